"""The most that one host can earn from its users, each of whom costs it a price."""

import math

import numpy as np

from rfvlc_models.jit import Records, inlined_kernel, kernel, record_type
from rfvlc_models.time_sharing.purchases import Offer, Purchase, best_purchase

OUT, OPEN, IN = 0, 1, 2
# A user whom the host may take. In the list `links`, its ways to have this host stand from
# `first_link` to before `end_link`, and its top-ups likewise.
CANDIDATE = record_type(
    [
        ("user", np.int64),
        ("weight", np.float64),  # these four are those of a USER
        ("demand", np.float64),
        ("least_rate", np.float64),
        ("is_logarithmic", np.bool_),
        ("price", np.float64),
        ("first_link", np.int64),
        ("end_link", np.int64),
        ("first_top_up", np.int64),
        ("end_top_up", np.int64),
        ("least_share", np.float64),  # that it needs of this host, with all of its best top-up
        ("state", np.int64),
    ]
)
# What a candidate gets. `taken` may be a fraction, and the shares are multiplied by it.
CHOICE = record_type(
    [
        ("taken", np.float64),
        ("host_share", np.float64),
        ("top_up_share", np.float64),
        ("link", np.int64),  # these two are places in `links`
        ("top_up", np.int64),
        ("profit", np.float64),
    ]
)
BEST, _TRIAL, _CHEAP, _DEAR = 0, 1, 2, 3  # the rows of a table of choices
CHOICE_ROWS = 4
DEEPEST = 8  # splits of a host's problem. Stopping sooner only loosens the bound.
MOST_SPLITS = 2 ** (DEEPEST + 1)  # and the sets that they end in
_ENDLESS_PRICE = 1e30  # stands for the price at which users who do not fit lose without end
_MOST_PRICES = 100  # tried for one set of users; likewise


@kernel
def with_equal_shares(
    candidates: Records,
    count: int,
    links: Records,
    least_load: int,
    most_load: int,
    floor: float,
    choices: Records,
    indices: np.ndarray,
) -> float:
    """The best over the loads n of the n highest profits, or `floor` if that is more.

    If it is above `floor`, `choices[BEST]` says who gets what. No profit rises with the load.
    """
    best, forced, left = floor, 0, 0
    listed, ranking = indices[:count], indices[count:]
    for i in range(count):
        choices[_TRIAL, i].taken = 0.0
        forced += candidates[i].state == IN
        if candidates[i].state != OUT:
            listed[left] = i
            left += 1
    lowest_load = max(least_load, forced)
    for load in range(lowest_load, min(most_load, count) + 1):
        earned, at_most, places, ranked, kept = 0.0, 0.0, load - forced, 0, 0
        for i in listed[: left if load > 0 else 0]:
            candidate, choice = candidates[i], choices[_TRIAL, i]
            profit = _choose(candidate, 0.0, 1 / load, 1 / load, links, choice)
            choice.taken = 1.0 if candidate.state == IN else 0.0
            if candidate.state == IN:
                earned += profit
            elif profit <= 0 and load > lowest_load:
                continue  # here and at any higher load, the host does as well without this user
            else:
                at_most += max(profit, 0.0)
                place = ranked  # insert it among the best so far
                while place > 0 and choices[_TRIAL, ranking[place - 1]].profit < profit:
                    ranking[place] = ranking[place - 1]
                    place -= 1
                ranking[place] = i
                ranked = min(ranked + 1, places)
            listed[kept] = i
            kept += 1
        left = kept if load > 0 else left
        if ranked < places or (load > 0 and earned + at_most <= best):
            break
        for place in range(places):
            choices[_TRIAL, ranking[place]].taken = 1.0
            earned += choices[_TRIAL, ranking[place]].profit
        if earned == -math.inf:
            break
        if earned > best:
            best = earned
            for i in range(count):
                choices[BEST, i] = choices[_TRIAL, i]
    return best


@inlined_kernel
def _choose(
    candidate: Records, price: float, least: float, most: float, links: Records, choice: Records
) -> float:
    """The profit of its best links, if it takes from `least` to `most` of this host at `price`."""
    first, end = candidate.first_top_up, candidate.end_top_up
    best, best_link = Purchase(-math.inf, 0.0, 0.0, first), candidate.first_link
    for link in range(candidate.first_link, candidate.end_link):
        offer = Offer(links[link].capacity, links[link].fee, price, least, most)
        bought = best_purchase(candidate, offer, links, first, end)
        if bought.worth > best.worth:
            best, best_link = bought, link
    choice.host_share, choice.top_up_share = best.host_share, best.top_up_share
    choice.link, choice.top_up, choice.profit = best_link, best.top_up, best.worth - candidate.price
    return choice.profit


@kernel
def with_free_shares(
    candidates: Records,
    count: int,
    links: Records,
    precision: float,
    floor: float,
    choices: Records,
    indices: np.ndarray,
    splits: np.ndarray,
) -> float:
    """An upper bound on what any set of users and shares earns, or `floor` if that is more.

    It is a knapsack. Where `_priced_time` takes a part of a user, the sets are split into those
    with and those without that user, depth first. For a certificate, `splits` lists −1 − the user
    for each split, and the price of time for each set that is not split.
    """
    useful = 0  # one who is worth no more than its price when time is free is never taken
    for i in range(count):
        candidate, choice = candidates[i], choices[_TRIAL, i]
        choice.taken = 0.0
        if candidate.state != OUT:
            profit = _choose(candidate, 0.0, 0.0, 1.0, links, choice)
            if profit > 0 or candidate.state == IN:
                indices[useful] = i
                useful += 1
    listed, path = indices[:useful], indices[useful:]
    best, depth, time_price = floor, 0, 0.0
    for visit in range(MOST_SPLITS):
        bound, splits[visit], time_price = _priced_time(
            candidates, listed, links, precision, best, time_price, choices
        )
        if bound > best + (precision if best > floor else 0.0):
            split, largest = -1, -1.0
            for i in listed:
                choice = choices[_TRIAL, i]
                if 0 < choice.taken < 1 and choice.host_share / choice.taken > largest:
                    split, largest = i, choice.host_share / choice.taken
            if split >= 0 and depth < DEEPEST:
                candidates[split].state, path[depth], splits[visit] = IN, split, -1 - split
                depth += 1
                continue
            best = bound
            for i in range(count):
                choices[BEST, i] = choices[_TRIAL, i]
        best = max(best, bound)
        while depth > 0 and candidates[path[depth - 1]].state == OUT:
            depth -= 1
            candidates[path[depth]].state = OPEN
        if depth == 0:
            break
        candidates[path[depth - 1]].state = OUT
    return best


@kernel
def _priced_time(
    candidates: Records,
    listed: np.ndarray,
    links: Records,
    precision: float,
    floor: float,
    guess: float,
    choices: Records,
) -> tuple[float, float, float]:
    """A bound, the price of the host's time that gives it, and a guess for the next set of users.

    At any price p ≥ 0, the host earns at most p plus the profits of the users who buy at p. That is
    convex in p, and the next price is where the tangents at a cheap and a dear one meet. Unless the
    bound is at most `floor`, `choices[_TRIAL]` mixes those two so as to use all the time.
    """
    needed = 0.0
    for i in listed:
        needed += candidates[i].least_share if candidates[i].state == IN else 0.0
    if needed > 1:
        return -math.inf, _ENDLESS_PRICE, guess
    cheap, at_cheap, lacking = -1.0, 0.0, 0.0  # a price at which the users want more time than 1
    dear, at_dear, spare = -1.0, 0.0, 0.0  # and one at which they do not
    price, bound, best_price = guess, math.inf, guess
    for _ in range(_MOST_PRICES):
        value, wanted = price, 0.0
        for i in listed:
            candidate, choice = candidates[i], choices[_TRIAL, i]
            choice.taken = 0.0
            if candidate.state != OUT:
                profit = _choose(candidate, price, 0.0, 1.0, links, choice)
                if profit > 0 or candidate.state == IN:
                    choice.taken = 1.0
                    value += profit
                    wanted += choice.host_share
        if value < bound:
            bound, best_price = value, price
        if bound <= floor:
            return bound, best_price, price
        for i in listed:
            choices[_CHEAP if wanted > 1 else _DEAR, i] = choices[_TRIAL, i]
        if wanted > 1:
            cheap, at_cheap, lacking = price, value, wanted - 1
        else:
            dear, at_dear, spare = price, value, 1 - wanted
        if dear == 0 or (dear > 0 and spare == 0):
            break
        if dear < 0:
            price = 2 * price if price > 0 else _typical_profit(listed, choices)
        elif cheap < 0:
            price = dear / 2 if dear == guess else 0.0
        else:
            price = cheap + (at_cheap - at_dear + spare * (dear - cheap)) / (lacking + spare)
            lowest = at_cheap - lacking * (price - cheap)
            if bound - lowest <= precision or not cheap < price < dear:
                break
    part = 1.0 if dear < 0 else 0.0 if cheap < 0 else spare / (lacking + spare)
    for i in listed:
        _mix(choices[_CHEAP, i], part, choices[_DEAR, i], choices[_TRIAL, i])
    return bound, best_price, max(dear, cheap)


@inlined_kernel
def _typical_profit(listed: np.ndarray, choices: Records) -> float:
    """A first guess at the price of time."""
    total = 0.0
    for i in listed:
        total += abs(choices[_TRIAL, i].profit) if choices[_TRIAL, i].taken else 0.0
    return total / 2 if total > 0 else 1.0


@inlined_kernel
def _mix(one: Records, part: float, other: Records, mixed: Records) -> None:
    of_one = part * one.taken if part > 0 else 0.0
    of_other = (1 - part) * other.taken if part < 1 else 0.0
    mixed.taken = 1.0 if of_one > 0 and of_other > 0 else of_one + of_other
    mixed.link = one.link if of_one > of_other else other.link
    mixed.top_up = one.top_up if of_one > of_other else other.top_up
    mixed.host_share = of_one * one.host_share + of_other * other.host_share
    mixed.top_up_share = of_one * one.top_up_share + of_other * other.top_up_share
