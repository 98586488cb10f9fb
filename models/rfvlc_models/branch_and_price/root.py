"""Bounds on the whole problem, before any branching."""

import math
from typing import NamedTuple

from rfvlc_models.branch_and_price.column_generation import ColumnGeneration
from rfvlc_models.branch_and_price.formulation import (
    carried_over,
    first_multipliers,
    links_to_count,
)
from rfvlc_models.branch_and_price.primal import round_lp
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_models.proof.lagrangian import Multipliers
from rfvlc_models.proof.tree import Tree


def relax(search: Search) -> None:
    """Find good multipliers. Where no block is wide, that proves a bound as well."""
    water_filled, share = is_water_filled(search.flat), search.tuning.master.root_share
    start = search.start if water_filled else search.incumbent
    guess = first_multipliers(search.master.relaxation, start) if start and start.value else None
    root = _generate(search, guess, share)
    may_count_links = not (search.finished or search.formulation.counted.any())
    if root.optimum and root.multipliers and may_count_links:
        counted = links_to_count(root.optimum.fractional, search.tuning)
        if counted.any():
            search.reformulate(search.formulation._replace(counted=counted))
            guess = carried_over(root.multipliers, search.master.relaxation)
            root = _generate(search, guess, share)
    if root.optimum and not search.finished:
        round_lp(search, root.optimum, carefully=not water_filled, widely=True)


def relax_at_floor(search: Search, floor: float) -> ColumnGeneration:
    """For max-min: with every minimum rate raised to `floor`."""
    search.reformulate(search.formulation._replace(floor=floor))
    guess = search.root.multipliers if search.root else None
    return _generate(search, guess, search.tuning.master.root_share_at_floor)


def raise_floor(search: Search) -> float:
    """For max-min: bisect on the rate that every user must get, which whole links make harder.

    Returns the highest such floor that the LP could meet.
    """
    assert search.root
    tuning = search.tuning.branching
    met, too_high = max(search.cutoff, 0.0), search.root.estimate
    while not search.finished and search.effort.left and 0 < too_high < math.inf:
        open_gap = too_high - search.cutoff if met else 0.0
        precision = max(tuning.floor_gap_share * open_gap, tuning.floor_precision * too_high)
        negligible = too_high < tuning.negligible_floor * search.master.typical_value
        if too_high - met <= precision or negligible:
            break
        floor = (met + too_high) / 2
        root = relax_at_floor(search, floor)
        too_high = min(too_high, root.estimate)
        if too_high > floor:
            met = floor
            if root.optimum and root.optimum.feasible:
                round_lp(search, root.optimum, carefully=True)
    return met


def _generate(search: Search, guess: Multipliers | None, share: float) -> ColumnGeneration:
    """Until the LP is within this `share` of the way from the bound to the target."""
    search.tree = Tree(search.flat, search.tree)
    assert search.tree.current
    if search.flat.min_served:
        search.tree.current.narrow(search.master.relaxation)
    search.root = search.generation_for(search.tree.current)
    target, tuning = search.target, search.tuning.master
    finest = tuning.wide_root_precision if search.is_wide else tuning.finest_root_precision

    def precision(bound: float) -> float:
        to_target = share * (bound - target) if target > 0 else 0.0
        return max(to_target, bound * max(tuning.root_gap_share * search.gap, finest))

    search.root.run(precision, guess)
    return search.root


class _Pass(NamedTuple):
    """One try at proving all wide blocks to some tolerance."""

    ended: bool  # every block got as near as its method could bring it
    work: float
    surprised: bool  # it turned up much better columns


def prove_wide_blocks(search: Search, finest: float) -> None:
    """In passes, down to the relative tolerance `finest`, for as long as it pays."""
    root, effort, tuning = search.root, search.effort, search.tuning.pricing
    if search.bound <= search.cutoff or not (root and root.centre and root.has_wide_blocks):
        return
    sizes = search.master.relaxation.blocks.size[root.centre.wide]
    tolerance = tuning.first_tolerance * max(1.0, root.leverage_of_wide_blocks())
    allowance = max(tuning.pass_work * len(sizes), tuning.least_pass_work)
    last = _run_pass(search, root, tolerance, tuning.glance_work * sizes.sum() / 10)
    if not last.ended and sizes.max() > tuning.undivided_aps:
        tolerance *= tuning.finer_in_parts
    while _another_pass_pays(search, root, last):
        if last.ended and not last.surprised:
            if tolerance <= finest:
                return
            tolerance = max(tolerance * _refinement(search, last), finest)
            allowance = max(allowance, tuning.work_margin * last.work / tuning.finer_range[0] ** 2)
        if last.ended or last.surprised:
            with effort.using_at_most(tuning.recentring_share):
                _move_centre(root, tuning.recentring_precision * tolerance)
            if root.optimum:
                round_lp(search, root.optimum, widely=True)
        last = _run_pass(search, root, tolerance, allowance)
        if not (last.ended or last.surprised):
            allowance *= tuning.work_rise


def _run_pass(search: Search, root: ColumnGeneration, tolerance: float, allowance: float) -> _Pass:
    root.cutoff, effort, before = search.target, search.effort, root.estimate
    scale = before if 0 < before < math.inf else search.master.typical_value
    room = search.target - scale if search.incumbent else 0.0
    spent = effort.spent
    absolute = max(tolerance * scale, search.tuning.pricing.gap_share * room)
    ended = root.prove(absolute, min(allowance, effort.left))
    surprised = root.estimate > before + tolerance * scale > -math.inf
    return _Pass(ended, effort.spent - spent, surprised)


def _another_pass_pays(search: Search, root: ColumnGeneration, last: _Pass) -> bool:
    tuning = search.tuning.pricing
    if search.finished or search.effort.left <= tuning.last_pass_share * last.work:
        return False
    lp_value = root.optimum.value if root.optimum and root.optimum.feasible else root.estimate
    share = tuning.minor_share_if_small if search.is_small else tuning.minor_share
    is_minor = search.bound - root.estimate < share * (lp_value - max(search.target, 0))
    return not is_minor


def _refinement(search: Search, last: _Pass) -> float:
    """The factor on the tolerance. A lattice's work grows with about its inverse square."""
    tuning = search.tuning.pricing
    if (search.pricer.box_share or 0) > 1 / 2:
        return tuning.finer_for_boxes
    left = search.effort.left_by_either_limit() or math.inf
    least, most = tuning.finer_range
    return min(max(least, tuning.finer_margin * math.sqrt(last.work / left)), most)


def _move_centre(root: ColumnGeneration, relative_precision: float) -> None:
    root.run(lambda bound: relative_precision * bound)
