"""Makes the routing table from the current map, and puts it where the router reads it."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from taper_gremlin.columns.column import Column
from taper_gremlin.control.counting.statistics import Statistics
from taper_gremlin.control.graph.refresher import Refresher
from taper_gremlin.control.graph.view import View
from taper_gremlin.control.routing.table_file import TableWriter
from taper_gremlin.gremlin.model.shape import Lookup
from taper_gremlin.partition.graph import UNPLACED, Graph, Ints, has_label
from taper_gremlin.proxy.router.table import (
    EMPTY,
    Table,
    TableFile,
    encode_table,
    id_key,
    lookup_key,
)
from taper_gremlin.store.scan.ids import IdTable
from taper_gremlin.workload.rpq import Labels

StartColumn = tuple[Labels, str, Column]


class Keys(NamedTuple):
    """The keys of starts, and a vertex at which each one starts."""

    keys: NDArray[np.uint64]
    vertices: Ints


def keys_of_ids(ids: IdTable) -> Keys:
    keys = np.fromiter(map(id_key, ids.texts()), np.uint64, len(ids))
    return Keys(keys, np.arange(len(ids), dtype=np.int32))


def keys_of_column(graph: Graph, labels: Labels, key: str, column: Column) -> Keys:
    """A look-up that finds several vertices goes by the first."""
    vertices = np.arange(graph.n)
    if labels:
        vertices = vertices[has_label(graph.label_names, labels)[graph.label]]
    codes, first = np.unique(column.codes[vertices], return_index=True)
    pairs = [
        (lookup_key(Lookup(labels, key, (value,)).digest), vertex)
        for code, vertex in zip(codes.tolist(), vertices[first].tolist(), strict=True)
        for value in column.holdings[code]
        if isinstance(value, str | int | float | UUID)
    ]
    return Keys(
        np.array([key for key, _ in pairs], np.uint64), np.array([v for _, v in pairs], np.int32)
    )


def merge(parts: Sequence[Keys]) -> Keys:
    """In ascending order, each key once."""
    keys, first = np.unique(np.concatenate([part.keys for part in parts]), return_index=True)
    return Keys(keys, np.concatenate([part.vertices for part in parts])[first])


def make_table(starts: Keys, part: Ints, partitions: int) -> Table:
    """A vertex in no partition is left out, and so goes by its hash."""
    numbers = part[starts.vertices]
    placed = (numbers != UNPLACED) & (partitions > 0)
    keys, numbers = starts.keys[placed].astype("<u8"), numbers[placed].astype("<u2")
    return Table(encode_table(partitions, keys.tobytes(), numbers.tobytes()))


def filled_from(table: Table, older: Table) -> Table:
    """The table, and the older one's entries for the keys that it lacks."""
    if not len(table):
        return table
    keys, first = np.unique(np.concatenate([table.keys, older.keys]), return_index=True)
    numbers = np.concatenate([table.numbers, older.numbers])[first]
    return Table(encode_table(table.partitions, keys.tobytes(), numbers.tobytes()))


class Publisher:
    """The routing table for the current view. With a `path`, `publish` keeps it in that file.

    After a scan or a restart, the columns of the look-ups are read again, which can take minutes.
    Meanwhile look-ups keep their partitions: by hash, they would displace what each cache holds.
    """

    def __init__(self, graph: Refresher, statistics: Statistics, path: Path | None) -> None:
        self._graph, self._statistics = graph, statistics
        self._path, self._file = path, TableWriter(path) if path else None
        self._lock = asyncio.Lock()
        # Hashing is the slow part, so it is done once for each table of ids and each column.
        self._hashed: dict[IdTable | StartColumn, Keys] = {}
        self._starts: Keys | None = None
        self._view: View | None = None
        self._table: Table | None = None
        # The last table that lacked no look-ups, and the kinds of look-up that it has.
        self._whole, self._kinds = EMPTY, set[tuple[Labels, str]]()

    async def publish(self) -> None:
        if self._file and (table := await self.table()) is not None:
            await self._file.write(table)

    async def table(self) -> Table | None:
        """None until the graph has been read."""
        async with self._lock:
            before = self._graph.view
            columns = await self._statistics.start_columns()
            view = self._graph.view
            # Columns number the vertices as their own snapshot does.
            if before and view and view.graph is before.graph:
                await self._update(view, columns)
            return self._table

    async def _update(self, view: View, columns: dict[tuple[Labels, str], Column | None]) -> None:
        if self._table is None:
            await (on_disk := TableFile(self._path)).refresh()
            self._whole, self._kinds = on_disk.table, set(columns)
        read = {kind: column for kind, column in columns.items() if column}
        sources: list[IdTable | StartColumn] = [view.snapshot.ids]
        sources += [(*kind, column) for kind, column in read.items()]
        if view is self._view and set(sources) == self._hashed.keys():
            return
        table = await asyncio.to_thread(self._make, view, sources)
        if self._kinds & (columns.keys() - read.keys()):
            table = await asyncio.to_thread(filled_from, table, self._whole)
        else:
            self._whole, self._kinds = table, set(read)
        self._table, self._view = table, view

    def _make(self, view: View, sources: Sequence[IdTable | StartColumn]) -> Table:
        if self._starts is None or set(sources) != self._hashed.keys():
            hashed = {one: self._hashed.get(one) or _keys_of(view.graph, one) for one in sources}
            self._hashed, self._starts = hashed, merge(list(hashed.values()))
        return make_table(self._starts, view.part, view.partitions.k)


def _keys_of(graph: Graph, source: IdTable | StartColumn) -> Keys:
    return keys_of_ids(source) if isinstance(source, IdTable) else keys_of_column(graph, *source)
