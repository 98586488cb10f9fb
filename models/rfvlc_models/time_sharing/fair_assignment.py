"""Proportional fairness with one AP for each user and no demands is a linear assignment.

Without minimum rates, equal shares are then the best ones. An AP with n users gives them a sum of
logarithms of Σ ln C − n ln n, so its k-th place costs k ln k − (k − 1) ln(k − 1). That rises with
k, so an optimal assignment of users to places fills each AP's places in order.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from rfvlc_models.time_sharing.grounds import Grounds
from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.objectives import GeometricMean, Goal
from rfvlc_models.time_sharing.search import Search
from rfvlc_opt.support.arrays import Floats, Ints


def is_assignment(goal: Goal) -> bool:
    network = goal.network
    has_demands = network.problem.instance.demand_bps is not None
    is_plain = not (network.has_top_ups or has_demands or network.steps > 1)
    return isinstance(goal, GeometricMean) and is_plain and goal.most_value > 0


def solve_as_assignment(search: Search) -> None:
    """Its value is a bound, and its association is optimal if it meets the minimum rates."""
    network, users = search.network, search.network.users
    capacity = (network.capacity * network.may_choose)[: network.no_host]
    with np.errstate(divide="ignore"):
        worth = np.log(capacity)
    loads = np.arange(users + 2)
    place_cost = np.diff(loads * np.log(np.maximum(loads, 1)))
    # Enough for each user's best AP. While an AP has a place left, dearer ones would not help.
    places = np.bincount(capacity.argmax(axis=0), minlength=len(capacity)) + 1
    while True:
        host = np.repeat(np.arange(len(places)), places)
        profit = worth[host].T - place_cost[np.concatenate([np.arange(n) for n in places])]
        user, place = linear_sum_assignment(profit, maximize=True)
        is_full = np.bincount(host[place], minlength=len(places)) == places
        if not is_full.any():
            break
        places = np.minimum(places * (1 + is_full), users + 1)
    search.offer(Association(host[place], np.full(users, network.no_top_up)))
    prices = _host_prices(worth, host[place], place_cost) if search.keeps_trails else None
    bound = search.goal.bound_from(profit[user, place].sum(), search.value)
    search.prove(bound, Grounds(search.goal, "assignment", prices=prices))


def _host_prices(worth: Floats, host: Ints, place_cost: Floats) -> Floats:
    """[host]: the highest at which no user would move, and no host would add a place."""
    price, users = place_cost[np.bincount(host, minlength=len(worth))], np.arange(len(host))
    for _ in range(len(worth)):  # as in Bellman and Ford's shortest paths
        np.minimum.at(price, host, worth[host, users] - (worth - price[:, None]).max(axis=0))
    return price
