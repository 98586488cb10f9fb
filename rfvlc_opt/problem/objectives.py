"""The objectives, each defined once. All are functions of the users' rates and the power."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import unknown_name

EFFICIENCY = "efficiency"
SUM_RATE = "sum-rate"
PROPORTIONAL_FAIR = "proportional-fair"
MAX_MIN = "max-min"
POWER = "power"
SATISFACTION = "satisfaction"


@dataclass(frozen=True)
class Objective:
    """`value` takes each user's rate in bit/s, each user's weight, and the power drawn in W.

    The other fields are traits. Code asks for a trait, never for a name, and a solver that needs
    more than traits keeps a table of the objectives that it implements, and claims those alone.
    """

    name: str
    label: str
    unit: str
    value: Callable[[Floats, Floats, float], float]
    _: KW_ONLY
    minimise: bool = False
    uses_rates: bool = True  # if not, serving nobody is best, so by default all must be served
    uses_power: bool = False
    uses_weights: bool = False
    uses_demands: bool = False  # the weights that it is handed are then 1 / each user's demand
    monotone: bool = False  # a higher rate, or less power, never makes it worse
    needs_all_served: bool = False  # it is 0 if any user has no rate
    is_user_rate: bool = False  # it lies between the least and the greatest of the users' rates
    is_least_rate: bool = False  # every user gets at least this rate

    def signed(self, value: float) -> float:
        """`value` with the sign that makes more better. Applied twice it changes nothing."""
        return -value if self.minimise else value

    def value_in(self, instance: Instance, rate_bps: Floats, power_w: float) -> float:
        """`value` with the weights of `instance`. NaN if that lacks what it needs.

        With rates [step, user], each pair of step and user counts as a user. What adds up rates is
        then divided by the steps.
        """
        if self.uses_power and not instance.has_powers:
            return math.nan
        weight = instance.user_weight
        if self.uses_demands:
            if instance.demand_bps is None:
                return math.nan
            weight = 1 / instance.demand_bps
        by_step = np.atleast_2d(rate_bps)
        if self.is_user_rate:
            return self.value(by_step.ravel(), np.tile(weight, len(by_step)), power_w)
        return self.value(by_step.mean(axis=0), weight, power_w)


def relative_gap(value: float, bound: float) -> float:
    """1 − the smaller / the larger."""
    return 1 - min(value, bound) / max(value, bound) if value != bound else 0.0


def _efficiency(rate: Floats, weight: Floats, power: float) -> float:
    return float(rate.sum()) / power if power > 0 else 0.0


def _sum_rate(rate: Floats, weight: Floats, power: float) -> float:
    return float(weight @ rate)


def _geometric_mean(rate: Floats, weight: Floats, power: float) -> float:
    return float(np.exp(np.log(rate).mean())) if rate.min() > 0 else 0.0


def _least_rate(rate: Floats, weight: Floats, power: float) -> float:
    return float(rate.min())


def _satisfaction(rate: Floats, weight: Floats, power: float) -> float:
    return min(float(np.mean(weight * rate)), 1.0)  # d · (1 / d) may round up


def _power(rate: Floats, weight: Floats, power: float) -> float:
    return power


_ALL = (
    Objective(
        EFFICIENCY, "Energy efficiency", "bit/J", _efficiency, uses_power=True, monotone=True
    ),
    Objective(SUM_RATE, "Weighted sum rate", "bit/s", _sum_rate, uses_weights=True, monotone=True),
    Objective(
        PROPORTIONAL_FAIR,
        "Geometric mean rate",
        "bit/s",
        _geometric_mean,
        monotone=True,
        needs_all_served=True,
        is_user_rate=True,
    ),
    Objective(
        MAX_MIN,
        "Least rate",
        "bit/s",
        _least_rate,
        monotone=True,
        needs_all_served=True,
        is_user_rate=True,
        is_least_rate=True,
    ),
    Objective(
        POWER,
        "Power drawn",
        "W",
        _power,
        minimise=True,
        uses_rates=False,
        uses_power=True,
        monotone=True,
    ),
    Objective(
        SATISFACTION, "Mean satisfaction", "", _satisfaction, uses_demands=True, monotone=True
    ),
)
OBJECTIVES = {objective.name: objective for objective in _ALL}


def find_objective(name: object) -> Objective:
    if not (isinstance(name, str) and name in OBJECTIVES):
        raise unknown_name("objective", name, OBJECTIVES)
    return OBJECTIVES[name]
