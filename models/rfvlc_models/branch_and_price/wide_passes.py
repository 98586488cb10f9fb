"""Proves the bound on the wide blocks at the root, in passes of ever finer tolerance."""

import math

from rfvlc_models.branch_and_price.column_generation import ColumnGeneration
from rfvlc_models.branch_and_price.pricing.pricer import WHOLE_UP_TO
from rfvlc_models.branch_and_price.search import Search

_FIRST_TOLERANCE = 0.04  # relative to the bound
_FINER = 0.4  # the most by which one pass tightens it
_FINER_IN_PARTS = 0.25
_FINER_FOR_BOXES = 0.02  # their cost depends far less on it
# Nominal seconds for a wide block: in a first glance at 10 APs, for some bound, and then in a pass.
_GLANCE, _FIRST_ALLOWANCE = 0.03, 4.0
_LEAST_ALLOWANCE = 40.0  # for all of them together: a pass that is cut short has to start again
_GROWTH = 4.0  # of the allowance, after a pass that did not end
# Once the wide blocks add only this share of what the relaxation itself leaves open, branching
# gains more. In a small network it does so sooner.
_MINOR, _MINOR_IF_SMALL = 0.15, 0.4


def prove_wide_blocks(search: Search, finest: float) -> None:
    """Down to the relative tolerance `finest`, or for as long as it pays and effort lasts."""
    root, effort = search.root, search.effort
    if search.bound <= search.cutoff or not (root and root.centre and root.centre.wide.any()):
        return
    sizes = search.master.relaxation.blocks.size[root.centre.wide]
    tolerance = _FIRST_TOLERANCE * max(1.0, root.leverage_of_wide_blocks())
    allowance = max(_FIRST_ALLOWANCE * len(sizes), _LEAST_ALLOWANCE)
    ended, cost, surprised = _run_pass(search, root, tolerance, _GLANCE * sizes.sum() / 10)
    if not ended and sizes.max() > WHOLE_UP_TO:
        tolerance *= (
            _FINER_IN_PARTS  # to reach a coarse one first would take too much of the effort
        )
    while not (search.finished or effort.left <= 0.5 * cost or _is_minor(search, root)):
        if ended and not surprised:
            if tolerance <= finest:
                return
            # The cost grows with about the inverse square of the tolerance.
            affordable = 1.1 * math.sqrt(cost / (effort.left_by_either_limit() or math.inf))
            by_boxes = (search.pricer.box_share or 0) > 0.5
            factor = _FINER_FOR_BOXES if by_boxes else min(max(_FINER, affordable), 0.9)
            tolerance = max(tolerance * factor, finest)
            allowance = max(allowance, 2 * cost / _FINER**2)
        if ended or surprised:
            _move_centre(search, root, 0.1 * tolerance)
        ended, cost, surprised = _run_pass(search, root, tolerance, allowance)
        if not (ended or surprised):
            allowance *= _GROWTH


def _run_pass(
    search: Search, root: ColumnGeneration, tolerance: float, allowance: float
) -> tuple[bool, float, bool]:
    """Whether it ended, what it cost, and whether it turned up much better columns."""
    root.cutoff, effort, before = search.aim, search.effort, root.estimate
    scale = before if 0 < before < math.inf else search.master.typical_merit
    enough = 0.95 * (search.aim - scale) if search.best else 0.0  # to meet the gap
    spent = effort.spent
    ended = root.prove(max(tolerance * scale, enough), min(allowance, effort.left))
    return ended, effort.spent - spent, root.estimate > before + tolerance * scale > -math.inf


def _is_minor(search: Search, root: ColumnGeneration) -> bool:
    lowest = root.optimum.merit if root.optimum and root.optimum.feasible else root.estimate
    share = _MINOR_IF_SMALL if search.is_small else _MINOR
    return search.bound - root.estimate < share * (lowest - max(search.aim, 0))


def _move_centre(search: Search, root: ColumnGeneration, precision: float) -> None:
    with search.effort.using_at_most(0.3):
        root.run(lambda bound: precision * bound)
    if root.optimum:
        search.round(root.optimum, widely=True)
