"""Runs the paper's studies into one folder."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.changes import require_unchanged
from rfvlc_opt.studies.folder.journal import MANIFEST, Folder, locked
from rfvlc_opt.studies.output.places import remove_outputs, require_published
from rfvlc_opt.studies.output.results_csv import write_results_csv
from rfvlc_opt.studies.paper import (
    AGGREGATION,
    AGGREGATION_STUDIES,
    FIGURES,
    NAMES,
    ROBUSTNESS,
    robustness,
)
from rfvlc_opt.studies.paper.report import write_reproduction
from rfvlc_opt.studies.paper.study_files import apply_settings, request_of, study_file
from rfvlc_opt.studies.plan.cells import Plan, make_plan
from rfvlc_opt.studies.start_to_end import fill_folder
from rfvlc_opt.studies.workers import dispatch
from rfvlc_opt.studies.workers.pools import open_pool
from rfvlc_opt.support.errors import InputError, unknown_name

_STUDY_FILES = (*FIGURES, *AGGREGATION_STUDIES)


def reproduce(
    figures: Sequence[str],
    out: Path,
    *,
    settings: Mapping[str, Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    **arguments: Any,
) -> str:
    """Make `figures`, or those of the paper; return the verdicts and gains as text."""
    if (out / MANIFEST).exists():
        raise InputError(f"{out}: is the folder of a study; choose another")
    plans = plans_of(figures, settings, arguments)
    results: dict[str, Results] = {}
    with ExitStack() as stack:
        pool = stack.enter_context(open_pool(jobs, scheduler, dispatch.needs([*plans.values()])))
        stack.enter_context(locked(out))
        for name in plans:
            stack.enter_context(locked(out / name))
        # Figures share many cells, such as the default scenario.
        lenders = {name: Folder(out / name) for name in (*_STUDY_FILES, *plans)}
        for name in () if replace else plans:
            require_unchanged(lenders[name], plans[name].design)
        remove_outputs(out)
        for name, plan in plans.items():
            copy = out / name / study_file(name).name
            if name in _STUDY_FILES and not copy.exists():  # it may be the user's by now
                write_text(copy, study_file(name).read_text(encoding="utf-8"))
            others = [folder for other, folder in lenders.items() if other != name]
            results[name] = fill_folder(plan, out / name, pool, replace=replace, lenders=others)
            lenders[name] = results[name].folder
            write_results_csv(results[name])
        pool.close()
        return write_reproduction(out, results, settings)


def plans_of(
    figures: Sequence[str], settings: Mapping[str, Any], arguments: Mapping[str, Any]
) -> dict[str, Plan]:
    """By the folder that each one fills."""
    for name in set(figures) - set(NAMES):
        raise unknown_name("figure", name, NAMES)
    wanted = {*(figures or FIGURES), *(AGGREGATION_STUDIES if AGGREGATION in figures else ())}
    requests = {name: request_of(name, arguments) for name in _STUDY_FILES if name in wanted}
    if ROBUSTNESS in wanted:
        requests |= robustness.requests(arguments)
    apply_settings(list(requests.values()), settings)
    return {name: make_plan(request) for name, request in requests.items()}


def require_all_published(out: Path) -> None:
    require_published(out, *(out / name for name in _STUDY_FILES))
