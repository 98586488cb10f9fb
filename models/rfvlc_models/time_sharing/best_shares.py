"""The best shares of time for a given association."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records, kernel
from rfvlc_models.time_sharing.hosts import (
    BEST,
    CANDIDATE,
    CHOICE,
    CHOICE_ROWS,
    DEEPEST,
    IN,
    MOST_SPLITS,
    with_free_shares,
)
from rfvlc_models.time_sharing.network import Association, Network, Shares, network_of
from rfvlc_models.time_sharing.objectives import Goal, LeastRate, goal_of
from rfvlc_models.time_sharing.purchases import LINK
from rfvlc_models.time_sharing.share_program import shares_by_lp
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats, Ints, sum_by

# Relative. A linear program may leave a rate this far below its minimum; the evaluator allows more.
_SHORTFALL = 1e-8


class Solution(NamedTuple):
    """An association that meets the minimum rates."""

    value: float
    association: Association
    shares: Shares


def solution_of(goal: Goal, association: Association) -> Solution | None:
    network = goal.network
    is_allowed = network.may_choose[association, np.arange(network.users)].all()
    if not (is_allowed and network.links_enough(association)):
        return None
    shares = shares_of(goal, association)
    short, value = _shortfalls_and_value(goal, association, shares)
    return None if short else Solution(value, association, shares)


def merit_of_one_ap_each(problem: Problem) -> Callable[[Ints], tuple[float, float]]:
    """From each user's AP or -1: minus the number of broken minimum rates, and then the value."""
    goal = goal_of(network_of(replace(problem, hybrid=True)))  # its first rows are the APs
    network = goal.network
    no_top_up = np.full(network.users, network.no_top_up)

    def merit(ap: Ints) -> tuple[float, float]:
        association = Association(np.where(ap < 0, network.no_host, ap), no_top_up)
        short, value = _shortfalls_and_value(goal, association, shares_of(goal, association))
        return -short, value

    return merit


def _shortfalls_and_value(
    goal: Goal, association: Association, shares: Shares
) -> tuple[int, float]:
    network = goal.network
    of_host, of_top_up = network.capacity_of(association)
    rate = of_host * shares.of_host + of_top_up * shares.of_top_up
    needed = network.min_rate * network.is_linked(association)
    short = np.count_nonzero(rate < needed * (1 if network.is_equal else 1 - _SHORTFALL))
    return int(short), goal.value(np.minimum(rate, network.demand))


def shares_of(goal: Goal, association: Association) -> Shares:
    """Minimum rates that cannot be met together are given up."""
    network = goal.network
    host, top_up = network.senders(association)
    has_host, has_top_up = (
        association.host != network.no_host,
        association.top_up != network.no_top_up,
    )
    if network.is_equal:
        return Shares(has_host / np.bincount(host)[host], has_top_up / np.bincount(top_up)[top_up])
    if (has_host & has_top_up).any():
        return shares_by_lp(goal, association)
    row = np.where(has_host, host, top_up)
    capacity = network.capacity_of(association)
    capacity = np.where(has_host, capacity[0], capacity[1])
    time_per_bit = np.divide(1, capacity, out=np.zeros(len(row)), where=capacity > 0)
    least = network.min_rate * (sum_by(row, network.min_rate * time_per_bit)[row] <= 1)
    if isinstance(goal, LeastRate):
        most = np.maximum(least, np.minimum(network.demand, capacity))
        share = _levelled(row, time_per_bit, least, most)
    else:
        share = _water_filled(goal, row, capacity, least)
    return Shares(share * has_host, share * has_top_up)


def _levelled(row: Ints, time_per_bit: Floats, least: Floats, most: Floats) -> Floats:
    """Each AP gives its users one rate, but none less than its least or more than its most."""
    # The time taken is piecewise linear in the level, with its corners at these rates.
    share = np.zeros(len(row))
    order = np.argsort(row, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(row[order])) + 1):
        corners = np.sort(np.concatenate([least[own], most[own]]))
        time = np.clip(corners[:, None], least[own], most[own]) @ time_per_bit[own]
        share[own] = np.clip(np.interp(1, time, corners), least[own], most[own]) * time_per_bit[own]
    return share


def _water_filled(goal: Goal, row: Ints, capacity: Floats, least: Floats) -> Floats:
    """A host's problem with all its users in, and no prices on them."""
    users = np.flatnonzero(capacity > 0)
    users = users[np.argsort(row[users], kind="stable")]
    candidates, utilities = np.zeros(len(users), CANDIDATE), goal.users(0.0)[users]
    for field in ("weight", "demand", "is_logarithmic"):
        candidates[field] = utilities[field]
    candidates["least_rate"], candidates["end_top_up"], candidates["state"] = least[users], 1, IN
    links = np.zeros(len(users) + 1, LINK)  # the first stands for no top-up
    links["capacity"][1:] = capacity[users]
    candidates["first_link"] = 1 + np.arange(len(users))
    candidates["end_link"] = candidates["first_link"] + 1
    share = np.zeros(len(row))
    starts = np.flatnonzero(np.diff(row[users], prepend=-1, append=-1))
    share[users] = _fill_each_ap(candidates, links, starts)
    return share


@kernel
def _fill_each_ap(candidates: Records, links: Records, starts: Ints) -> Floats:
    share = np.zeros(len(candidates))
    choices = np.zeros((CHOICE_ROWS, len(candidates)), CHOICE)
    indices = np.zeros(len(candidates) + DEEPEST, np.int64)
    splits = np.zeros(MOST_SPLITS)
    for ap in range(len(starts) - 1):
        own = candidates[starts[ap] : starts[ap + 1]]
        with_free_shares(own, len(own), links, 0.0, -math.inf, choices, indices, splits)
        for i in range(len(own)):
            share[starts[ap] + i] = choices[BEST, i].host_share
    return share


def shares_by_ap(network: Network, association: Association, shares: Shares) -> Floats:
    """Shaped as `may_link`, and as shares of all time."""
    airtime = network.problem.instance.airtime[:, None]
    return airtime * network.spread(association, shares.of_host, shares.of_top_up)


def allocation_of(network: Network, solution: Solution) -> Allocation:
    _, association, shares = solution
    linked = network.spread(association, True, True)
    instance = network.problem.instance
    return Allocation.from_shares(instance, shares_by_ap(network, association, shares), linked)
