"""Computes the rows that a folder lacks, and stores each as it arrives."""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from rfvlc_opt.files import Draws
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.studies.folder.certificates import with_files_stored
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.plan.cells import StudyPlan
from rfvlc_opt.studies.rows.job import FAILED, Job, Row, failed_row
from rfvlc_opt.studies.workers.messages import PackedJob, pack
from rfvlc_opt.studies.workers.meter import Meter
from rfvlc_opt.studies.workers.pools import Pool, WorkerLostError

RowKey = tuple[str, int]  # a cell and a drop
DEFAULT_TIMEOUT_S = 3600.0
_SEARCHES_IN_A_ROW = 3  # a pipeline in a gap study, and the two searches that split its loss
_JOBS_PER_WORKER = 3  # handed out at once: enough to keep it busy, few enough to hold no memory
_PICKLES_KEPT = 256  # of cells' jobs, each of which may hold a large instance
_POLL_S = 1.0


def missing_rows(plan: StudyPlan, folder: Folder) -> Iterator[RowKey]:
    """Drop by drop, so that a study cut short has about as many drops at every point."""
    for drop in range(plan.design.drops):
        yield from ((cell, drop) for cell in plan.jobs if not folder.has(cell, drop))


def copy_rows(plan: StudyPlan, folder: Folder, other: Folder) -> None:
    """Copy the rows of equal cells from another study."""
    for cell in plan.jobs:
        for drop, row in enumerate(other.rows(cell, plan.design.drops)):
            if row and other.has(cell, drop) and not folder.has(cell, drop):
                folder.append(row)


def compute(plan: StudyPlan, folder: Folder, pool: Pool, quiet: bool = False) -> None:
    design = plan.design

    @lru_cache(_PICKLES_KEPT)
    def pickled(cell: str) -> bytes:
        job = plan.jobs[cell]
        return pack(job, job.strategy, job.source)

    def packed(cell: str, drop: int) -> PackedJob:
        definition = design.definitions[cell]
        versions = {DISTRIBUTION: definition[DISTRIBUTION], **definition["versions"]}
        job = plan.jobs[cell]
        timeout_s = plan.timeout_s or _default_timeout_s(job)
        if isinstance(job.source, Draws):  # read here, so that workers need no access to the files
            sent = pack(job.on_instance(job.source.instance(drop)), job.strategy)
        else:
            sent = pickled(cell)
        return PackedJob(sent, versions, plan.seed_of(drop), timeout_s)

    with Meter(design.title, sum(1 for _ in missing_rows(plan, folder)), quiet) as meter:

        def store(cell: str, drop: int, row: Row) -> None:
            row = {"cell": cell, "drop": drop, "seed": plan.seed_of(drop), **row}
            folder.append(with_files_stored(folder.path, row))
            meter.advance(row["status"] == FAILED)

        # A row that takes a cluster's worker down takes that worker's other rows with it. So each
        # such row runs once more at the end, alone, and fails only if it is the one to blame.
        suspects = []
        for key, row in _finished(missing_rows(plan, folder), packed, pool):
            if row is None:
                suspects.append(key)
            else:
                store(*key, row)
        for key in suspects:
            for _, row in _finished(iter([key]), packed, pool):
                store(*key, row or failed_row("each Dask worker that ran this row alone died"))


def _finished(
    waiting: Iterator[RowKey], packed: Callable[[str, int], PackedJob], pool: Pool
) -> Iterator[tuple[RowKey, Row | None]]:
    """Each row as it arrives, or None for one whose workers were lost."""
    running: dict[Any, RowKey] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    capacity, polled = pool.capacity(), time.monotonic()
    while True:
        while len(running) < _JOBS_PER_WORKER * capacity and (key := next(waiting, None)):
            future = pool.submit(packed(*key))
            running[future] = key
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
