"""The shape of a study, as its folder stores it: points, curves, and what defines each cell."""

import itertools
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from rfvlc_opt.studies.request.study_file import Chart
from rfvlc_opt.studies.rows.measures import Measure, measure_of_key

Point = tuple[int, ...]  # an index into each axis


class Axis(BaseModel):
    key: str
    values: list[Any]
    label: str = ""

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    @property
    def measure(self) -> Measure:
        """Its name and unit in figures. A label of the user's own leaves the values unscaled."""
        if self.label:
            return Measure(self.label)
        return measure_of_key(self.key)

    def shown(self, index: int) -> str:
        value = self.values[index]
        return f"{value / self.measure.scale:.10g}" if type(value) in (int, float) else str(value)


class Curve(BaseModel):
    """A strategy under its label. `cells` holds a key into `Design.definitions` for each point.

    In a gap study `references` holds the cell of the exact search at each point.
    """

    label: str
    cells: list[str]
    references: list[str] = []


class Design(BaseModel):
    """`network` holds the scenario keys that are not varied, or the digest of an instance."""

    title: str
    seed: int
    drops: int
    network: dict[str, Any]
    axes: list[Axis]
    curves: list[Curve]
    charts: list[Chart]
    definitions: dict[str, dict[str, Any]]

    @property
    def points(self) -> list[Point]:
        return points_of([len(axis.values) for axis in self.axes])

    @property
    def measures_gap(self) -> bool:
        return bool(self.curves[0].references)

    def coordinates(self, point: Point) -> dict[str, Any]:
        return {axis.key: axis.values[i] for axis, i in zip(self.axes, point, strict=True)}

    def named_cells(self) -> dict[str, str]:
        """The key of each cell, under a name such as "proposed at users=20"."""
        named = {}
        for number, point in enumerate(self.points):
            place = ", ".join(f"{k}={v}" for k, v in sorted(self.coordinates(point).items()))
            for curve in self.curves:
                name = f"{curve.label} at {place}" if place else curve.label
                named[name] = curve.cells[number]
                if curve.references:
                    named[f"the reference of {name}"] = curve.references[number]
        return named


def points_of(lengths: Sequence[int]) -> list[Point]:
    """Every combination of indices, the last changing fastest."""
    return list(itertools.product(*(range(length) for length in lengths)))
