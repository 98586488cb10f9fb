"""A study's figures. `drawing` draws them; the other modules work out what each one shows."""

import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np

from rfvlc_opt.problem.flags import FLAGS
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.figures.data import FigureData
from rfvlc_opt.studies.output.figures.intervals import gain_figures, gap_figures
from rfvlc_opt.studies.output.figures.means import cdf_figures, mean_figures, sequence_figures
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.request.study_file import Chart
from rfvlc_opt.studies.rows.measures import CDFS, GAP, HISTORY, OBJECTIVE_VALUE, OPTIMUM_GAIN

# A legend names these only to tell two curves apart. The caption gives them all.
_SEARCH_SETTINGS = {name for name, flag in FLAGS.items() if not flag.changes_problem}
_LONGEST_NAME = 120  # characters, since Windows limits a whole path to 260


def figures_of(results: Results) -> list[FigureData]:
    design = results.design
    found = [figure for chart in _charts(design) for figure in _figures_for(results, chart)]
    names, short = set[str](), short_labels(design)
    for figure in found:
        figure.lines = [line for line in figure.lines if np.isfinite(line.mean).any()]
        stem = re.sub(r"[^a-z0-9.]+", "-", figure.name.lower()).strip("-")[:_LONGEST_NAME]
        candidates = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        figure.name = next(name for name in candidates if name not in names)
        names.add(figure.name)
        _shorten_labels(figure, short)
        if figure.hides_values:
            figure.caption += " A logarithmic axis leaves out values that are not above zero."
    return [figure for figure in found if figure.lines]


def _charts(design: Design) -> list[Chart]:
    """A study's gaps and gains of the optimum are drawn whether or not it asks for them."""
    charts = design.charts
    if design.axes and not charts:
        charts = [Chart(y=OBJECTIVE_VALUE)]
    asked = {chart.y for chart in charts}
    return [Chart(y=y) for y in design.measures_across_cells if y not in asked] + charts


def short_labels(design: Design) -> dict[str, str]:
    """For each label that is a name with settings, such as joint:certify:time_limit_s=3."""
    parts = {}
    for curve in design.curves:
        name, *settings = curve.label.split(":")
        if name == design.definitions[curve.cells[0]]["strategy"]:
            parts[curve.label] = name, settings
    shortened = {}
    for label, (name, settings) in parts.items():
        namesakes = [others for other_name, others in parts.values() if other_name == name]
        shown = [
            _in_words(setting)
            for setting in settings
            if setting.partition("=")[0] not in _SEARCH_SETTINGS
            or not all(setting in others for others in namesakes)
        ]
        shortened[label] = f"{name} ({', '.join(shown)})" if shown else name
    every = [shortened.get(curve.label, curve.label) for curve in design.curves]
    return {k: short for k, short in shortened.items() if short != k and every.count(short) == 1}


def _in_words(setting: str) -> str:
    key, _, value = setting.partition("=")
    value = re.sub(r"^(\d+)\.0$", r"\1", value)
    wording = {"time_limit_s": "{} s", "min_served": "{} served", "objective": "{}", "access": "{}"}
    return wording.get(key, key.replace("_", " ") + " {}").replace("{}", value).strip()


def _shorten_labels(figure: FigureData, short: Mapping[str, str]) -> None:
    """They may be part of longer ones, as in "A over B". The caption keeps them whole."""
    either = "|".join(map(re.escape, short))
    pattern, used = re.compile(rf"(?<![^ ])({either})(?![^ ,*])"), {}

    def shortened(label: str) -> str:
        used.update({found: short[found] for found in pattern.findall(label)})
        return pattern.sub(lambda match: short[match[0]], label)

    if short:
        figure.lines = [line._replace(label=shortened(line.label)) for line in figure.lines]
        figure.ticks = [*map(shortened, figure.ticks)] if figure.kind == "losses" else figure.ticks
        figure.caption += "".join(f' "{brief}" is {label}.' for label, brief in used.items())


def _figures_for(results: Results, chart: Chart) -> Iterator[FigureData]:
    if chart.y == HISTORY or chart.y in results.sequences:
        return sequence_figures(results, chart)
    special = {GAP: gap_figures, OPTIMUM_GAIN: gain_figures, **dict.fromkeys(CDFS, cdf_figures)}
    return special.get(chart.y, mean_figures)(results, chart)
