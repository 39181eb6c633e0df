"""Numbers the vertices and edges of blocks, keeping no Python object for any one of them."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from taper_gremlin.errors import TaperError
from taper_gremlin.files.graphs.blocks import (
    EdgeBlock,
    VertexBlock,
    join_labels,
)
from taper_gremlin.files.graphs.graph_file import Assignment, Codes
from taper_gremlin.files.graphs.ids import encode, find, first_rows, hashes, joined, same_edges
from taper_gremlin.files.tables.table import Places
from taper_gremlin.files.text.encoding import Warn
from taper_gremlin.partition.graph import UNPLACED, Graph, Ints
from taper_gremlin.workload.labels import SEPARATOR

_DEFAULT_LABELS = {"vertices": "vertex", "edges": "edge"}
_LEAST_RESOLVED = 1 << 20


class SharedIdError(TaperError):
    """Two different vertices have ids that are written alike."""


class Vertices(NamedTuple):
    """`of_row` has the vertex of each row that was read. It is None if no id was repeated."""

    ids: pa.Array
    label: Ints
    label_names: tuple[str, ...]
    assignment: Assignment
    of_row: Ints | None


class RowPlaces:
    """Where each row of a series of blocks is."""

    def __init__(self) -> None:
        self.rows = 0
        self._starts: list[int] = []
        self._places: list[Places] = []

    def add(self, places: Places) -> None:
        self._starts.append(self.rows)
        self._places.append(places)
        self.rows += len(places.numbers)

    def block(self, row: int) -> int:
        return bisect_right(self._starts, row) - 1

    def message(self, row: int, problem: str) -> str:
        block = self.block(row)
        return self._places[block].message(row - self._starts[block], problem)

    def error(self, row: int, problem: str) -> TaperError:
        return TaperError(self.message(row, problem))


class VertexBuilder:
    """Gathers rows of vertices. Those with one id are one vertex, as in a bulk load."""

    def __init__(self) -> None:
        self._places = RowPlaces()
        self._labels, self._values = Codes(), Codes()
        self._ids: list[pa.Array] = []
        self._label: list[Ints] = []
        self._value: list[Ints] = []
        self._groups: list[pa.Array | None] = []
        self._adds_labels: list[bool] = []
        self.keys: set[str] = set()
        self.incoming = 0

    def add(self, block: VertexBlock) -> None:
        self._places.add(block.places)
        self._ids.append(block.ids)
        self._label.append(encode(block.labels, self._labels))
        self._value.append(encode(block.values, self._values))
        self._groups.append(block.groups.dictionary_encode() if block.groups else None)
        self._adds_labels.append(block.adds_labels)
        self.keys.update(block.keys)
        self.incoming += block.incoming

    def finish(self, warn: Warn) -> Vertices:
        encoded = pa.chunked_array(self._ids, pa.string()).cast(pa.large_string())
        encoded = encoded.combine_chunks().dictionary_encode()
        ids, of_row = encoded.dictionary, encoded.indices.to_numpy()
        label, value = joined(self._label), joined(self._value)
        if len(ids) < len(of_row):
            first = first_rows(of_row)
            self._check_groups(ids, of_row, first)
            self._report_copies(ids, of_row, first, (label, value), warn)
            label = self._merged_labels(ids, of_row, label, warn)
            value = self._merged_values(ids, of_row, value)
        self._ids.clear()
        label, names = _named(label, self._labels, "vertices", warn)
        assignment = Assignment(value, tuple(self._values.names))
        return Vertices(ids, label, names, assignment, of_row if len(ids) < len(of_row) else None)

    def _check_groups(self, ids: pa.Array, of_row: Ints, first: NDArray[np.intp]) -> None:
        codes = Codes()
        group = joined(
            [
                np.full(len(block), UNPLACED, np.int32) if groups is None else encode(groups, codes)
                for block, groups in zip(self._ids, self._groups, strict=True)
            ]
        )
        if len(rows := np.flatnonzero(group != group[first][of_row])):
            problem = (
                f"another vertex has the id {_shown(ids, of_row[rows[0]])} too, in another type, "
                "group or Cosmos DB partition. Give each vertex an id of its own."
            )
            raise SharedIdError(self._places.message(rows[0], problem))

    def _report_copies(
        self,
        ids: pa.Array,
        of_row: Ints,
        first: NDArray[np.intp],
        columns: tuple[Ints, Ints],
        warn: Warn,
    ) -> None:
        is_copy = np.logical_and(*(column == column[first][of_row] for column in columns))
        is_copy[first] = False
        if count := np.count_nonzero(is_copy):
            row = int(is_copy.argmax())
            problem = (
                f"the vertex {_shown(ids, of_row[row])} comes again, and is read as one. "
                f"{count:,} rows are such repeats."
            )
            warn(self._places.message(row, problem))

    def _merged_labels(self, ids: pa.Array, of_row: Ints, label: Ints, warn: Warn) -> Ints:
        merged, others = first_given(of_row, label, len(ids))
        several: dict[int, dict[str, None]] = {}
        names = self._labels.names
        for row in others.tolist():
            v = int(of_row[row])
            if not self._adds_labels[self._places.block(row)]:
                problem = f"the vertex {_shown(ids, v)} came earlier with another label. Keep one."
                raise self._places.error(row, problem)
            several.setdefault(v, {names[merged[v]]: None})[names[label[row]]] = None
        for v, given in several.items():
            merged[v] = self._labels[join_labels(SEPARATOR.join(given).split(SEPARATOR))]
        if several:
            problem = (
                f"the vertex {_shown(ids, of_row[others[0]])} came earlier with another label, and "
                f"has both, as in a bulk load. {len(several):,} vertices have labels from two rows."
            )
            warn(self._places.message(others[0], problem))
        return merged

    def _merged_values(self, ids: pa.Array, of_row: Ints, value: Ints) -> Ints:
        merged, others = first_given(of_row, value, len(ids))
        if len(others):
            name = _shown(ids, of_row[others[0]])
            problem = f"the vertex {name} came earlier in another partition. Keep one."
            raise self._places.error(others[0], problem)
        return merged


class EdgeBuilder:
    """Gathers rows of edges. Their ends stay text until all the vertices are known."""

    def __init__(self) -> None:
        self._places = RowPlaces()
        self._labels = Codes()
        self._waiting: list[tuple[pa.Array, pa.Array]] = []
        self._resolved = 0
        self._src: list[Ints] = []
        self._dst: list[Ints] = []
        self._label: list[Ints] = []
        self._ids: list[NDArray[np.int64]] = []

    @property
    def rows(self) -> int:
        return self._places.rows

    def add(self, block: EdgeBlock, vertices: Vertices | None) -> None:
        self._places.add(block.places)
        self._waiting.append((block.tails, block.heads))
        self._label.append(encode(block.labels, self._labels))
        self._ids.append(
            np.zeros(len(block.tails), np.int64) if not block.ids else hashes(block.ids)
        )
        # Each look-up indexes all the ids anew, so it must have as many edges to be worth that.
        if vertices and self.rows - self._resolved > max(len(vertices.ids), _LEAST_RESOLVED):
            self._resolve(vertices.ids)

    def finish(self, vertices: Vertices, warn: Warn) -> tuple[Graph, Ints | None]:
        """The graph, and the edge of each row if any was repeated."""
        self._resolve(vertices.ids)
        src, dst, label = joined(self._src), joined(self._dst), joined(self._label)
        of_row, reused = same_edges(joined(self._ids, np.int64), (src, dst, label))
        if len(reused):
            problem = (
                "an earlier edge has this id, but other ends or another label, so both were kept. "
                f"{len(reused):,} edges reuse an id."
            )
            warn(self._places.message(reused[0], problem))
        if of_row is not None:
            first = first_rows(of_row)
            row = int((first[of_row] != np.arange(len(of_row))).argmax())
            count = len(of_row) - len(first)
            problem = (
                f"this edge's id comes again, and is one edge. {count:,} rows are such repeats."
            )
            warn(self._places.message(row, problem))
            src, dst, label = src[first], dst[first], label[first]
        label, names = _named(label, self._labels, "edges", warn)
        return Graph(vertices.label, vertices.label_names, src, dst, label, names), of_row

    def _resolve(self, ids: pa.Array) -> None:
        names = pa.chunked_array([b[end] for end in (0, 1) for b in self._waiting], pa.string())
        ends = find(names, ids).reshape(2, -1)
        if len(unknown := np.flatnonzero(ends.min(axis=0) < 0)):
            row = int(unknown[0])
            name = _shown(names, row if ends[0, row] < 0 else ends.shape[1] + row)
            problem = (
                f"the edge names the vertex {name}, which is not among the vertices. "
                "Add that vertex, or remove the edge."
            )
            raise self._places.error(self._resolved + row, problem)
        self._src.append(ends[0])
        self._dst.append(ends[1])
        self._waiting, self._resolved = [], self.rows


def first_given(of_row: Ints, codes: Ints, n: int) -> tuple[Ints, NDArray[np.intp]]:
    """Each vertex's first code that is not blank, and the rows that give it another."""
    given = np.flatnonzero(codes != UNPLACED)
    earliest = np.full(n, len(codes))
    np.minimum.at(earliest, of_row[given], given)
    merged = np.append(codes, np.int32(UNPLACED))[earliest]
    return merged, given[codes[given] != merged[of_row[given]]]


def _named(label: Ints, codes: Codes, kind: str, warn: Warn) -> tuple[Ints, tuple[str, ...]]:
    """Labels with TinkerPop's default for each blank, and the names that are in use."""
    if len(blank := np.flatnonzero(label == UNPLACED)):
        label[blank] = codes[_DEFAULT_LABELS[kind]]
        warn(f"Some {kind} have no label, and were given {_DEFAULT_LABELS[kind]!r}.")
    used = np.zeros(len(codes.names), np.bool_)
    used[label] = True
    names = tuple(name for name, is_used in zip(codes.names, used, strict=True) if is_used)
    return label if used.all() else (np.cumsum(used, dtype=np.int32) - 1)[label], names


def _shown(ids: pa.Array, index: int) -> str:
    return repr(ids[int(index)].as_py()[:100])
