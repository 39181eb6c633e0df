"""The whole loop, with the controller on a stand-in for each store that cannot run here."""

import pytest

from tests import graphs
from tests.service import town
from tests.store import stand_ins
from tests.store.stand_ins import AWS_KEY, AWS_REGION, AWS_SECRET, COSMOS_KEY, COSMOS_USER


@pytest.fixture
def people(server):
    return town.build(server.url, name="v{}".format)


def count_plan_apply_and_roll_back(service, url, people):
    before = town.everything(url)
    town.visit(service.url, people)
    assert service.counted(120)["ipt"] > 0
    plan = service.ask("plan", "--max-moves", "100%")
    assert plan["moves"] > 50
    service.ask("apply", plan["id"])
    after = town.everything(url)
    assert sum(before[id_] != after[id_] for id_ in before) == plan["moves"]
    service.ask("rollback")
    assert town.everything(url) == before
    assert "a-secret" not in service.log


def test_neptune(serve, server, people, tmp_path):
    signing = {
        "AWS_ACCESS_KEY_ID": AWS_KEY,
        "AWS_SECRET_ACCESS_KEY": AWS_SECRET,
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    # A club is also a place, which clients can ask for by either name.
    rename = """g.V().hasLabel('club').toList().each { club ->
        def (id, members) = [club.id(), g.V(club).in().toList()]
        def held = club.properties().collectMany { [it.key(), it.value()] }
        club.remove(); g.tx().commit()
        def anew = g.getGraph().addVertex(T.id, id, T.label, 'club::place', *held)
        members.each { g.V(it.id()).next().addEdge('joined', anew) } }; null"""
    graphs.submit(server.url, rename)
    limits = {"most_results": 245, "busy_every": 11, "failover_writes": 5}
    with stand_ins.Neptune(server.url, ("person", "club::place"), **limits).running() as neptune:
        own = ("--store-url", neptune.url, "--aws-region", AWS_REGION)
        service = serve(server.url, *own, env=signing)
        assert service.get("stats")["snapshot"]["vertices"] == town.PEOPLE + town.CLUBS
        count_plan_apply_and_roll_back(service, server.url, people)
        hops = service.counted(120)["hops"]
        graphs.submit(service.url, "g.V('v1').out('joined').hasLabel('place')")
        assert service.counted(121)["hops"] == hops + 1
        service.stop()
    assert neptune.met["ReadOnlyViolation"] == 5
    assert neptune.met["MemoryLimitExceeded"] and neptune.met["QueryLimitExceeded"]
    assert AWS_SECRET not in service.log


def test_cosmos_db(serve, server, people):
    with stand_ins.Cosmos(server.url, budget=400, reconnect_every=13).running() as cosmos:
        own = ("--store-url", cosmos.url, "--scripts-only", "--username", COSMOS_USER)
        service = serve(server.url, *own, env={"TAPER_PASSWORD": COSMOS_KEY})
        count_plan_apply_and_roll_back(service, server.url, people)
        service.stop()
    assert cosmos.met[429] and cosmos.met[1007]


def test_tinkerpop_4(serve, server, people):
    with stand_ins.TinkerPop4(server.url).running() as four:
        service = serve(server.url, "--store-url", four.url)
        count_plan_apply_and_roll_back(service, server.url, people)
        service.stop()


def test_clients_are_told_the_path_of_a_gateway(serve, server):
    gateway = server.url.replace("/gremlin", "/graph/gremlin")
    service = serve(gateway, "--store-url", server.url)
    assert f"Clients connect to {service.url.replace('/gremlin', '/graph/gremlin')}" in service.log
