"""The bound on a region at given prices, and what the same prices rule out.

Each user must choose one host, each top-up AP has a time of 1, and only so many users may be idle.
With a price on each of these, and on the arrivals of a trace, the problem falls apart into one for
each host in each step.
"""

import math

import numpy as np

from rfvlc_models.jit import Record, Records, inlined_kernel, kernel
from rfvlc_models.time_sharing.arrivals import add_to_slope, fill, list_arrivals, look_back
from rfvlc_models.time_sharing.hosts import (
    BEST,
    IN,
    OPEN,
    OUT,
    with_equal_shares,
    with_free_shares,
)
from rfvlc_models.time_sharing.knapsack import with_fixed_shares
from rfvlc_models.time_sharing.network import BETWEEN, RF, VLC
from rfvlc_models.time_sharing.purchases import Offer, Purchase, best_purchase
from rfvlc_models.time_sharing.relaxation import Prices, Relaxation, Workspace
from rfvlc_opt.support.arrays import Floats

_ROUNDING = 1e-13  # of the sum of the terms' sizes: some hundreds of roundings of each


@kernel
def bound_at(
    relaxation: Relaxation, prices: Prices, work: Workspace, taken: Floats, slope: Prices
) -> float:
    """No association in the region has a higher sum of utilities.

    The relaxed choice is added to `taken` [row, user], and a subgradient to `slope`.
    """
    bound = size = 0.0
    for step in range(len(prices.of_time)):
        of_step = _bound_of_step(relaxation, prices, work, step, taken, slope)
        bound, size = bound + of_step, size + abs(of_step)
        if of_step == -math.inf:
            return of_step
    return bound + _ROUNDING * size


@inlined_kernel
def _bound_of_step(
    relaxation: Relaxation, prices: Prices, work: Workspace, step: int, taken: Floats, slope: Prices
) -> float:
    rows, first_user = len(relaxation.capacity), step * relaxation.users_per_step
    list_top_ups(relaxation, prices, work, step)
    bound = size = 0.0
    for user in range(first_user, first_user + relaxation.users_per_step):
        slope.of_user[user] += 1
        bound, size = bound + prices.of_user[user], size + abs(prices.of_user[user])
        if relaxation.has_handovers:  # what its fees are made of
            for row in range(rows):
                size += prices.of_staying[user, row]
            size += prices.of_keeping_kind[user, RF] + prices.of_keeping_kind[user, VLC]
    for row in range(relaxation.no_host + 1, rows):
        supply = relaxation.most_idle if row == rows - 1 else 1
        slope.of_time[step, row] += supply
        worth = supply * prices.of_time[step, row]
        bound, size = bound + worth, size + worth
    for host in range(relaxation.no_host + 1):
        count = list_candidates(relaxation, prices, work, step, host)
        earned = earnings(relaxation, prices, work, step, host, count, -math.inf)
        if earned == -math.inf:
            return earned
        bound, size = bound + earned, size + abs(earned)
        for i in range(count):
            user, choice = work.candidates[i].user, work.choices[BEST, i]
            part = choice.taken
            if part > 0:
                top_up = work.links[choice.top_up].row
                taken[host, user] += part
                taken[top_up, user] += part
                slope.of_user[user] -= part
                is_idle = host == relaxation.no_host and top_up == rows - 1
                slope.of_time[step, top_up] -= is_idle + choice.top_up_share
                if relaxation.has_handovers:
                    later = user + relaxation.users_per_step
                    for link in (work.links[choice.link], work.links[choice.top_up]):
                        add_to_slope(
                            slope, link, relaxation.kind_of_row[link.row], user, later, part
                        )
    return bound + _ROUNDING * size


@kernel
def list_top_ups(relaxation: Relaxation, prices: Prices, work: Workspace, step: int) -> None:
    """Under equal shares, a top-up's share lies between 1 / its most and 1 / its least load."""
    rows, first_user = len(relaxation.capacity), step * relaxation.users_per_step
    if relaxation.has_handovers and first_user >= relaxation.first_to_arrive:
        look_back(relaxation, work, first_user)
    end = 0
    for member in range(relaxation.users_per_step):
        user = first_user + member
        work.host_options[member] = 0
        for row in range(relaxation.no_host + 1):
            work.host_options[member] += relaxation.is_open[row, user]
        for row in range(relaxation.no_host + 1, rows):
            is_ap = row < rows - 1
            least_load, most_load = (
                relaxation.least_load[step, row],
                relaxation.most_load[step, row],
            )
            if relaxation.is_open[row, user] and (most_load > 0 or not is_ap):
                start, end = end, end + 1
                fill(work.links[start], row, relaxation.capacity[row, user], 0.0, BETWEEN)
                if relaxation.has_handovers:
                    end = list_arrivals(relaxation, prices, work, row, user, start)
                for place in range(start, end):
                    top_up = work.links[place]
                    top_up.price = prices.of_time[step, row] if is_ap else 0.0
                    top_up.least_share, top_up.most_share = 0.0, 1.0 if is_ap else 0.0
                    if is_ap and relaxation.is_equal:
                        top_up.least_share = 1 / most_load
                        top_up.most_share = 1 / max(least_load, 1)
        work.first_top_up[member + 1] = end


@kernel
def list_candidates(
    relaxation: Relaxation, prices: Prices, work: Workspace, step: int, host: int
) -> int:
    count, end = 0, work.first_top_up[relaxation.users_per_step]
    for member in range(relaxation.users_per_step):
        user = step * relaxation.users_per_step + member
        if relaxation.is_open[host, user]:
            candidate, wants = work.candidates[count], relaxation.users[user]
            count += 1
            candidate.user, candidate.price = user, prices.of_user[user]
            candidate.weight, candidate.is_logarithmic = wants.weight, wants.is_logarithmic
            candidate.demand, candidate.least_rate = wants.demand, wants.least_rate
            candidate.state = IN if work.host_options[member] == 1 else OPEN
            start, end = end, end + 1
            fill(work.links[start], host, relaxation.capacity[host, user], 0.0, BETWEEN)
            if relaxation.has_handovers:
                end = list_arrivals(relaxation, prices, work, host, user, start)
            candidate.first_link, candidate.end_link = start, end
            candidate.first_top_up = work.first_top_up[member]
            candidate.end_top_up = work.first_top_up[member + 1]
            candidate.least_share = _least_share(candidate, work.links) if wants.least_rate else 0.0
    return count


@inlined_kernel
def _least_share(candidate: Record, links: Records) -> float:
    lacking, capacity = candidate.least_rate, 0.0
    for place in range(candidate.first_top_up, candidate.end_top_up):
        lacking = min(lacking, candidate.least_rate - links[place].capacity)
    for place in range(candidate.first_link, candidate.end_link):
        capacity = max(capacity, links[place].capacity)
    return lacking / capacity if lacking > 0 else 0.0


@kernel
def earnings(
    relaxation: Relaxation,
    prices: Prices,
    work: Workspace,
    step: int,
    host: int,
    count: int,
    floor: float,
) -> float:
    """At least what the host can earn from the listed candidates, and at least `floor`."""
    candidates, links, choices = work.candidates, work.links, work.choices
    if host == relaxation.no_host:
        return _without_host(relaxation, prices.of_time[step, -1], work, count)
    if relaxation.is_equal:
        least, most = relaxation.least_load[step, host], relaxation.most_load[step, host]
        return with_equal_shares(
            candidates, count, links, least, most, floor, choices, work.indices
        )
    precision = relaxation.precision
    if relaxation.is_knapsack:
        for i in range(count):
            choices[BEST, i].top_up, choices[BEST, i].top_up_share = candidates[i].first_top_up, 0.0
        return with_fixed_shares(
            candidates, count, precision, floor, choices, work.indices, work.packings
        )
    return with_free_shares(
        candidates, count, links, precision, floor, choices, work.indices, work.splits
    )


@inlined_kernel
def _without_host(relaxation: Relaxation, idle_price: float, work: Workspace, count: int) -> float:
    """Each user decides alone: for a top-up AP, or for no link at all, which has a utility of 0."""
    no_top_up, nothing = len(relaxation.capacity) - 1, Offer(0.0, 0.0, 0.0, 0.0, 0.0)
    earned = 0.0
    for i in range(count):
        candidate, choice = work.candidates[i], work.choices[BEST, i]
        first, end = candidate.first_top_up, candidate.end_top_up
        may_idle = end > first and work.links[end - 1].row == no_top_up
        bought = best_purchase(candidate, nothing, work.links, first, end - may_idle)
        if may_idle and relaxation.most_idle > 0 and -idle_price > bought.worth:
            bought = Purchase(-idle_price, 0.0, 0.0, end - 1)
        worth, choice.top_up, choice.top_up_share = bought.worth, bought.top_up, bought.top_up_share
        choice.link = candidate.first_link
        is_taken = candidate.state == IN or (candidate.state == OPEN and worth > candidate.price)
        choice.taken = 1.0 if is_taken else 0.0
        earned += worth - candidate.price if is_taken else 0.0
    return earned


@kernel
def narrow(relaxation: Relaxation, prices: Prices, work: Workspace, slack: float) -> int:
    """Close each link and load that would lower the bound by more than `slack`. Says how many.

    The last step goes first, since what is open in one step changes the earnings of the next.
    """
    closed = 0
    for step in range(len(prices.of_time) - 1, -1, -1):
        closed += _narrow_step(relaxation, prices, work, step, slack)
    return closed


@inlined_kernel
def _narrow_step(
    relaxation: Relaxation, prices: Prices, work: Workspace, step: int, slack: float
) -> int:
    """A user who joins one host leaves all the others, and each of them may lose by it."""
    users, hosts = relaxation.users_per_step, relaxation.no_host + 1
    list_top_ups(relaxation, prices, work, step)
    joining, leaving = np.zeros((hosts, users)), np.zeros((hosts, users))
    was_taken = np.zeros(users)
    for host in range(hosts):
        count = list_candidates(relaxation, prices, work, step, host)
        earned = earnings(relaxation, prices, work, step, host, count, -math.inf)
        floor = earned - 2 * slack
        for i in range(count):
            was_taken[i] = work.choices[BEST, i].taken
        for i in range(count):
            candidate = work.candidates[i]
            if candidate.state == OPEN:
                candidate.state = OUT if was_taken[i] > 0 else IN
                forced = max(earnings(relaxation, prices, work, step, host, count, floor), floor)
                loss = max(earned - forced, 0.0)
                (leaving if was_taken[i] > 0 else joining)[host, candidate.user % users] = loss
                candidate.state = OPEN
        least, most = relaxation.least_load[step, host], relaxation.most_load[step, host]
        if relaxation.is_equal and host < relaxation.no_host:
            most, floor = min(most, count), earned - slack
            while least < most and _at_load(work, count, least, floor) <= floor:
                least += 1
            while least < most and _at_load(work, count, most, floor) <= floor:
                most -= 1
        relaxation.least_load[step, host], relaxation.most_load[step, host] = least, most
    closed = 0
    for member in range(users):
        leaving_all = 0.0
        for host in range(hosts):
            leaving_all += leaving[host, member]
        for host in range(hosts):
            loss = joining[host, member] + leaving_all - leaving[host, member]
            if relaxation.is_open[host, step * users + member] and loss > slack:
                relaxation.is_open[host, step * users + member] = False
                closed += 1
    return closed


@inlined_kernel
def _at_load(work: Workspace, count: int, load: int, floor: float) -> float:
    return with_equal_shares(
        work.candidates, count, work.links, load, load, floor, work.choices, work.indices
    )
