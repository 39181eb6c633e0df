"""Routing beside HAProxy's round robin, on four JanusGraph servers that share one Cassandra.

    python -m benchmarks.routing FOLDER [--data DIR]      # about 15 minutes; needs haproxy

FOLDER has a graph's files and its workload.yaml. With --data, the graph is loaded only once.
Each path has a traversal source, and so caches, of its own on the same four servers. So the paths
can take short turns, and a drift in the machine or the JVMs touches them alike.
"""

import argparse
import re
import signal
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.proxy_load import Turn, connected
from benchmarks.proxy_processes import announce, haproxy, require_haproxy, serve, wait_for
from benchmarks.reporting import print_head, print_row
from benchmarks.routing_graph import graph_of, load_graph, requests_of
from taper_gremlin.sandbox.cluster import Cluster

SERVERS, CONNECTIONS = 4, 16
SOURCES = {"HAProxy": "g_haproxy", "hash": "g_hash", "map": "g"}
FORECAST_AS = {"HAProxy": "round-robin", "hash": "hash", "map": "map"}
SHARES = {"a half": 1 / 2, "a third": 1 / 3, "a fifth": 1 / 5}
EVERYTHING = 256 << 20
TRAINING, WARM_UP = 5000, 5000  # requests
ROUNDS, TURN_SECONDS = 8, 0.75


class Figures(NamedTuple):
    reads: float  # Cassandra's, for each request
    rate: float
    busy_latency: float  # the median with every connection at work
    steady_latency: float  # the median at a fixed rate, half of HAProxy's most
    lone_latency: float  # the median with one request at a time


class Rig:
    """The servers, the three paths to them, and a load on each path."""

    def __init__(self, stack: ExitStack, folder: Path, data: Path | None) -> None:
        announce("Starting the servers")
        others = [source for source in SOURCES.values() if source != "g"]
        cluster = Cluster(SERVERS, folder=data, sources=others, quick_start=False)
        self.cluster, graph = stack.enter_context(cluster), graph_of(folder)
        servers = cluster.servers
        if not servers[0].submit("g.V().limit(1).id()"):
            announce("Loading the graph")
            load_graph(graph, servers[0])
        readers = [option for server in servers for option in ("--reader", server.url)]
        self.services = {
            route: stack.enter_context(
                serve(
                    *(servers[0].url, *readers, "--route", route, "--source", SOURCES[route]),
                    *("--map-in-state", "--every", "1d"),
                )
            )
            for route in ("hash", "map")
        }
        ports = {"HAProxy": stack.enter_context(haproxy([server.port for server in servers]))}
        ports |= {route: service.port for route, service in self.services.items()}
        self.requests = {path: requests_of(folder, graph, SOURCES[path]) for path in ports}
        self.loads = {
            path: stack.enter_context(connected(port, self.requests[path].drawn, CONNECTIONS))
            for path, port in ports.items()
        }

    def make_map(self) -> None:
        announce("Learning the workload, and making the map")
        for route in self.services:
            self.loads[route].run(requests=self.loads[route].take(TRAINING))
        load, service = self.loads["map"], self.services["map"]
        service.caught_up(load.sent)
        service.ask("apply", {"max_moves": "100%"})

        def follows_the_map() -> bool:
            before = service.caught_up(load.sent)["routing"]["routed"]["hash"]
            load.run(requests=load.take(100))
            return service.caught_up(load.sent)["routing"]["routed"]["hash"] == before

        wait_for("the routing table", follows_the_map)

    def cache_everything(self) -> None:
        """HAProxy's go first. Meanwhile the controllers end their scans, which fill caches too."""
        for path, source in SOURCES.items():
            announce(f"Caching everything for {path}")
            self.cluster.resize_caches(EVERYTHING, source, empty=True)
            distinct = self.requests[path].distinct
            if path in self.services:
                self.loads[path].run(requests=distinct)
                continue
            for server in self.cluster.servers:
                with connected(server.port, distinct, 4) as direct:
                    direct.run(requests=distinct)

    def cached_bytes(self, path: str) -> list[int]:
        return [self.cluster.cached_bytes(one, SOURCES[path]) for one in self.cluster.servers]

    def shrink(self, cache_bytes: int) -> None:
        """From a larger size, so that no entry's first read is left to be counted as a miss."""
        for path, load in self.loads.items():
            announce(f"Warming caches of {cache_bytes / 2**20:.1f} MB for {path}")
            self.cluster.resize_caches(cache_bytes, SOURCES[path], empty=False)
            load.run(requests=load.take(WARM_UP))

    def measure(self) -> dict[str, Figures]:
        busy, steady, lone, reads = *(defaultdict(list) for _ in range(3)), Counter()
        for _ in range(ROUNDS):
            for path, load in self.loads.items():
                before = self.cluster.cassandra.reads()
                busy[path].append(load.run(TURN_SECONDS))
                steady[path].append(load.run(TURN_SECONDS, rate=busy["HAProxy"][-1].rate / 2))
                lone[path].append(load.run(TURN_SECONDS / 2, at_once=1))
                reads[path] += self.cluster.cassandra.reads() - before
                if path in self.services:  # its backlog must not run on into a rival's turn
                    self.services[path].caught_up(load.sent)
        return {
            path: Figures(
                reads[path] / len(_latencies(busy[path] + steady[path] + lone[path])),
                len(_latencies(busy[path])) / sum(turn.seconds for turn in busy[path]),
                *(median(_latencies(turns[path])) for turns in (busy, steady, lone)),
            )
            for path in self.loads
        }

    def forecast(self, cache_bytes: int) -> dict[str, float]:
        body = {"readers": SERVERS, "caches": [{"bytes": cache_bytes}]}
        misses = self.services["map"].ask("forecast", body)["caches"][0]["misses"]
        return {path: misses[policy] for path, policy in FORECAST_AS.items()}

    def kill_a_reader(self) -> str:
        """A failed read would end the benchmark with an error."""
        load, service = self.loads["map"], self.services["map"]
        requests = load.take(2000)
        usual = load.run(requests=requests, keep=True)
        killing = threading.Timer(usual.seconds / 3, self.cluster.servers[-1].kill)
        killing.start()
        troubled = load.run(requests=requests, keep=True)
        killing.join()
        expected = dict(_results(usual))
        changed = sum(result != expected[request] for request, result in _results(troubled))
        retried = service.caught_up(load.sent)["routing"]["retried"]
        return (
            f"A reader was killed during {len(troubled.latencies):,} reads. None failed, "
            f"{retried} were retried, and {changed} answers changed."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path, help="where Cassandra keeps the graph")
    arguments = parser.parse_args()
    require_haproxy()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children are ended
    with ExitStack() as stack:
        compare(Rig(stack, arguments.folder, arguments.data))


def compare(rig: Rig) -> None:
    rig.make_map()
    rig.cache_everything()
    results, forecasts = {"everything": rig.measure()}, {"everything": rig.forecast(EVERYTHING)}
    working_set = max(rig.cached_bytes("HAProxy"))
    for path in SOURCES:
        sizes = ", ".join(f"{size / 2**20:.1f}" for size in rig.cached_bytes(path))
        print(f"With room for everything, the caches behind {path} hold {sizes} MB.", flush=True)
    for name, share in SHARES.items():
        rig.shrink(cache_bytes := round(share * working_set))
        results[name], forecasts[name] = rig.measure(), rig.forecast(cache_bytes)
    print()
    report(results, forecasts)
    print(rig.kill_a_reader())


def report(results: dict[str, dict[str, Figures]], forecasts: dict[str, dict[str, float]]) -> None:
    names = ("reads", "forecast", "requests/s", "median: saturated", "at half load", "alone")
    print_head("each cache holds", "path", *names, text=2)
    for size, paths in results.items():
        for path, (reads, rate, *latencies) in paths.items():
            times = [f"{seconds * 1000:.2f} ms" for seconds in latencies]
            print_row(
                size, path, f"{reads:.3f}", f"{forecasts[size][path]:.2f}", f"{rate:,.0f}", *times
            )
    ours, by_hash, peer = (results["a third"][path] for path in ("map", "hash", "HAProxy"))
    cached, cached_peer = (results["everything"][path] for path in ("map", "HAProxy"))
    print()
    print_head("by the map, with a third cached", "target", "measured", text=2)
    print_row("reads, to HAProxy's", "at most 0.25", f"{ours.reads / peer.reads:.2g}")
    print_row("reads, to those by hash", "at most 0.85", f"{ours.reads / by_hash.reads:.2f}")
    print_row("throughput, to HAProxy's", "at least 1.5", f"{ours.rate / peer.rate:.2f}")
    print_row("median latency, to HAProxy's", "at most 0.6", _latency_ratios(ours, peer))
    print_row(
        "the same with everything cached", "at most 1.25", _latency_ratios(cached, cached_peer)
    )
    print()


def _latency_ratios(ours: Figures, peer: Figures) -> str:
    busy, steady, lone = (one / other for one, other in zip(ours[2:], peer[2:], strict=True))
    return f"{busy:.2f} saturated, {steady:.2f} at half load, {lone:.2f} alone"


def _latencies(turns: list[Turn]) -> list[float]:
    return [seconds for turn in turns for seconds in turn.latencies]


def _results(turn: Turn) -> Iterator[tuple[bytes, bytes]]:
    """Each request and its reply's bytes, but for the client's address, which the server adds."""
    for request, replies in turn.answers:
        yield request, re.sub(rb"(?s)./127\.0\.0\.1:\d+", b"", b"".join(replies))


if __name__ == "__main__":
    main()
