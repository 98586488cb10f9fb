"""How each objective becomes a weighted sum of rates less a price on power, and back.

For any `Terms`, `lagrangian` proves that every feasible allocation has

    Σ over served users (rate_price · R + reward) − power_price · P  ≤  dual value,

each user with the terms of its cardinality. An `ObjectiveBound` picks the terms, and turns the dual
value into a bound on the *value*: the objective in flat units, or its inverse where less is better.
A bound of −∞ says that there is no feasible allocation with a link.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import FlatProblem
from rfvlc_models.proof.cardinalities import Cardinalities
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import EFFICIENCY, MAX_MIN, POWER, PROPORTIONAL_FAIR, SUM_RATE
from rfvlc_opt.support.arrays import Floats

_LARGEST_LOG = 700.0  # a little past it, exp overflows or rounds to 0
_ROUNDING = 1e-12  # relative; a sum over a few thousand users errs by less
_FREE = 1e-300  # a price that counts as none; its inverse is still finite


class Terms(NamedTuple):
    power_price: float  # η ≥ 0
    rate_price: Floats  # [cardinality] ≥ 0
    reward: Floats  # [cardinality]


class ObjectiveBound(ABC):
    def __init__(
        self, flat: FlatProblem, cardinalities: Cardinalities, min_rate: Floats, ceiling: float
    ) -> None:
        self.flat, self.user, self.ceiling = flat, cardinalities.user, ceiling
        self.least_rate = min_rate * (1 - TOLERANCE)  # [user], if it is served
        self.zeros = np.zeros(len(self.user))

    @abstractmethod
    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        """The terms for these multipliers, which an objective may ignore."""

    @abstractmethod
    def value_bound(self, terms: Terms, dual_value: float) -> float: ...

    def least_value(self) -> float:
        """What every feasible allocation with a link reaches."""
        return 0.0


class FeasibilityBound(ObjectiveBound):
    """No objective at all: 0 ≤ dual value, so a negative one refutes the region."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(0.0, self.zeros, self.zeros)

    def value_bound(self, terms: Terms, dual_value: float) -> float:
        return -math.inf if dual_value < 0 else math.inf


class EfficiencyBound(ObjectiveBound):
    """R − η·P ≤ dual value gives R / P ≤ η + dual value / P."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(power_price, self.zeros + 1, self.zeros)

    def value_bound(self, terms: Terms, dual_value: float) -> float:
        least, most = self.flat.power_range
        return terms.power_price + dual_value / (most if dual_value < 0 else least)

    def least_value(self) -> float:
        return float(self.least_rate[self.flat.pair_user].min()) / self.flat.power_range[1]


class SumRateBound(ObjectiveBound):
    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(0.0, self.flat.problem.instance.user_weight[self.user], self.zeros)

    def value_bound(self, terms: Terms, dual_value: float) -> float:
        # If no user in reach has any weight, only the allowance for rounding keeps it above 0.
        weighted = self.flat.problem.instance.user_weight[self.flat.pair_user].any()
        return dual_value if weighted else min(dual_value, 0.0)

    def least_value(self) -> float:
        weighted = self.flat.problem.instance.user_weight * self.least_rate
        return float(weighted[self.flat.pair_user].min())


class MeanUtilityBound(ObjectiveBound):
    """For the rate whose utility is the users' mean one, where the utility u rises and is concave.

    u(R) ≤ ω·R + reward, if the reward is the most of u(t) − ω·t over all rates t in reach. So the
    sum of the utilities is at most the dual value. Every user must be served.
    """

    @abstractmethod
    def utility(self, rate: Floats) -> Floats: ...

    @abstractmethod
    def log_slope(self, rate: Floats) -> Floats:
        """The utility's derivative by the logarithm of the rate. Only the search uses it."""

    @abstractmethod
    def rate_at_slope(self, slope: Floats) -> Floats:
        """Where the utility has this slope, which is above 0."""

    @abstractmethod
    def rate_with(self, utility: float) -> float:
        """The inverse of the utility, or ∞ if no rate has that much."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        most = self.flat.most_rate(self.flat.best_link_rate)[self.user]
        peak, priced = np.full_like(most, np.inf), rate_price > _FREE
        peak[priced] = self.rate_at_slope(rate_price[priced])
        best = np.minimum(np.maximum(peak, self.least_rate[self.user]), most)
        return Terms(0.0, rate_price, self.utility(best) - rate_price * best)

    def value_bound(self, terms: Terms, dual_value: float) -> float:
        return self.rate_with(dual_value / self.flat.users)


class ProportionalFairBound(MeanUtilityBound):
    def utility(self, rate: Floats) -> Floats:
        return np.log(rate)

    def log_slope(self, rate: Floats) -> Floats:
        return np.ones_like(rate)

    def rate_at_slope(self, slope: Floats) -> Floats:
        return 1 / slope

    def rate_with(self, utility: float) -> float:
        return math.inf if utility > _LARGEST_LOG else math.exp(max(utility, -_LARGEST_LOG))

    def least_value(self) -> float:
        return float(np.exp(np.log(self.least_rate).mean())) if self.least_rate.all() else 0.0


class MaxMinBound(ObjectiveBound):
    """Let every rate be at least T, and let Ω be the highest ω among a user's cardinalities.

    With the reward (Ω − ω) · C for any *ceiling* C ≥ 0, a user's term is at least Ω·C + ω·(T − C).
    That is at least Ω·T if T ≤ C, and otherwise at least the same with the user's lowest ω. So a
    cardinality whose links carry far more than C can be counted as C, and no more.
    """

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        highest = self._by_user(np.maximum, rate_price)
        return Terms(0.0, rate_price, (highest[self.user] - rate_price) * self.ceiling)

    def value_bound(self, terms: Terms, dual_value: float) -> float:
        if dual_value < 0:
            return -math.inf
        highest = float(self._by_user(np.maximum, terms.rate_price).sum())
        lowest = float(self._by_user(np.minimum, terms.rate_price).sum())
        at_ceiling = highest * self.ceiling
        if dual_value < at_ceiling * (1 - _ROUNDING):
            return dual_value / highest
        beyond = dual_value - at_ceiling * (1 - _ROUNDING)
        return self.ceiling + beyond / lowest if lowest > 0 else math.inf

    def _by_user(self, extreme: np.ufunc, rate_price: Floats) -> Floats:
        price = rate_price[: self.flat.users].copy()  # each user's first cardinality
        extreme.at(price, self.user, rate_price)
        return price

    def least_value(self) -> float:
        return float(self.least_rate.min())


class LeastPowerBound(ObjectiveBound):
    """−η·P ≤ dual value gives 1 / P ≤ η / −dual value."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(power_price, self.zeros, self.zeros)

    def value_bound(self, terms: Terms, dual_value: float) -> float:
        by_circuits = 1 / self.flat.power_range[0]
        return min(terms.power_price / -dual_value, by_circuits) if dual_value < 0 else by_circuits

    def least_value(self) -> float:
        return 1 / self.flat.power_range[1]


OBJECTIVE_BOUNDS: dict[str, type[ObjectiveBound]] = {
    EFFICIENCY: EfficiencyBound,
    SUM_RATE: SumRateBound,
    PROPORTIONAL_FAIR: ProportionalFairBound,
    MAX_MIN: MaxMinBound,
    POWER: LeastPowerBound,
}
