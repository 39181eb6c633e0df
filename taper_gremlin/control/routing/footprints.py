"""The cache entries that each request of a workload reads, found by walking its RPQ."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taper_gremlin.partition.graph import UNPLACED, Floats, Graph, Ints, Mask, has_label
from taper_gremlin.partition.traffic.start_estimates import EVEN
from taper_gremlin.partition.traffic.walker import Demand
from taper_gremlin.workload.rpq import (
    Choice,
    Concat,
    HasLabel,
    Hop,
    Labels,
    Limit,
    Repeat,
    Rpq,
    Side,
    Union,
    rounds,
)

Longs = NDArray[np.int64]

LABEL, PROPERTIES, _LOOKUP, _EXISTENCE = "label", "properties", "look-up", "existence"
# About the weights that JanusGraph gives to an entry, and to each edge or property in it. An item
# is charged 48 bytes and its own, of which a bare edge has about 10.
ENTRY_BYTES, ITEM_BYTES = 430, 58
MAX_READS = 8_000_000  # in all the footprints together
_READS_AT_ONCE = 500_000


class Footprints(NamedTuple):
    """Requests, one for each pattern and start, and the entries that they read.

    `request[i]` reads `entry[i]`. A request's `start` is UNPLACED if it has none to be routed by.
    `coverage` is the share of the workload that these stand for: below 1, they are a sample.
    """

    rate: Floats  # how often each request comes in an average query
    start: Ints
    by_lookup: Mask
    request: Ints
    entry: Ints
    entry_bytes: Floats
    in_index: Mask  # whether an entry is a look-up's answer
    coverage: float


class Reading(NamedTuple):
    """A demand, what it reads of the vertices where it ends, and whether it filters on the way."""

    demand: Demand
    at_end: tuple[str, ...] = ()  # LABEL, PROPERTIES or both
    filters: bool = False


def find_footprints(
    graph: Graph, readings: Sequence[Reading], star_depth: int, max_reads: int = MAX_READS
) -> Footprints:
    walk, random = _Walk(graph, star_depth), np.random.default_rng(0)
    readings = [one for one in readings if one.demand.weight > 0]
    total, covered = sum(one.demand.weight for one in readings), 0.0
    nothing = np.empty(0, np.int64)
    rates, starts, requests, codes = [np.empty(0)], [nothing], [nothing], [nothing]
    by_lookup: list[bool] = []
    for number, reading in enumerate(readings):
        vertices, weights = _starts(graph, reading.demand, random)
        budget = (max_reads - sum(map(len, codes))) // (len(readings) - number)
        taken, request, code = walk.sample(reading, vertices, budget)
        share = float(weights[:taken].sum() / weights.sum()) if taken else 1.0
        covered += share * reading.demand.weight / total
        rates.append(weights[:taken] * reading.demand.weight / share)
        starts.append(vertices[:taken])
        requests.append(request + len(by_lookup))
        codes.append(code)
        by_lookup += [reading.demand.pattern.start == "lookup"] * taken
    distinct, entry = np.unique(np.concatenate(codes), return_inverse=True)
    return Footprints(
        rate=np.concatenate(rates),
        start=np.concatenate(starts).astype(np.int32),
        by_lookup=np.array(by_lookup, np.bool_),
        request=np.concatenate(requests).astype(np.int32),
        entry=entry.astype(np.int32),
        entry_bytes=walk.bytes_of(distinct),
        in_index=walk.is_lookup(distinct),
        coverage=min(covered, 1.0),
    )


def _starts(graph: Graph, demand: Demand, random: np.random.Generator) -> tuple[Longs, Floats]:
    """Each start and its weight, in an order of which any first part is a fair sample."""
    if demand.pattern.start == "scan":
        return np.array([UNPLACED]), np.ones(1)
    starts, members = demand.starts or EVEN, _labelled(graph, demand.pattern.labels)
    weights = np.bincount(starts.vertices, starts.weights, graph.n).astype(np.float64)
    weights[members] += starts.even / max(1, int(members.sum()))
    vertices = np.flatnonzero(weights > 0)
    vertices = vertices[np.argsort(random.exponential(size=len(vertices)) / weights[vertices])]
    return vertices, weights[vertices]


def _labelled(graph: Graph, labels: Labels) -> Mask:
    return has_label(graph.label_names, labels)[graph.label] if labels else np.ones(graph.n, bool)


class _Walk:
    """Walks many requests at once. A traverser is the number `request * n + vertex`.

    An entry's code is `kind * n + vertex`, where kinds are numbered as they are first met.
    """

    def __init__(self, graph: Graph, star_depth: int) -> None:
        self._graph, self._star_depth, self._n = graph, star_depth, max(graph.n, 1)
        self._kinds: dict[Hashable, int] = {}
        self._neighbours: dict[Hashable, tuple[Longs, Ints]] = {}
        self._reads: dict[int, list[Longs]] = {}
        self._filters = False

    def sample(self, reading: Reading, starts: Longs, budget: int) -> tuple[int, Longs, Longs]:
        """How many of `starts` fit in a budget of reads, and their (request, entry code) pairs."""
        requests, codes, done, size = [starts[:0]], [starts[:0]], 0, 4
        while done < len(starts) and (budget > 0 or not done):
            request, code = self._footprints(reading, starts[done : done + size])
            requests.append(request + done)
            codes.append(code)
            done, budget = min(done + size, len(starts)), budget - len(code)
            size = max(1, min(4 * size, size * _READS_AT_ONCE // max(len(code), 1)))
        return done, np.concatenate(requests), np.concatenate(codes)

    def bytes_of(self, codes: Longs) -> Floats:
        items, (kinds, vertices) = np.ones(len(codes)), np.divmod(codes, self._n)
        for kind, (offsets, _) in self._neighbours.items():
            chosen = kinds == self._kinds[kind]
            items[chosen] = np.diff(offsets)[vertices[chosen]]
        return ENTRY_BYTES + ITEM_BYTES * items

    def is_lookup(self, codes: Longs) -> Mask:
        return np.equal(codes // self._n, self._kinds.get(_LOOKUP, -1))

    def _footprints(self, reading: Reading, starts: Longs) -> tuple[Longs, Longs]:
        pattern, self._filters, self._reads = reading.demand.pattern, reading.filters, {}
        if pattern.start == "scan":
            here = np.flatnonzero(_labelled(self._graph, pattern.labels))
        else:
            here = np.arange(len(starts)) * self._n + starts
        self._read(_LOOKUP if pattern.start == "lookup" else _EXISTENCE, here)
        if pattern.start != "ids" and pattern.labels:
            self._read(LABEL, here)
        ends = self._follow(pattern.path, here)
        for part in reading.at_end:
            self._read(part, ends)
        requests, codes = [], []
        for kind, traversers in self._reads.items():
            request, vertex = np.divmod(np.unique(np.concatenate(traversers)), self._n)
            requests.append(request)
            codes.append(kind * self._n + vertex)
        return np.concatenate(requests), np.concatenate(codes)

    def _follow(self, path: Rpq, here: Longs) -> Longs:
        match path:
            case Hop(direction, edges, targets):
                here = self._keep(targets, self._cross((direction, edges), here))
                if self._filters:
                    self._read(PROPERTIES, here)
            case HasLabel(labels):
                return self._keep(labels, here)
            case Concat(parts):
                for part in parts:
                    here = self._follow(part, here)
            case Union(branches) | Choice(branches):
                ends = [self._follow(branch, here) for branch in branches]
                return np.unique(np.concatenate([here[:0], *ends]))
            case Repeat(body, least):
                emitted = [here if least == 0 else here[:0]]
                # Later rounds than these reach few vertices that earlier ones did not.
                for done in range(1, (most := min(rounds(path, self._star_depth), 16)) + 1):
                    here = self._follow(body, here)
                    emitted += [here] if done >= min(least, most) else []
                return np.unique(np.concatenate(emitted))
            case Side(body):
                self._follow(body, here)
            case Limit(count):
                request = here // self._n
                return here[np.arange(len(here)) - np.searchsorted(request, request) < count]
        return here

    def _cross(self, kind: tuple[str, Labels], here: Longs) -> Longs:
        self._read(kind, here)
        offsets, far = self._neighbours.get(kind) or self._index(kind)
        vertex = here % self._n
        degree = offsets[vertex + 1] - offsets[vertex]
        first = np.repeat(offsets[vertex] - (np.cumsum(degree) - degree), degree)
        return np.unique(np.repeat(here - vertex, degree) + far[first + np.arange(len(first))])

    def _keep(self, labels: Labels, here: Longs) -> Longs:
        if not labels:
            return here
        self._read(LABEL, here)
        wanted = has_label(self._graph.label_names, labels)
        return here[wanted[self._graph.label[here % self._n]]]

    def _read(self, kind: Hashable, here: Longs) -> None:
        number = self._kinds.setdefault(kind, len(self._kinds))
        self._reads.setdefault(number, []).append(here)

    def _index(self, kind: tuple[str, Labels]) -> tuple[Longs, Ints]:
        """Each vertex's neighbours over one kind of edge, in compressed rows."""
        graph, (direction, labels) = self._graph, kind
        wanted = np.array([not labels or name in labels for name in graph.edge_label_names], bool)
        src, dst = graph.src[wanted[graph.edge_label]], graph.dst[wanted[graph.edge_label]]
        near, far = {
            "out": (src, dst),
            "in": (dst, src),
            "both": (np.concatenate((src, dst)), np.concatenate((dst, src))),
        }[direction]
        offsets = np.concatenate(([0], np.cumsum(np.bincount(near, minlength=graph.n))))
        self._neighbours[kind] = offsets, far[np.argsort(near, kind="stable")]
        return self._neighbours[kind]
