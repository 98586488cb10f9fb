"""Figures of means with their proved bounds, of CDFs, and of sequences such as a search's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.flags import constraints_in
from rfvlc_opt.studies.analysis import lists
from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.results import ANSWERED, Results
from rfvlc_opt.studies.output.figures.data import (
    FigureData,
    Line,
    chosen,
    flagged_label,
    infeasible_points,
    lay_along,
    mean_line,
    mean_remark,
    new_figure,
    row_remarks,
    slices,
)
from rfvlc_opt.studies.output.tables.wording import comparison_notes, zero_notes
from rfvlc_opt.studies.plan.design import Curve
from rfvlc_opt.studies.request.study_file import Chart
from rfvlc_opt.studies.rows.measures import (
    CDFS,
    EFFICIENCY_BPJ,
    HISTORY,
    OBJECTIVE_BOUND,
    OBJECTIVE_VALUE,
    USER_RATES,
    Measure,
    value_of,
)
from rfvlc_opt.support.arrays import Floats


class _LineSamples(NamedTuple):
    """`samples` has the drops of each point."""

    label: str
    style: int | None
    curve: Curve
    samples: list[Floats]


def mean_figures(results: Results, chart: Chart) -> Iterator[FigureData]:
    design, axis = results.design, results.design.axis_of(chart)
    across = chart.x if chart.x and not (axis and axis.key == chart.x) else None
    x_measure = axis.measure if axis else None
    if across:
        x_measure = design.measure(across)
    for name in design.measures_behind(chart.y):
        y = design.measure(name)
        for points, held in slices(design, axis):
            figure = new_figure(design, chart, y, x_measure, held)
            of_strategies = [
                _LineSamples(
                    flagged_label(results, c, points), n, c, _samples(results, c, points, name)
                )
                for n, c in chosen(design.curves, chart)
            ]
            for sampled in of_strategies + _bound_samples(results, chart, points, name):
                if across:
                    samples = _samples(results, sampled.curve, points, across)
                    x = np.array([estimate(v).mean for v in samples]) / design.measure(across).scale
                else:
                    x = lay_along(figure, axis)
                scaled = [values / y.scale for values in sampled.samples]
                line = mean_line(sampled.label, sampled.style, x, scaled)
                if sampled.style is not None:
                    line = line._replace(
                        infeasible=infeasible_points(results, sampled.curve, points)
                    )
                figure.lines.append(line)
            figure.caption += mean_remark(design, figure) + row_remarks(results, chart, points)
            if chart.y == OBJECTIVE_VALUE:
                figure.caption += "".join(
                    f" {note}" for note in comparison_notes(design) + zero_notes(results)
                )
            yield figure


def _samples(results: Results, curve: Curve, points: list[int], name: str) -> list[Floats]:
    return [results.cell(curve, point).values(name) for point in points]


def _bound_samples(
    results: Results, chart: Chart, points: list[int], name: str
) -> list[_LineSamples]:
    """A proved bound for each problem whose objective is the measure `name`."""
    design = results.design
    problems: dict[str, tuple[Curve, list[Floats]]] = {}
    proved = design.measures_gap
    for _, curve in chosen(design.curves, chart):
        flags = [design.definitions[curve.cells[point]]["flags"] for point in points]
        if not (design.measures_gap or all(own.get("certify") for own in flags)):
            continue
        samples = []
        for point in points:
            cell = results.cell(curve, point)
            if value_of(cell.objective.name) != name:
                bound = np.full(design.drops, np.nan)
            elif design.measures_gap:
                gaps = gaps_of(results, curve, point)
                bound = gaps.bound
                proved &= gaps.is_exact
            else:
                bound = cell.values(OBJECTIVE_BOUND)
            # A mean over other drops than the strategy's own would bound nothing.
            kept = cell.has_status(*ANSWERED)
            samples.append(np.where(kept & np.isfinite(bound[kept]).all(), bound, np.nan))
        if np.isfinite(samples).any():
            problem = repr([constraints_in(own) for own in flags])
            problems.setdefault(problem, (curve, samples))
    label = "Proved optimum" if proved else "Proved bound"
    return [
        _LineSamples(
            label if len(problems) == 1 else f"{label}, {curve.label}", None, curve, samples
        )
        for curve, samples in problems.values()
    ]


def cdf_figures(results: Results, chart: Chart) -> Iterator[FigureData]:
    design, measure = results.design, CDFS[chart.y]
    for (point,), held in slices(design, None):
        figure = new_figure(design, chart, Measure("CDF"), measure, held)
        figure.kind, figure.bands = "steps", False
        figure.log_x &= measure.unit != "dB"  # they are logarithms already
        for style, curve in chosen(design.curves, chart):
            values, share = lists.distribution(results, curve.cells[point], chart.y)
            if len(values):  # each curve rises from zero at its least value
                x, y = np.append(values[0], values) / measure.scale, np.append(0, share)
                y[0] = y[1] if figure.log_y else 0
                label = flagged_label(results, curve, [point])
                figure.lines.append(Line(label, style, x, y, y, y))
        figure.name = f"{measure.name} cdf {held}"
        if chart.y == USER_RATES:
            what, counted = "users' rates", "user of every drop counts, with 0 if it has no link"
        else:
            what, counted = (
                f"{measure.name.removeprefix('Link ')} of the links",
                "link with power counts",
            )
        figure.caption = f"CDF of the {what}{f' ({held})' if held else ''}. Every {counted}."
        figure.caption += row_remarks(results, chart, [point])
        yield figure


def sequence_figures(results: Results, chart: Chart) -> Iterator[FigureData]:
    design, is_history = results.design, chart.y == HISTORY
    y = design.measure(EFFICIENCY_BPJ if is_history else chart.y)
    read = lists.best_so_far if is_history else lists.detail(chart.y)
    for (point,), held in slices(design, None):
        figure = new_figure(design, chart, y, Measure("Round" if is_history else "Step"), held)
        curves = list(chosen(design.curves, chart))
        steps = max(2, *(lists.longest(results, c.cells[point], read) for _, c in curves))
        x = np.arange(1, steps + 1, dtype=float)
        for style, curve in curves:
            mean, margin = np.array(lists.mean_sequence(results, curve.cells[point], read, steps))
            band = np.array([mean, mean - margin, mean + margin]) / y.scale
            figure.lines.append(Line(flagged_label(results, curve, [point]), style, x, *band))
        if is_history:
            for bound in _bound_samples(results, chart, [point], EFFICIENCY_BPJ):
                level = [bound.samples[0] / y.scale] * steps
                figure.lines.append(mean_line(bound.label, None, x, level))
            figure.caption += ": the best round so far" + mean_remark(design, figure)
        else:
            figure.caption += mean_remark(design, figure)
            figure.caption += " A run that has stopped keeps its last value."
        figure.caption += row_remarks(results, chart, [point])
        yield figure
