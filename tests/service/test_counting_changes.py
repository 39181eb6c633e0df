"""Counts on a graph that changes, has odd ids, or is reached under other names."""

from uuid import UUID

import pytest
from gremlin_python.process.graph_traversal import __
from gremlin_python.process.traversal import T

from taper_gremlin.sandbox.server import Sandbox
from tests import graphs
from tests.service.harness import connected
from tests.waiting import eventually

RING = 40
NO_AUDITS = ("--audit-share", 0)  # so that no audit can hide a wrong count


def ring(url, name=int, source="g", **properties):
    graphs.wipe(url, source=source)
    vertices = [(name(i), "v", {"partition": i % 2, **properties}) for i in range(RING)]
    edges = [(name(i), "next", name((i + 1) % RING)) for i in range(RING)]
    return graphs.load(url, vertices, edges, source=source)


class Asker:
    """Sends one request at a time through a service."""

    def __init__(self, service):
        self.service, self._requests = service, 0

    def sent(self, requests=1):
        self._requests += requests
        return self.service.counted(self._requests)

    def hops(self, script, **options):
        before = self.service.get("stats")["hops"]
        graphs.submit(self.service.url, script, **options)
        return self.sent()["hops"] - before


def test_reads_see_the_writes_before_them(serve, server):
    ring(server.url)
    asker = Asker(serve(server.url, *NO_AUDITS))
    new = "g.V().has('name', 'new').out()"
    assert (asker.hops("g.V().out()"), asker.hops(new)) == (RING, 0)

    with connected(asker.service.url) as g:
        transaction = g.tx()
        transaction.begin().V().as_("a").add_e("self").to("a").to_list()
        asker.sent()
        assert asker.hops("g.V().out()") == RING
        transaction.commit()
    assert asker.hops("g.V().out()") == 2 * RING

    slow = "Thread.sleep(4000); g.addV().property(T.id, 99).property('name', 'new').iterate();"
    asker.hops(slow + "g.V().hasLabel('v').addE('next').from(V(99)).iterate()")
    assert asker.hops(new) == RING

    filtered = "g.V(99).out().has('open', true).out()"
    assert asker.hops(filtered) == RING
    with connected(asker.service.url) as g:
        g.V(3).property("open", True).to_list()
        g.V(99).add_e("next").to(__.add_v().property(T.id, 100).property("open", True)).to_list()
        asker.sent(2)
    assert asker.hops(filtered) == RING + 1 + 2
    assert all(row["exact"] for row in asker.service.get("queries") if row["hops"])


def test_starts_are_found_however_many_match(serve, server):
    graphs.wipe(server.url)
    graphs.submit(
        server.url,
        """def hub = g.addV().property('partition', 0).next()
        10001.times {
            graph.addVertex('kind', 'person', 'active', true, 'partition', 1).addEdge('in', hub)
        }""",
    )
    asker = Asker(serve(server.url, *NO_AUDITS))
    for start in ("has('kind', 'person')", "has('active', true)"):
        assert asker.hops(f"g.V().{start}.out()") == 10_001
    graphs.wipe(server.url)


def test_ids_are_found_just_as_the_server_finds_them(serve):
    kinds = ("vertex", "edge", "vertexProperty")
    uuids = {f"gremlin.tinkergraph.{kind}IdManager": "UUID" for kind in kinds}
    with Sandbox(sources={"g2": uuids}) as sandbox:
        ring(sandbox.url, str)
        asker = Asker(serve(sandbox.url, *NO_AUDITS))
        assert (asker.hops("g.V(3).out()"), asker.hops("g.V('3').out()")) == (0, 1)
        asker.service.stop()

        ring(sandbox.url, lambda i: UUID(int=0xABC00 + i), "g2")
        asker = Asker(serve(sandbox.url, "--source", "g2", *NO_AUDITS))
        assert asker.hops(f"g.V('{str(UUID(int=0xABC01)).upper()}').out()", source="g2") == 1


@pytest.fixture(scope="module")
def views(server):
    """More names for the graph behind g, and a source that sees only a part of it."""
    bind = "context.getBindings(javax.script.ScriptContext.GLOBAL_SCOPE)"
    graphs.submit(
        server.url,
        f"""def half = SubgraphStrategy.build().vertices(has('partition', 0)).create()
        def readOnly = g.withStrategies(ReadOnlyStrategy.instance())
        {bind}.putAll(shop: graph, gro: readOnly, gpart: g.withStrategies(half))
        null""",
    )
    yield
    graphs.submit(server.url, f"['shop', 'gro', 'gpart'].each {{ {bind}.remove(it) }}; null")


def test_sources_count_if_they_show_the_same_graph(serve, server, views):
    ring(server.url), ring(server.url, source="g2")
    asker = Asker(serve(server.url))
    ours = ["gro", "shop.traversal()", "graph.traversal()", "traversal().withEmbedded(graph)"]
    others = ["g2", "gpart", "traversal().withEmbedded(graph2)"]
    hops = {start: asker.hops(f"{start}.V().out()") for start in ours + others}
    assert hops == dict.fromkeys(ours, RING) | dict.fromkeys(others, 0)
    assert asker.service.get("stats")["other_sources"] == {"g2": 1, "gpart": 1, "graph2": 1}
    assert asker.service.ask("plan")["hops"] == RING
    asker.service.stop()
    assert Asker(serve(server.url, "--count-source", "g2")).hops("g2.V().out()") == RING


def test_an_audit_notices_a_write_that_went_past_the_proxy(serve, server):
    ring(server.url)
    asker = Asker(serve(server.url))
    graphs.submit(server.url, "g.V().as('a').addE('self').to('a').iterate()")
    assert asker.hops("g.V().out()") == 2 * RING
    (row,) = asker.service.get("queries")
    assert (row["exact"], row["basis"], row["correction"]) == (False, "verified", 2)
    eventually(lambda: asker.service.get("stats")["snapshot"]["edges"] == 2 * RING, "a new scan")
    assert asker.hops("g.V().out()") == 2 * RING
    assert asker.service.get("queries")[0]["correction"] == 1


def test_janusgraph_edges_that_go_one_way_or_to_a_cut_vertex(serve, janusgraph):
    schema = "m = graph.openManagement(); m.makeEdgeLabel('next').unidirected().make(); m.commit()"
    graphs.submit(janusgraph.url, schema)
    ids = ring(janusgraph.url, rank=1)
    asker = Asker(serve(janusgraph.url))
    hops = [asker.hops(f"g.V().{step}().id()") for step in ("out", "in", "both")]
    assert hops == [RING, 0, RING]
    assert asker.hops(f"g.V({ids[0]}).out().has('rank', gt(0)).out().id()") == 2
    assert all(row["exact"] for row in asker.service.get("queries"))

    cut = "m = graph.openManagement(); m.makeVertexLabel('hub').partition().make(); m.commit()"
    graphs.submit(janusgraph.url, cut)
    hub = "g.addV('hub').as('h').V().hasLabel('v').limit(20).addE('to').to('h').count()"
    graphs.submit(janusgraph.url, hub)
    asker = Asker(serve(janusgraph.url, *NO_AUDITS))
    assert asker.hops("g.V().hasLabel('v').out('to').id()") == 20


def test_known_writes_and_unknown_ids_need_no_scan(serve, server):
    ring(server.url)
    asker = Asker(serve(server.url, *NO_AUDITS))
    for other in range(10, 20):
        asker.hops(f"g.V(0).addE('next').to(V({other})).iterate()")
        assert asker.hops("g.V(0).out()") == other - 8
        assert asker.hops("g.V(404).out()") == 0
    snapshot = asker.service.get("stats")["snapshot"]
    assert (snapshot["edges"], snapshot["scans"]) == (RING + 10, 1)
