"""What the tables of a study share: how numbers are written, the first columns, and notes."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.studies.analysis.estimates import Estimate
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.text_table import NOTHING, TextTable
from rfvlc_opt.studies.plan.design import Curve, Design, GridPoint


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


def new_table(design: Design, caption: str, header: list[str], align: str) -> TextTable:
    varied = [axis.measure.label for axis in design.axes]
    return TextTable(caption, [*varied, *header], "l" * len(varied) + align)


def place_of(design: Design, point: GridPoint) -> list[str]:
    return [axis.shown(index) for axis, index in zip(design.axes, point, strict=True)]


def each_cell(design: Design) -> Iterator[tuple[int, Curve, list[str]]]:
    for number, point in enumerate(design.points):
        for curve in design.curves:
            yield number, curve, [*place_of(design, point), curve.label]


def comparison_notes(design: Design) -> list[str]:
    """What keeps the strategies from being compared like for like."""
    notes = []
    for curve in design.curves:
        missed = [cell for cell in curve.cells if design.aimed_at(cell) != design.objective(cell)]
        if missed:
            scored = ", ".join(dict.fromkeys(map(design.objective, missed)))
            optimised = design.aimed_at(missed[0])
            notes.append(f"{curve.label} does not aim at {scored}: it optimises {optimised}.")
        if any(map(design.looks_ahead, curve.cells)):
            notes.append(f"{curve.label} looks ahead: it sees the whole trace, as no policy can.")
    return notes


def zero_notes(results: Results) -> list[str]:
    """Why strategies score 0, which would otherwise make any other look good."""
    design, at_zero = results.design, Counter[str]()
    for number, curve, _ in each_cell(design):
        at_zero[curve.label] += results.cell(curve, number).drops_at_zero
    if not (at_zero := +at_zero):
        return []
    counts = ", ".join(f"{label} on {count}" for label, count in at_zero.items())
    objectives = [OBJECTIVES[name] for name in design.objectives]
    note = f"Of {design.drops * len(design.points)} drops, these score 0: {counts}."
    if any(objective.needs_all_served for objective in objectives):
        note += (
            " The cause: a fair objective is 0 as soon as one user has no rate, and these schemes "
            "leave users out. Beating them shows little; compare with "
        )
        note += "the strategies fair and joint." if design.accesses == {OFDMA} else "joint."
    elif all(objective.monotone for objective in objectives):
        note += " The cause: nobody is served."
    return [note]
