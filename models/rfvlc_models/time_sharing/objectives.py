"""Each objective as a sum of the users' utilities, for the question: is the value above a target?

Importing this loads no solver.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rfvlc_models.time_sharing.network import USER, Network
from rfvlc_opt.problem.objectives import (
    EFFICIENCY,
    MAX_MIN,
    PROPORTIONAL_FAIR,
    SATISFACTION,
    SUM_RATE,
)
from rfvlc_opt.problem.tier_figures import power_of_time_sharing_w
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError

_LEAST_RATE = 1e-200  # in the network's unit; anything less is taken for no rate at all
_NEGLIGIBLE = 1e-12  # of the most that a weighted sum could be, where rounding takes over


class Goal(ABC):
    is_scale_free = False  # all utilities are 0, so only the sign of a bound matters
    is_least_of_steps = False  # the value of a trace is that of its worst step

    def __init__(self, network: Network) -> None:
        self.network = network
        self._users = np.zeros(network.users, USER)
        self._users["demand"], self._users["least_rate"] = network.demand, network.min_rate

    @property
    def is_knapsack(self) -> bool:
        """Whether each user needs a fixed share of one host, and gains nothing from more."""
        network = self.network
        is_plain = not (network.is_equal or network.has_top_ups or network.has_handovers)
        return self.is_scale_free and is_plain

    @abstractmethod
    def value(self, carried: Floats) -> float:
        """In the objective's unit, from the users' rates up to their demands."""

    @cached_property
    def most_value(self) -> float:
        """With each user alone in the network."""
        rate = self.network.most_rate()
        return self.value(np.minimum(rate, self.network.demand) * (rate >= self.network.min_rate))

    @property
    def least_value(self) -> float:
        """Any allocation that is looked for has a value above this."""
        return _LEAST_RATE * self.network.unit_bps

    def users(self, target: float) -> np.ndarray:
        """Their utilities, as records of the type USER."""
        return self._users

    @abstractmethod
    def sum_for(self, target: float) -> float:
        """An allocation with a value above `target` has a sum of utilities above this."""

    @abstractmethod
    def bound_from(self, total: float, target: float) -> float:
        """A bound on the value, from one on the sum of `users(target)`."""

    # These three only guide the search.

    def sum_worth_gap(self, gap: float, target: float) -> float:
        """By about how much the sum changes when the value changes by the share `gap`."""
        return gap * self.network.users

    @abstractmethod
    def first_prices(self) -> Floats:
        """[user]"""

    @abstractmethod
    def stakes(self, target: float) -> Floats:
        """[row, user]: about how much the sum depends on a link."""


class WeightedSum(Goal):
    def __init__(self, network: Network, weight: Floats) -> None:
        super().__init__(network)
        self._users["weight"] = self._weight = weight

    def value(self, carried: Floats) -> float:
        return float(self._weight @ carried)

    @property
    def least_value(self) -> float:
        return -_NEGLIGIBLE * (self.most_value or 1.0)

    def sum_for(self, target: float) -> float:
        return target

    def bound_from(self, total: float, target: float) -> float:
        return total

    def sum_worth_gap(self, gap: float, target: float) -> float:
        return gap * (target if target > 0 else self.most_value or 1.0)

    def first_prices(self) -> Floats:
        return np.full(self.network.users, self.most_value / self.network.users / 2)

    def stakes(self, target: float) -> Floats:
        """With free shares it also grows with the share wanted: large users are hard to pack."""
        capacity, demand = self.network.capacity, self.network.demand
        carried = np.minimum(capacity, demand)
        wanted = 1.0 if self.network.is_equal else carried / np.maximum(capacity, _LEAST_RATE)
        return self._weight * carried * wanted


class GeometricMean(Goal):
    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._users["is_logarithmic"] = True

    def value(self, carried: Floats) -> float:
        return self.bound_from(np.log(carried).sum(), 0.0) if carried.min() > 0 else 0.0

    def sum_for(self, target: float) -> float:
        return self.network.users * math.log(target / self.network.unit_bps)

    def bound_from(self, total: float, target: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(total / self.network.users) * self.network.unit_bps)

    def first_prices(self) -> Floats:
        return np.log(np.minimum(self._even_rate, self.network.demand)) - 1.5

    def stakes(self, target: float) -> Floats:
        carried = np.minimum(self.network.capacity, self.network.demand)
        return np.minimum(carried / self._even_rate, 1)

    @cached_property
    def _even_rate(self) -> Floats:
        """[user]: if the users were spread evenly over the APs."""
        network = self.network
        share = min(1.0, len(network.capacity) / network.users_per_step)
        return np.maximum(share * network.most_rate(), _LEAST_RATE)


class LeastRate(Goal):
    """The target becomes each user's least rate, so a bound below 0 shows that it is too high."""

    is_scale_free = is_least_of_steps = True

    def value(self, carried: Floats) -> float:
        return float(carried.min() * self.network.unit_bps)

    def users(self, target: float) -> np.ndarray:
        users = self._users.copy()
        users["least_rate"] = np.maximum(self.network.min_rate, target / self.network.unit_bps)
        return users

    def sum_for(self, target: float) -> float:
        return -math.ulp(0.0)

    def bound_from(self, total: float, target: float) -> float:
        return target if total < 0 else math.inf

    def first_prices(self) -> Floats:
        return np.full(self.network.users, -1.0)

    def stakes(self, target: float) -> Floats:
        """The share that a link needs: large users are the hard ones to pack."""
        capacity, least_rate = self.network.capacity, self.users(target)["least_rate"]
        return least_rate / np.maximum(capacity, least_rate)


def _efficiency(network: Network) -> Goal:
    power_w = sum(map(power_of_time_sharing_w, network.problem.instance.tiers.values()))
    return WeightedSum(network, np.full(network.users, network.unit_bps / power_w / network.steps))


def _sum_rate(network: Network) -> Goal:
    weight = np.tile(network.problem.instance.user_weight, network.steps)
    return WeightedSum(network, weight * network.unit_bps / network.steps)


def _satisfaction(network: Network) -> Goal:
    return WeightedSum(network, 1 / (network.users * network.demand))


GOALS: dict[str, Callable[[Network], Goal]] = {
    EFFICIENCY: _efficiency,
    SUM_RATE: _sum_rate,
    PROPORTIONAL_FAIR: GeometricMean,
    MAX_MIN: LeastRate,
    SATISFACTION: _satisfaction,
}


def goal_of(network: Network) -> Goal:
    objective = network.problem.objective
    if objective not in GOALS:
        raise InputError(
            f"under time sharing it cannot optimise --objective {objective}, only "
            + ", ".join(GOALS)
        )
    return GOALS[objective](network)
