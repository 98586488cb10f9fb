"""The tables of a gap study."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from rfvlc_opt.problem import objectives
from rfvlc_opt.studies.analysis.estimates import (
    covering_interval,
    estimate,
)
from rfvlc_opt.studies.analysis.gaps import REFUTED, Gaps, gaps_of
from rfvlc_opt.studies.analysis.results import QOS_VIOLATED, Results
from rfvlc_opt.studies.output.tables.table import (
    NOTHING,
    Table,
    aim_notes,
    counted,
    each_cell,
    percent,
    start,
    zero_notes,
)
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
    minimised = any(objectives.OBJECTIVES[name].minimise for name in design.objectives)
    return "% points of the gap" if minimised else "% of the optimum"


def _definition(name: str) -> str:
    objective = objectives.OBJECTIVES[name]
    value = objective.label.lower()
    return f"1 − optimum / {value}" if objective.minimise else f"1 − {value} / optimum"


def gap_table(results: Results) -> Table:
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
    table = start(design, "Gap to the optimum", header, "lrrrrrrl")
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
    table.notes += [*aim_notes(design), *zero_notes(results)]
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


def loss_table(results: Results) -> Table:
    header = ["Strategy", *LOSSES.values(), "Drops", "Proved"]
    caption = f"Where the pipelines lose ({loss_unit(results.design)})"
    table = start(results.design, caption, header, "lrrrrr")
    for number, curve, place in each_cell(results.design):
        gaps = gaps_of(results, curve, number)
        means = [estimate(100 * loss) for loss in gaps.losses.values()]
        if means[0].drops:
            texts = [f"{m.mean:.2f}" + f" ± {m.margin:.2f}" * (m.drops > 1) for m in means]
            proved = (gaps.split_proved & gaps.proved).sum()
            table.rows.append([*place, *texts, str(means[0].drops), str(proved)])
    table.notes.append(
        "What returns when only the powers are made optimal, then the subchannels too, and what "
        "is left to the AP assignment. On drops not proved, the best values found stand in."
    )
    return table
