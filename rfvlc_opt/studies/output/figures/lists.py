"""Figures of the lists in rows: the users' rates, and sequences such as a search's progress."""

from collections.abc import Iterator

import numpy as np

from rfvlc_opt.studies.analysis import lists
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.figures.means import bound_lines
from rfvlc_opt.studies.output.figures.panel import (
    Panel,
    Trace,
    chosen,
    flagged_label,
    mean_remark,
    mean_trace,
    new_panel,
    row_remarks,
    slices,
)
from rfvlc_opt.studies.request.charts import Chart
from rfvlc_opt.studies.rows.measures import (
    CDFS,
    EFFICIENCY,
    HISTORY,
    USER_RATES,
    Measure,
    measure_of,
)


def cdf_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design, measure = results.design, CDFS[chart.y]
    for (point,), held in slices(design, None):
        panel = new_panel(design, chart, Measure("CDF"), measure, held)
        panel.kind, panel.bands = "steps", False
        panel.log_x &= measure.unit != "dB"  # they are logarithms already
        for style, curve in chosen(design.curves, chart):
            values, share = lists.distribution(results, curve.cells[point], chart.y)
            if len(values):  # each curve rises from zero at its least value
                x, y = np.append(values[0], values) / measure.scale, np.append(0, share)
                y[0] = y[1] if panel.log_y else 0
                label = flagged_label(results, curve, [point])
                panel.traces.append(Trace(label, style, x, y, y, y))
        panel.name = f"{measure.name} cdf {held}"
        if chart.y == USER_RATES:
            what, counted = "users' rates", "user of every drop counts, with 0 if it has no link"
        else:
            what, counted = (
                f"{measure.name.removeprefix('Link ')} of the links",
                "link with power counts",
            )
        panel.caption = f"CDF of the {what}{f' ({held})' if held else ''}. Every {counted}."
        panel.caption += row_remarks(results, chart, [point])
        yield panel


def sequence_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design, is_history = results.design, chart.y == HISTORY
    y = measure_of(EFFICIENCY if is_history else chart.y)
    read = lists.best_so_far if is_history else lists.detail(chart.y)
    for (point,), held in slices(design, None):
        panel = new_panel(design, chart, y, Measure("Round" if is_history else "Step"), held)
        curves = list(chosen(design.curves, chart))
        steps = max(2, *(lists.longest(results, c.cells[point], read) for _, c in curves))
        x = np.arange(1, steps + 1, dtype=float)
        for style, curve in curves:
            mean, margin = np.array(lists.mean_sequence(results, curve.cells[point], read, steps))
            band = np.array([mean, mean - margin, mean + margin]) / y.scale
            panel.traces.append(Trace(flagged_label(results, curve, [point]), style, x, *band))
        for line in bound_lines(results, chart, [point], EFFICIENCY) if is_history else ():
            panel.traces.append(
                mean_trace(line.label, None, x, [line.samples[0] / y.scale] * steps)
            )
        panel.caption += ": the best round so far" * is_history + mean_remark(design, panel)
        panel.caption += " A run that has stopped keeps its last value." * (not is_history)
        panel.caption += row_remarks(results, chart, [point])
        yield panel
