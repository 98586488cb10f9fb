"""A study from start to end: plan it, fill its folder, write its outputs."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.files import Source
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.changes import require_unchanged
from rfvlc_opt.studies.folder.journal import JOURNAL, MANIFEST, RESULTS, Folder, locked, read_design
from rfvlc_opt.studies.output.places import remove_outputs
from rfvlc_opt.studies.output.results_csv import write_results_csv
from rfvlc_opt.studies.plan.cells import Plan, make_plan
from rfvlc_opt.studies.plan.showing import with_showing
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.workers import dispatch
from rfvlc_opt.studies.workers.pools import Pool, open_pool
from rfvlc_opt.support.errors import InputError

DEFAULT_REFERENCE = "global"
log = logging.getLogger("rfvlc.studies")


@contextmanager
def folder_or_scratch(out: str | PathLike[str] | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
    else:
        with tempfile.TemporaryDirectory(prefix="rfvlc-study-") as scratch:
            yield Path(scratch)


def run_study(
    source: Source,
    out: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    assume_unchanged: bool = False,
    measure_gap: bool = False,
    report: bool = True,
    quiet: bool = False,
    **arguments: Any,
) -> Results:
    """`arguments` are keys of a study file, with `settings` for its scenario table."""
    request = gather(source, arguments)
    if measure_gap and request.reference is None:
        request.reference = DEFAULT_REFERENCE
    plan = make_plan(request, read_design(out) if assume_unchanged else None)
    with open_pool(jobs, scheduler, dispatch.needs([plan])) as pool, locked(out):
        results = fill_folder(plan, out, pool, replace=replace, quiet=quiet, kept=report)
        pool.close()
        if report:
            write_outputs(results)
    return results


def fill_folder(
    plan: Plan,
    path: Path,
    pool: Pool,
    *,
    replace: bool,
    quiet: bool = False,
    kept: bool = True,
    lenders: Sequence[Folder] = (),
) -> Results:
    """Compute what is missing. The caller holds the folder's lock."""
    folder = Folder(path)
    if not replace:
        require_unchanged(folder, plan.design)
    with folder.writing(plan.design):
        remove_outputs(path)  # a killed run must leave no table or figure of other settings
        try:
            for lender in lenders:
                dispatch.borrow_rows(plan, folder, lender)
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


def _announce(plan: Plan, folder: Folder) -> None:
    missing = sum(1 for _ in dispatch.missing_rows(plan, folder))
    done = len(plan.jobs) * plan.design.drops - missing
    if done:
        log.info("%s: %d rows are done, %d to compute.", plan.design.title, done, missing)
    if others := folder.count() - done:
        log.info(
            "%d rows of earlier runs are not part of this one; %s keeps them.", others, JOURNAL
        )


def report_folder(path: Path, **showing: Any) -> Results:
    """Write the outputs of a folder as it stands, even while a study is running in it.

    `showing` holds the keys of a study file that choose figures and gains.
    """
    folder = Folder(path)
    if folder.design is None:
        raise InputError(f"{path}: holds no {MANIFEST}, so it is not a study's folder")
    folder.design = with_showing(folder.design, gather(None, showing))
    results = Results(folder)
    write_outputs(results)
    return results


def write_outputs(results: Results) -> None:
    from rfvlc_opt.studies.output.report import write_report

    write_results_csv(results)
    write_report(results)
