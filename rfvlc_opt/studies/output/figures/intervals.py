"""Figures of what may be known only as an interval: gaps to the optimum, and its gains."""

from collections.abc import Iterator

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.optimum_gains import gain_intervals
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.figures.data import (
    FigureData,
    Line,
    chosen,
    flagged_label,
    lay_along,
    mean_line,
    mean_remark,
    new_figure,
    slices,
)
from rfvlc_opt.studies.output.tables.intervals import gap_interval, loss_unit
from rfvlc_opt.studies.request.study_file import Chart
from rfvlc_opt.studies.rows.measures import GAP, LOSSES, Measure

_GAP, _GAIN = Measure("Gap to the optimum", "%"), Measure("Gain of the optimum", "%")


def gap_figures(results: Results, chart: Chart) -> Iterator[FigureData]:
    design, axis = results.design, results.design.axis_of(chart)
    for points, held in slices(design, axis):
        figure = new_figure(design, chart, _GAP, axis.measure if axis else None, held)
        figure.starts_at_zero = not figure.log_y
        loss = Measure("Loss by stage", loss_unit(design))
        losses = new_figure(design, Chart(y=GAP), loss, None, held)
        losses.kind, shares = "losses", []
        for style, curve in chosen(design.curves, chart):
            gaps = [gaps_of(results, curve, point) for point in points]
            label, x = flagged_label(results, curve, points), lay_along(figure, axis)
            line = mean_line(label, style, x, [one.low * 100 for one in gaps])
            low, high = 100 * np.array([gap_interval(one) for one in gaps]).T
            exact = all(one.is_exact for one in gaps)
            upper = None if exact else np.array([100 * estimate(one.high).mean for one in gaps])
            drops = line.drops if exact else None  # they would show the hopeful end alone
            figure.lines.append(line._replace(low=low, high=high, upper_mean=upper, drops=drops))
            pooled = [np.concatenate([one.losses[name] for one in gaps]) for name in LOSSES]
            if np.isfinite(pooled[0]).any():
                losses.ticks.append(label)
                shares.append([100 * values for values in pooled])
        figure.caption += mean_remark(design, figure)
        if any(line.upper_mean is not None for line in figure.lines):
            figure.caption += (
                " Where the optimum is only bounded, the mean gap lies on the thick bar."
            )
        losses.caption += ". Mean over all drops" + (" and points." if axis else ".")
        for one in (figure, losses):
            if any(line.label.endswith("*") for line in figure.lines):
                one.caption += " * Without the drops on which it is qos-violated."
        for style, (name, *samples) in enumerate(zip(LOSSES.values(), *shares, strict=True)):
            if samples:
                x = np.arange(len(samples), dtype=float)
                losses.lines.append(mean_line(name, style, x, samples))
        yield from (figure, losses)


def gain_figures(results: Results, chart: Chart) -> Iterator[FigureData]:
    design, axis = results.design, results.design.axis_of(chart)
    for points, held in slices(design, axis):
        figure = new_figure(design, chart, _GAIN, axis.measure if axis else None, held)
        left_out = 0
        for style, gain in chosen(design.optimum_gains, chart):
            ends = []
            for point in points:
                intervals = gain_intervals(results, gain, point)
                left_out += intervals.left_out.total()
                least, most = intervals.ends
                means = (least.mean(), most.mean()) if len(least) else (np.nan, np.nan)
                ends.append([*means, *intervals.confidence_interval])
            lower, upper, low, high = 100 * np.array(ends).T
            x = lay_along(figure, axis)
            figure.lines.append(Line(gain.label, style, x, lower, low, high, upper))
        figure.caption += mean_remark(design, figure)
        figure.caption += " The mean gain is proved to lie on the thick bar."
        if len(figure.lines) > 1:
            figure.caption += " Bars at one point stand side by side."
        if any(np.isinf(line.upper_mean).any() for line in figure.lines):  # type: ignore[arg-type]
            figure.caption += " A bar that reaches the frame is unbounded."
        if left_out:
            figure.caption += f" Leaves out {left_out} pairs of rows."
        yield figure
