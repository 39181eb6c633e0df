"""What has been fetched for one snapshot beyond its topology, and what is still needed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from taper_gremlin.columns.column import Column, ColumnKey
from taper_gremlin.control.graph.lookup_cache import LookupCache
from taper_gremlin.control.graph.view import View
from taper_gremlin.gremlin.model.shape import Lookup
from taper_gremlin.partition.graph import Ints, has_label
from taper_gremlin.replay.cache import ResultCache
from taper_gremlin.replay.graph import ReplayGraph

_MOST_FOUND = 50_000  # look-ups whose vertices are kept


class EdgeOrder(NamedTuple):
    side: str


@dataclass(frozen=True)
class Conversion:
    """Whether the server finds an id of one type when it is given another, as 3 for "3"."""

    given: type
    held: type
    example: object = field(compare=False, repr=False)


Need: TypeAlias = ColumnKey | EdgeOrder | Conversion | Lookup


class NotFetchedError(Exception):
    """A count must wait for a need, which has been noted."""


@dataclass
class Fetched:
    """The part of a `SnapshotData` that can outlive its snapshot."""

    columns: dict[ColumnKey, Column] = field(default_factory=dict)
    # Columns of an earlier snapshot, with the vertices whose values must be read again.
    outdated: dict[ColumnKey, tuple[Column, Ints]] = field(default_factory=dict)
    orders: dict[str, Ints] = field(default_factory=dict)
    conversions: dict[Conversion, bool] = field(default_factory=dict)


class SnapshotData:
    """The `GraphData` of a running service. Threads read it, and the event loop fills it."""

    def __init__(
        self, view: View, lookups: LookupCache, forbidden: Sequence[str], partition_key: str
    ) -> None:
        self.snapshot, self.fetched = view.snapshot, Fetched()
        self.graph, self.results = ReplayGraph(view.walker, self), ResultCache()
        # Our own runs change the partition key under a snapshot, so it has no column either.
        self._lookups, self.forbidden = lookups, {*forbidden, partition_key}
        self.needs: dict[Need, float] = {}  # with how many requests wait for each
        self.not_awaited: set[Need] = set()  # refused, or too slow to wait for
        self.waits = True
        self.used: set[ColumnKey] = set()
        self.unknown_ids: list[object] = []
        self._found: dict[Lookup, Ints] = {}

    def column(self, key: ColumnKey) -> Column | None:
        if key.key in self.forbidden:
            return None
        self.used.add(key)
        if (column := self.fetched.columns.get(key)) is None:
            self._need(key)
        return column

    def edge_order(self, side: str) -> Ints | None:
        if (order := self.fetched.orders.get(side)) is None:
            self._need(EdgeOrder(side))
        return order

    def look_up(self, lookup: Lookup, requests: float = 1) -> Ints | None:
        if not self._lookups.is_fresh(lookup.digest):
            self._need(lookup, requests)
        return self.remembered(lookup.digest)

    def remembered(self, digest: str) -> Ints | None:
        """The last answer of the server to a look-up, however old."""
        if (ids := self._lookups.found(digest)) is None:
            return None
        found = self.snapshot.ids.locate(ids)
        return found[found >= 0]

    def find(self, lookup: Lookup) -> Ints | None:
        """What a look-up finds by its column."""
        if (column := self.column(ColumnKey("vertex", lookup.key))) is None:
            return None
        if (found := self._found.get(lookup)) is None:
            found, graph = column.find(lookup.values), self.snapshot.graph
            if lookup.labels:
                found = found[has_label(graph.label_names, lookup.labels)[graph.label[found]]]
            if len(self._found) >= _MOST_FOUND:
                self._found = {}
            if len(found) <= 100:
                self._found[lookup] = found
        return found

    def locate(self, id_: object) -> int:
        return int(self.locate_all([id_])[0])

    def locate_all(self, ids: Sequence[object]) -> Ints:
        """The vertex that the server would find for each id, or -1."""
        table = self.snapshot.ids
        found = table.locate(ids, exact=True)
        if not len(missed := np.flatnonzero(found < 0)):
            return found
        others = [ids[index] for index in missed.tolist()]
        for index, id_, near in zip(missed, others, table.locate(others).tolist(), strict=True):
            if near < 0:
                self.unknown_ids.append(id_)
            elif self._converts(Conversion(type(id_), type(table[near]), id_)):
                found[index] = near
        return found

    def id_of(self, vertex: int) -> object:
        return self.snapshot.ids[vertex]

    def _converts(self, conversion: Conversion) -> bool:
        if conversion not in self.fetched.conversions:
            self._need(conversion)
        return self.fetched.conversions.get(conversion, True)  # as most servers do

    def _need(self, need: Need, requests: float = 1) -> None:
        self.needs[need] = self.needs.get(need, 0) + requests
        if self.waits and need not in self.not_awaited:
            raise NotFetchedError
