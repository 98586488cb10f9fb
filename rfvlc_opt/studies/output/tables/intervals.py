"""The tables of what may be known only as an interval: gaps, and gains of the optimum."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.studies.analysis.estimates import (
    covering_interval,
    estimate,
)
from rfvlc_opt.studies.analysis.gaps import REFUTED, Gaps, gaps_of
from rfvlc_opt.studies.analysis.optimum_gains import gain_intervals
from rfvlc_opt.studies.analysis.results import QOS_VIOLATED, Results
from rfvlc_opt.studies.output.tables.wording import (
    comparison_notes,
    counted,
    each_cell,
    new_table,
    percent,
    place_of,
    with_margin,
    zero_notes,
)
from rfvlc_opt.studies.output.text_table import NOTHING, TextTable
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.rows.measures import (
    LOSSES,
)
from rfvlc_opt.support.arrays import Floats


def gap_text(gaps: Gaps, statistic: Callable[[Floats], float]) -> str:
    """One figure where the optimum is proved, otherwise the interval that holds it."""
    kept = ~np.isnan(gaps.low)
    if not kept.any():
        return NOTHING
    low, high = (percent(statistic(side[kept])) for side in (gaps.low, gaps.high))
    return low if gaps.is_exact else f"{low} to {high}"


def gap_interval(gaps: Gaps) -> tuple[float, float]:
    """A 95% interval for the mean gap, wherever between its two ends the optimum lies."""
    low, high = covering_interval(gaps.low, gaps.low if gaps.is_exact else gaps.high)
    return float(np.maximum(low, 0)), float(np.minimum(high, 1))


def loss_unit(design: Design) -> str:
    """A gap is a share of the larger value, which is not the optimum where less is better."""
    minimised = any(OBJECTIVES[name].minimise for name in design.objectives)
    return "% points of the gap" if minimised else "% of the optimum"


def _definition(name: str) -> str:
    objective = OBJECTIVES[name]
    value = objective.label.lower()
    return f"1 − optimum / {value}" if objective.minimise else f"1 − {value} / optimum"


def gap_table(results: Results) -> TextTable:
    design = results.design
    header = [
        "Strategy",
        "Mean gap",
        "95% interval",
        "Median",
        "Worst",
        "Drops",
        "Proved",
        "Left out",
    ]
    table = new_table(design, "Gap to the optimum", header, "lrrrrrrl")
    seen: Counter[str] = Counter()
    tolerance, bounded = 0.0, False
    for number, curve, place in each_cell(design):
        gaps = gaps_of(results, curve, number)
        mean, median, worst = (
            gap_text(gaps, statistic) for statistic in (np.mean, np.median, np.max)
        )
        low, high = gap_interval(gaps)
        interval = NOTHING if math.isnan(low) else f"{percent(low)} to {percent(high)}"
        kept = ~np.isnan(gaps.low)
        counts = [str(kept.sum()), str(gaps.proved[kept].sum()), counted(gaps.left_out)]
        table.rows.append([*place, mean, interval, median, worst, *counts])
        seen += gaps.left_out
        tolerance, bounded = max(tolerance, gaps.tolerance), bounded or not gaps.is_exact
    table.notes.append(
        f"Gap = {', or '.join(map(_definition, design.objectives))}. Proved counts the drops whose "
        f"optimum is known to within {100 * tolerance:g}%; the true gap may be larger by that much."
    )
    table.notes += [*comparison_notes(design), *zero_notes(results)]
    if design.has_traces:
        table.notes.append("The optimum is that of a policy which knows the whole trace.")
    if bounded:
        table.notes.append(
            "Where the optimum is only bounded, a gap runs from its value against the best "
            "allocation known to its value against the proved bound."
        )
    if seen[QOS_VIOLATED]:
        table.notes.append(
            "A qos-violated result breaks a minimum rate or serves too few users, so it has no "
            "gap. The other drops of that strategy are no fair sample: do not rank it by them."
        )
    if seen[REFUTED]:
        table.notes.append(
            "WARNING: a feasible result refutes the reference's proof on some drops."
        )
    return table.without_empty_columns()


def loss_table(results: Results) -> TextTable:
    header = ["Strategy", *LOSSES.values(), "Drops", "Proved"]
    caption = f"Where the pipelines lose ({loss_unit(results.design)})"
    table = new_table(results.design, caption, header, "l" + "r" * (len(header) - 1))
    for number, curve, place in each_cell(results.design):
        gaps = gaps_of(results, curve, number)
        means = [estimate(100 * loss) for loss in gaps.losses.values()]
        if means[0].drops:
            texts = [
                f"{m.mean:.2f} ± {m.margin:.2f}" if m.drops > 1 else f"{m.mean:.2f}" for m in means
            ]
            proved = (gaps.split_proved & gaps.proved).sum()
            table.rows.append([*place, *texts, str(means[0].drops), str(proved)])
    table.notes.append(
        "What returns when only the powers are made optimal, then the subchannels too, and what "
        "is left to the AP assignment. On drops not proved, the best values found stand in."
    )
    return table


def gain_table(results: Results) -> TextTable:
    design = results.design
    header = ["Gain", "Proved mean", "95% interval", "Proved median", "Users on both", "Drops"]
    table = new_table(design, "Gain of the optimum", [*header, "Left out"], "lrrrrrl")
    seen: Counter[str] = Counter()
    for number, point in enumerate(design.points):
        for gain in design.optimum_gains:
            intervals = gain_intervals(results, gain, number)
            ends, texts = intervals.ends, [NOTHING] * 3
            if drops := len(ends[0]):
                texts = [
                    _span(*(end.mean() for end in ends)),
                    _span(*intervals.confidence_interval),
                    _span(*(np.median(end) for end in ends)),
                ]
            counts = [with_margin(estimate(intervals.users_on_both)), str(drops)]
            row = [
                *place_of(design, point),
                gain.label,
                *texts,
                *counts,
                counted(intervals.left_out),
            ]
            table.rows.append(row)
            seen += intervals.left_out
    minimised = " or ".join(name for name, objective in OBJECTIVES.items() if objective.minimise)
    table.notes.append(
        "On each drop the gain is one optimum over the other, less 1; for the objective "
        f"{minimised} it is the share saved. It is proved to lie in an interval, from each side's "
        "allocation and the other's bound, and both ends are averaged. The 95% interval adds the "
        "chance of the drops. Users on both RF and VLC are counted in the first side's allocation."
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
