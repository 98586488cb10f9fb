"""The bound on a region at given prices, and what the same prices rule out.

Each user must choose one host, each top-up AP has a time of 1, and only so many users may be idle.
With a price on each of these, the problem falls apart into one for each host.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records, inlined_kernel, kernel
from rfvlc_models.time_sharing.hosts import (
    BEST,
    CANDIDATE,
    CHOICE,
    CHOICE_ROWS,
    DEEPEST,
    IN,
    OPEN,
    OUT,
    with_equal_shares,
    with_free_shares,
)
from rfvlc_models.time_sharing.knapsack import MOST_PACKINGS, PACKING, with_fixed_shares
from rfvlc_models.time_sharing.network import Network
from rfvlc_models.time_sharing.purchases import TOP_UP, Offer, best_purchase
from rfvlc_opt.support.arrays import Bools, Floats, Ints

_ROUNDING = 1e-13  # of the sum of the terms' sizes: some hundreds of roundings of each


class Relaxation(NamedTuple):
    """A network and a region of its associations. Arrays are [row, user] or [row].

    The prices that go with it are [user], then [row] for the time of each top-up. In the last row,
    which is no AP, stands the price of being idle.
    """

    users: Records
    capacity: Floats
    no_host: int  # the row after the hosts
    most_idle: int
    is_equal: bool
    is_knapsack: bool  # shares are free, no user has a top-up, and all utilities are 0
    precision: float  # of each host's bound, under free shares
    is_open: Bools
    least_load: Ints
    most_load: Ints


class Workspace(NamedTuple):
    top_ups: Records  # of all users
    first_top_up: Ints  # [user + 1]
    host_options: Ints  # [user]
    candidates: Records
    choices: Records
    indices: Ints
    packings: Records


def workspace_for(network: Network) -> Workspace:
    rows, users = network.capacity.shape
    return Workspace(
        np.zeros(users * (rows - network.no_host - 1), TOP_UP),
        np.zeros(users + 1, np.int64),
        np.zeros(users, np.int64),
        np.zeros(users, CANDIDATE),
        np.zeros((CHOICE_ROWS, users), CHOICE),
        np.zeros(2 * users + DEEPEST, np.int64),
        np.zeros((2, MOST_PACKINGS), PACKING),
    )


@kernel
def bound_at(
    relaxation: Relaxation, prices: Floats, work: Workspace, taken: Floats, slope: Floats
) -> float:
    """No association in the region has a higher sum of utilities.

    `taken` [row, user] gets the relaxed choice, and `slope` a subgradient in the prices.
    """
    rows, users = relaxation.capacity.shape
    _list_top_ups(relaxation, prices, work)
    bound = size = 0.0
    for index in range(len(prices)):
        is_top_up = index > users + relaxation.no_host
        supply = relaxation.most_idle if index == len(prices) - 1 else index < users or is_top_up
        slope[index] = supply
        bound += supply * prices[index]
        size += supply * abs(prices[index])
    for row in range(rows):
        for user in range(users):
            taken[row, user] = 0.0
    for host in range(relaxation.no_host + 1):
        count = _list_candidates(relaxation, prices, work, host)
        earned = _earnings(relaxation, prices, work, host, count, -math.inf)
        if earned == -math.inf:
            return earned
        bound, size = bound + earned, size + abs(earned)
        for i in range(count):
            user, choice = work.candidates[i].user, work.choices[BEST, i]
            if choice.taken > 0:
                taken[host, user] = choice.taken
                taken[choice.top_up, user] += choice.taken
                slope[user] -= choice.taken
                is_idle = host == relaxation.no_host and choice.top_up == rows - 1
                slope[users + choice.top_up] -= is_idle + choice.top_up_share
    return bound + _ROUNDING * size


@kernel
def _list_top_ups(relaxation: Relaxation, prices: Floats, work: Workspace) -> None:
    """Under equal shares, a top-up's share lies between 1 / its most and 1 / its least load."""
    rows, users = relaxation.capacity.shape
    count = 0
    for user in range(users):
        work.host_options[user] = 0
        for row in range(relaxation.no_host + 1):
            work.host_options[user] += relaxation.is_open[row, user]
        for row in range(relaxation.no_host + 1, rows):
            is_ap = row < rows - 1
            if relaxation.is_open[row, user] and (relaxation.most_load[row] > 0 or not is_ap):
                top_up = work.top_ups[count]
                count += 1
                top_up.row, top_up.capacity = row, relaxation.capacity[row, user]
                top_up.price = prices[users + row] if is_ap else 0.0
                top_up.least_share, top_up.most_share = 0.0, 1.0 if is_ap else 0.0
                if is_ap and relaxation.is_equal:
                    top_up.least_share = 1 / relaxation.most_load[row]
                    top_up.most_share = 1 / max(relaxation.least_load[row], 1)
        work.first_top_up[user + 1] = count


@kernel
def _list_candidates(relaxation: Relaxation, prices: Floats, work: Workspace, host: int) -> int:
    count = 0
    for user in range(len(relaxation.users)):
        if relaxation.is_open[host, user]:
            candidate, wants = work.candidates[count], relaxation.users[user]
            count += 1
            candidate.user, candidate.price = user, prices[user]
            candidate.weight, candidate.is_logarithmic = wants.weight, wants.is_logarithmic
            candidate.demand, candidate.least_rate = wants.demand, wants.least_rate
            candidate.capacity = relaxation.capacity[host, user]
            candidate.state = IN if work.host_options[user] == 1 else OPEN
            candidate.first_top_up = work.first_top_up[user]
            candidate.end_top_up = work.first_top_up[user + 1]
            lacking = wants.least_rate
            for index in range(candidate.first_top_up, candidate.end_top_up):
                lacking = min(lacking, wants.least_rate - work.top_ups[index].capacity)
            candidate.least_share = lacking / candidate.capacity if lacking > 0 else 0.0
    return count


@kernel
def _earnings(
    relaxation: Relaxation, prices: Floats, work: Workspace, host: int, count: int, floor: float
) -> float:
    """At least what the host can earn from the listed candidates, and at least `floor`."""
    candidates, top_ups, choices = work.candidates, work.top_ups, work.choices
    if host == relaxation.no_host:
        return _without_host(relaxation, prices[-1], work, count)
    if relaxation.is_equal:
        least, most = relaxation.least_load[host], relaxation.most_load[host]
        return with_equal_shares(
            candidates, count, top_ups, least, most, floor, choices, work.indices
        )
    precision = relaxation.precision
    if relaxation.is_knapsack:
        for i in range(count):
            choices[BEST, i].top_up, choices[BEST, i].top_up_share = relaxation.no_host + 1, 0.0
        return with_fixed_shares(
            candidates, count, precision, floor, choices, work.indices, work.packings
        )
    return with_free_shares(candidates, count, top_ups, precision, floor, choices, work.indices)


@inlined_kernel
def _without_host(relaxation: Relaxation, idle_price: float, work: Workspace, count: int) -> float:
    """Each user decides alone: for a top-up AP, or for no link at all, which has a utility of 0."""
    no_top_up, nothing = len(relaxation.capacity) - 1, Offer(0.0, 0.0, 0.0, 0.0)
    earned = 0.0
    for i in range(count):
        candidate, choice = work.candidates[i], work.choices[BEST, i]
        first, end = candidate.first_top_up, candidate.end_top_up
        may_idle = end > first and work.top_ups[end - 1].row == no_top_up
        bought = best_purchase(candidate, nothing, work.top_ups, first, end - may_idle)
        worth, choice.top_up, choice.top_up_share = bought.worth, bought.top_up, bought.top_up_share
        if may_idle and relaxation.most_idle > 0 and -idle_price > worth:
            worth, choice.top_up, choice.top_up_share = -idle_price, no_top_up, 0.0
        is_taken = candidate.state == IN or (candidate.state == OPEN and worth > candidate.price)
        choice.taken = 1.0 if is_taken else 0.0
        earned += worth - candidate.price if is_taken else 0.0
    return earned


@kernel
def narrow(relaxation: Relaxation, prices: Floats, work: Workspace, slack: float) -> int:
    """Close each link and load that would lower the bound by more than `slack`. Says how many.

    A user who joins one host leaves all the others, and each of them may lose by it.
    """
    users, hosts = len(relaxation.users), relaxation.no_host + 1
    _list_top_ups(relaxation, prices, work)
    joining, leaving = np.zeros((hosts, users)), np.zeros((hosts, users))
    least_load, most_load = np.zeros(hosts, np.int64), np.zeros(hosts, np.int64)
    was_taken = np.zeros(users)
    for host in range(hosts):
        count = _list_candidates(relaxation, prices, work, host)
        earned = _earnings(relaxation, prices, work, host, count, -math.inf)
        floor = earned - 2 * slack
        for i in range(count):
            was_taken[i] = work.choices[BEST, i].taken
        for i in range(count):
            candidate = work.candidates[i]
            if candidate.state == OPEN:
                candidate.state = OUT if was_taken[i] > 0 else IN
                forced = max(_earnings(relaxation, prices, work, host, count, floor), floor)
                loss = max(earned - forced, 0.0)
                (leaving if was_taken[i] > 0 else joining)[host, candidate.user] = loss
                candidate.state = OPEN
        least, most = relaxation.least_load[host], relaxation.most_load[host]
        if relaxation.is_equal and host < relaxation.no_host:
            most, floor = min(most, count), earned - slack
            while least < most and _at_load(work, count, least, floor) <= floor:
                least += 1
            while least < most and _at_load(work, count, most, floor) <= floor:
                most -= 1
        least_load[host], most_load[host] = least, most
    closed = 0
    for host in range(hosts):
        relaxation.least_load[host], relaxation.most_load[host] = least_load[host], most_load[host]
    for user in range(users):
        leaving_all = 0.0
        for host in range(hosts):
            leaving_all += leaving[host, user]
        for host in range(hosts):
            loss = joining[host, user] + leaving_all - leaving[host, user]
            if relaxation.is_open[host, user] and loss > slack:
                relaxation.is_open[host, user] = False
                closed += 1
    return closed


@inlined_kernel
def _at_load(work: Workspace, count: int, load: int, floor: float) -> float:
    return with_equal_shares(
        work.candidates, count, work.top_ups, load, load, floor, work.choices, work.indices
    )
