"""Turns a choice of links into a feasible allocation with locally best powers."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, Network, Plan
from rfvlc_models.heuristics.water_filling import measure, polish_powers, scale_rates
from rfvlc_opt.support.arrays import Floats, Ints

_ROUNDS = 80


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
    radio, min_served = network.radio, network.problem.min_served
    slots = np.flatnonzero(plan.link != OFF)
    holders = radio.user[plan.link.ravel()[slots]]
    order = np.argsort(holders, kind="stable")
    first_slot = np.searchsorted(holders[order], np.arange(network.users + 1))
    if np.count_nonzero(np.diff(first_slot)) < min_served:
        return None
    spent = plan.power.sum(axis=1)
    over = spent > radio.budget
    plan.power[over] *= (radio.budget[over] / spent[over])[:, None]
    start = plan.copy()
    efficiency = polish_powers(
        radio, plan, network.need, network.circuit_power, slots[order], first_slot, _ROUNDS
    )
    solution = Solution(efficiency, plan) if efficiency >= 0 else None
    if efficiency < rates(network, start)[0] * (1 - 1e-5):
        solution = better(solution, _nudge(network, start, holders))
    if solution and min_served:
        # A user without a minimum rate counts as served with any rate at all, so a trace of
        # power will do. It moves other rates by far less than the evaluator's tolerance.
        silent = holders[rates(network, solution.plan)[1][holders] == 0]
        trace = 1e-10 * min(1 / radio.heard.max(), radio.budget[network.pair_ap].min())
        solution.plan.power.flat[slots[np.isin(holders, silent)]] = trace
    return solution


def _nudge(network: Network, plan: Plan, holders: Ints) -> Solution | None:
    """Make nearly feasible powers feasible: users with rate to spare give up as little as will do.

    Water-filling can circle where rates and budgets are tight at once. This cannot.
    """
    user_rate = rates(network, plan)[1]
    if (user_rate[holders] < 0.5 * network.need[holders]).any():
        return None
    least = network.need * (1 + 1e-9) / np.where(user_rate > 0, user_rate, 1)
    for kept in (1.0, 0.9999, 0.999, 0.99, 0.9, 0.5, 0.01):
        trial = plan.copy()
        if scale_rates(network.radio, trial, np.maximum(least, kept)):
            return Solution(rates(network, trial)[0], trial)
    return None
