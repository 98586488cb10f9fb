"""What the heuristics must know of an objective, beyond its traits."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import FlatProblem
from rfvlc_opt.problem.objectives import EFFICIENCY, MAX_MIN, POWER, PROPORTIONAL_FAIR, SUM_RATE
from rfvlc_opt.support.arrays import Floats


class Utility(IntEnum):
    """How a user's rate counts in annealing. The nearest will do, since polishing follows."""

    LINEAR = 0
    LOGARITHMIC = 1
    SOFT_MINIMUM = 2


class LogValue(NamedTuple):
    """The logarithm of the value, and its derivatives by the logarithms of its arguments."""

    value: float
    by_rate: Floats  # [user]
    by_power: float = 0.0


class Heuristics(NamedTuple):
    """`log_value` takes the rates and weights of the served users, and the power drawn."""

    log_value: Callable[[Floats, Floats, float], LogValue]
    utility: Utility
    water_filled: bool = False  # it is a weighted sum of rates, perhaps over the power


def _efficiency(rate: Floats, weight: Floats, power: float) -> LogValue:
    return LogValue(np.log(rate.sum() / power), rate / rate.sum(), -1.0)


def _sum_rate(rate: Floats, weight: Floats, power: float) -> LogValue:
    total = weight @ rate or 1.0
    return LogValue(float(np.log(total)), weight * rate / total)


def _geometric_mean(rate: Floats, weight: Floats, power: float) -> LogValue:
    return LogValue(np.log(rate).mean(), np.full(len(rate), 1 / len(rate)))


def _least_rate(rate: Floats, weight: Floats, power: float) -> LogValue:
    """It has no derivative. The common level of the rates becomes a variable of its own."""
    return LogValue(np.log(rate.min()), np.zeros(len(rate)))


def _inverse_power(rate: Floats, weight: Floats, power: float) -> LogValue:
    return LogValue(-np.log(power), np.zeros(len(rate)), -1.0)


HEURISTICS = {
    EFFICIENCY: Heuristics(_efficiency, Utility.LINEAR, water_filled=True),
    SUM_RATE: Heuristics(_sum_rate, Utility.LINEAR, water_filled=True),
    PROPORTIONAL_FAIR: Heuristics(_geometric_mean, Utility.LOGARITHMIC),
    MAX_MIN: Heuristics(_least_rate, Utility.SOFT_MINIMUM),
    POWER: Heuristics(_inverse_power, Utility.LINEAR),
}


def heuristics_for(flat: FlatProblem) -> Heuristics:
    return HEURISTICS[flat.objective.name]


def is_water_filled(flat: FlatProblem) -> bool:
    return heuristics_for(flat).water_filled
