"""Runs the paper's studies into one folder."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.networks.network import DEFAULT_NETWORK, find_network
from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.changes import require_unchanged
from rfvlc_opt.studies.folder.journal import MANIFEST, Folder, locked
from rfvlc_opt.studies.output.publishing import remove_outputs, require_published
from rfvlc_opt.studies.output.results_csv import write_results_csv
from rfvlc_opt.studies.paper import (
    AGGREGATION,
    AGGREGATION_STUDIES,
    FIGURES,
    NAMES,
    OFFICE_STUDIES,
    ROBUSTNESS,
    robustness,
    study_file,
)
from rfvlc_opt.studies.paper.report import write_reproduction
from rfvlc_opt.studies.plan.cells import StudyPlan, make_plan
from rfvlc_opt.studies.request.study_file import StudyRequest, canonical_key, gather
from rfvlc_opt.studies.start_to_end import fill_folder
from rfvlc_opt.studies.workers.pools import open_pool
from rfvlc_opt.support.errors import InputError, unknown_name

_STUDY_FILES = (*FIGURES, *AGGREGATION_STUDIES, *OFFICE_STUDIES)


def reproduce(
    figures: Sequence[str],
    out: Path,
    *,
    settings: Mapping[str, Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    **study_keys: Any,
) -> str:
    """Make `figures`, or those of the paper; return the verdicts and gains as text."""
    if (out / MANIFEST).exists():
        raise InputError(f"{out}: is the folder of a study; choose another")
    plans = plans_of(figures, settings, study_keys)
    results: dict[str, Results] = {}
    with ExitStack() as stack:
        code = [one for plan in plans.values() for one in plan.code.values()]
        pool = stack.enter_context(open_pool(jobs, scheduler, code))
        stack.enter_context(locked(out))
        for name in plans:
            stack.enter_context(locked(out / name))
        # Figures share many cells, such as the default scenario.
        folders = {name: Folder(out / name) for name in (*_STUDY_FILES, *plans)}
        if not replace:
            for name, plan in plans.items():
                require_unchanged(folders[name], plan.design)
        remove_outputs(out)
        for name, plan in plans.items():
            copy = out / name / study_file(name).name
            if name in _STUDY_FILES and not copy.exists():  # it may be the user's by now
                write_text(copy, study_file(name).read_text(encoding="utf-8"))
            others = [folder for other, folder in folders.items() if other != name]
            results[name] = fill_folder(plan, out / name, pool, replace=replace, copy_from=others)
            folders[name] = results[name].folder
            write_results_csv(results[name])
        pool.close()
        return write_reproduction(out, results, settings)


def plans_of(
    figures: Sequence[str], settings: Mapping[str, Any], study_keys: Mapping[str, Any]
) -> dict[str, StudyPlan]:
    """By the folder that each one fills."""
    if unknown := set(figures) - set(NAMES):
        raise unknown_name("figure", min(unknown), NAMES)
    wanted = {*(figures or FIGURES), *(AGGREGATION_STUDIES if AGGREGATION in figures else ())}
    requests = {
        name: gather(study_file(name), study_keys) for name in _STUDY_FILES if name in wanted
    }
    if ROBUSTNESS in wanted:
        requests |= robustness.requests(study_keys)
    _apply_settings(list(requests.values()), settings)
    return {name: make_plan(request) for name, request in requests.items()}


def require_all_published(out: Path) -> None:
    require_published(out, *(out / name for name in _STUDY_FILES))


def _apply_settings(requests: Sequence[StudyRequest], settings: Mapping[str, Any]) -> None:
    """A key applies wherever the network has it, and the study neither sets nor varies it."""
    settings = {canonical_key(key): value for key, value in settings.items()}
    if "network" in settings:
        raise InputError("network: each figure has its own; for another one, use `rfvlc-opt study`")
    known = set[str]()
    for request in requests:
        keys = find_network(request.scenario.get("network", DEFAULT_NETWORK)).keys
        known |= keys.keys()
        request.scenario = {k: v for k, v in settings.items() if k in keys} | request.scenario
        if "min_served" in request.vary:  # the file's counts are for the default number of users
            share = Scenario(**request.scenario).users / Scenario().users
            counts = {round(count * share) for count in request.vary["min_served"]}
            request.vary["min_served"] = sorted(counts)
    if unknown := settings.keys() - known:
        raise unknown_name("scenario key", min(unknown), known)
