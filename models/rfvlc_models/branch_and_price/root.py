"""Bounds on the whole problem, before any branching."""

import math

from rfvlc_models.branch_and_price.column_generation import ColumnGeneration
from rfvlc_models.branch_and_price.formulation import (
    carried_over,
    first_multipliers,
    links_to_count,
    plain_multipliers,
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


def ensure_bound(search: Search) -> None:
    """For a search that ran out of time before any of its multipliers gave a finite bound."""
    if search.bound == math.inf:
        _generate(search, plain_multipliers(search.master), search.tuning.master.root_share)
        prove_wide_blocks(search, search.gap)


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
    tuning, at_first = search.tuning.branching, search.root.estimate
    met, too_high = max(search.cutoff, 0.0), at_first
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
    if too_high < at_first:
        search.fall_by_floors += at_first - too_high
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


def prove_wide_blocks(search: Search, finest: float) -> None:
    """In passes, down to the relative tolerance `finest`, for as long as it pays.

    Each pass turns up better columns, and new multipliers come before the next.
    """
    root, effort, tuning = search.root, search.effort, search.tuning.pricing
    if search.bound <= search.cutoff or not (root and root.centre and root.has_wide_blocks):
        return
    sizes = search.master.relaxation.blocks.size[root.centre.wide]
    _run_pass(search, root, finest, tuning.glance_work * sizes.sum() / 10)
    allowance, last_work = tuning.pass_work * len(sizes), 0.0
    while (
        not search.finished and effort.left_by_either_limit() > tuning.last_pass_share * last_work
    ):
        tolerance = _next_tolerance(search, root, finest)
        if tolerance is None:
            return
        with effort.using_at_most(tuning.recentring_share):
            root = _recentred(search, root, tuning.recentring_precision * tolerance)
        if root.optimum:
            round_lp(search, root.optimum, widely=True)
        is_last = allowance > tuning.last_pass_from * effort.left_by_either_limit()
        spent, bound = effort.spent, search.bound
        ended = _run_pass(search, root, tolerance, math.inf if is_last else allowance)
        last_work = effort.spent - spent
        if not ended:
            allowance *= tuning.work_rise
        elif search.bound >= bound:
            return


def _next_tolerance(search: Search, root: ColumnGeneration, finest: float) -> float | None:
    """None once the wide blocks add so little to the bound that branching gains more."""
    tuning, scale = search.tuning.pricing, _scale(search, root)
    lp_value = root.optimum.value if root.optimum and root.optimum.feasible else root.estimate
    share = tuning.minor_share_if_small if search.is_small else tuning.minor_share
    minor = max(finest, share * (lp_value - max(search.target, 0)) / scale)
    excess = min((search.bound - root.estimate) / scale, 1.0)
    if not excess > tuning.near_enough * minor:
        return None
    boxes_win = (search.pricer.box_share or 0) > 1 / 2
    return max(excess * (tuning.finer_for_boxes if boxes_win else tuning.finer_a_pass), minor)


def _scale(search: Search, root: ColumnGeneration) -> float:
    return root.estimate if 0 < root.estimate < math.inf else search.master.typical_value


def _recentred(search: Search, root: ColumnGeneration, precision: float) -> ColumnGeneration:
    """With new multipliers. Under max-min they are for a ceiling at the bound so far.

    A floor would count whole RF links as well, but gives nothing until its proof is complete.
    """
    ceiling = min(search.bound, search.tuning.pricing.first_ceiling * root.estimate)
    counts_links = search.formulation.counted.any()
    if search.flat.objective.is_least_rate and counts_links and 0 < ceiling < math.inf:
        search.reformulate(search.formulation._replace(ceiling=ceiling))
        root = _generate(search, root.multipliers, search.tuning.master.root_share)
    root.run(lambda bound: precision * bound)
    return root


def _run_pass(search: Search, root: ColumnGeneration, tolerance: float, allowance: float) -> bool:
    """Says whether every block got as near as its method could bring it."""
    root.cutoff, scale = search.target, _scale(search, root)
    room = search.target - scale if search.incumbent else 0.0
    absolute = max(tolerance * scale, search.tuning.pricing.gap_share * room)
    return root.prove(absolute, min(allowance, search.effort.left))
