"""From an objective to a sum of the users' utilities, on some steps of a trace."""

import math

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.time_sharing.network import Network
from rfvlc_opt.checker.time_sharing.purchases import Users
from rfvlc_opt.checker.time_sharing.rounding import ROUNDING
from rfvlc_opt.problem.objectives import (
    EFFICIENCY,
    MAX_MIN,
    PROPORTIONAL_FAIR,
    SATISFACTION,
    SUM_RATE,
)
from rfvlc_opt.problem.tier_figures import power_of_time_sharing_w
from rfvlc_opt.support.arrays import Floats

KNOWN = EFFICIENCY, SUM_RATE, SATISFACTION, PROPORTIONAL_FAIR, MAX_MIN
_NO_RATE_BPS = 1e-100  # a fair value below this is taken for 0
# Any target is valid. A little above the search's, no share that it found too large just fits.
_ABOVE_TARGET = 1 + 1e-10


class Goal:
    """The value of the steps from `first` to before `end`, as if they were the whole trace."""

    def __init__(self, network: Network, first: int, end: int) -> None:
        self.network, self.first, self.end = network, first, end
        self.objective, self.count = network.problem.objective, (end - first) * network.users
        self._weight = self._weights()

    def _weights(self) -> Floats | None:
        network, instance = self.network, self.network.problem.instance
        for_mean = network.rate_unit_bps / (self.end - self.first)
        if self.objective == EFFICIENCY:
            power_w = sum(map(power_of_time_sharing_w, instance.tiers.values()))
            return np.full(network.users, for_mean / power_w)
        if self.objective == SUM_RATE:
            return for_mean * instance.user_weight
        if self.objective == SATISFACTION:
            return 1 / (self.count * network.demand)
        return {MAX_MIN: np.zeros(network.users), PROPORTIONAL_FAIR: None}[self.objective]

    def users(self, target: float) -> Users:
        """Under max-min, every allocation above the target gives each user that rate."""
        floor = target * _ABOVE_TARGET / self.network.rate_unit_bps * (self.objective == MAX_MIN)
        return Users(self._weight, self.network.demand, np.maximum(self.network.min_rate, floor))

    def bound_from(self, total: float, target: float) -> float:
        """On the value, from a bound on the sum of the utilities of `users(target)`."""
        if self.objective == MAX_MIN:
            value = target * _ABOVE_TARGET if total < 0 else math.inf
        elif self.objective == PROPORTIONAL_FAIR:
            value = np.exp(total / self.count) * self.network.rate_unit_bps * (1 + ROUNDING)
        else:
            return total if total >= 0 else NOTHING
        return value if value > _NO_RATE_BPS else 0.0

    def most_value(self) -> float:
        """With each user alone in the network."""
        carried = self.network.most_carried()[self.first : self.end]
        if self.objective == MAX_MIN:
            return carried.min() * self.network.rate_unit_bps
        utility = np.log(carried) if self._weight is None else self._weight * carried
        return self.bound_from(utility.sum(), 0.0)
