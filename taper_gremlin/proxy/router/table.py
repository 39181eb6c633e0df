"""The routing table: the partition of each known start, as two sorted arrays in one file.

The file is a header, the keys in ascending order (8 bytes each), then their partitions (2 bytes
each), all little-endian. It holds no id and no value, only their hashes.
"""

import asyncio
import logging
import struct
from bisect import bisect_left
from hashlib import blake2b
from pathlib import Path

from taper_gremlin.errors import TaperError
from taper_gremlin.gremlin.model.shape import Ids, Lookup

log = logging.getLogger(__name__)

FORMAT = 1
_MAGIC = b"TAPERMAP"
_HEADER = struct.Struct("<8sIIQ8s")  # magic, format, partitions, keys, version


def id_key(text: str) -> int:
    """The key of a vertex id. It is made from the id's text, as servers take 7 and "7" alike."""
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest())


def lookup_key(digest: str) -> int:
    return int(digest[:16], 16)


def start_key(start: Ids | Lookup | None) -> int | None:
    """The key of a start's first id or value, or None if it names none."""
    if isinstance(start, Ids):
        return id_key(str(start.ids[0])) if start.ids else None
    if start is None or not start.values:
        return None
    if len(start.values) > 1:
        start = Lookup(start.labels, start.key, start.values[:1])
    return lookup_key(start.digest)


def encode_table(partitions: int, keys: bytes, numbers: bytes) -> bytes:
    """The file for these arrays. Its version is a digest, so equal tables have equal versions."""
    version = blake2b(b"%d %b%b" % (partitions, keys, numbers), digest_size=8).digest()
    return _HEADER.pack(_MAGIC, FORMAT, partitions, len(keys) // 8, version) + keys + numbers


class Table:
    """A table, searched in the bytes of its file."""

    partitions: int

    def __init__(self, data: bytes) -> None:
        if len(data) < _HEADER.size or not data.startswith(_MAGIC):
            raise TaperError("it is not a routing table")
        _, form, self.partitions, count, version = _HEADER.unpack_from(data)
        if form != FORMAT:
            raise TaperError(f"it has format {form}, and this release reads format {FORMAT}")
        if len(data) != _HEADER.size + 10 * count or (count and not self.partitions):
            raise TaperError("it is damaged")
        self.data = data
        self.version: str = version.hex()
        arrays = memoryview(data)[_HEADER.size :]
        self.keys, self.numbers = arrays[: 8 * count].cast("Q"), arrays[8 * count :].cast("H")

    def __len__(self) -> int:
        return len(self.keys)

    def partition(self, key: int) -> int | None:
        keys = self.keys
        at = bisect_left(keys, key)
        return self.numbers[at] if at < len(keys) and keys[at] == key else None


EMPTY = Table(encode_table(0, b"", b""))


class TableFile:
    """The latest table that could be read from a path. A missing or bad file changes nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._seen: tuple[int, int, int] | None = None
        self.table = EMPTY

    async def refresh(self) -> None:
        if self._path is None:
            return
        try:
            stat = self._path.stat()
        except OSError:
            return
        if self._seen == (identity := (stat.st_ino, stat.st_mtime_ns, stat.st_size)):
            return
        self._seen = identity
        try:
            # Read, not mapped: a mapped file that someone truncates would kill this process.
            self.table = Table(await asyncio.to_thread(self._path.read_bytes))
        except (OSError, TaperError) as error:
            log.warning("Cannot use %s: %s. The last map stays in use.", self._path, error)
