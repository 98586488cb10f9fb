"""A study or a data set from start to end: plan it, fill its folder, write its outputs."""

import dataclasses
import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.files import Draws, Source, require_not_input, require_writable
from rfvlc_opt.files.datasets import DATASET_SUFFIXES, MAX_CAPACITIES, save_dataset
from rfvlc_opt.files.paths import naming
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.running.solving import REFERENCE
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.changes import require_unchanged
from rfvlc_opt.studies.folder.journal import (
    JOURNAL,
    MANIFEST,
    RESULTS,
    Folder,
    locked,
    read_design,
    remove_folder,
)
from rfvlc_opt.studies.output.dataset import dataset_variables
from rfvlc_opt.studies.output.publishing import remove_outputs
from rfvlc_opt.studies.output.results_csv import write_results_csv
from rfvlc_opt.studies.output.summary import failures_text
from rfvlc_opt.studies.plan.cells import StudyPlan, make_plan
from rfvlc_opt.studies.plan.requested_outputs import with_outputs
from rfvlc_opt.studies.plan.sources import first_drop
from rfvlc_opt.studies.request.study_file import StudyRequest, gather
from rfvlc_opt.studies.rows.labels import labelled_drop, require_shape, shape_of
from rfvlc_opt.studies.workers import dispatch
from rfvlc_opt.studies.workers.first_drops import drawing
from rfvlc_opt.studies.workers.pools import Pool, open_pool
from rfvlc_opt.support.errors import InputError, StrategyError
from rfvlc_opt.support.limits import require_at_most
from rfvlc_opt.support.progress import Heartbeat

log = logging.getLogger("rfvlc.studies")


@contextmanager
def folder_or_scratch(out: str | PathLike[str] | None, request: StudyRequest) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
    elif request.certificates:
        raise InputError("certificates: need a folder to be kept in; give --out (in Python, out=)")
    else:
        with tempfile.TemporaryDirectory(prefix="rfvlc-study-") as scratch:
            yield Path(scratch)


def run_study(
    request: StudyRequest,
    out: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    assume_unchanged: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Results:
    with drawing(scheduler, request.timeout_s) as draw:
        plan = make_plan(request, read_design(out) if assume_unchanged else None, draw)
    with open_pool(jobs, scheduler, plan.code.values()) as pool, locked(out):
        results = fill_folder(plan, out, pool, replace=replace, quiet=quiet, kept=report)
        pool.close()
        if report:
            write_outputs(results)
    return results


def run_dataset(
    source: Source, out: Path, keys: Mapping[str, Any], *, quiet: bool = False
) -> dict[str, Any]:
    """`keys` are those of a study, `jobs` and `scheduler`. Returns the variables of the file.

    Until it is written, the rows are those of a study in a folder beside it, so it can be resumed.
    """
    require_writable(out, DATASET_SUFFIXES)
    keys = dict(keys)
    jobs, scheduler, reference = (keys.pop(key) for key in ("jobs", "scheduler", "reference"))
    request = gather(None, {**keys, "title": out.name, "strategies": [reference or REFERENCE]})
    require_not_input(
        out, Path(source) if isinstance(source, str | PathLike) else None, request.scenario
    )
    plan, first = _dataset_plan(request.model_copy(update={"input": source}), scheduler)
    path = out.with_name(f"{out.name}.rows")
    with open_pool(jobs, scheduler, plan.code.values()) as pool, locked(path):
        try:
            # Rows of other settings are stored under other keys, so they need not stop it.
            results = fill_folder(plan, path, pool, replace=True, quiet=quiet, kept=False)
        except KeyboardInterrupt:
            log.warning("The finished drops are kept in %s; the same command resumes.", path)
            raise
        pool.close()
        if results.all_failed:
            raise StrategyError(f"every drop failed, the first with: {results.failures[0].message}")
        variables = dataset_variables(results.folder, plan.design, first)
        save_dataset(variables, out)
    if results.failures:
        log.warning("%s", failures_text(results))
    if results.failures or results.folder.count() > plan.design.drops:
        log.warning("%s is kept for the next run. You may delete it.", path)
    else:
        remove_folder(path)
    return variables


def _dataset_plan(request: StudyRequest, scheduler: str | None) -> tuple[StudyPlan, Problem]:
    """That of a study whose rows hold the drops themselves, and the problem on its first drop."""
    with drawing(scheduler, None) as draw:
        plan = make_plan(request, None, draw)
        ((cell, job),) = plan.jobs.items()
        first = job.problem(first_drop(job.source, plan.design.seed, draw), 0)
    if not first.shares_time:
        raise InputError(f"access: a data set needs time sharing, not {first.access}")
    if first.instance.is_trace:
        raise InputError("steps: a data set holds single drops, not traces; train with an Episode")
    drops, shape, heartbeat = plan.design.drops, shape_of(first.instance), Heartbeat()
    require_at_most("drops × APs × users", drops * first.may_link.size, MAX_CAPACITIES)
    if isinstance(job.source, Draws):
        for drop in range(drops):
            with naming(job.source.path), naming(f"drop {drop}"):
                require_shape(job.source.instance(drop), shape)
            heartbeat("compared %d of %d drops", drop, drops)
    labelling = dataclasses.replace(job, to_row=partial(labelled_drop, shape))
    return dataclasses.replace(plan, jobs={cell: labelling}), first


def fill_folder(
    plan: StudyPlan,
    path: Path,
    pool: Pool,
    *,
    replace: bool,
    quiet: bool = False,
    kept: bool = True,
    copy_from: Sequence[Folder] = (),
) -> Results:
    """Compute the rows that no folder in `copy_from` has either. The caller holds the lock."""
    folder = Folder(path)
    if not replace:
        require_unchanged(folder, plan.design)
    with folder.writing(plan.design):
        remove_outputs(path)  # a killed run must leave no table or figure of other settings
        try:
            for other in copy_from:
                dispatch.copy_rows(plan, folder, other)
            _announce(plan, folder)
            dispatch.compute(plan, folder, pool, quiet)
        except KeyboardInterrupt:
            pool.close()
            if kept:
                write_results_csv(Results(Folder(path)))
                log.warning(
                    "The finished rows are in %s; the same command resumes.", path / RESULTS
                )
            raise
    return Results(folder)


def _announce(plan: StudyPlan, folder: Folder) -> None:
    missing = sum(1 for _ in dispatch.missing_rows(plan, folder))
    done = len(plan.jobs) * plan.design.drops - missing
    if done:
        log.info("%s: %d rows are done, %d to compute.", plan.design.title, done, missing)
    if others := folder.count() - done:
        log.info(
            "%d rows of earlier runs are not part of this one; %s keeps them.", others, JOURNAL
        )


def report_folder(path: Path, request: StudyRequest) -> Results:
    """Write the outputs of a folder as it stands, even while a study is running in it.

    Of `request`, only the keys that choose outputs count.
    """
    folder = Folder(path)
    if folder.design is None:
        raise InputError(f"{path}: holds no {MANIFEST}, so it is not a study's folder")
    folder.design = with_outputs(folder.design, request)
    results = Results(folder)
    write_outputs(results)
    return results


def write_outputs(results: Results) -> None:
    from rfvlc_opt.studies.output.report import write_report

    write_results_csv(results)
    write_report(results)
