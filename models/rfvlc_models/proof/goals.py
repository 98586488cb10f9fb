"""How each objective becomes a weighted sum of rates less a price on power, and back.

For any `Terms`, `lagrangian` proves that every feasible allocation has

    Σ over served users (rate_value · R + reward) − power_price · P  ≤  surplus,

each user with the terms of its account. A goal picks the terms, and turns the surplus into a bound
on the *merit*: the objective in flat units, or 1 / P where the least power is sought. A bound of
−∞ says that there is no feasible allocation with a link.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import FlatProblem
from rfvlc_models.proof.offers import Accounts
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Floats

_LARGEST_LOG = 700.0  # a little past it, exp overflows or rounds to 0


class Terms(NamedTuple):
    power_price: float  # η ≥ 0
    rate_value: Floats  # [account] ≥ 0
    reward: Floats  # [account]


class Goal(ABC):
    def __init__(self, flat: FlatProblem, accounts: Accounts, need: Floats) -> None:
        self.flat, self.accounts = flat, accounts
        self.least_rate = need * (1 - TOLERANCE)  # [user], if it is served
        self.zeros = np.zeros(len(accounts.user))

    @abstractmethod
    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        """The terms for these multipliers, which a goal may ignore."""

    @abstractmethod
    def merit_bound(self, terms: Terms, surplus: float) -> float: ...

    def least_merit(self) -> float:
        """What every feasible allocation with a link reaches."""
        return 0.0


class Feasibility(Goal):
    """No objective at all: 0 ≤ surplus, so a negative one refutes the region."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(0.0, self.zeros, self.zeros)

    def merit_bound(self, terms: Terms, surplus: float) -> float:
        return -math.inf if surplus < 0 else math.inf


class Efficiency(Goal):
    """R − η·P ≤ surplus gives R / P ≤ η + surplus / P."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(power_price, self.zeros + 1, self.zeros)

    def merit_bound(self, terms: Terms, surplus: float) -> float:
        least, most = self.flat.power_range
        return terms.power_price + surplus / (most if surplus < 0 else least)

    def least_merit(self) -> float:
        return float(self.least_rate[self.flat.pair_user].min()) / self.flat.power_range[1]


class SumRate(Goal):
    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(0.0, self.flat.problem.instance.user_weight[self.accounts.user], self.zeros)

    def merit_bound(self, terms: Terms, surplus: float) -> float:
        # If no user in reach has any weight, only the allowance for rounding keeps it above 0.
        weighted = self.flat.problem.instance.user_weight[self.flat.pair_user].any()
        return surplus if weighted else min(surplus, 0.0)

    def least_merit(self) -> float:
        weighted = self.flat.problem.instance.user_weight * self.least_rate
        return float(weighted[self.flat.pair_user].min())


class ProportionalFair(Goal):
    """ln R ≤ ω·R + reward, if the reward is the most of ln t − ω·t over all rates t in reach."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        user = self.accounts.user
        most = self.flat.most_rate(self.flat.best_link_rate)[user]
        peak = np.divide(1, rate_price, out=np.full_like(most, np.inf), where=rate_price > 1e-300)
        best = np.minimum(np.maximum(peak, self.least_rate[user]), most)
        return Terms(0.0, rate_price, np.log(best) - rate_price * best)

    def merit_bound(self, terms: Terms, surplus: float) -> float:
        mean_log = surplus / self.flat.users
        return math.inf if mean_log > _LARGEST_LOG else math.exp(max(mean_log, -_LARGEST_LOG))

    def least_merit(self) -> float:
        return float(np.exp(np.log(self.least_rate).mean())) if self.least_rate.all() else 0.0


class MaxMin(Goal):
    """If every rate is at least T, then T · Σ ω ≤ Σ ω·R, with each user's lowest ω."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(0.0, rate_price, self.zeros)

    def merit_bound(self, terms: Terms, surplus: float) -> float:
        lowest = np.full(self.flat.users, np.inf)
        np.minimum.at(lowest, self.accounts.user, terms.rate_value)
        if surplus < 0:
            return -math.inf
        return surplus / float(lowest.sum()) if lowest.any() else math.inf

    def least_merit(self) -> float:
        return float(self.least_rate.min())


class LeastPower(Goal):
    """−η·P ≤ surplus gives 1 / P ≤ η / −surplus."""

    def terms(self, power_price: float, rate_price: Floats) -> Terms:
        return Terms(power_price, self.zeros, self.zeros)

    def merit_bound(self, terms: Terms, surplus: float) -> float:
        by_circuits = 1 / self.flat.power_range[0]
        return min(terms.power_price / -surplus, by_circuits) if surplus < 0 else by_circuits

    def least_merit(self) -> float:
        return 1 / self.flat.power_range[1]


GOALS: dict[str, type[Goal]] = {
    "efficiency": Efficiency,
    "sum-rate": SumRate,
    "proportional-fair": ProportionalFair,
    "max-min": MaxMin,
    "power": LeastPower,
}
