"""The tables of means, and of paired differences between strategies."""

import itertools
import math
from collections.abc import Iterator

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES, SATISFACTION
from rfvlc_opt.studies.analysis.estimates import (
    Difference,
    Estimate,
    estimate,
    paired,
)
from rfvlc_opt.studies.analysis.lists import rate_distribution
from rfvlc_opt.studies.analysis.results import ANSWERED, QOS_VIOLATED, CellResults, Results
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
from rfvlc_opt.studies.plan.design import Curve, Design, GridPoint
from rfvlc_opt.studies.rows.job import FEASIBLE
from rfvlc_opt.studies.rows.measures import (
    HANDOVERS,
    OBJECTIVE_VALUE,
    TRAFFIC_SHARES,
    bound_of,
    value_of,
)

_ALL_PAIRS_UP_TO = 10  # strategies; past that, each is compared with the first only
_MEANS = "Means over the drops, ± half of the 95% confidence interval."


def means_table(results: Results) -> TextTable:
    design = results.design
    # The objectives, then the main measures, each with its bound where a result can have one.
    bounded = [*design.objectives, *([EFFICIENCY] if OFDMA in design.accesses else [])]
    pairs = [name for objective in bounded for name in (value_of(objective), bound_of(objective))]
    shown = list(dict.fromkeys([*pairs, *design.main_measures]))
    header = ["Strategy", *(design.measure(name).label for name in (*shown, "runtime_s")), "Drops"]
    align = "l" + "r" * len(header) + "ll"
    table = new_table(design, "Averages", [*header, "At 0", "Left out", "Flagged"], align)
    for number, curve, place in each_cell(design):
        cell = results.cell(curve, number)
        drops = int(cell.has_status(*ANSWERED).sum())
        texts = [_mean_text(design, cell, name) for name in shown]
        texts.append(f"{estimate(cell.values('runtime_s')).mean:.3g}" if drops else NOTHING)
        flagged = counted(cell.tally(cell.has_status(QOS_VIOLATED)))
        counts = [str(drops), str(cell.drops_at_zero or ""), counted(cell.left_out), flagged]
        table.rows.append([*place, *texts, *counts])
    table.notes += [_MEANS, *comparison_notes(design), *zero_notes(results)]
    if results.has(SATISFACTION):
        table.notes.append(
            "A rate counts up to its demand. Jain's index is that of the users' satisfactions."
        )
    if results.tally[QOS_VIOLATED]:
        table.notes.append(
            "A qos-violated row gives some user less than the minimum rate, or serves fewer users "
            "than the problem asks. It is averaged, though it is no solution of the problem."
        )
    return table.without_empty_columns()


def _mean_text(design: Design, cell: CellResults, name: str) -> str:
    """It says so where some rows with an allocation lack this measure."""
    mean = estimate(cell.values(name))
    text = with_margin(mean, design.measure(name).scale)
    is_partial = 0 < mean.drops < cell.has_status(*ANSWERED).sum()
    return f"{text} ({mean.drops} drops)" if is_partial else text


def users_table(results: Results) -> TextTable:
    shown = ("jain_index", "rate_5th_percentile_bps", "users_on_both", *TRAFFIC_SHARES)
    header = [results.design.measure(name).label for name in shown]
    header.insert(2, "5th percentile, pooled (Mbit/s)")
    table = new_table(
        results.design, "Users and tiers", ["Strategy", *header], "l" + "r" * len(header)
    )
    if not results.most_users:
        return table
    for number, curve, place in each_cell(results.design):
        texts = [_mean_text(results.design, results.cell(curve, number), name) for name in shown]
        pooled = rate_distribution(results, curve.cells[number]).percentile(5)
        texts.insert(2, NOTHING if math.isnan(pooled) else f"{pooled / 1e6:.4g}")
        table.rows.append([*place, *texts])
    table.notes.append(
        f"{_MEANS} Every user counts, with a rate of 0 if it has no link. The pooled percentile is "
        "that of all users of all drops together, as in the CDF."
    )
    return table.without_empty_columns()


def handovers_table(results: Results) -> TextTable:
    """For each user and second, or as counts where the traces have no period."""
    *counts, within, between = HANDOVERS
    has_period = results.has(within)
    shown, unit = (
        ((within, between), "for each user and second") if has_period else (counts, "in a trace")
    )
    header = ["Strategy", "Within a technology", "Between technologies"]
    table = new_table(results.design, f"Handovers {unit}", header, "lrr")
    for number, curve, place in each_cell(results.design) if results.has(shown[0]) else ():
        cell = results.cell(curve, number)
        table.rows.append([*place, *(_mean_text(results.design, cell, name) for name in shown)])
    if not has_period:
        table.notes.append("Set period_s to count them for each user and second.")
    return table


def details_table(results: Results) -> TextTable:
    shown = sorted(results.details)
    header = ["Strategy", *(results.design.measure(name).label for name in shown)]
    table = new_table(results.design, "What the strategies report", header, "l" + "r" * len(shown))
    if not shown:
        return table
    for number, curve, place in each_cell(results.design):
        table.rows.append(
            [*place, *(_mean_text(results.design, results.cell(curve, number), n) for n in shown)]
        )
    table.notes.append(_MEANS)
    return table


def wide_table(results: Results, name: str) -> TextTable:
    """One measure, with a column for each strategy: the form that papers print."""
    design, measure = results.design, results.design.measure(name)
    labels = [*map(design.legend, design.curves)]
    caption = f"{measure.label}: mean of {design.drops} drops ± half of the 95% confidence interval"
    table = new_table(design, caption, labels, "r" * len(labels))
    for number, point in enumerate(design.points):
        table.rows.append(place_of(design, point))
        for curve in design.curves:
            cell = results.cell(curve, number)
            mean = estimate(cell.values(name))
            text = with_margin(mean, measure.scale)
            if cell.has_status(QOS_VIOLATED).any():
                text += "*"
            if mean.drops < design.drops:
                text += f" [{design.drops - mean.drops}]"
            table.rows[-1].append(text)
    cells = [text for row in table.rows for text in row[len(design.axes) :]]
    if any("*" in text for text in cells):
        table.notes.append(
            "* Includes drops on which a user gets less than the minimum rate, or too "
            "few users are served."
        )
    if any("[" in text for text in cells):
        table.notes.append("[n] Leaves out n drops that have no result.")
    if name in map(value_of, design.objectives):
        table.notes += zero_notes(results)
    return table


def differences(
    results: Results, name: str
) -> Iterator[tuple[GridPoint, Curve, Curve, Difference]]:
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


def _is_infeasible(results: Results, point: GridPoint, label: str) -> bool:
    curves = (curve for curve in results.design.curves if curve.label == label)
    cells = (results.cell(curve, results.point_numbers[point]) for curve in curves)
    return any(cell.has_status(QOS_VIOLATED).any() for cell in cells)


def _winner(difference: Estimate, first: str, second: str, minimised: bool) -> str:
    if difference.low > 0:
        return second if minimised else first
    if difference.high < 0:
        return first if minimised else second
    return "equal" if difference.low == difference.high == 0 else "undecided"


def differences_table(results: Results, name: str) -> TextTable:
    design, measure = results.design, results.design.measure(name)
    unit = f" ({measure.unit})" if measure.unit else ""
    minimised = any(one.minimise and name == value_of(one.name) for one in OBJECTIVES.values())
    better = "Lower" if minimised else "Higher"
    header = ["A", "B", f"A − B{unit}", "Share of B", better, "Drops", "Left out"]
    table = new_table(design, f"Paired differences: {measure.name.lower()}", header, "llrrlrr")
    for point, first, second, difference in differences(results, name):
        mean = difference.estimate
        if not mean.drops and name.startswith((OBJECTIVE_VALUE, SATISFACTION)):
            continue  # one of the two has another objective, or there are no demands
        winner = _winner(mean, first.label, second.label, minimised)
        if not design.measures_gap and _is_infeasible(results, point, winner):
            winner += ", but infeasible"
        change = [with_margin(mean, measure.scale, "+"), percent(difference.share, "+"), winner]
        counts = [str(mean.drops), str(design.drops - mean.drops or "")]
        table.rows.append([*place_of(design, point), first.label, second.label, *change, *counts])
    table.notes.append(
        "Each difference is taken on the same drop. A strategy is named when the 95% "
        "interval excludes zero; intervals are not widened for the number of comparisons."
    )
    return table.without_empty_columns()
