"""JanusGraph replaces TinkerPop's steps with its own, and its profiles must still be read right."""

from tests import graphs
from tests.service import town

WALKS = [
    "both().hasLabel('person').out('joined').id()",
    "out().hasLabel('club').in('joined').hasLabel('person').count()",
    "out().barrier().hasLabel('club', 'other').id()",
    "out().has('person', 'age', gt(20)).out('knows').values('name')",
    "out('knows').has('age', gt(20)).out().hasLabel('club').id()",
    "out().hasId(neq(0)).both().dedup().out('joined').label()",
    "outE('knows').inV().bothE().otherV().hasLabel('club').id()",
    "outE().inV().hasLabel('person').inE('knows').outV().valueMap()",
    "repeat(out().hasLabel('person')).times(3).count()",
    "repeat(both('knows').simplePath()).emit().times(2).path().by('name')",
    "union(out().hasLabel('club'), both('knows').out('joined')).id()",
    "out('knows').local(out().hasLabel('club')).id()",
    "out('knows').project('n').by(both().hasLabel('person').count())",
    "out('knows').where(out().hasLabel('club')).id()",
    "out('knows').not(out().has('age', 7)).id()",
    "out('knows').choose(has('age', gt(9)), out().hasLabel('club'), both()).id()",
    "out('knows').optional(out().hasLabel('none')).order().by('age').out().id()",
    "out('knows').sideEffect(out().hasLabel('club').aggregate('x')).cap('x').count(local)",
]


def test_audits_agree_with_the_counts(serve, janusgraph):
    people = town.build(janusgraph.url)
    service = serve(janusgraph.url, "--audit-share", 0)
    for walk in WALKS:
        graphs.submit(service.url, f"g.V({people[10]}).{walk}")
    service.counted(len(WALKS))
    findings = service.ask("audit")
    assert [one["reruns"] for one in findings] == [1] * len(WALKS)
    wrong = [one for one in findings if one["estimated_hops"] != one["measured_hops"]]
    assert not wrong, "\n".join(map(str, wrong))
