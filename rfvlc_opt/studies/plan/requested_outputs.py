"""Checks the figures and gains of the optimum that a study asks for; adds them to its design."""

from collections.abc import Mapping
from typing import Any

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.studies.plan.design import Axis, Curve, Design, OptimumGain
from rfvlc_opt.studies.request.strategy_entries import require_distinct
from rfvlc_opt.studies.request.study_file import Chart, GainRequest, StudyRequest, canonical_key
from rfvlc_opt.studies.rows.measures import (
    CDFS,
    DETAIL,
    GAP,
    HANDOVERS,
    HISTORY,
    LINK_SINR,
    MEASURES,
    OBJECTIVE_BOUND,
    OBJECTIVE_VALUE,
    OPTIMUM_GAIN,
    USER_RATES,
)
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.units import quantity, typed_as


def with_outputs(design: Design, request: StudyRequest) -> Design:
    """Whatever the request leaves open stays as it is in `design`."""
    asked = {"bands", "figure_formats"} & request.model_fields_set
    design = design.model_copy(update={key: getattr(request, key) for key in asked})
    if request.optimum_gains:
        design.optimum_gains = [_gain(design, wanted) for wanted in request.optimum_gains]
    require_distinct("gains", [gain.label for gain in design.optimum_gains])
    for chart in request.figures:
        try:
            _check(design, chart)
        except InputError as error:
            raise InputError(f"figures: {error}") from None
    design.charts = request.figures or design.charts or _default_charts(design)
    return design


def _default_charts(design: Design) -> list[Chart]:
    if design.measures_gap:
        return []
    names = [*design.main_measures, USER_RATES]
    if design.has_traces:
        names += [name for name in HANDOVERS if name.endswith("_s")]
    if OFDMA in design.accesses:
        names.append(LINK_SINR)
    if design.objectives != [EFFICIENCY] or OFDMA not in design.accesses:
        drawn = design.measures_behind(OBJECTIVE_VALUE)
        names = [OBJECTIVE_VALUE, *(name for name in names if name not in drawn)]
    return [Chart(y=name) for name in names]


def _check(design: Design, chart: Chart) -> None:
    special = [HISTORY, *CDFS, *design.measures_across_cells]
    if not chart.y.startswith(DETAIL) and chart.y not in (*MEASURES, *special):
        known = [*MEASURES, *special, f"{DETAIL}NAME"]
        raise InputError(f"y: {unknown_name('measure', chart.y, known)}")
    if OFDMA not in design.accesses and chart.y in (HISTORY, *CDFS.keys() - {USER_RATES}):
        raise InputError(f"y: time sharing has no {chart.y}; it needs --access {OFDMA}")
    axes = {axis.key: axis for axis in design.axes}
    if chart.x is not None and chart.x not in axes:
        across = [name for name in MEASURES if name not in (OBJECTIVE_VALUE, OBJECTIVE_BOUND)]
        if chart.y in (GAP, OPTIMUM_GAIN):
            raise InputError(f"x: {unknown_name('varied key', chart.x, axes)}")
        if chart.x not in across and not chart.x.startswith(DETAIL):
            raise InputError(f"x: {unknown_name('axis', chart.x, (*axes, *across))}")
    elif chart.x_scale == "log" and chart.y in (*MEASURES, GAP, OPTIMUM_GAIN):
        axis = design.axis_of(chart)
        if axis is None or not axis.is_numeric:
            raise InputError(f"x_scale: the figure of {chart.y} has no numbers along x")
    drawn = design.optimum_gains if chart.y == OPTIMUM_GAIN else design.curves
    labels = [one.label for one in drawn]
    if unknown := set(chart.strategies) - set(labels):
        raise InputError(f"strategies: {unknown_name('label', min(unknown), labels)}")


def _gain(design: Design, asked: GainRequest) -> OptimumGain:
    first, second = _curve(design, asked.of), _curve(design, asked.over)
    held = _held_places(design, asked.over_at)
    numbers = {point: number for number, point in enumerate(design.points)}
    moved = (tuple(held.get(a, index) for a, index in enumerate(point)) for point in numbers)
    others = [second.cells[numbers[point]] for point in moved]
    if others == first.cells:
        raise InputError(f"gains: '{asked.of}' and '{asked.over}' are the same; nothing to compare")
    for pair in zip(first.cells, others, strict=True):
        if len(objectives := {design.objective(cell) for cell in pair}) > 1:
            raise InputError(
                f"gains: '{asked.of}' and '{asked.over}' have different objectives "
                f"({' and '.join(sorted(objectives))}), so their optima cannot be compared"
            )
    for label, cells in ((asked.of, first.cells), (asked.over, others)):
        definitions = [design.definitions[cell] for cell in cells]
        if not all(one.get("is_exact") or one["flags"].get("certify") for one in definitions):
            raise InputError(
                f"gains: '{label}' proves no bound on its objective; give it certify, as in "
                "joint:certify"
            )
    at = "".join(f", {design.axes[a].key} = {design.axes[a].shown(i)}" for a, i in held.items())
    label = asked.label or f"{asked.of} over {asked.over}{at}"
    return OptimumGain(label=label, cells=first.cells, over=others)


def _curve(design: Design, label: str) -> Curve:
    curves = {curve.label: curve for curve in design.curves}
    if label not in curves:
        raise InputError(f"gains: {unknown_name('strategy label', label, curves)}")
    return curves[label]


def _held_places(design: Design, values: Mapping[str, Any]) -> dict[int, int]:
    """For each axis that is held, by its number, the index of its value."""
    keys = [axis.key for axis in design.axes]
    held = {}
    for typed, value in values.items():
        if (key := canonical_key(typed)) not in keys:
            raise InputError(f"gains: over_at: {unknown_name('varied key', typed, keys)}")
        held[keys.index(key)] = _index_on(design.axes[keys.index(key)], value)
    return held


def _index_on(axis: Axis, value: Any) -> int:
    readings = [value, str(value)]
    if typed_as(axis.key, value):
        readings.append(quantity(axis.key, value))
    for reading in readings:
        if reading in axis.values:
            return axis.values.index(reading)
    listed = ", ".join(map(str, axis.values))
    raise InputError(f"gains: over_at: {axis.key} is varied over {listed}, not {value!r}")
