"""Figures of a measure's mean, with the proved bound where the measure is an objective."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.analysis.results import ANSWERED, Results
from rfvlc_opt.studies.output.figures.panel import (
    Panel,
    chosen,
    flagged_label,
    infeasible_points,
    lay_along,
    mean_remark,
    mean_trace,
    new_panel,
    row_remarks,
    slices,
)
from rfvlc_opt.studies.output.tables.table import aim_notes, zero_notes
from rfvlc_opt.studies.plan.design import Curve
from rfvlc_opt.studies.request.charts import Chart
from rfvlc_opt.studies.rows.measures import OBJECTIVE_BOUND, OBJECTIVE_VALUE, measure_of, value_of
from rfvlc_opt.support.arrays import Floats


class Line(NamedTuple):
    """`samples` has the drops of each point."""

    label: str
    style: int | None
    curve: Curve
    samples: list[Floats]


def mean_panels(results: Results, chart: Chart) -> Iterator[Panel]:
    design, axis = results.design, results.design.axis_of(chart)
    across = chart.x if chart.x and not (axis and axis.key == chart.x) else None
    x_measure = measure_of(across) if across else axis.measure if axis else None
    for name in design.measures_behind(chart.y):
        y = measure_of(name)
        for points, held in slices(design, axis):
            panel = new_panel(design, chart, y, x_measure, held)
            lines = [
                Line(flagged_label(results, c, points), n, c, _samples(results, c, points, name))
                for n, c in chosen(design.curves, chart)
            ]
            for line in lines + bound_lines(results, chart, points, name):
                if across:
                    samples = _samples(results, line.curve, points, across)
                    x = np.array([estimate(v).mean for v in samples]) / measure_of(across).scale
                else:
                    x = lay_along(panel, axis)
                scaled = [values / y.scale for values in line.samples]
                trace = mean_trace(line.label, line.style, x, scaled)
                if line.style is not None:
                    trace = trace._replace(
                        infeasible=infeasible_points(results, line.curve, points)
                    )
                panel.traces.append(trace)
            panel.caption += mean_remark(design, panel) + row_remarks(results, chart, points)
            if chart.y == OBJECTIVE_VALUE:
                panel.caption += "".join(
                    f" {note}" for note in aim_notes(design) + zero_notes(results)
                )
            yield panel


def _samples(results: Results, curve: Curve, points: list[int], name: str) -> list[Floats]:
    return [results.cell(curve, point).values(name) for point in points]


def bound_lines(results: Results, chart: Chart, points: list[int], name: str) -> list[Line]:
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
                bound, proved = gaps.bound, proved and gaps.is_exact
            else:
                bound = cell.values(OBJECTIVE_BOUND)
            # A mean over other drops than the strategy's own would bound nothing.
            kept = cell.has_status(*ANSWERED)
            samples.append(np.where(kept & np.isfinite(bound[kept]).all(), bound, np.nan))
        if np.isfinite(samples).any():
            problem = repr([(own.get("hybrid"), own.get("min_served")) for own in flags])
            problems.setdefault(problem, (curve, samples))
    label = "Proved optimum" if proved else "Proved bound"
    return [
        Line(label if len(problems) == 1 else f"{label}, {curve.label}", None, curve, samples)
        for curve, samples in problems.values()
    ]
