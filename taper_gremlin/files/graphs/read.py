"""Reads a graph in whichever format it is: whole, one part at a time, or one property of it."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa

from taper_gremlin.columns.column import Column, ColumnBuilder, ColumnKey, Value
from taper_gremlin.errors import TaperError, UsageError
from taper_gremlin.files.graphs.blocks import EdgeBlock, Part, VertexBlock, Wanted
from taper_gremlin.files.graphs.builder import EdgeBuilder, SharedIdError, VertexBuilder
from taper_gremlin.files.graphs.graph_file import GraphFile
from taper_gremlin.files.graphs.ids import as_numpy
from taper_gremlin.files.graphs.parts import Parts, list_parts
from taper_gremlin.files.graphs.values import inferred_values
from taper_gremlin.files.text.encoding import Warn, file_error, ignore
from taper_gremlin.partition.graph import Graph, Ints

_USUAL_KEY = "partition"


def read_graph(
    path: Path | str, partition_key: str = _USUAL_KEY, encoding: str | None = None
) -> GraphFile:
    """A folder of CSV, Parquet or JSON files, or one GraphML or JSON file. Text may be gzipped."""
    path = Path(path)
    warnings: list[str] = []
    try:
        parts = list_parts(path, encoding, warnings.append)
        return _read(parts, Wanted(partition_key), warnings)
    except MemoryError:
        raise file_error(path, None, "there is not enough memory to read it.") from None
    except TaperError as error:
        # A file that was skipped may well be why a vertex is missing.
        skipped = [message for message in warnings if ": skipped: " in message]
        if isinstance(error, UsageError) or not skipped:
            raise
        raise TaperError("\n".join([str(error), *skipped])) from None


def read_vertices(part: Part, wanted: Wanted, warn: Warn) -> Iterator[VertexBlock]:
    return (block for block in part.blocks(wanted, warn) if isinstance(block, VertexBlock))


def read_edges(part: Part, wanted: Wanted, warn: Warn) -> Iterator[EdgeBlock]:
    return (block for block in part.blocks(wanted, warn) if isinstance(block, EdgeBlock))


def check_absent_key(key: str, keys: Iterable[str], warn: Warn) -> None:
    """For a partition key that no vertex has. Unless it is the usual one, it is likely misspelt."""
    if key != _USUAL_KEY:
        near = difflib.get_close_matches(key, set(keys) - {key}, 1)
        hint = f"Did you mean {near[0]!r}?" if near else "Check --partition-key."
        warn(f"No vertex has the property {key!r}, so the graph gives no start. {hint}")


def _read(parts: Parts, wanted: Wanted, warnings: list[str]) -> GraphFile:
    warn, vertex_rows, edge_rows = warnings.append, VertexBuilder(), EdgeBuilder()
    for part in parts.vertices:
        for block in part.blocks(wanted, warn):
            if isinstance(block, VertexBlock):
                vertex_rows.add(block)
            else:
                edge_rows.add(block, None)
    try:
        vertices = vertex_rows.finish(ignore if wanted.ends_as_vertices else warn)
    except SharedIdError:
        if wanted.qualified:
            raise
        warn("Some ids are unique only with their group or type, so ids are written as Group:id.")
        return _read(parts, wanted._replace(qualified=True), warnings)
    if edge_rows.rows and not len(vertices.ids) and not wanted.ends_as_vertices:
        warn("There are only edges, so the vertices are their ends, with no properties.")
        return _read(parts, wanted._replace(ends_as_vertices=True), warnings)
    for part in parts.edges:
        for edges in () if part.holds_vertices else read_edges(part, wanted, warn):
            edge_rows.add(edges, vertices)
    graph, edge_of_row = edge_rows.finish(vertices, warn)

    if vertex_rows.incoming > edge_rows.rows:
        count = vertex_rows.incoming - edge_rows.rows
        warn(f"At least {count:,} edges are only under inE, and were skipped. Export outE too.")
    if not vertices.assignment.values:
        check_absent_key(wanted.partition_key or _USUAL_KEY, vertex_rows.keys, warn)
    columns = _ColumnReader(parts, wanted, graph, vertices.of_row, edge_of_row)
    unique = tuple(dict.fromkeys(warnings))
    pa.default_memory_pool().release_unused()  # or it keeps the room of its hash tables
    return GraphFile(graph, as_numpy(vertices.ids), vertices.assignment, unique, columns.read)


@dataclass(frozen=True)
class _ColumnReader:
    """Reads the files again for one property. Their rows come in the same order as before."""

    parts: Parts
    wanted: Wanted
    graph: Graph
    vertex_of_row: Ints | None
    edge_of_row: Ints | None

    def read(self, key: ColumnKey, as_text: bool) -> Column | None:
        is_vertex = key.kind == "vertex"
        size = self.graph.n if is_vertex else self.graph.m
        of_row = self.vertex_of_row if is_vertex else self.edge_of_row
        rows: list[int] = []
        values: list[Value] = []
        untyped: list[int] = []
        first = 0
        for block in self._blocks(key):
            if block.property.untyped:
                untyped += range(len(values), len(values) + len(block.property.values))
            rows += (first + row for row in block.property.rows)
            values += block.property.values
            first += len(block.places.numbers)
        if first != (size if of_row is None else len(of_row)):
            raise TaperError("The graph's files have changed since they were read. Try again.")
        if not values:
            return None
        if not as_text:
            texts = cast("list[str]", [values[i] for i in untyped])
            for i, value in zip(untyped, inferred_values(texts), strict=True):
                values[i] = value
        builder = ColumnBuilder(size)
        if of_row is None:
            builder.add(rows, values)
        else:  # a row that is repeated repeats its values too
            pairs = dict.fromkeys(zip(of_row[np.array(rows)].tolist(), values, strict=True))
            builder.add(*zip(*pairs, strict=True))
        return builder.build()

    def _blocks(self, key: ColumnKey) -> Iterator[VertexBlock | EdgeBlock]:
        wanted = self.wanted._replace(partition_key=None, property=key)
        for part in self.parts.in_order():
            if key.kind == "vertex" and part.holds_vertices:
                yield from read_vertices(part, wanted, ignore)
            elif key.kind == "edge" and part.holds_edges:
                yield from read_edges(part, wanted, ignore)
