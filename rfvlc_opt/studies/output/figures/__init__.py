"""A study's figures. `drawing` draws panels; the other modules work out what each one shows."""

import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np

from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.figures.intervals import gain_panels, gap_panels
from rfvlc_opt.studies.output.figures.legends import short_labels
from rfvlc_opt.studies.output.figures.lists import cdf_panels, sequence_panels
from rfvlc_opt.studies.output.figures.means import mean_panels
from rfvlc_opt.studies.output.figures.panel import Panel
from rfvlc_opt.studies.request.charts import Chart
from rfvlc_opt.studies.rows.measures import CDFS, GAIN, GAP, HISTORY, OBJECTIVE_VALUE


def panels(results: Results) -> list[Panel]:
    design = results.design
    charts = design.charts or [Chart(y=OBJECTIVE_VALUE)] * bool(design.axes)
    always = [GAP] * design.measures_gap + [GAIN] * bool(design.gains)
    charts = [Chart(y=y) for y in always if all(chart.y != y for chart in charts)] + charts
    found = [panel for chart in charts for panel in _panels_of(results, chart)]
    names, short = set[str](), short_labels(design)
    for panel in found:
        panel.traces = [trace for trace in panel.traces if np.isfinite(trace.mean).any()]
        stem = re.sub(r"[^a-z0-9.]+", "-", panel.name.lower()).strip("-")[:120]
        candidates = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        panel.name = next(name for name in candidates if name not in names)
        names.add(panel.name)
        _shorten_labels(panel, short)
        if panel.hides_values:
            panel.caption += " A logarithmic axis leaves out values that are not above zero."
    return [panel for panel in found if panel.traces]


def _shorten_labels(panel: Panel, short: Mapping[str, str]) -> None:
    """They may be part of longer ones, as in "A over B". The caption keeps them whole."""
    either = "|".join(map(re.escape, short))
    pattern, used = re.compile(rf"(?<![^ ])({either})(?![^ ,*])"), {}

    def shortened(label: str) -> str:
        used.update({found: short[found] for found in pattern.findall(label)})
        return pattern.sub(lambda match: short[match[0]], label)

    if short:
        panel.traces = [trace._replace(label=shortened(trace.label)) for trace in panel.traces]
        panel.ticks = [*map(shortened, panel.ticks)] if panel.kind == "losses" else panel.ticks
        panel.caption += "".join(f' "{brief}" is {label}.' for label, brief in used.items())


def _panels_of(results: Results, chart: Chart) -> Iterator[Panel]:
    if chart.y == HISTORY or chart.y in results.sequences:
        return sequence_panels(results, chart)
    special = {GAP: gap_panels, GAIN: gain_panels, **dict.fromkeys(CDFS, cdf_panels)}
    return special.get(chart.y, mean_panels)(results, chart)
