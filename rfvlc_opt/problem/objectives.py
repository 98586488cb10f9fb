"""The five objectives, each defined once. All are functions of the users' rates and the power."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import unknown_name

EFFICIENCY = "efficiency"


@dataclass(frozen=True)
class Objective:
    """`value` takes each user's rate in bit/s, each user's weight, and the power drawn in W."""

    name: str
    label: str
    unit: str
    value: Callable[[Floats, Floats, float], float]
    minimise: bool = False

    def merit(self, value: float) -> float:
        """`value` with the sign that makes more better. Applied twice it changes nothing."""
        return -value if self.minimise else value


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


def _power(rate: Floats, weight: Floats, power: float) -> float:
    return power


OBJECTIVES = {
    objective.name: objective
    for objective in (
        Objective(EFFICIENCY, "Energy efficiency", "bit/J", _efficiency),
        Objective("sum-rate", "Weighted sum rate", "bit/s", _sum_rate),
        Objective("proportional-fair", "Geometric mean rate", "bit/s", _geometric_mean),
        Objective("max-min", "Least rate", "bit/s", _least_rate),
        Objective("power", "Power drawn", "W", _power, minimise=True),
    )
}


def find_objective(name: object) -> Objective:
    if not (isinstance(name, str) and name in OBJECTIVES):
        raise unknown_name("objective", name, OBJECTIVES)
    return OBJECTIVES[name]
