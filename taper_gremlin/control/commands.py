"""All that the admin port can ask of the controller."""

import asyncio
import heapq
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from msgspec import structs

from taper_gremlin.control.counting.demands import WeightedShape
from taper_gremlin.control.counting.evaluation.audit import AuditResult
from taper_gremlin.control.counting.replication import Report
from taper_gremlin.control.counting.reports import ShapeReport, count_status, shape_reports
from taper_gremlin.control.counting.shape_totals import ShapeTotals
from taper_gremlin.control.counting.timeline import StoredTimeline
from taper_gremlin.control.graph.view import View
from taper_gremlin.control.parts import Parts
from taper_gremlin.control.planning.current_load import CurrentLoad
from taper_gremlin.control.routing.forecast import DEFAULT_READERS, CacheSize, Forecast, forecast
from taper_gremlin.control.scheduler import Scheduler
from taper_gremlin.control.state.records import History, Plan, RunReport, WriteBatch
from taper_gremlin.control.status import Activity, Status
from taper_gremlin.proxy.router.table import Table

SHOWN_CYCLES = 100


class Commands:
    """The controller's interface. Coroutines return when their work is done; the rest at once."""

    def __init__(self, parts: Parts, scheduler: Scheduler, load: CurrentLoad) -> None:
        self._parts, self._scheduler, self._load = parts, scheduler, load
        self._settings, self._clock = parts.context.settings, parts.context.clock
        self._journal, self._operations = parts.journal, parts.operations

    def status(self) -> Status:
        parts, writing = self._parts, self._operations.state
        partitions, run = self._load.partitions(), writing.unfinished
        return Status(
            **structs.asdict(count_status(parts.statistics)),
            source=self._settings.upstream.source,
            partition_key=self._settings.partition_key,
            partitions=partitions,
            pairs=parts.statistics.totals.pairs([one.name for one in partitions]).tolist(),
            size=max((one.size for one in partitions), default=0.0),
            load=max((one.load for one in partitions), default=0.0),
            snapshot=parts.graph.status(),
            upstream_error=parts.graph.error or self.activity().waiting_for,
            auto=self._settings.policy.auto,
            paused=self.is_paused(),
            halted=self._operations.fault,
            write_share=parts.writer.throttle.share,
            written=writing.totals,
            moves_pending=run.planned - run.handled if run else 0,
            connections=parts.heartbeat.connections,
            latency=parts.heartbeat.latency,
            replicas=parts.statistics.replicas.live(self._clock.now()),
            servers=parts.routers.servers(self._clock.now()),
            routing=parts.routers.summary(),
            activity=self.activity(),
            last_cycle=next(iter(self._journal.cycles(1)), None),
            next_cycle=self._scheduler.next_cycle,
        )

    def is_paused(self) -> bool:
        return self._operations.state.paused_at is not None

    def activity(self) -> Activity:
        progress, writing = self._parts.context.jobs.progress, self._operations.state
        if (run := writing.running) is None or self._operations.fault:
            return Activity(*progress, None)
        if progress.what is None:
            return Activity(run.title, run.handled, run.planned, writing.waiting_for)
        return Activity(*progress, writing.waiting_for)

    async def queries(self) -> list[ShapeReport]:
        if view := self.view():
            # One pass over the edges for each snapshot. On the event loop it would delay `pause`.
            await asyncio.to_thread(view.walker.schema)
        return shape_reports(self._parts.statistics, view, self._clock.now())

    def busiest_shapes(self, count: int) -> list[ShapeTotals]:
        shapes = self._parts.statistics.totals.shapes.values()
        return heapq.nlargest(count, shapes, key=lambda one: one.counts.ipt)

    def timeline(self) -> StoredTimeline:
        return self._parts.statistics.totals.timeline.stored()

    def history(self) -> History:
        runs = list(map(self._operations.report, reversed(self._operations.state.runs)))
        return History(runs, self._journal.cycles(SHOWN_CYCLES))

    def stored_plan(self, number: int) -> Plan:
        return self._journal.plan(number)

    def pending_plan(self) -> Plan | None:
        return self._journal.pending_plan()

    def moves(self, plan: int) -> Iterable[WriteBatch]:
        return self._journal.plan_batches(self._journal.plan(plan).id)

    def view(self) -> View | None:
        return self._parts.graph.view

    def require_view(self) -> View:
        return self._parts.graph.require_view()

    async def fresh_view(self) -> View:
        async with self._parts.context.jobs.hold():
            return await self._parts.graph.current()

    async def workload(self) -> tuple[View, list[WeightedShape]]:
        await self._parts.collect()
        view = self.require_view()
        return view, await self._parts.statistics.queries(view, for_plan=False)

    async def plan(self, **changes: Any) -> Plan:
        """`changes` replace fields of the service's `Goal`, for this plan alone."""
        goal = replace(self._settings.goal, **changes)
        await self._parts.count_pending()
        async with self._parts.context.jobs.hold():
            return await self._parts.planner.make(await self._parts.graph.current(), goal)

    async def apply(self, number: int | None, **changes: Any) -> tuple[Plan, RunReport | None]:
        goal = replace(self._settings.goal, **changes)
        await self._parts.count_pending()
        return await self._operations.apply(number, goal)

    async def rollback(self, number: int | None) -> RunReport | None:
        return await self._operations.rollback(number)

    async def pause(self) -> RunReport | None:
        return await self._operations.pause()

    async def resume(self, override: bool) -> RunReport | None:
        await self._parts.collect()
        return await self._operations.resume(override)

    async def audit(self, sample: int) -> list[AuditResult]:
        await self._parts.count_pending()
        return await self._parts.statistics.audit(sample)

    async def forecast(self, readers: int | None, sizes: Sequence[CacheSize]) -> Forecast:
        await self._parts.count_pending()
        async with self._parts.context.jobs.hold():
            # A scan would displace what the servers have cached, so a question is not worth one.
            if self._parts.graph.view is None or self._parts.graph.is_behind:
                await self._parts.graph.current()
            self._parts.context.jobs.show("Forecasting")
            count = readers or len(set(self._settings.readers)) or DEFAULT_READERS
            return await asyncio.to_thread(forecast, *await self.workload(), count, sizes)

    async def routing_table(self) -> Table | None:
        return await self._parts.publisher.table()

    def accept_report(self, report: Report) -> bool:
        """Count a replica's requests. False if this report was counted before."""
        name, requests = report.replica[:64], report.counts.parse()
        if is_new := self._parts.statistics.replicas.is_new(name, report.number, self._clock.now()):
            self._parts.accept(requests)
            self._parts.record_latency(name, report.latency, report.upstream_failures)
            if report.router:
                self._parts.routers.record(f"replica {name}", report.router, self._clock.now())
        return is_new
