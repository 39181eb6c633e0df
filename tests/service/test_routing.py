"""Routing as an operator sets it up, on two real servers that hold the same graph."""

import os
import signal

import pytest

from tests import graphs
from tests.service import town
from tests.service.harness import connected
from tests.waiting import eventually


@pytest.fixture
def readers(server, server37, people):
    """The options for both servers. Each marks its vertices, so an answer tells who gave it."""
    town.build(server37.url)
    for sandbox in (server, server37):
        graphs.submit(sandbox.url, "g.V().property('server', x).count()", {"x": sandbox.url})
    return "--reader", server.url, "--reader", server37.url


def owners(service, people, by_name=False):
    with connected(service.url) as g:
        starts = (g.V().has("person", "name", f"n{i}") if by_name else g.V(i) for i in people)
        return [start.values("server").next() for start in starts]


def follows(chosen, partitions):
    """Whether each partition went to one server, and both servers were used."""
    pairs = set(zip(partitions, chosen, strict=True))
    return len(pairs) == len(set(partitions)) and len(set(chosen)) == 2


def test_proxies_route_on_the_map_and_keep_it_when_the_controller_dies(
    serve, server, people, readers
):
    main = serve(server.url, *readers)
    replica = serve(server.url, *readers[2:], *readers[:2], "--controller", main.admin)
    some = people[:40]
    partitions = [person % town.PARTITIONS for person in some]
    for service in (main, replica):
        for by_name in (False, True):
            eventually(lambda s=service, n=by_name: follows(owners(s, some, n), partitions))
    chosen = owners(main, some)
    assert owners(replica, some) == chosen

    def all_counted():
        stats = main.get("stats")
        return sum(one["requests"] for one in stats["servers"]) == stats["requests"] and stats

    servers = eventually(all_counted)["servers"]
    assert [(one["url"], one["healthy"]) for one in servers] == [(u, True) for u in readers[1::2]]
    assert all(one["requests"] and one["latency"] for one in servers)
    assert f'taper_server_healthy{{server="{readers[3]}"}} 1.0' in main.http("/metrics")[1]
    assert readers[3] in main.run("stats").out
    assert b"n17" not in (main.state / "routing-table").read_bytes()

    os.kill(main.controller_pid, signal.SIGKILL)
    assert owners(main, some) == chosen
    main.kill()
    assert owners(replica, some) == chosen


def test_a_map_kept_in_the_state_is_forecast_then_followed(serve, server, people, readers):
    graphs.submit(server.url, "g.V().properties('partition').drop()")
    before = town.everything(server.url)
    service = serve(server.url, *readers, "--map-in-state")
    assert "nothing to forecast" in service.run("forecast").err
    answers = town.visit(service.url, people, 240)
    scans = service.counted(240)["snapshot"]["scans"]

    forecast = service.ask("forecast", "--cache", "70%", "--cache", "1GB")
    tight, ample = (cache["misses"] for cache in forecast["caches"])
    assert forecast["readers"] == 2
    assert tight["planned-map"] < tight["hash"] / 2 and tight["hash"] <= tight["round-robin"]
    assert set(ample.values()) == {0}
    assert "route by the map" in service.run("forecast", "--cache", "70%").out
    assert service.run("forecast", "--cache", "lots").status == 2
    assert service.get("stats")["snapshot"]["scans"] == scans

    service.ask("apply")
    rows = dict(line.split(",") for line in service.http("/api/export/map")[1].split()[1:])
    partitions = [rows[str(person)] for person in people]
    eventually(lambda: follows(owners(service, people), partitions))
    assert town.visit(service.url, people, 240) == answers
    assert town.everything(server.url) == before


def test_look_ups_keep_their_readers_through_a_restart(serve, server, people, readers):
    service, some = serve(server.url, *readers), people[:40]
    partitions = [person % town.PARTITIONS for person in some]
    eventually(lambda: follows(owners(service, some, by_name=True), partitions))
    table = (service.state / "routing-table").read_bytes()
    service.stop()
    graphs.submit(server.url, "g.addV('person').property('partition', 0)")
    service.start("--column-memory", "0")  # as if the column were slow to come
    eventually(lambda: len((service.state / "routing-table").read_bytes()) == len(table) + 10)
    assert follows(owners(service, some, by_name=True), partitions)
