"""The entry to this package: requests go in, and totals and a workload come out."""

import asyncio
from collections import OrderedDict
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from msgspec import Struct

from taper_gremlin.columns.column import Column, ColumnKey
from taper_gremlin.control.background import repeat
from taper_gremlin.control.context import Context
from taper_gremlin.control.counting.demands import WeightedShape, weigh_shapes
from taper_gremlin.control.counting.evaluation.audit import Auditor, AuditResult
from taper_gremlin.control.counting.evaluation.expectation import (
    GLANCE_WORK,
    PLAN_WORK,
    with_expected_traffic,
)
from taper_gremlin.control.counting.evaluation.fetcher import Fetcher
from taper_gremlin.control.counting.evaluation.samples import Samples
from taper_gremlin.control.counting.evaluation.snapshot_data import NotFetchedError
from taper_gremlin.control.counting.evaluation.sources import Sources
from taper_gremlin.control.counting.hop_counter import HopCounter
from taper_gremlin.control.counting.recent_workload import Mix, RecentWorkload, StoredWorkload
from taper_gremlin.control.counting.replication import Replicas
from taper_gremlin.control.counting.request_counts import Group, RequestCounts
from taper_gremlin.control.counting.totals import StoredTotals, Totals
from taper_gremlin.control.graph.lookup_cache import LookupCache
from taper_gremlin.control.graph.refresher import Refresher
from taper_gremlin.control.graph.view import View
from taper_gremlin.control.state.database import Database
from taper_gremlin.partition.graph import Ints
from taper_gremlin.workload.rpq import Labels

AUDITED_SHAPES = 50
START_COLUMNS = 16
DRAIN_SECONDS, GLANCE_SECONDS = 60.0, 5.0


class _StoredTotals(Struct):
    """One document, so that a report is never in the totals without being marked as seen."""

    ledger: StoredTotals
    replicas: dict[str, tuple[int, float]]
    start_keys: tuple[tuple[Labels, str], ...] = ()


class Statistics:
    """All that is known of the requests, restored from the database and saved to it."""

    def __init__(self, context: Context, database: Database, graph: Refresher) -> None:
        self._context, self._database, self._graph = context, database, graph
        self._clock, settings = context.clock, context.settings
        self.totals, self.replicas, self.sources = Totals(), Replicas(), Sources(context)
        self.workload = RecentWorkload(settings.window, settings.upstream.source)
        self._lookups, self._samples = LookupCache(context), Samples()
        self._fetcher = Fetcher(context, graph, self._lookups)
        self._auditor = Auditor(context, self.totals, graph, self._fetcher)
        self._hops = HopCounter(context, self.totals, graph, self._fetcher, self._auditor)
        self._undecided: dict[str, list[Group]] = {}  # by source
        self._start_keys: OrderedDict[tuple[Labels, str], None] = OrderedDict()
        with database.restoring("totals"):
            if totals := database.load("totals", _StoredTotals):
                self.totals.restore(totals.ledger)
                self.replicas.restore(totals.replicas)
                self._start_keys.update(dict.fromkeys(totals.start_keys))
        with database.restoring("workload"):
            if workload := database.load("workload", StoredWorkload):
                self.workload.restore(workload)
        self._saved_requests = self.totals.totals.requests

    @property
    def pending(self) -> float:
        """Requests whose hops are not in the totals yet."""
        undecided = (group for groups in self._undecided.values() for group in groups)
        return self._hops.pending + sum(group.total.requests for group in undecided)

    def loops(self) -> list[Coroutine[Any, Any, None]]:
        return [
            repeat(self._hops.count, 0.05, idle_ratio=0.5),
            repeat(self._decide_sources, 0.1),
            repeat(self._lookups.run, 1),
            repeat(lambda: self._auditor.in_background(self._samples.by_shape), 0.25, 20),
            self._fetcher.run(),
        ]

    def add(self, requests: RequestCounts) -> None:
        self.totals.add_missed(requests.missed)
        for group in requests:
            if not group.follows_write:
                self._add_or_hold(group)
        # Any source may be a view of this graph, so the writes through all of them count.
        if requests.changes:
            self._graph.note_changes(requests.changes)
        for group in requests:
            if group.follows_write:
                self._add_or_hold(group)

    async def drain(self, seconds: float = DRAIN_SECONDS) -> None:
        """Count every request that has been added, waiting no longer than this for the server."""
        await self._hops.drain(seconds)

    async def queries(
        self, view: View, mix: Mix | None = None, *, for_plan: bool = True
    ) -> list[WeightedShape]:
        """A part of the window's workload, by default all, as demands on the view's graph.

        Unless it is `for_plan`, replayed shapes get a far smaller sample of starts, or none if
        their columns are slow to come.
        """
        mix, data = mix or self.workload.everything(self._clock.now()), self._fetcher.data(view)
        evidence = {key: one.evidence() for key, one in self.totals.shapes.items()}
        samples = {key: list(self._samples.by_shape.get(key, ())) for key in mix.requests}

        def found(digest: str) -> Ints | None:
            lookup = self._lookups.named(digest)
            vertices = data.find(lookup) if lookup else None
            return data.remembered(digest) if vertices is None else vertices

        def weigh(work: int) -> list[WeightedShape]:
            queries = weigh_shapes(mix, view, found if work else data.remembered, evidence)
            return with_expected_traffic(queries, samples, self._hops.evaluator, data, work)

        if for_plan:
            return await self._fetcher.complete(data, partial(weigh, PLAN_WORK))
        with suppress(TimeoutError):
            async with asyncio.timeout(GLANCE_SECONDS):
                return await self._fetcher.complete(data, partial(weigh, GLANCE_WORK))
        return await asyncio.to_thread(weigh, 0)

    async def start_columns(self) -> dict[tuple[Labels, str], Column | None]:
        """The column for each kind of look-up that is in use, or None while the view lacks it."""
        if (view := self._graph.view) is None:
            return {}
        data = self._fetcher.data(view)
        keys = [(labels, key) for labels, key in self._start_keys if key not in data.forbidden]
        for _, key in keys:
            with suppress(NotFetchedError):
                data.column(ColumnKey("vertex", key))
        is_missing = any(
            isinstance(need, ColumnKey) for need in data.needs.keys() - data.not_awaited
        )
        self._fetcher.start_fetching(data)
        if is_missing:  # after a re-read that takes only a moment
            await self._fetcher.wait()
        columns = data.fetched.columns
        return {(labels, key): columns.get(ColumnKey("vertex", key)) for labels, key in keys}

    async def audit(self, sample: int) -> list[AuditResult]:
        """Rerun `sample` requests of each of the heaviest shapes, and correct their counts."""
        jobs, samples = self._context.jobs, self._samples.by_shape
        known = [one for key, one in self.totals.shapes.items() if key in samples]
        heaviest = sorted(known, key=lambda one: -one.counts.hops)
        chosen = [
            (one.shape, list(samples[one.shape.key])[-sample:])
            for one in heaviest
            if not one.shape.mutates
        ]
        results = []
        async with jobs.hold():
            view = await self._graph.current()
            for done, (shape, messages) in enumerate(chosen[:AUDITED_SHAPES]):
                jobs.show("Auditing", done, min(len(chosen), AUDITED_SHAPES))
                results.append(await self._auditor.on_request(shape, messages, view))
        return results

    async def save_totals(self) -> None:
        parts = self.totals.stored(), self.replicas.stored(), tuple(self._start_keys)
        self._database.save("totals", _StoredTotals(*parts))

    async def save_workload(self) -> None:
        if (requests := self.totals.totals.requests) != self._saved_requests:
            self._database.save("workload", self.workload.stored(self._clock.now()))
            self._saved_requests = requests

    def _add_or_hold(self, group: Group) -> None:
        if self.sources.is_undecided(source := group.shape.source):
            self._undecided.setdefault(source, []).append(group)
        else:
            self._add_group(group)

    def _add_group(self, group: Group) -> None:
        now, is_counted = self._clock.now(), self.sources.is_counted(group.shape.source)
        if is_counted and group.looks_up:
            self._start_keys[group.looks_up] = None
            self._start_keys.move_to_end(group.looks_up)
            if len(self._start_keys) > START_COLUMNS:
                self._start_keys.popitem(last=False)
        if not (is_counted and group.shape.patterns):
            self.totals.add_requests(group, now, is_counted)
            return
        self.workload.add(group, now)
        self._samples.add(group, self.totals)
        for starts in group.by_starts:
            self._lookups.remember(starts)
        self._hops.add(group)

    async def _decide_sources(self) -> None:
        for source in list(self._undecided):
            await self.sources.decide(source)
            for group in self._undecided.pop(source):
                self._add_group(group)
