"""Lists the ids of all the vertices, for a server that cannot send the vertices in one scan."""

import time

from taper_gremlin.store.scan.ids import UNKNOWN, IdList, IdTable
from taper_gremlin.store.server import traversals
from taper_gremlin.store.server.errors import Throttled, TimedOut, TooLarge
from taper_gremlin.store.server.reads import Reads
from taper_gremlin.store.server.replies import Json
from taper_gremlin.workload.labels import SEPARATOR

_LARGEST_PAGE = 10_000


class Listing:
    """The ids listed so far. After an error, the same call goes on from there."""

    def __init__(self, reads: Reads) -> None:
        self._reads, self.listed_at = reads, 0.0
        self._parts: list[IdList] = []
        self._labels_done: set[str] = set()
        self._after: str | None = None
        self._page = _LARGEST_PAGE
        self._whole: IdList | None = None

    async def everything(self) -> IdList:
        """In one request, or else in one for each label, or else in pages."""
        if self._whole is None:
            if not (
                await self._reads.scan(traversals.all_ids(), self._take) or await self._by_label()
            ):
                await self._by_pages()
            self._whole, self._parts = IdList.joined(self._parts).distinct(), []
        return self._whole

    async def linked_to(self, known: IdTable) -> IdList:
        """Where scans are forbidden: the `known` ids, and all that edges lead to from them."""
        if self._whole is None:
            ids, frontier = known, known.list.where(~known.list.unsupported())
            while len(frontier):
                self._parts = []
                await self._reads.by_chunks(frontier, traversals.neighbours, self._take)
                met = IdList.joined(self._parts).distinct()
                frontier = met.where((ids.find(met) == UNKNOWN) & ~met.unsupported())
                ids = IdTable(IdList.joined([ids.list, frontier])) if len(frontier) else ids
            self._whole, self._parts = ids.list, []
        return self._whole

    def _take(self, results: list[Json]) -> None:
        self.listed_at = time.time()
        self._parts.append(IdList.of_results(results))

    async def _by_label(self) -> bool:
        labels: list[str] = []
        if not await self._reads.scan(traversals.labels(), labels.extend):
            return False
        # Neptune shows several labels as "a::b", and finds that vertex by "a" or "b" alone.
        # Elsewhere "a::b" is an ordinary label.
        for label in dict.fromkeys(
            one for whole in labels for one in (whole, *whole.split(SEPARATOR))
        ):
            if label and label not in self._labels_done:
                if not await self._reads.scan(traversals.ids_with(label), self._take):
                    return False
                self._labels_done.add(label)
        return True

    async def _by_pages(self) -> None:
        """Each page starts after the last id of the one before. Only text ids are sure to sort."""
        while True:
            query = traversals.ids_after(self._after, self._page)
            try:
                page = await self._reads.fetch(query, divisible=self._page > 1)
            except (TooLarge, Throttled) as error:
                if self._page == 1:
                    raise self._gave_up(error) from None
                self._page = max(1, self._page // 4)
                continue
            if not all(isinstance(id_, str) for id_ in page):
                raise self._gave_up(TimedOut("The server cuts its scans short."))
            self._take(page)
            if len(page) < self._page:
                return
            self._after = page[-1]

    def _gave_up(self, error: TooLarge | Throttled) -> Exception:
        # The server may only have been stalled, so the next try starts with whole scans again.
        self._reads.forget_limits()
        self._page = _LARGEST_PAGE
        return self._reads.beyond_limits(error, "even the ids of the vertices")
