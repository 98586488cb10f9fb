"""Computes the rows that a folder lacks, and stores each as it arrives."""

import queue
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from rfvlc_opt.files import Draws
from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.cells import Plan
from rfvlc_opt.studies.rows.job import FAILED, Job, Row, failed_row
from rfvlc_opt.studies.workers.meter import Meter
from rfvlc_opt.studies.workers.pools import Pool, WorkerLostError
from rfvlc_opt.studies.workers.task import Needs, Task, pack

Place = tuple[str, int]  # a cell and a drop
DEFAULT_TIMEOUT_S = 3600.0
_SEARCHES_IN_A_ROW = 3  # a pipeline in a gap study, and the two searches that split its loss
_TASKS_PER_WORKER = 3  # handed out at once: enough to keep it busy, few enough to hold no memory
_POLL_S = 1.0


def needs(plans: Sequence[Plan]) -> Needs:
    strategies = {id(job.strategy): job.strategy for plan in plans for job in plan.jobs.values()}
    resolved = (resolve(strategy) for strategy in strategies.values())
    sources = (job.source for plan in plans for job in plan.jobs.values())
    networks = {network_of(one).component.origin for one in sources if isinstance(one, Scenario)}
    origins = networks | {part.origin for one in resolved for part in (one.component, *one.stages)}
    return Needs(origins, {name: value for plan in plans for name, value in plan.reached.items()})


def missing_rows(plan: Plan, folder: Folder) -> Iterator[Place]:
    """Drop by drop, so that a study cut short has about as many drops at every point."""
    for drop in range(plan.design.drops):
        yield from ((cell, drop) for cell in plan.jobs if not folder.has(cell, drop))


def borrow_rows(plan: Plan, folder: Folder, lender: Folder) -> None:
    """Copy the rows of equal cells from another study."""
    for cell in plan.jobs:
        for drop, row in enumerate(lender.rows(cell, plan.design.drops)):
            if row and lender.has(cell, drop) and not folder.has(cell, drop):
                folder.append(row)


def compute(plan: Plan, folder: Folder, pool: Pool, quiet: bool = False) -> None:
    design = plan.design
    packed = lru_cache(256)(lambda cell: pack(plan.jobs[cell]))

    def task(cell: str, drop: int) -> Task:
        definition = design.definitions[cell]
        versions = {DISTRIBUTION: definition[DISTRIBUTION], **definition["versions"]}
        timeout_s = plan.timeout_s or _default_timeout_s(plan.jobs[cell])
        job = plan.jobs[cell]
        if isinstance(job.source, Draws):  # read here, so that workers need no access to the files
            sent = pack(job.on_instance(job.source.instance(drop)))
        else:
            sent = packed(cell)
        return Task(sent, versions, plan.seed_of(drop), timeout_s)

    with Meter(design.title, sum(1 for _ in missing_rows(plan, folder)), quiet) as meter:

        def store(cell: str, drop: int, row: Row) -> None:
            folder.append({"cell": cell, "drop": drop, "seed": plan.seed_of(drop), **row})
            meter.advance(row["status"] == FAILED)

        # A row that takes a cluster's worker down takes that worker's other rows with it. So each
        # such row runs once more at the end, alone, and fails only if it is the one to blame.
        suspects = []
        for place, row in _finished(missing_rows(plan, folder), task, pool):
            if row is None:
                suspects.append(place)
            else:
                store(*place, row)
        for place in suspects:
            for _, row in _finished(iter([place]), task, pool):
                store(*place, row or failed_row("each Dask worker that ran this row alone died"))


def _finished(
    waiting: Iterator[Place], task: Callable[[str, int], Task], pool: Pool
) -> Iterator[tuple[Place, Row | None]]:
    """Each row as it arrives, or None for one whose workers were lost."""
    running: dict[Any, Place] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    capacity, polled = pool.capacity(), time.monotonic()
    while True:
        while len(running) < _TASKS_PER_WORKER * capacity and (place := next(waiting, None)):
            future = pool.submit(task(*place))
            running[future] = place
            future.add_done_callback(finished.put)
        if not running:
            return
        with suppress(queue.Empty):
            future, row = finished.get(timeout=_POLL_S), None
            with suppress(WorkerLostError):
                row = pool.row(future)
            yield running.pop(future), row
        if time.monotonic() - polled > _POLL_S:
            capacity, polled = pool.capacity(), time.monotonic()


def _default_timeout_s(job: Job) -> float:
    limit = (job.split_with or job).flags.get("time_limit_s", 0)
    return DEFAULT_TIMEOUT_S + _SEARCHES_IN_A_ROW * limit
