"""The table of the gains of one optimum over another."""

import math
from collections import Counter

import numpy as np

from rfvlc_opt.studies.analysis.estimates import estimate
from rfvlc_opt.studies.analysis.gains import gains_of
from rfvlc_opt.studies.analysis.gaps import REFUTED
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.tables.table import (
    NOTHING,
    Table,
    counted,
    percent,
    place_of,
    start,
    with_margin,
)


def gain_table(results: Results) -> Table:
    design = results.design
    header = ["Gain", "Proved mean", "95% interval", "Proved median", "Users on both", "Drops"]
    table = start(design, "Gain of the optimum", [*header, "Left out"], "lrrrrrl")
    seen: Counter[str] = Counter()
    for number, point in enumerate(design.points):
        for gain in design.gains:
            gains = gains_of(results, gain, number)
            ends, texts = gains.ends, [NOTHING] * 3
            if drops := len(ends[0]):
                texts = [
                    _span(*(end.mean() for end in ends)),
                    _span(*gains.confidence_interval),
                    _span(*(np.median(end) for end in ends)),
                ]
            counts = [with_margin(estimate(gains.users_on_both)), str(drops)]
            row = [*place_of(design, point), gain.label, *texts, *counts, counted(gains.left_out)]
            table.rows.append(row)
            seen += gains.left_out
    table.notes.append(
        "On each drop the gain is one optimum over the other, less 1; for the objective power it "
        "is the share saved. It is proved to lie in an interval, from each side's allocation and "
        "the other's bound, and both ends are averaged. The 95% interval adds the chance of the "
        "drops. Users on both RF and VLC are counted in the first side's allocation."
    )
    if any("unbounded" in text for row in table.rows for text in row):
        table.notes.append(
            "An end is unbounded if, on some drop, a side has no bound or a best value of 0."
        )
    if seen[REFUTED]:
        table.notes.append("WARNING: a feasible result refutes a proof on some drops.")
    return table.without_empty_columns()


def _span(low: float, high: float) -> str:
    """Rounded outwards, so that it still holds what was proved."""
    if math.isnan(low) or math.isnan(high):
        return NOTHING
    ends = (
        "unbounded" if math.isinf(end) else percent(outwards(round(end * 1e4, 6)) / 1e4)
        for end, outwards in ((low, math.floor), (high, math.ceil))
    )
    return " to ".join(ends)
