"""Runs the paper's studies into one folder, and reports on its claims."""

import csv
import io
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.folder.changes import require_unchanged
from rfvlc_opt.studies.folder.journal import MANIFEST, Folder, locked
from rfvlc_opt.studies.output.places import CLAIMS, REPORT, publish_text, remove_outputs
from rfvlc_opt.studies.output.report import alerts, render, write_report
from rfvlc_opt.studies.output.results_csv import write_results_csv
from rfvlc_opt.studies.output.summary import failures_text
from rfvlc_opt.studies.output.tables import main_tables
from rfvlc_opt.studies.output.tables.table import counted
from rfvlc_opt.studies.paper import FIGURES
from rfvlc_opt.studies.paper.claims import Finding, findings
from rfvlc_opt.studies.paper.evidence import METHOD
from rfvlc_opt.studies.plan.cells import Plan, make_plan
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.start_to_end import fill_folder
from rfvlc_opt.studies.workers import dispatch
from rfvlc_opt.studies.workers.pools import open_pool
from rfvlc_opt.support.errors import InputError, unknown_name

_CITATION = "Aboagye, Ngatched, Dobre and Poor, arXiv:2206.01567"


def study_file(figure: str) -> Path:
    return Path(__file__).with_name(f"{figure}.toml")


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
    """Make `figures`, or all of them; return the verdicts as text."""
    for name in set(figures) - set(FIGURES):
        raise unknown_name("figure", name, FIGURES)
    if (out / MANIFEST).exists():
        raise InputError(f"{out}: is the folder of a study; choose another")
    names = [name for name in FIGURES if name in figures or not figures]
    plans = {name: _plan(name, settings, arguments) for name in names}
    results: dict[str, Results] = {}
    with ExitStack() as stack:
        pool = stack.enter_context(open_pool(jobs, scheduler, dispatch.origins([*plans.values()])))
        stack.enter_context(locked(out))
        for name, plan in plans.items():
            stack.enter_context(locked(out / name))
            if not replace:
                require_unchanged(Folder(out / name), plan.design)
        remove_outputs(out)
        for name, plan in plans.items():
            copy = out / name / study_file(name).name
            if not copy.exists():  # it may be the user's by now
                write_text(copy, study_file(name).read_text(encoding="utf-8"))
            # Figures share many cells, such as the default scenario.
            lenders = [Folder(out / other) for other in FIGURES if other != name]
            results[name] = fill_folder(plan, out / name, pool, replace=replace, lenders=lenders)
            write_results_csv(results[name])
        pool.close()
        found = [finding for name in names for finding in findings(name, results[name])]
        _write_report(out, results, found, settings)
    failures = [f"{name}: {failures_text(one)}" for name, one in results.items() if one.failures]
    return "\n".join([*_verdict_lines(found), *failures])


def _plan(name: str, settings: Mapping[str, Any], arguments: Mapping[str, Any]) -> Plan:
    """`settings` apply wherever the figure neither sets nor varies the key itself."""
    if "network" in settings:
        raise InputError("network: each figure has its own; for another one, use `rfvlc-opt study`")
    request = gather(study_file(name), arguments)
    request.scenario = {**settings, **request.scenario}
    if "min_served" in request.vary:  # the file's counts are for the default number of users
        share = Scenario(**request.scenario).users / Scenario().users
        request.vary["min_served"] = sorted({round(n * share) for n in request.vary["min_served"]})
    return make_plan(request)


def _write_report(
    out: Path, results: Mapping[str, Results], found: list[Finding], settings: Mapping[str, Any]
) -> None:
    pictures = [
        picture._replace(caption=f"{name}: {picture.caption}")
        for name, one in results.items()
        for picture in write_report(one)
    ]
    text = io.StringIO()
    csv.writer(text).writerows([Finding._fields, *found])
    publish_text(out / CLAIMS, text.getvalue())
    scenario = Scenario(**settings)
    changed = "".join(f", {key} = {value}" for key, value in settings.items())
    render(
        "reproduction.html",
        out / REPORT,
        title="The paper's results, reproduced",
        subtitle=(
            f"{_CITATION}. The paper does not give its AP counts: here {scenario.picos} picocells "
            f"and {scenario.rooms} rooms, with {scenario.indoor_fraction:.0%} of the users "
            f"indoors{changed}. Each figure has a folder with its study file, rows and PDF."
        ),
        alerts=[f"{name}: {alert}" for name, one in results.items() for alert in alerts(one)],
        findings=found,
        method=METHOD,
        pictures=pictures,
        tables=[(name, table) for name, one in results.items() for table in main_tables(one)],
    )


def _verdict_lines(found: Sequence[Finding]) -> list[str]:
    lines = [
        textwrap.fill(f"{f.verdict:<11}{f.figure:<18}{f.claim}", 100, subsequent_indent=" " * 29)
        for f in found
    ]
    tally = counted(Counter(sorted(finding.verdict for finding in found)))
    return [*lines, f"Claims: {tally}." if found else "The paper makes no claim about this figure."]
