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
from rfvlc_opt.studies.rows.measures import EFFICIENCY, HISTORY, Measure, measure_of

_RATE = Measure("User rate", "Mbit/s", 1e6)


def rate_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design = results.design
    for (point,), held in slices(design, None):
        panel = new_panel(design, chart, Measure("CDF"), _RATE, held)
        panel.kind, panel.bands = "steps", False
        for style, curve in chosen(design.curves, chart):
            rate, share = lists.rate_distribution(results, curve.cells[point])
            if len(rate):  # each curve rises from zero at its least rate
                x, y = np.append(rate[0], rate) / _RATE.scale, np.append(0, share)
                y[0] = y[1] if panel.log_y else 0
                panel.traces.append(
                    Trace(flagged_label(results, curve, [point]), style, x, y, y, y)
                )
        panel.name = f"user rate cdf {held}"
        panel.caption = "CDF of the users' rates" + f" ({held})" * bool(held)
        panel.caption += ". Every user of every drop counts, with 0 if it has no link."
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
            panel.traces.append(Trace(curve.label, style, x, *band))
        for line in bound_lines(results, chart, [point], EFFICIENCY) if is_history else ():
            panel.traces.append(
                mean_trace(line.label, None, x, [line.samples[0] / y.scale] * steps)
            )
        panel.caption += ": the best round so far" * is_history + mean_remark(design, panel)
        panel.caption += " A run that has stopped keeps its last value." * (not is_history)
        panel.caption += row_remarks(results, chart, [point])
        yield panel
