"""The tables of means, and of paired differences between strategies."""

import itertools
import math
from collections.abc import Iterator

from rfvlc_opt.studies.analysis.estimates import (
    Difference,
    estimate,
    paired,
)
from rfvlc_opt.studies.analysis.lists import rate_distribution
from rfvlc_opt.studies.analysis.results import ANSWERED, QOS_VIOLATED, Cell, Results
from rfvlc_opt.studies.output.tables.table import (
    NOTHING,
    Table,
    aim_notes,
    counted,
    each_cell,
    percent,
    place_of,
    start,
    with_margin,
    zero_notes,
)
from rfvlc_opt.studies.plan.design import Curve, Point
from rfvlc_opt.studies.rows.job import FEASIBLE
from rfvlc_opt.studies.rows.measures import (
    BOUND,
    EFFICIENCY,
    OBJECTIVE_VALUE,
    TRAFFIC_SHARES,
    bound_of,
    measure_of,
    value_of,
)

_ALL_PAIRS_UP_TO = 10  # strategies; past that, each is compared with the first only
_MEANS = "Means over the drops, ± half of the 95% confidence interval."


def means_table(results: Results) -> Table:
    design = results.design
    aims = [name for aim in design.objectives for name in (value_of(aim), bound_of(aim))]
    shown = list(dict.fromkeys([*aims, EFFICIENCY, BOUND, "sum_rate_bps", "outage"]))
    header = ["Strategy", *(measure_of(name).label for name in (*shown, "runtime_s")), "Drops"]
    align = "l" + "r" * len(header) + "ll"
    table = start(design, "Averages", [*header, "At 0", "Left out", "Flagged"], align)
    for number, curve, place in each_cell(design):
        cell = results.cell(curve, number)
        drops = int(cell.has_status(*ANSWERED).sum())
        texts = [_mean_text(cell, name) for name in shown]
        texts.append(f"{estimate(cell.values('runtime_s')).mean:.3g}" if drops else NOTHING)
        flagged = counted(cell.tally(cell.has_status(QOS_VIOLATED)))
        counts = [str(drops), str(cell.drops_at_zero or ""), counted(cell.left_out), flagged]
        table.rows.append([*place, *texts, *counts])
    table.notes += [_MEANS, *aim_notes(design), *zero_notes(results)]
    if results.tally[QOS_VIOLATED]:
        table.notes.append(
            "A qos-violated row gives some user less than the minimum rate, or serves fewer users "
            "than the problem asks. It is averaged, though it is no solution of the problem."
        )
    return table.without_empty_columns()


def _mean_text(cell: Cell, name: str) -> str:
    """It says so where some rows with an allocation lack this measure."""
    mean = estimate(cell.values(name))
    is_partial = 0 < mean.drops < cell.has_status(*ANSWERED).sum()
    return with_margin(mean, measure_of(name).scale) + f" ({mean.drops} drops)" * bool(is_partial)


def users_table(results: Results) -> Table:
    shown = ("jain_index", "rate_5th_percentile_bps", "users_on_both", *TRAFFIC_SHARES)
    header = [measure_of(name).label for name in shown]
    header.insert(2, "5th percentile, pooled (Mbit/s)")
    table = start(results.design, "Users and tiers", ["Strategy", *header], "l" + "r" * len(header))
    for number, curve, place in each_cell(results.design) if results.most_users else ():
        texts = [_mean_text(results.cell(curve, number), name) for name in shown]
        pooled = rate_distribution(results, curve.cells[number]).percentile(5)
        texts.insert(2, NOTHING if math.isnan(pooled) else f"{pooled / 1e6:.4g}")
        table.rows.append([*place, *texts])
    table.notes.append(
        f"{_MEANS} Every user counts, with a rate of 0 if it has no link. The pooled percentile is "
        "that of all users of all drops together, as in the CDF."
    )
    return table.without_empty_columns()


def details_table(results: Results) -> Table:
    shown = sorted(results.details)
    header = ["Strategy", *(measure_of(name).label for name in shown)]
    table = start(results.design, "What the strategies report", header, "l" + "r" * len(shown))
    for number, curve, place in each_cell(results.design) if shown else ():
        table.rows.append([*place, *(_mean_text(results.cell(curve, number), n) for n in shown)])
    table.notes.append(_MEANS)
    return table


def wide_table(results: Results, name: str) -> Table:
    """One measure, with a column for each strategy: the form that papers print."""
    design, measure = results.design, measure_of(name)
    labels = [curve.label for curve in design.curves]
    caption = f"{measure.label}: mean of {design.drops} drops ± half of the 95% confidence interval"
    table = start(design, caption, labels, "r" * len(labels))
    for number, point in enumerate(design.points):
        table.rows.append(place_of(design, point))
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
        table.notes.append(
            "* Includes drops on which a user gets less than the minimum rate, or too "
            "few users are served."
        )
    if any("[" in text for text in cells):
        table.notes.append("[n] Leaves out n drops that have no result.")
    if name in map(value_of, design.objectives):
        table.notes += zero_notes(results)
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


def _is_infeasible(results: Results, point: Point, label: str) -> bool:
    curves = (curve for curve in results.design.curves if curve.label == label)
    cells = (results.cell(curve, results.point_numbers[point]) for curve in curves)
    return any(cell.has_status(QOS_VIOLATED).any() for cell in cells)


def differences_table(results: Results, name: str) -> Table:
    design, measure = results.design, measure_of(name)
    unit = f" ({measure.unit})" if measure.unit else ""
    sign = -1 if name == value_of("power") else 1  # less is better
    header = [
        "A",
        "B",
        f"A − B{unit}",
        "Share of B",
        "Higher" if sign > 0 else "Lower",
        "Drops",
        "Left out",
    ]
    table = start(design, f"Paired differences: {measure.name.lower()}", header, "llrrlrr")
    for point, first, second, difference in differences(results, name):
        mean = difference.estimate
        if not mean.drops and name.startswith(OBJECTIVE_VALUE):
            continue  # one of the two has another objective
        above, below = (first.label, second.label)[::sign]
        higher = above if mean.low > 0 else below if mean.high < 0 else "undecided"
        higher = "equal" if mean.low == mean.high == 0 else higher
        if not design.measures_gap and _is_infeasible(results, point, higher):
            higher += ", but infeasible"
        change = [with_margin(mean, measure.scale, "+"), percent(difference.share, "+"), higher]
        counts = [str(mean.drops), str(design.drops - mean.drops or "")]
        table.rows.append([*place_of(design, point), first.label, second.label, *change, *counts])
    table.notes.append(
        "Each difference is taken on the same drop. A strategy is named when the 95% "
        "interval excludes zero; intervals are not widened for the number of comparisons."
    )
    return table.without_empty_columns()
