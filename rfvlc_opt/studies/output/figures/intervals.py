"""Figures of what may be known only as an interval: gaps to the optimum, and gains."""

from collections.abc import Iterator

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gains import gains_of
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.figures.panel import (
    Panel,
    Trace,
    chosen,
    flagged_label,
    lay_along,
    mean_remark,
    mean_trace,
    new_panel,
    slices,
)
from rfvlc_opt.studies.output.tables.gaps import gap_interval, loss_unit
from rfvlc_opt.studies.request.charts import Chart
from rfvlc_opt.studies.rows.measures import GAP, LOSSES, Measure

_GAP, _GAIN = Measure("Gap to the optimum", "%"), Measure("Gain of the optimum", "%")


def gap_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design, axis = results.design, results.design.axis_of(chart)
    for points, held in slices(design, axis):
        panel = new_panel(design, chart, _GAP, axis.measure if axis else None, held)
        panel.starts_at_zero = not panel.log_y
        loss = Measure("Loss by stage", loss_unit(design))
        losses = new_panel(design, Chart(y=GAP), loss, None, held)
        losses.kind, shares = "losses", []
        for style, curve in chosen(design.curves, chart):
            gaps = [gaps_of(results, curve, point) for point in points]
            label, x = flagged_label(results, curve, points), lay_along(panel, axis)
            trace = mean_trace(label, style, x, [one.low * 100 for one in gaps])
            low, high = 100 * np.array([gap_interval(one) for one in gaps]).T
            exact = all(one.is_exact for one in gaps)
            upper = None if exact else np.array([100 * estimate(one.high).mean for one in gaps])
            drops = trace.drops if exact else None  # they would show the hopeful end alone
            panel.traces.append(trace._replace(low=low, high=high, upper_mean=upper, drops=drops))
            pooled = [np.concatenate([one.losses[name] for one in gaps]) for name in LOSSES]
            if np.isfinite(pooled[0]).any():
                losses.ticks.append(label)
                shares.append([100 * values for values in pooled])
        panel.caption += mean_remark(design, panel)
        if any(trace.upper_mean is not None for trace in panel.traces):
            panel.caption += (
                " Where the optimum is only bounded, the mean gap lies on the thick bar."
            )
        losses.caption += ". Mean over all drops" + (" and points." if axis else ".")
        for figure in (panel, losses):
            if any(trace.label.endswith("*") for trace in panel.traces):
                figure.caption += " * Without the drops on which it is qos-violated."
        for style, (name, *samples) in enumerate(zip(LOSSES.values(), *shares, strict=True)):
            if samples:
                x = np.arange(len(samples), dtype=float)
                losses.traces.append(mean_trace(name, style, x, samples))
        yield from (panel, losses)


def gain_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design, axis = results.design, results.design.axis_of(chart)
    for points, held in slices(design, axis):
        panel = new_panel(design, chart, _GAIN, axis.measure if axis else None, held)
        left_out = 0
        for style, gain in chosen(design.gains, chart):
            ends = []
            for point in points:
                gains = gains_of(results, gain, point)
                left_out += gains.left_out.total()
                least, most = gains.ends
                means = (least.mean(), most.mean()) if len(least) else (np.nan, np.nan)
                ends.append([*means, *gains.confidence_interval])
            lower, upper, low, high = 100 * np.array(ends).T
            x = lay_along(panel, axis)
            panel.traces.append(Trace(gain.label, style, x, lower, low, high, upper))
        panel.caption += mean_remark(design, panel)
        panel.caption += " The mean gain is proved to lie on the thick bar."
        panel.caption += " Bars at one point stand side by side." * (len(panel.traces) > 1)
        if any(np.isinf(trace.upper_mean).any() for trace in panel.traces):  # type: ignore[arg-type]
            panel.caption += " A bar that reaches the frame is unbounded."
        panel.caption += f" Leaves out {left_out} pairs of rows." * bool(left_out)
        yield panel
