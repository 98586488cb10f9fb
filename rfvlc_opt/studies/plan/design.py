"""The shape of a study, as its folder stores it: points, curves, and what defines each cell."""

import itertools
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from pydantic import BaseModel, Field

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.studies.request.study_file import Chart, FigureFormat
from rfvlc_opt.studies.rows.measures import (
    GAP,
    OBJECTIVE_BOUND,
    OBJECTIVE_VALUE,
    OFDMA_MEASURES,
    OPTIMUM_GAIN,
    SUM_RATE_BPS,
    THROUGHPUT,
    TIME_SHARING_MEASURES,
    Measure,
    bound_of,
    measure_of,
    measure_of_key,
    value_of,
)

GridPoint = tuple[int, ...]  # an index into each axis


class Axis(BaseModel):
    """`values` are in SI units. If all were typed in one unit of decibels, it and they are kept."""

    key: str
    values: list[Any]
    label: str = ""
    decibel_unit: str = ""
    decibels: list[float] = []

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    @property
    def is_in_decibels(self) -> bool:
        """As it was typed, unless a label of the user's own names another unit."""
        names_a_unit = re.search(r"[(\[]|\bW\b|[Ww]att", self.label)
        return bool(self.decibel_unit) and (self.decibel_unit in self.label or not names_a_unit)

    @property
    def measure(self) -> Measure:
        """Its name and unit in figures. A label of the user's own leaves the values unscaled."""
        measure = Measure(self.label) if self.label else measure_of_key(self.key)
        if self.is_in_decibels and self.decibel_unit not in self.label:
            return Measure(measure.name, self.decibel_unit)
        return measure

    @property
    def positions(self) -> list[float]:
        """The values of a numeric axis, in the unit of `measure`."""
        return [self._position(index) for index in range(len(self.values))]

    def _position(self, index: int) -> float:
        if self.is_in_decibels:
            return self.decibels[index]
        return self.values[index] / self.measure.scale

    def shown(self, index: int) -> str:
        value = self.values[index]
        return f"{self._position(index):.10g}" if type(value) in (int, float) else str(value)


class Curve(BaseModel):
    """A strategy under its label. `cells` holds a key into `Design.definitions` for each point.

    In a gap study `references` holds the cell of the exact search at each point.
    """

    label: str
    cells: list[str]
    references: list[str] = []


class OptimumGain(BaseModel):
    """At each point, the optimum of the problem in `cells` is compared with that in `over`."""

    label: str
    cells: list[str]
    over: list[str]


class Design(BaseModel):
    """`network` holds the scenario keys that are not varied, or the digest of an instance."""

    title: str
    seed: int
    drops: int
    network: dict[str, Any]
    axes: list[Axis]
    curves: list[Curve]
    charts: list[Chart] = []
    optimum_gains: list[OptimumGain] = Field(default=[], alias="gains")
    bands: bool = True
    figure_formats: list[FigureFormat] = ["pdf"]
    definitions: dict[str, dict[str, Any]]

    @property
    def points(self) -> list[GridPoint]:
        return points_of(self.axes)

    @property
    def measures_gap(self) -> bool:
        return bool(self.curves[0].references)

    @property
    def measures_across_cells(self) -> list[str]:
        """Those of the gap and the gain of the optimum that this study has."""
        present = {GAP: self.measures_gap, OPTIMUM_GAIN: bool(self.optimum_gains)}
        return [name for name in present if present[name]]

    def objective(self, cell: str) -> str:
        return self.definitions[cell]["flags"].get("objective", EFFICIENCY)

    def access(self, cell: str) -> str:
        return self.definitions[cell]["flags"].get("access", OFDMA)

    @cached_property
    def accesses(self) -> set[str]:
        return set(map(self.access, self.definitions))

    @property
    def main_measures(self) -> list[str]:
        """Those that it averages, compares and by default draws."""
        of_ofdma = OFDMA_MEASURES if OFDMA in self.accesses else ()
        of_time_sharing = TIME_SHARING_MEASURES if self.accesses - {OFDMA} else ()
        return list(dict.fromkeys([*of_ofdma, *of_time_sharing]))

    def measure(self, name: str) -> Measure:
        is_throughput = name == SUM_RATE_BPS and OFDMA not in self.accesses
        return THROUGHPUT if is_throughput else measure_of(name)

    def aimed_at(self, cell: str) -> str:
        return self.definitions[cell].get("aimed_at", self.objective(cell))

    def looks_ahead(self, cell: str) -> bool | None:
        """Whether the strategy sees the whole trace; None if the drops are no traces."""
        return self.definitions[cell].get("looks_ahead")

    @cached_property
    def has_traces(self) -> bool:
        return any(self.looks_ahead(cell) is not None for cell in self.definitions)

    @property
    def keeps_certificates(self) -> bool:
        return any(definition.get("certificates") for definition in self.definitions.values())

    def legend(self, curve: Curve) -> str:
        return curve.label + (" (looks ahead)" if any(map(self.looks_ahead, curve.cells)) else "")

    @property
    def objectives(self) -> list[str]:
        used = {self.objective(cell) for cell in self.definitions}
        return [name for name in OBJECTIVES if name in used]

    def measures_behind(self, name: str) -> list[str]:
        """The value and the bound of "the objective" stand for those of each one in the study."""
        of = {OBJECTIVE_VALUE: value_of, OBJECTIVE_BOUND: bound_of}.get(name)
        return [of(objective) for objective in self.objectives] if of else [name]

    def axis_of(self, chart: Chart) -> Axis | None:
        """The one that it names, or else the first. Objectives have no common unit to draw."""
        by_objective = chart.y in (OBJECTIVE_VALUE, OBJECTIVE_BOUND)
        usable = (axis for axis in self.axes if not (by_objective and axis.key == "objective"))
        return next((axis for axis in self.axes if axis.key == chart.x), next(usable, None))

    def coordinates(self, point: GridPoint) -> dict[str, Any]:
        return coordinates_of(self.axes, point)

    def named_cells(self) -> dict[str, str]:
        """The key of each cell, under a name such as "proposed at users=20"."""
        named = {}
        for number, point in enumerate(self.points):
            for curve in self.curves:
                name = cell_name(curve.label, self.coordinates(point))
                named[name] = curve.cells[number]
                if curve.references:
                    named[reference_name(name)] = curve.references[number]
        return named


def cell_name(label: str, coordinates: Mapping[str, Any]) -> str:
    place = ", ".join(f"{key}={value}" for key, value in sorted(coordinates.items()))
    return f"{label} at {place}" if place else label


def reference_name(name: str) -> str:
    return f"the reference of {name}"


def coordinates_of(axes: Sequence[Axis], point: GridPoint) -> dict[str, Any]:
    return {axis.key: axis.values[i] for axis, i in zip(axes, point, strict=True)}


def points_of(axes: Sequence[Axis]) -> list[GridPoint]:
    """Every combination of indices, the last changing fastest."""
    return list(itertools.product(*(range(len(axis.values)) for axis in axes)))
