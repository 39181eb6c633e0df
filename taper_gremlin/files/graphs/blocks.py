"""What every reader yields: blocks of vertices and of edges, as arrays of text."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from taper_gremlin.columns.column import ColumnKey, Value
from taper_gremlin.files.tables.table import Places
from taper_gremlin.files.text.encoding import Warn
from taper_gremlin.workload.labels import SEPARATOR

_BLOCK_ROWS = 1 << 14


class Wanted(NamedTuple):
    """What to read beside the topology, and how."""

    partition_key: str | None = None
    property: ColumnKey | None = None
    qualified: bool = False  # write each id with its group or type, as in Person:1 and Long:0
    ends_as_vertices: bool = False  # for a file of nothing but edges

    def key_of(self, kind: str) -> str | None:
        return self.property.key if self.property and self.property.kind == kind else None


class Values(NamedTuple):
    """The wanted property in one block. A row comes once for each of its values."""

    rows: Sequence[int] = ()
    values: Sequence[Value] = ()
    untyped: bool = False  # cells of a file that does not say what they are


class VertexBlock(NamedTuple):
    """Some rows of vertices. A blank label or partition value is none."""

    ids: pa.Array
    labels: pa.Array
    values: pa.Array
    places: Places
    property: Values = Values()
    keys: Collection[str] = ()  # of the properties that are there, for hints
    groups: pa.Array | None = None  # two rows with one id are one vertex only if these are equal
    adds_labels: bool = False  # a later row may give a vertex another label, as in a bulk load
    incoming: int = 0  # edges that these vertices list as coming in


class EdgeBlock(NamedTuple):
    """Some rows of edges. A blank label or id is none."""

    tails: pa.Array
    heads: pa.Array
    labels: pa.Array
    ids: pa.Array | None
    places: Places
    property: Values = Values()


Block: TypeAlias = VertexBlock | EdgeBlock


class Part(Protocol):
    """One file of a graph. It holds nothing open, and can be sent to another process."""

    path: Path
    holds_vertices: bool
    holds_edges: bool

    def blocks(self, wanted: Wanted, warn: Warn) -> Iterator[Block]:
        """The same rows in the same order each time, whichever properties are wanted."""


class Collector:
    """Makes blocks for the readers that find one vertex or edge at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._vertices, self._edges = _Rows(), _Rows()
        self._keys: set[str] = set()
        self._incoming = 0

    def add_vertex(
        self, line: int, row: tuple[str, str, str, str], values: Sequence[Value]
    ) -> None:
        """`row` is its id, its labels, its partition value and its group."""
        self._vertices.add(line, row, values)

    def add_edge(self, line: int, row: tuple[str, str, str, str], values: Sequence[Value]) -> None:
        """`row` is its tail, its head, its label and its id."""
        self._edges.add(line, row, values)

    def note(self, keys: Collection[str], incoming: int = 0) -> None:
        """The keys of the last vertex's properties, and how many edges it lists as coming in."""
        self._keys.update(keys)
        self._incoming += incoming

    def is_full(self) -> bool:
        return len(self._vertices.lines) + len(self._edges.lines) >= _BLOCK_ROWS

    def take(self) -> Iterator[Block]:
        if self._vertices.lines:
            (ids, labels, values, groups), places, found = self._vertices.arrays(self._path)
            yield VertexBlock(
                ids, labels, values, places, found, self._keys, groups, incoming=self._incoming
            )
        if self._edges.lines:
            (tails, heads, labels, ids), places, found = self._edges.arrays(self._path)
            yield EdgeBlock(tails, heads, labels, ids, places, found)
        self._vertices, self._edges, self._keys, self._incoming = _Rows(), _Rows(), set(), 0


class _Rows:
    def __init__(self) -> None:
        self.lines: list[int] = []
        self._cells: list[str] = []
        self._holders: list[int] = []
        self._values: list[Value] = []

    def add(self, line: int, row: tuple[str, str, str, str], values: Sequence[Value]) -> None:
        if values:
            self._holders += [len(self.lines)] * len(values)
            self._values += values
        self.lines.append(line)
        self._cells += row

    def arrays(self, path: Path) -> tuple[list[pa.Array], Places, Values]:
        columns = [pa.array(self._cells[i::4], pa.string()) for i in range(4)]
        places = Places(path, np.array(self.lines, np.int64))
        return columns, places, Values(self._holders, self._values)


def join_labels(labels: Sequence[str]) -> str:
    """
    >>> join_labels(["person", " staff", "", "person"])
    'person::staff'
    """
    return SEPARATOR.join(dict.fromkeys(filter(None, map(str.strip, labels))))
