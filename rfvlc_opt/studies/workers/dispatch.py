"""Computes the rows that a folder lacks, and stores each as it arrives."""

import queue
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.cells import Plan
from rfvlc_opt.studies.rows.job import FAILED, Job, drop_seed
from rfvlc_opt.studies.workers.meter import Meter
from rfvlc_opt.studies.workers.pools import Pool
from rfvlc_opt.studies.workers.task import Task, pack

DEFAULT_TIMEOUT_S = 3600.0
_SEARCHES_IN_A_ROW = 3  # a pipeline in a gap study, and the two searches that split its loss
_TASKS_PER_WORKER = 3  # handed out at once: enough to keep it busy, few enough to hold no memory
_POLL_S = 1.0


def origins(plans: Sequence[Plan]) -> set[str]:
    """Where the strategies and stages of these plans come from."""
    strategies = {id(job.strategy): job.strategy for plan in plans for job in plan.jobs.values()}
    resolved = (resolve(strategy) for strategy in strategies.values())
    return {part.origin for one in resolved for part in (one.component, *one.stages)}


def missing_rows(plan: Plan, folder: Folder) -> Iterator[tuple[str, int]]:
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
    waiting = missing_rows(plan, folder)
    running: dict[Any, tuple[str, int, int]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    capacity, polled = pool.capacity(), time.monotonic()
    with Meter(design.title, sum(1 for _ in missing_rows(plan, folder)), quiet) as meter:
        while True:
            while len(running) < _TASKS_PER_WORKER * capacity and (place := next(waiting, None)):
                cell, drop = place
                definition, seed = design.definitions[cell], drop_seed(design.seed, drop)
                versions = {DISTRIBUTION: definition[DISTRIBUTION], **definition["versions"]}
                timeout_s = plan.timeout_s or _default_timeout_s(plan.jobs[cell])
                future = pool.submit(Task(packed(cell), versions, seed, timeout_s))
                running[future] = (cell, drop, seed)
                future.add_done_callback(finished.put)
            if not running:
                return
            with suppress(queue.Empty):
                future = finished.get(timeout=_POLL_S)
                cell, drop, seed = running.pop(future)
                row = pool.row(future)
                folder.append({"cell": cell, "drop": drop, "seed": seed, **row})
                meter.advance(row["status"] == FAILED)
            if time.monotonic() - polled > _POLL_S:
                capacity, polled = pool.capacity(), time.monotonic()


def _default_timeout_s(job: Job) -> float:
    limit = (job.split_with or job).flags.get("time_limit_s", 0)
    return DEFAULT_TIMEOUT_S + _SEARCHES_IN_A_ROW * limit
