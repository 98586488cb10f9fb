"""Simulated annealing on associations, for the problems in which a formula gives the rates.

A rate below the least one carries a penalty, which rises for as long as the user is short. For
max-min, the least rate is the value to beat.
"""

import numpy as np

from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.region import Region, rounded
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.walk import DARK, DRAWS_A_MOVE, walk_associations, walker_at
from rfvlc_opt.support.arrays import Floats


def can_anneal(search: Search) -> bool:
    network = search.network
    has_only_needs = search.goal.is_scale_free or search.incumbent is None
    return network.is_equal or (has_only_needs and not network.has_top_ups)


def anneal(search: Search, region: Region, taken: Floats, work: float) -> None:
    """Offer the best associations of one run, which starts from a relaxed choice [row, user]."""
    goal, network, tuning = search.goal, search.network, search.tuning.annealing
    best_capacity = network.capacity[: network.no_host].max(axis=0) + DARK
    strength = np.where(network.is_ap[:, None], network.capacity / best_capacity, 0.5).clip(0, 1)
    start = rounded(network, region, taken)
    walker = walker_at(network, start, region.is_open, taken + tuning.spread * strength**2)
    unit = goal.sum_worth_gap(1.0, search.value) / network.users  # about one user's utility
    walker.penalty[:] = unit * tuning.first_penalty
    best = walker.row.copy()
    moves = min(int(work / tuning.move_cost / tuning.epochs) + 1, tuning.most_moves_an_epoch)
    for temperature in unit * np.geomspace(*tuning.temperatures, tuning.epochs):
        if search.finished:
            return
        target = search.cutoff if search.incumbent else tuning.first_level * search.bound
        walker.users[:] = goal.users(target)
        draws = search.rng.random((moves, DRAWS_A_MOVE))
        to_beat = goal.sum_for(target) if search.incumbent else -np.inf
        is_found = walk_associations(walker, draws, temperature, to_beat, best)
        if is_found or goal.is_scale_free:  # short of the target, the least rate may still be new
            search.offer(Association(*(best if is_found else walker.row).copy()))
        factor = np.where(walker.shortfall > 0, tuning.penalty_rise, tuning.penalty_decay)
        walker.penalty[:] = np.maximum(walker.penalty * factor, unit * tuning.least_penalty)
        search.spend(moves * tuning.move_cost + search.tuning.window_cost)
