"""Gathers the rows in a server's replies into arrays."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from taper_gremlin.partition.graph import Graph, Ints
from taper_gremlin.store.scan.ids import UNKNOWN, IdList, IdTable
from taper_gremlin.store.scan.snapshot import Numbers, Snapshot
from taper_gremlin.store.server.replies import Json, columns, members, remake, typed_key
from taper_gremlin.store.server.traversals import EDGE_COLUMNS, VERTEX_COLUMNS
from taper_gremlin.store.values import Value
from taper_gremlin.workload.labels import SEPARATOR

_BLOCK = 2048  # rows wait until there are enough to repay numpy's cost for a call


class RowBuffer:
    """Passes rows on in blocks, as a list for each column."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names, self._count = names, 0
        self._waiting: list[list[Json]] = [[] for _ in names]

    def __len__(self) -> int:
        return self._count

    def add(self, rows: list[Json]) -> None:
        self._count += len(rows)
        for waiting, column in zip(self._waiting, columns(rows, *self.names), strict=True):
            waiting += column
        if len(self._waiting[0]) >= _BLOCK:
            self.flush()

    def flush(self) -> None:
        block, self._waiting = self._waiting, [[] for _ in self.names]
        if block[0]:
            self._take(block)

    def _take(self, block: list[list[Json]]) -> None:
        raise NotImplementedError


class VertexRows(RowBuffer):
    """The vertices that have been read so far."""

    def __init__(self) -> None:
        super().__init__(VERTEX_COLUMNS)
        self.lacks_ids = False  # as under ElementIdStrategy, for a vertex made without it
        self._ids: list[IdList] = []
        self._label, self._held = array("i"), array("i")
        self._label_names = Numbers[str]()
        self._holdings = Numbers[tuple[tuple[type[Value], int | str], ...]]()

    def _take(self, block: list[list[Json]]) -> None:
        ids, labels, values = block
        self.lacks_ids |= type(None) in map(type, ids)
        self._ids.append(IdList.of_results(ids))
        if not isinstance(labels[0], str):
            labels = [SEPARATOR.join(sorted(members(several))) or "vertex" for several in labels]
        self._label.extend(map(self._label_names.__getitem__, labels))
        holdings = [tuple(map(typed_key, members(held))) for held in values]
        self._held.extend(map(self._holdings.__getitem__, holdings))

    def snapshot(self) -> Snapshot:
        """These vertices, with no edges. A scan of a changing graph can meet a vertex twice."""
        self.flush()
        ids = IdList.joined(self._ids)
        self._ids, firsts, none = [ids], ids.firsts(), np.empty(0, np.int32)
        graph = Graph(_ints(self._label)[firsts], tuple(self._label_names), none, none, none, ())
        holdings = [tuple(remake(*key) for key in keys) for keys in self._holdings]
        table = IdTable(ids if firsts.all() else ids.where(firsts))
        return Snapshot.of(graph, table, _ints(self._held)[firsts], holdings)


class EdgeBlock(NamedTuple):
    """Some edges, with their ends as ids."""

    tails: IdList
    labels: Sequence[str]
    heads: IdList

    @classmethod
    def of(cls, tails: list[Json], labels: list[str], heads: list[Json]) -> "EdgeBlock":
        return cls(IdList.of_results(tails), labels, IdList.of_results(heads))


class Aliases:
    """Other ids by which edges name a vertex, as JanusGraph's do one with a vertex-cut label."""

    def __init__(self) -> None:
        self._aliases, self._own = IdTable(), IdList.of(())

    def add(self, aliases: Sequence[Value], own_ids: Sequence[Value]) -> None:
        joined = IdList.joined([self._aliases.list, IdList.of(aliases)])
        firsts = joined.firsts()
        self._aliases = IdTable(joined.where(firsts))
        self._own = IdList.joined([self._own, IdList.of(own_ids)]).where(firsts)

    def numbers(self, table: IdTable, ids: IdList) -> Ints:
        found = table.find(ids)
        if len(self._own) and (found == UNKNOWN).any():
            alias = self._aliases.find(ids)
            own = table.find(self._own)[alias]
            return np.where((found == UNKNOWN) & (alias != UNKNOWN), own, found)
        return found


class EdgeRows(RowBuffer):
    """The edges that have been read so far. Those with an end that is not in `ids` are `loose`."""

    def __init__(self, ids: IdTable, aliases: Aliases, label_names: Sequence[str] = ()) -> None:
        super().__init__(EDGE_COLUMNS)
        self._ids, self._aliases = ids, aliases
        self._src, self._label, self._dst = array("i"), array("i"), array("i")
        self._label_names = Numbers.of(label_names)
        self.loose: list[EdgeBlock] = []

    def _take(self, block: list[list[Json]]) -> None:
        self._place(EdgeBlock.of(*block))

    def add_block(self, block: EdgeBlock) -> bool:
        """Whether all of its ends were known."""
        self._count += len(block.labels)
        return self._place(block)

    def add_numbered(self, src: Ints, label: Ints, dst: Ints) -> None:
        self._count += len(src)
        self._append(src, label, dst)

    def unknown_ends(self) -> IdList:
        self.flush()
        ends = IdList.joined([end for one in self.loose for end in (one.tails, one.heads)])
        return ends.where(self._aliases.numbers(self._ids, ends) == UNKNOWN).distinct()

    def look_again(self, ids: IdTable) -> None:
        """Place the loose edges by a table that has the same vertices first, and perhaps more."""
        self._ids, loose, self.loose = ids, self.loose, []
        for block in loose:
            self._place(block)

    def onto(self, vertices: Snapshot) -> Snapshot:
        """`vertices` with these edges. No more can be added while the result is held."""
        self.flush()
        src, label, dst = map(_ints, (self._src, self._label, self._dst))
        names = tuple(self._label_names)
        graph = replace(vertices.graph, src=src, dst=dst, edge_label=label, edge_label_names=names)
        dropped = sum(len(block.labels) for block in self.loose)
        return replace(vertices, graph=graph, dropped_edges=dropped)

    def _place(self, block: EdgeBlock) -> bool:
        tails, labels, heads = block
        src, dst = (self._aliases.numbers(self._ids, ends) for ends in (tails, heads))
        is_loose = (src == UNKNOWN) | (dst == UNKNOWN)
        if is_loose.any():
            theirs = list(compress(labels, is_loose))
            self.loose.append(EdgeBlock(tails.where(is_loose), theirs, heads.where(is_loose)))
            src, labels, dst = src[~is_loose], list(compress(labels, ~is_loose)), dst[~is_loose]
        self._append(src, self._label_names.each(labels), dst)
        return not is_loose.any()

    def _append(self, src: Ints, label: Ints, dst: Ints) -> None:
        self._src.frombytes(src.tobytes())
        self._label.frombytes(label.tobytes())
        self._dst.frombytes(dst.tobytes())


def _ints(codes: "array[int]") -> Ints:
    return np.frombuffer(codes, np.int32)
