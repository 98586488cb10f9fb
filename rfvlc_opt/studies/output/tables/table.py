"""A table of text cells, and how numbers are written in it."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rfvlc_opt.studies.analysis.estimates import Estimate
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.plan.design import Curve, Design, Point

NOTHING = "–"


@dataclass
class Table:
    """`align` has a letter for each column: l for text, r for numbers."""

    caption: str
    header: list[str]
    align: str
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def without_empty_columns(self) -> "Table":
        used = [
            any(row[i] not in ("", NOTHING) for row in self.rows) for i in range(len(self.header))
        ]
        header, align, *rows = (
            list(itertools.compress(row, used)) for row in (self.header, self.align, *self.rows)
        )
        return Table(self.caption, header, "".join(align), rows, self.notes)


def with_margin(mean: Estimate, scale: float = 1.0, sign: str = "") -> str:
    """Such as "231.4 ± 5.2", "3.30 ± 0.88" or "0.012 ± 0.004"."""
    if not mean.drops:
        return NOTHING
    value, margin = mean.mean / scale, mean.margin / scale
    size = np.fmax(abs(value), margin)
    decimals = int(np.clip(3 - math.floor(math.log10(size)), 0, 9)) if size else 2
    decimals = min(decimals, 2) if size >= 0.1 or not size else decimals - 2
    text = f"{value:{sign}z.{decimals}f}"
    return text if math.isnan(margin) else f"{text} ± {margin:.{decimals}f}"


def percent(share: float, sign: str = "") -> str:
    return NOTHING if math.isnan(share) else f"{100 * share:{sign}z.2f}%"


def counted(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())


def start(design: Design, caption: str, header: list[str], align: str) -> Table:
    varied = [axis.measure.label for axis in design.axes]
    return Table(caption, [*varied, *header], "l" * len(varied) + align)


def place_of(design: Design, point: Point) -> list[str]:
    return [axis.shown(index) for axis, index in zip(design.axes, point, strict=True)]


def each_cell(design: Design) -> Iterator[tuple[int, Curve, list[str]]]:
    for number, point in enumerate(design.points):
        for curve in design.curves:
            yield number, curve, [*place_of(design, point), curve.label]


def aim_notes(design: Design) -> list[str]:
    """A sentence for each strategy that is scored on an objective which it does not optimise."""
    notes = []
    for curve in design.curves:
        missed = [cell for cell in curve.cells if design.aimed_at(cell) != design.objective(cell)]
        if missed:
            scored = ", ".join(dict.fromkeys(map(design.objective, missed)))
            aim = design.aimed_at(missed[0])
            notes.append(f"{curve.label} does not aim at {scored}: it optimises {aim}.")
    return notes


def zero_notes(results: Results) -> list[str]:
    """Why strategies score 0, which would otherwise make any other look good."""
    design, at_zero = results.design, Counter[str]()
    for number, curve, _ in each_cell(design):
        at_zero[curve.label] += results.cell(curve, number).drops_at_zero
    if not (at_zero := +at_zero):
        return []
    counts = ", ".join(f"{label} on {count}" for label, count in at_zero.items())
    cause = "nobody is served"
    if {"proportional-fair", "max-min"} & {*design.objectives}:
        cause = (
            "a fair objective is 0 as soon as one user has no rate, and these schemes leave users "
            "out. Beating them shows little; compare with the strategies fair and joint"
        )
    drops = design.drops * len(design.points)
    return [f"Of {drops} drops, these score 0: {counts}. The cause: {cause}."]
