"""Turns a choice of links into a feasible allocation with locally best powers."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.decomposition.network import OFF, Network, Plan
from rfvlc_models.decomposition.powers import measure, polish_powers, scale_rates
from rfvlc_opt.arrays import Floats

_ROUNDS = 80
# What a user without a minimum rate is given when it has to count as served.
_TOKEN_RATE = 1e-7


class Solution(NamedTuple):
    """A feasible plan and its efficiency, in rate units for each joule."""

    efficiency: float
    plan: Plan


def better(first: Solution | None, second: Solution | None) -> Solution | None:
    if first is None or (second is not None and second.efficiency > first.efficiency):
        return second
    return first


def rates(network: Network, plan: Plan) -> tuple[float, Floats]:
    """The efficiency, and the rate of each user."""
    user_rate = np.empty(network.users)
    rate, power = measure(network.radio, plan, user_rate)
    return rate / (network.circuit_power + power), user_rate


def switch_off(plan: Plan, slots: np.ndarray) -> None:
    plan.link[slots], plan.power[slots] = OFF, 0.0


def polish(network: Network, plan: Plan) -> Solution | None:
    """Lift every user with a link to its minimum rate, or return None. `plan` is changed."""
    slots = np.flatnonzero(plan.link != OFF)
    holders = network.radio.user[plan.link.ravel()[slots]]
    order = np.argsort(holders, kind="stable")
    first_slot = np.searchsorted(holders[order], np.arange(network.users + 1))
    need, min_served = network.need, network.problem.min_served
    if np.count_nonzero(np.diff(first_slot)) < min_served:
        return None
    if min_served:
        need = np.where(need > 0, need, _TOKEN_RATE)
    spent, budget = plan.power.sum(axis=1), network.radio.budget
    over = spent > budget
    plan.power[over] *= (budget[over] / spent[over])[:, None]
    start = plan.power.copy()
    efficiency, rested = polish_powers(
        network.radio, plan, need, network.circuit_power, slots[order], first_slot, _ROUNDS
    )
    solution = Solution(efficiency, plan) if efficiency >= 0 else None
    if rested:
        return solution
    return better(solution, _nudge(network, plan.copy()._replace(power=start), need))


def _nudge(network: Network, plan: Plan, need: Floats) -> Solution | None:
    """Make nearly feasible powers feasible: users with rate to spare give up as little as will do.

    Water-filling can circle where rates and budgets are tight at once. This cannot.
    """
    user_rate = rates(network, plan)[1]
    if not user_rate[network.radio.user[plan.link[plan.link != OFF]]].all():
        return None
    least = need * (1 + 1e-9) / np.where(user_rate > 0, user_rate, 1)
    for kept in (1.0, 0.9999, 0.999, 0.99, 0.9, 0.5, 0.01):
        trial = plan.copy()
        if scale_rates(network.radio, trial, np.maximum(least, kept)):
            return Solution(rates(network, trial)[0], trial)
    return None
