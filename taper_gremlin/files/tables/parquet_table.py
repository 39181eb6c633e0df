"""Parquet files, read through Arrow: only the columns that are asked for, a block at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from taper_gremlin.files import limits
from taper_gremlin.files.tables.header import Header, heading
from taper_gremlin.files.tables.table import Places, Rows
from taper_gremlin.files.text.binary import PARQUET
from taper_gremlin.files.text.encoding import Warn, file_error
from taper_gremlin.workload.labels import SEPARATOR

_BLOCK_ROWS = 1 << 16


def is_parquet(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                head = file.read(len(PARQUET) + 1)
            return head.startswith(PARQUET) and head[len(PARQUET) :] < b" "
    return False


class ParquetTable:
    """The rows of a Parquet file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self._names = file.schema_arrow.names
            self._stored = _stored_sizes(file.metadata)
            self._rows = file.metadata.num_rows
        self.header = Header(path, None, tuple(map(heading, self._names)))

    def blocks(self, needed: Sequence[int], optional: Sequence[int], warn: Warn) -> Iterator[Rows]:
        names = {column: self._names[column] for column in (*needed, *optional)}
        stored = {p: n for p, n in self._stored.items() if _is_under(p, names.values())}
        self._check_size(sum(max(size, 8 * self._rows) for size in stored.values()))
        # A text that is much repeated stays one text until its size in all has been checked.
        repeated = [n for n in names.values() if n in stored and stored[n] < 4 * self._rows]
        with self._open(read_dictionary=repeated) as file:
            first, size = 1, 0
            for batch in file.iter_batches(_BLOCK_ROWS, None, list(names.values()), False):
                batch.validate(full=True)
                self._check_size(size := size + sum(map(_decoded_size, batch.columns)))
                places = Places(self.path, range(first, first := first + len(batch)), "row")
                yield Rows({c: _decoded(batch.column(name)) for c, name in names.items()}, places)

    def text(self, column: pa.Array) -> pa.Array:
        try:
            if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
                column = pc.binary_join(column.cast(pa.list_(pa.string())), SEPARATOR)
            elif isinstance(column, pa.ExtensionArray):  # a UUID
                column = pa.array([None if v is None else str(v) for v in column.to_pylist()])
            return column.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            problem = f"ids, labels and partitions cannot be of type {column.type}. Write text."
            raise file_error(self.path, None, problem) from None

    @contextmanager
    def _open(self, read_dictionary: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        try:
            with self.path.open("rb") as raw:
                yield pq.ParquetFile(raw, read_dictionary=read_dictionary, buffer_size=limits.MIB)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or "it is damaged or cut short"
            problem = f"cannot be read as Parquet ({cause}). Copy it again."
            raise file_error(self.path, None, problem) from None

    def _check_size(self, size: int) -> None:
        if size > max(limits.INFLATED_PARQUET, limits.INFLATION_RATIO * self.path.stat().st_size):
            problem = (
                f"the file inflates past the limit of {limits.in_mib(limits.INFLATED_PARQUET)} and "
                f"{limits.INFLATION_RATIO} times its size. If it is sound, write it in more parts."
            )
            raise file_error(self.path, None, problem)


def _stored_sizes(metadata: pq.FileMetaData) -> Counter[str]:
    """The bytes of each column before it was compressed, by its path."""
    sizes = Counter[str]()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
    return sizes


def _is_under(path: str, names: Iterable[str]) -> bool:
    return any(path == name or path.startswith(f"{name}.") for name in names)


def _decoded_size(column: pa.Array) -> int:
    if isinstance(column, pa.DictionaryArray):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return int(column.nbytes)


def _decoded(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if isinstance(column, pa.DictionaryArray) else column
