"""Turns a choice of links into a feasible allocation with locally best powers."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.interior_point import best_powers
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_models.heuristics.plan import (
    LEEWAY,
    Plan,
    Solution,
    better,
    power_drawn,
    scaled_value,
    within_budgets,
)
from rfvlc_models.heuristics.water_filling import FixedLinks, measure, polish_powers
from rfvlc_opt.support.arrays import Floats

_LEAST_WEIGHT = 1e-9  # of the highest; water-filling divides by it
_FREE_POWER = 1e6  # times all budgets: beside such a circuit power, sending costs next to nothing
_TRACE = 1e-10  # of the noise: a power that moves other rates far less than the tolerance
_NO_LOSS = 1e-8  # relative: what switching off faint links may cost


class Ratio(NamedTuple):
    """Weighted rate over power, which is what water-filling maximises."""

    weight: Floats  # [user]
    fixed_power: float
    wake_power: Floats  # [ap]
    weight_unit: float = 1.0  # of the objective, for a weight of 1 here

    @classmethod
    def standing_for(cls, flat: FlatProblem) -> "Ratio":
        """The objective itself if it is water-filled, and otherwise the nearest such ratio."""
        weight, unit = np.ones(flat.users), 1.0
        if flat.objective.uses_power:
            return cls(weight, flat.idle_power, flat.wake_power)
        if flat.objective.uses_weights and (given := flat.problem.instance.user_weight).any():
            weight, unit = np.maximum(given / given.max(), _LEAST_WEIGHT), float(given.max())
        circuit_power = _FREE_POWER * float(flat.network.slope @ flat.network.budget)
        return cls(weight, circuit_power, np.zeros(flat.shape[0]), unit)

    def circuit_power(self, plan: Plan) -> float:
        if not self.wake_power.any():
            return self.fixed_power
        return self.fixed_power + float(self.wake_power @ plan.power.any(axis=1))

    def of(self, flat: FlatProblem, plan: Plan) -> float:
        user_rate = np.empty(flat.users)
        power = measure(flat.network, plan, user_rate) + self.circuit_power(plan)
        return float(self.weight @ user_rate) / power if power else 0.0


def rates(flat: FlatProblem, plan: Plan) -> Floats:
    """[user]"""
    user_rate = np.empty(flat.users)
    measure(flat.network, plan, user_rate)
    return user_rate


def scored(flat: FlatProblem, plan: Plan) -> Solution | None:
    """`plan` with its value, if it keeps the budgets and the minimum rates and serves enough."""
    user_rate = rates(flat, plan)
    served = user_rate > 0
    if (
        served.sum() < flat.min_served
        or (user_rate[served] < flat.min_rate[served] * (1 - LEEWAY)).any()
        or not (plan.power.sum(axis=1) <= flat.network.budget * (1 + LEEWAY)).all()
    ):
        return None
    return Solution(scaled_value(flat, user_rate, power_drawn(flat, plan)), plan)


def polish(flat: FlatProblem, plan: Plan, carefully: bool = False) -> Solution | None:
    """Lift every user with a link to its minimum rate, or return None. `plan` is changed.

    Water-filling is quick, but can circle where rates and budgets are tight at once. So
    `carefully` tries the interior-point method too, which the other objectives always need.
    """
    holders = flat.network.user[plan.link[plan.link != OFF]]
    if np.count_nonzero(np.bincount(holders)) < flat.min_served:
        return None
    within_budgets(flat, plan)
    if len(holders) == 0:
        return scored(flat, plan)
    if not is_water_filled(flat):
        return refined(flat, plan)
    careful = refined(flat, plan.copy()) if carefully else None
    return better(_water_filled(flat, plan), careful)


def _water_filled(flat: FlatProblem, plan: Plan) -> Solution | None:
    network, ratio = flat.network, Ratio.standing_for(flat)
    slots = np.flatnonzero(plan.link != OFF)
    holders = network.user[plan.link.ravel()[slots]]
    order = np.argsort(holders, kind="stable")
    first_slot = np.searchsorted(holders[order], np.arange(flat.users + 1))
    np.maximum(plan.rate_price, ratio.weight, out=plan.rate_price)
    circuit_power = float(ratio.circuit_power(plan))
    fixed = FixedLinks(slots[order], first_slot, flat.min_rate, ratio.weight, circuit_power)
    if polish_powers(network, plan, fixed) < 0:
        return None
    if flat.min_served:
        # A user without a minimum rate counts as served with any rate at all.
        silent = rates(flat, plan)[holders] == 0
        trace = _TRACE * min(1 / network.cross_gain.max(), network.budget[flat.pair_ap].min())
        plan.power.flat[slots[silent]] = trace
    return scored(flat, plan)


def refined(flat: FlatProblem, plan: Plan, stretched: bool = False) -> Solution | None:
    """By the interior-point method alone. See `best_powers`."""
    as_given = scored(flat, plan.copy())
    faint = best_powers(flat, plan, stretched)
    solution = better(as_given, scored(flat, plan))
    if solution and solution.plan is plan and faint.any():
        tidy = plan.copy()
        tidy.switch_off(faint)
        without = scored(flat, tidy)
        if without and without.value >= solution.value * (1 - _NO_LOSS):
            return without
    return solution
