"""What the figures show, worked out from the results. Nothing here draws."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.results import ANSWERED, QOS_VIOLATED, Results
from rfvlc_opt.studies.output.tables import gap_interval
from rfvlc_opt.studies.plan.design import Axis, Curve, Design
from rfvlc_opt.studies.request.study_file import Chart
from rfvlc_opt.studies.rows.measures import BOUND, EFFICIENCY, HISTORY, LOSSES, MEASURES, Measure
from rfvlc_opt.support.arrays import Floats

MAX_SLICES = 12  # figures of one chart, where other keys are varied too
_GAP = Measure("Gap to the optimum", "%", 0.01)


class Trace(NamedTuple):
    """One line with its band. `style` is the strategy's number; a bound has none."""

    label: str
    style: int | None
    x: Floats
    mean: Floats
    low: Floats
    high: Floats
    upper_mean: Floats | None = None  # of a gap that is known only as an interval
    drops: Floats | None = None  # single drops, for a figure without an axis


@dataclass
class Panel:
    """One figure. "strategies" lists them along one axis; "losses" stacks bars."""

    name: str
    caption: str
    kind: Literal["lines", "cases", "strategies", "losses"]
    x_label: str
    y_label: str
    traces: list[Trace] = field(default_factory=list)
    ticks: list[str] = field(default_factory=list)


class _Slice(NamedTuple):
    """The points along one axis, with the other axes held."""

    points: list[int]
    held: str


def panels(results: Results) -> list[Panel]:
    design = results.design
    charts = design.charts or [Chart(y=EFFICIENCY)] * bool(design.axes)
    found = list(_gap_panels(results)) if design.measures_gap else []
    for chart in charts:
        found += _history_panels(results) if chart.y == HISTORY else _mean_panels(results, chart)
    names: set[str] = set()
    for panel in found:
        stem = re.sub(r"[^a-z0-9.]+", "-", panel.name.lower()).strip("-")[:120]
        candidates = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        panel.name = next(name for name in candidates if name not in names)
        names.add(panel.name)
    return [panel for panel in found if any(np.isfinite(t.mean).any() for t in panel.traces)]


def _slices(design: Design, along: Axis | None) -> list[_Slice]:
    groups: dict[str, list[int]] = {}
    for number, point in enumerate(design.points):
        others = (
            (axis, i) for axis, i in zip(design.axes, point, strict=True) if axis is not along
        )
        held = ", ".join(f"{axis.measure.label} = {axis.shown(i)}" for axis, i in others)
        groups.setdefault(held, []).append(number)
    if along and along.is_numeric:
        order = np.argsort(along.values)
        groups = {held: [points[i] for i in order] for held, points in groups.items()}
    return [_Slice(points, held) for held, points in groups.items()][:MAX_SLICES]


def _panel(y: Measure, x: Measure | None, held: str) -> Panel:
    caption = f"{y.name} against {_lower_first(x.name)}" if x else y.name
    name = f"{y.name} vs {x.name} {held}" if x else f"{y.name} {held}"
    kind: Literal["lines", "strategies"] = "lines" if x else "strategies"
    return Panel(
        name, f"{caption} ({held})" if held else caption, kind, x.label if x else "", y.label
    )


def _lower_first(text: str) -> str:
    return text[0].lower() + text[1:] if text[1:2].islower() and not text[2:3].isupper() else text


def _along(panel: Panel, axis: Axis | None) -> Floats:
    """Where the axis's values lie in the figure."""
    if axis is None:
        return np.zeros(1)
    if axis.is_numeric:
        return np.sort(axis.values) / axis.measure.scale
    panel.kind, panel.ticks = "cases", [axis.shown(i) for i in range(len(axis.values))]
    return np.arange(len(axis.values), dtype=float)


def _trace(label: str, style: int | None, x: Floats, samples: list[Floats]) -> Trace:
    mean, margin, _ = np.array([estimate(values) for values in samples]).T
    drops = samples[0] if len(samples) == 1 else None
    # No measure is negative, so neither is its mean.
    return Trace(label, style, x, mean, np.maximum(mean - margin, 0), mean + margin, drops=drops)


def _mean_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design, y = results.design, MEASURES[chart.y]
    axis = next((a for a in design.axes if a.key == chart.x), next(iter(design.axes), None))
    across = MEASURES.get(chart.x or "")
    for points, held in _slices(design, axis):
        panel = _panel(y, across or (axis.measure if axis else None), held)
        lines: list[tuple[str, int | None, Curve, list[Floats]]] = [
            (c.label, style, c, _samples(results, c, points, chart.y))
            for style, c in enumerate(design.curves)
        ]
        if chart.y == EFFICIENCY:
            lines += [(label, None, c, values) for label, c, values in _bounds(results, points)]
        for label, style, curve, samples in lines:
            if across and chart.x:
                x = np.array([estimate(v).mean for v in _samples(results, curve, points, chart.x)])
                x /= across.scale
            else:
                x = _along(panel, axis)
            cells = [results.cell(curve, point) for point in points]
            flagged = style is not None and any(c.has_status(QOS_VIOLATED).any() for c in cells)
            scaled = [values / y.scale for values in samples]
            panel.traces.append(_trace(label + "*" * flagged, style, x, scaled))
        panel.caption += _remarks(results, points)
        yield panel


def _samples(results: Results, curve: Curve, points: list[int], name: str) -> list[Floats]:
    return [results.cell(curve, point).values(name) for point in points]


def _remarks(results: Results, points: list[int]) -> str:
    cells = [results.cell(curve, point) for curve in results.design.curves for point in points]
    drops = results.design.drops
    remarks = f". Mean of {drops} drops, with its 95% confidence interval." if drops > 1 else "."
    if left_out := sum(cell.left_out.total() for cell in cells):
        remarks += f" Leaves out {left_out} of {len(cells) * drops} rows."
    if any(cell.has_status(QOS_VIOLATED).any() for cell in cells):
        remarks += " * Breaks a minimum rate on some drops."
    return remarks


def _bounds(results: Results, points: list[int]) -> list[tuple[str, Curve, list[Floats]]]:
    """A proved bound for each problem that the certified strategies solve."""
    design = results.design
    problems: dict[str, tuple[Curve, list[Floats]]] = {}
    for curve in design.curves:
        flags = [design.definitions[curve.cells[point]]["flags"] for point in points]
        if design.measures_gap:
            bounds = [gaps_of(results, curve, point).bound for point in points]
        elif all(own.get("certify") for own in flags):
            bounds = _samples(results, curve, points, BOUND)
        else:
            continue
        answered = [results.cell(curve, point).has_status(*ANSWERED) for point in points]
        # A mean over other drops than the strategy's own would bound nothing.
        samples = [
            np.where(kept & np.isfinite(bound[kept]).all(), bound, np.nan)
            for bound, kept in zip(bounds, answered, strict=True)
        ]
        problem = repr([(own.get("hybrid"), own.get("min_served")) for own in flags])
        problems.setdefault(problem, (curve, samples))
    proved = design.measures_gap and all(
        gaps_of(results, curve, point).is_exact for curve in design.curves for point in points
    )
    name = "Proved optimum" if proved else "Proved bound"
    return [
        (name if len(problems) == 1 else f"{name}, {curve.label}", curve, samples)
        for curve, samples in problems.values()
    ]


def _history_panels(results: Results) -> Iterator[Panel]:
    y = MEASURES[EFFICIENCY]
    for (point,), held in _slices(results.design, None):
        panel = _panel(y, Measure("Round"), held)
        histories = [results.histories(curve, point) for curve in results.design.curves]
        rounds = np.arange(max(2, *(history.shape[1] for history in histories)))
        for style, (curve, history) in enumerate(
            zip(results.design.curves, histories, strict=True)
        ):
            final = results.cell(curve, point).values(EFFICIENCY)
            # A pipeline returns its best round. Any other strategy is a level line.
            best = np.fmax.accumulate(history, axis=1)
            samples = [best[:, r] if r < best.shape[1] else final for r in rounds]
            samples = [np.where(np.isnan(values), final, values) / y.scale for values in samples]
            panel.traces.append(_trace(curve.label, style, rounds + 1.0, samples))
        for label, _, (bound,) in _bounds(results, [point]):
            panel.traces.append(_trace(label, None, rounds + 1.0, [bound / y.scale] * len(rounds)))
        panel.caption += ": the best round so far" + _remarks(results, [point])
        yield panel


def _gap_panels(results: Results) -> Iterator[Panel]:
    design = results.design
    axis = next(iter(design.axes), None)
    for points, held in _slices(design, axis):
        panel = _panel(_GAP, axis.measure if axis else None, held)
        losses = _panel(Measure("Loss by stage", "% of the optimum"), None, held)
        losses.kind, shares = "losses", []
        for style, curve in enumerate(design.curves):
            gaps = [gaps_of(results, curve, point) for point in points]
            flagged = any(one.left_out[QOS_VIOLATED] for one in gaps)
            label = curve.label + "*" * flagged
            trace = _trace(label, style, _along(panel, axis), [one.low * 100 for one in gaps])
            low, high = 100 * np.array([gap_interval(one) for one in gaps]).T
            exact = all(one.is_exact for one in gaps)
            upper = None if exact else np.array([100 * estimate(one.high).mean for one in gaps])
            panel.traces.append(trace._replace(low=low, high=high, upper_mean=upper))
            pooled = [np.concatenate([one.losses[name] for one in gaps]) for name in LOSSES]
            if np.isfinite(pooled[0]).any():
                losses.ticks.append(label)
                shares.append([100 * values for values in pooled])
        panel.caption += ". Mean with its 95% confidence interval."
        if any(trace.upper_mean is not None for trace in panel.traces):
            panel.caption += " Where the optimum is only bounded, a thick bar spans the mean gap."
        losses.caption += ". Mean over all drops" + (" and points." if axis else ".")
        for figure in (panel, losses):
            if any(trace.label.endswith("*") for trace in panel.traces):
                figure.caption += " * Without the drops on which it breaks a minimum rate."
        for style, (name, *samples) in enumerate(zip(LOSSES.values(), *shares, strict=True)):
            if samples:
                losses.traces.append(
                    _trace(name, style, np.arange(len(samples), dtype=float), samples)
                )
        yield from (panel, losses)
