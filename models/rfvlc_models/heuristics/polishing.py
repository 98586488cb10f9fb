"""Turns a choice of links into a feasible allocation with locally best powers."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, FlatProblem
from rfvlc_models.heuristics.interior_point import best_powers
from rfvlc_models.heuristics.plan import (
    LEEWAY,
    Plan,
    Solution,
    better,
    merit_of,
    power_drawn,
    within_budgets,
)
from rfvlc_models.heuristics.water_filling import measure, polish_powers
from rfvlc_opt.support.arrays import Floats

WATER_FILLED = ("efficiency", "sum-rate")  # the objectives that the quick methods aim at
_ROUNDS = 80


class Ratio(NamedTuple):
    """Weighted rate over power, which is what water-filling maximises."""

    weight: Floats  # [user]
    fixed_power: float
    wake_power: Floats  # [ap]
    weight_unit: float = 1.0  # of the objective, for a weight of 1 here

    @classmethod
    def standing_for(cls, flat: FlatProblem) -> "Ratio":
        """The objective itself or, for the others than efficiency and sum rate, a near one."""
        weight, unit = np.ones(flat.users), 1.0
        if flat.objective in ("efficiency", "power"):
            return cls(weight, flat.idle_power, flat.wake_power)
        if flat.objective == "sum-rate" and (given := flat.problem.instance.user_weight).any():
            weight, unit = np.maximum(given / given.max(), 1e-9), float(given.max())
        # Beside so high a circuit power, the power that is sent costs next to nothing.
        circuit_power = 1e6 * float(flat.radio.slope @ flat.radio.budget)
        return cls(weight, circuit_power, 0 * flat.wake_power, unit)

    def circuit_power(self, plan: Plan) -> float:
        if not self.wake_power.any():
            return self.fixed_power
        return self.fixed_power + float(self.wake_power @ plan.power.any(axis=1))

    def of(self, flat: FlatProblem, plan: Plan) -> tuple[float, Floats]:
        """The ratio, and the rate of each user."""
        user_rate = np.empty(flat.users)
        power = measure(flat.radio, plan, user_rate) + self.circuit_power(plan)
        return float(self.weight @ user_rate) / power if power else 0.0, user_rate


def rates(flat: FlatProblem, plan: Plan) -> Floats:
    """[user]"""
    user_rate = np.empty(flat.users)
    measure(flat.radio, plan, user_rate)
    return user_rate


def scored(flat: FlatProblem, plan: Plan) -> Solution | None:
    """`plan` with its merit, if it keeps the budgets and the minimum rates and serves enough."""
    user_rate = rates(flat, plan)
    served = user_rate > 0
    if (
        served.sum() < flat.min_served
        or (user_rate[served] < flat.need[served] * (1 - LEEWAY)).any()
        or not (plan.power.sum(axis=1) <= flat.radio.budget * (1 + LEEWAY)).all()
    ):
        return None
    return Solution(merit_of(flat, user_rate, power_drawn(flat, plan)), plan)


def polish(flat: FlatProblem, plan: Plan, carefully: bool = False) -> Solution | None:
    """Lift every user with a link to its minimum rate, or return None. `plan` is changed.

    Water-filling is quick, but can circle where rates and budgets are tight at once. So
    `carefully` tries the interior-point method too, which the other objectives always need.
    """
    holders = flat.radio.user[plan.link[plan.link != OFF]]
    if np.count_nonzero(np.bincount(holders)) < flat.min_served:
        return None
    within_budgets(flat, plan)
    if len(holders) == 0:
        return scored(flat, plan)
    if flat.objective not in WATER_FILLED:
        return refined(flat, plan)
    careful = refined(flat, plan.copy()) if carefully else None
    return better(_water_filled(flat, plan), careful)


def _water_filled(flat: FlatProblem, plan: Plan) -> Solution | None:
    radio, ratio = flat.radio, Ratio.standing_for(flat)
    slots = np.flatnonzero(plan.link != OFF)
    holders = radio.user[plan.link.ravel()[slots]]
    order = np.argsort(holders, kind="stable")
    first_slot = np.searchsorted(holders[order], np.arange(flat.users + 1))
    np.maximum(plan.boost, ratio.weight, out=plan.boost)
    terms = flat.need, ratio.weight, ratio.circuit_power(plan)
    if polish_powers(radio, plan, *terms, slots[order], first_slot, _ROUNDS) < 0:
        return None
    if flat.min_served:
        # A user without a minimum rate counts as served with any rate at all, so a trace of
        # power will do. It moves other rates by far less than the evaluator's tolerance.
        silent = rates(flat, plan)[holders] == 0
        trace = 1e-10 * min(1 / radio.heard.max(), radio.budget[flat.pair_ap].min())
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
        if without and without.merit >= solution.merit * (1 - 1e-8):
            return without
    return solution
