"""Writes a study's figures, tables and its one-file report."""

import base64
import json
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from rfvlc_opt.problem.objectives import SATISFACTION
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.studies.analysis.results import MISSING, Results
from rfvlc_opt.studies.output.figures import figures_of
from rfvlc_opt.studies.output.figures.data import MAX_SLICES
from rfvlc_opt.studies.output.figures.drawing import save_figures
from rfvlc_opt.studies.output.latex import table_latex
from rfvlc_opt.studies.output.publishing import FIGURE_FOLDER, LATEX, REPORT, newest, publish_text
from rfvlc_opt.studies.output.results_csv import write_statistics
from rfvlc_opt.studies.output.summary import missing_figures, network_text, strategies_notes
from rfvlc_opt.studies.output.tables import main_tables, means
from rfvlc_opt.studies.output.tables.wording import comparison_notes
from rfvlc_opt.studies.output.text_table import TextTable
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.rows.job import FAILED
from rfvlc_opt.studies.rows.measures import CDFS, HISTORY, MEASURES, OBJECTIVE_VALUE


class Picture(NamedTuple):
    caption: str
    png: Path

    @property
    def data_uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(newest(self.png).read_bytes()).decode()


def write_report(results: Results) -> list[Picture]:
    design, path = results.design, results.folder.path
    write_statistics(results)
    drawn = figures_of(results)
    save_figures(drawn, path / FIGURE_FOLDER, design.figure_formats)
    pictures = [Picture(p.caption, path / FIGURE_FOLDER / f"{p.name}.png") for p in drawn]
    asked = [c.y for c in design.charts if c.y in MEASURES or c.y in results.details]
    behind = (name for y in asked or [OBJECTIVE_VALUE] for name in design.measures_behind(y))
    charted = [name for name in dict.fromkeys(behind) if name != SATISFACTION or results.has(name)]
    main = main_tables(results)
    printed = main
    if not design.measures_gap:
        printed = [*(means.wide_table(results, name) for name in charted), *main[1:]]
    publish_text(path / LATEX, "\n".join(table_latex(table) for table in printed))
    further = [means.means_table(results)] if design.measures_gap else []
    further += [means.users_table(results), means.details_table(results)]
    further += [means.differences_table(results, name) for name in charted]
    render(
        "study.html",
        path / REPORT,
        title=design.title,
        subtitle=network_text(results),
        alerts=alerts(results) + comparison_notes(design) + strategies_notes(results),
        pictures=pictures,
        tables=[table for table in (*main, *further) if table.rows],
        failures=results.failures,
        settings=[_strategies_table(design), _network_table(design)],
    )
    return pictures


def render(template: str, path: Path, **values: Any) -> None:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(version=version(DISTRIBUTION), **values)
    publish_text(path, page.encode(errors="replace").decode())


def alerts(results: Results) -> list[str]:
    tally, axes, found = results.tally, results.design.axes, []
    if tally[FAILED]:
        found.append(f"{tally[FAILED]} of {tally.total()} rows failed and are left out.")
    if tally[MISSING]:
        found.append(f"Not finished: {tally[MISSING]} of {tally.total()} rows have not run.")
    if axes and len(results.design.points) // len(axes[0].values) > MAX_SLICES:
        found.append(
            f"Only the first {MAX_SLICES} combinations of the other varied keys are drawn."
        )
    names = {name for chart in results.design.charts for name in (chart.x or "", chart.y)}
    if names & {*CDFS, HISTORY} and len(results.design.points) > MAX_SLICES:
        found.append(f"Figures of a single point are drawn for the first {MAX_SLICES} points only.")
    return found + missing_figures(results)


def _strategies_table(design: Design) -> TextTable:
    table = TextTable("Strategies", ["Label", "Code", "Settings"], "lll")
    rows = [(curve.label, curve.cells) for curve in design.curves]
    references = [key for curve in design.curves for key in curve.references]
    if references:
        rows.append(("Reference", references))
    for label, keys in rows:
        definitions = [design.definitions[key] for key in keys]
        code = "; ".join(f"{name}: {v}" for name, v in definitions[0]["versions"].items())
        table.rows.append([label, code, _settings(d["flags"] | d["options"] for d in definitions)])
    return table


def _settings(at_each_point: Iterable[dict[str, Any]]) -> str:
    points = list(at_each_point)
    texts = []
    for name in dict.fromkeys(name for settings in points for name in settings):
        values = {json.dumps(settings.get(name)) for settings in points}
        texts.append(f"{name} = {values.pop()}" if len(values) == 1 else f"{name} varies")
    return ", ".join(texts)


def _network_table(design: Design) -> TextTable:
    rows = [[key, str(value)] for key, value in design.network.items() if value is not None]
    return TextTable("Network", ["Key", "Value"], "ll", rows)
