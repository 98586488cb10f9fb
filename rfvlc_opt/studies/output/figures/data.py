"""What a figure shows, and how the points of a study are laid along its axes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.results import QOS_VIOLATED, Results
from rfvlc_opt.studies.output.tables.wording import counted
from rfvlc_opt.studies.plan.design import Axis, Curve, Design, OptimumGain
from rfvlc_opt.studies.request.study_file import Chart
from rfvlc_opt.studies.rows.measures import Measure
from rfvlc_opt.support.arrays import Bools, Floats

MAX_SLICES = 12  # figures of one chart, where other keys are varied too
Labelled = TypeVar("Labelled", Curve, OptimumGain)


class Line(NamedTuple):
    """One line with its band. `style` is the strategy's number; a bound has none."""

    label: str
    style: int | None
    x: Floats
    mean: Floats
    low: Floats
    high: Floats
    upper_mean: Floats | None = None  # of a figure that is known only as an interval
    drops: Floats | None = None  # single drops, for a figure without an axis
    infeasible: Bools | None = None  # the points whose mean has drops that miss the request

    @property
    def is_ever_infeasible(self) -> bool:
        return self.infeasible is not None and bool(self.infeasible.any())


@dataclass
class FigureData:
    """One figure. "strategies" lists them along one axis; "losses" stacks bars."""

    name: str
    caption: str
    kind: Literal["lines", "cases", "steps", "strategies", "losses"]
    x_label: str
    y_label: str
    log_x: bool = False
    log_y: bool = False
    bands: bool = True
    lines: list[Line] = field(default_factory=list)
    ticks: list[str] = field(default_factory=list)
    swept_values: list[float] = field(default_factory=list)
    starts_at_zero: bool = False

    @property
    def hides_values(self) -> bool:
        return any(
            (self.log_x and (line.x <= 0).any()) or (self.log_y and (line.mean <= 0).any())
            for line in self.lines
        )


class Slice(NamedTuple):
    """The points along one axis, with the other axes held."""

    points: list[int]
    held: str


def slices(design: Design, along: Axis | None) -> list[Slice]:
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
    return [Slice(points, held) for held, points in groups.items()][:MAX_SLICES]


def chosen(candidates: Sequence[Labelled], chart: Chart) -> Iterator[tuple[int, Labelled]]:
    """Each keeps its number, and so its style, from figure to figure."""
    wanted = chart.strategies
    return ((n, one) for n, one in enumerate(candidates) if not wanted or one.label in wanted)


def new_figure(
    design: Design, chart: Chart, y: Measure, x: Measure | None, held: str
) -> FigureData:
    caption = f"{y.name} against {_lower_first(x.name)}" if x else y.name
    return FigureData(
        name=f"{y.name} vs {x.name} {held}" if x else f"{y.name} {held}",
        caption=f"{caption} ({held})" if held else caption,
        kind="lines" if x else "strategies",
        x_label=x.label if x else "",
        y_label=chart.y_label or y.label,
        log_x=chart.x_scale == "log",
        log_y=chart.y_scale == "log",
        bands=design.bands if chart.bands is None else chart.bands,
    )


def _lower_first(text: str) -> str:
    return text[0].lower() + text[1:] if text[1:2].islower() and not text[2:3].isupper() else text


def lay_along(figure: FigureData, axis: Axis | None) -> Floats:
    """Where the axis's values lie in the figure."""
    if axis is None:
        figure.log_x = False
        return np.zeros(1)
    if axis.is_numeric:
        figure.log_x &= not axis.is_in_decibels  # they are logarithms already
        figure.swept_values = sorted(axis.positions)
        return np.array(figure.swept_values)
    figure.kind, figure.log_x = "cases", False
    figure.ticks = [axis.shown(i) for i in range(len(axis.values))]
    return np.arange(len(axis.values), dtype=float)


def mean_line(label: str, style: int | None, x: Floats, samples: list[Floats]) -> Line:
    mean, margin, _ = np.array([estimate(values) for values in samples]).T
    drops = samples[0] if len(samples) == 1 else None
    # The mean of what is never negative is not negative either.
    floor = -np.inf if any((values < 0).any() for values in samples) else 0
    return Line(label, style, x, mean, np.maximum(mean - margin, floor), mean + margin, None, drops)


def infeasible_points(results: Results, curve: Curve, points: list[int]) -> Bools:
    return np.array([results.cell(curve, n).has_status(QOS_VIOLATED).any() for n in points])


def flagged_label(results: Results, curve: Curve, points: list[int]) -> str:
    flag = "*" if infeasible_points(results, curve, points).any() else ""
    return results.design.legend(curve) + flag


def mean_remark(design: Design, figure: FigureData) -> str:
    if design.drops == 1:
        return "."
    interval = ", with its 95% confidence interval" if figure.bands else ""
    return f". Mean of {design.drops} drops{interval}."


def row_remarks(results: Results, chart: Chart, points: list[int]) -> str:
    curves = [curve for _, curve in chosen(results.design.curves, chart)]
    cells = [results.cell(curve, point) for curve in curves for point in points]
    remarks = ""
    if left_out := sum((cell.left_out for cell in cells), Counter()):
        rows = len(cells) * results.design.drops
        remarks += f" Leaves out {left_out.total()} of {rows} rows: {counted(left_out)}."
    if any(cell.has_status(QOS_VIOLATED).any() for cell in cells):
        remarks += " * Breaks a minimum rate, or serves too few users, on some drops."
    return remarks
