"""The tables of a study as text cells, for the terminal, the report and LaTeX alike."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from rfvlc_opt.studies.analysis.estimates import Difference, Estimate, estimate, paired
from rfvlc_opt.studies.analysis.gaps import REFUTED, Gaps, gaps_of
from rfvlc_opt.studies.analysis.results import ANSWERED, QOS_VIOLATED, Results
from rfvlc_opt.studies.plan.design import Curve, Design, Point
from rfvlc_opt.studies.rows.job import FEASIBLE
from rfvlc_opt.studies.rows.measures import BOUND, EFFICIENCY, LOSSES, MEASURES
from rfvlc_opt.support.arrays import Floats

NOTHING = "–"
_ALL_PAIRS_UP_TO = 10  # strategies; past that, each is compared with the first only
_MEANS = "Means over the drops, ± half of the 95% confidence interval."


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


def _start(design: Design, caption: str, header: list[str], align: str) -> Table:
    varied = [axis.measure.label for axis in design.axes]
    return Table(caption, [*varied, *header], "l" * len(varied) + align)


def _place(design: Design, point: Point) -> list[str]:
    return [axis.shown(index) for axis, index in zip(design.axes, point, strict=True)]


def _each_cell(design: Design) -> Iterator[tuple[int, Curve, list[str]]]:
    for number, point in enumerate(design.points):
        for curve in design.curves:
            yield number, curve, [*_place(design, point), curve.label]


def means_table(results: Results) -> Table:
    design = results.design
    shown = (EFFICIENCY, BOUND, "sum_rate_bps", "outage", "runtime_s")
    header = ["Strategy", *(MEASURES[name].label for name in shown), "Drops", "Left out", "Flagged"]
    table = _start(design, "Averages", header, "lrrrrrrll")
    for number, curve, place in _each_cell(design):
        cell = results.cell(curve, number)
        drops = int(cell.has_status(*ANSWERED).sum())
        means = {name: estimate(cell.values(name)) for name in shown}
        texts = [with_margin(mean, MEASURES[name].scale) for name, mean in means.items()]
        if 0 < means[BOUND].drops < drops:
            texts[1] += f" ({means[BOUND].drops} drops)"
        texts[-1] = f"{means['runtime_s'].mean:.3g}" if drops else NOTHING
        flagged = counted(cell.tally(cell.has_status(QOS_VIOLATED)))
        table.rows.append([*place, *texts, str(drops), counted(cell.left_out), flagged])
    table.notes.append(_MEANS)
    if results.tally[QOS_VIOLATED]:
        table.notes.append(
            "A qos-violated row gives some user less than the minimum rate. It is averaged, "
            "though it is no solution of the problem."
        )
    return table.without_empty_columns()


def wide_table(results: Results, name: str) -> Table:
    """One measure, with a column for each strategy: the form that papers print."""
    design, measure = results.design, MEASURES[name]
    labels = [curve.label for curve in design.curves]
    caption = f"{measure.label}: mean of {design.drops} drops ± half of the 95% confidence interval"
    table = _start(design, caption, labels, "r" * len(labels))
    for number, point in enumerate(design.points):
        table.rows.append(_place(design, point))
        for curve in design.curves:
            cell = results.cell(curve, number)
            mean = estimate(cell.values(name))
            text = (
                with_margin(mean, measure.scale) + "*" * cell.has_status(QOS_VIOLATED).any().item()
            )
            table.rows[-1].append(
                text + f" [{design.drops - mean.drops}]" * (mean.drops < design.drops)
            )
    cells = [text for row in table.rows for text in row[len(design.axes) :]]
    if any("*" in text for text in cells):
        table.notes.append("* Includes drops on which a user gets less than the minimum rate.")
    if any("[" in text for text in cells):
        table.notes.append("[n] Leaves out n drops that have no result.")
    return table


def differences(results: Results, name: str) -> Iterator[tuple[Point, Curve, Curve, Difference]]:
    """In a gap study, only drops on which both are feasible are compared."""
    design, curves = results.design, results.design.curves
    pairs = itertools.combinations(curves, 2)
    compared = list(
        pairs if len(curves) <= _ALL_PAIRS_UP_TO else itertools.islice(pairs, len(curves) - 1)
    )
    statuses = FEASIBLE if design.measures_gap else ANSWERED
    for number, point in enumerate(design.points):
        for first, second in compared:
            values = (results.cell(c, number).values(name, statuses) for c in (first, second))
            yield point, first, second, paired(*values)


def differences_table(results: Results, name: str) -> Table:
    design, measure = results.design, MEASURES[name]
    unit = f" ({measure.unit})" if measure.unit else ""
    header = ["A", "B", f"A − B{unit}", "Share of B", "Higher", "Drops", "Left out"]
    table = _start(design, f"Paired differences: {measure.name.lower()}", header, "llrrlrr")
    for point, first, second, difference in differences(results, name):
        mean = difference.estimate
        higher = first.label if mean.low > 0 else second.label if mean.high < 0 else "undecided"
        higher = "equal" if mean.low == mean.high == 0 else higher
        change = [with_margin(mean, measure.scale, "+"), percent(difference.share, "+"), higher]
        counts = [str(mean.drops), str(design.drops - mean.drops or "")]
        table.rows.append([*_place(design, point), first.label, second.label, *change, *counts])
    table.notes.append(
        "Each difference is taken on the same drop. A strategy is called higher when the 95% "
        "interval excludes zero; intervals are not widened for the number of comparisons."
    )
    return table.without_empty_columns()


def gap_text(gaps: Gaps, statistic: Callable[[Floats], float]) -> str:
    """One figure where the optimum is proved, otherwise the interval that holds it."""
    kept = ~np.isnan(gaps.low)
    if not kept.any():
        return NOTHING
    low, high = (percent(statistic(side[kept])) for side in (gaps.low, gaps.high))
    return low if gaps.is_exact else f"{low} to {high}"


def gap_interval(gaps: Gaps) -> tuple[float, float]:
    """A 95% interval for the mean gap, wherever between its two ends the optimum lies."""
    low, high = estimate(gaps.low), estimate(gaps.low if gaps.is_exact else gaps.high)
    return float(np.maximum(low.low, 0)), float(np.minimum(high.high, 1))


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
    table = _start(design, "Gap to the optimum", header, "lrrrrrrl")
    seen: Counter[str] = Counter()
    tolerance, bounded = 0.0, False
    for number, curve, place in _each_cell(design):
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
        "Gap = 1 − efficiency / optimum. Proved counts the drops whose optimum is known to "
        f"within {100 * tolerance:g}%; the true gap may be larger by that much."
    )
    if bounded:
        table.notes.append(
            "Where the optimum is only bounded, a gap runs from its value against the best "
            "allocation known to its value against the proved bound."
        )
    if seen[QOS_VIOLATED]:
        table.notes.append(
            "A qos-violated result breaks a minimum rate, so it has no gap. The other drops of "
            "that strategy are no fair sample: do not rank it by them."
        )
    if seen[REFUTED]:
        table.notes.append(
            "WARNING: a feasible result refutes the reference's proof on some drops."
        )
    return table.without_empty_columns()


def loss_table(results: Results) -> Table:
    header = ["Strategy", *LOSSES.values(), "Drops", "Proved"]
    table = _start(results.design, "Where the pipelines lose (% of the optimum)", header, "lrrrrr")
    for number, curve, place in _each_cell(results.design):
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


def main_tables(results: Results) -> list[Table]:
    gap = results.design.measures_gap
    tables = [gap_table(results), loss_table(results)] if gap else [means_table(results)]
    return [table for table in tables if table.rows]
