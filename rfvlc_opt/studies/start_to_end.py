"""A study from start to end: plan it, fill its folder, write its outputs."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.changes import require_unchanged
from rfvlc_opt.studies.folder.journal import JOURNAL, MANIFEST, RESULTS, Folder, locked, read_design
from rfvlc_opt.studies.output.publishing import remove_outputs
from rfvlc_opt.studies.output.results_csv import write_results_csv
from rfvlc_opt.studies.plan.cells import StudyPlan, make_plan
from rfvlc_opt.studies.plan.requested_outputs import with_outputs
from rfvlc_opt.studies.request.study_file import StudyRequest
from rfvlc_opt.studies.workers import dispatch
from rfvlc_opt.studies.workers.first_drops import drawing
from rfvlc_opt.studies.workers.pools import Pool, open_pool
from rfvlc_opt.support.errors import InputError

log = logging.getLogger("rfvlc.studies")


@contextmanager
def folder_or_scratch(out: str | PathLike[str] | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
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
