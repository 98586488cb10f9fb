"""From an objective to a linear one.

`relaxation` proves Σ over served users (rate_price · R + reward) − power_price · P ≤ U. Each
objective picks these terms, and turns U into a bound. That on the power drawn has its sign changed,
so that more is always better.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.hints import ROUNDING, UNDERFLOW
from rfvlc_opt.checker.ofdma.network import Network
from rfvlc_opt.problem.objectives import EFFICIENCY, MAX_MIN, POWER, PROPORTIONAL_FAIR, SUM_RATE
from rfvlc_opt.support.arrays import Bools, Floats


class Choice(NamedTuple):
    """What an objective may build its terms from. No number is below 0."""

    eta: float
    omega: Floats  # [user, cardinality]
    exists: Bools  # [user, cardinality]
    ceiling: float
    least_rate: Floats  # [user], if it is served


class Terms(NamedTuple):
    power_price: float
    rate_price: Floats | float  # [user, cardinality], or what broadcasts to that
    reward: Floats | float
    bound_from: Callable[[float], float]
    least_value: float  # of a feasible allocation with a link. A lower bound shows there is none


def no_objective(network: Network, choice: Choice) -> Terms:
    return Terms(0.0, 0.0, 0.0, lambda dual: NOTHING if dual < 0 else math.inf, 0.0)


def efficiency(network: Network, choice: Choice) -> Terms:
    least, most = network.power_range()

    def bound_from(dual: float) -> float:
        return choice.eta * (1 + ROUNDING) + dual / (most if dual < 0 else least)

    return Terms(choice.eta, 1.0, 0.0, bound_from, choice.least_rate[network.user].min() / most)


def sum_rate(network: Network, choice: Choice) -> Terms:
    weight = network.user_weight
    most = math.inf if weight[network.user].any() else 0.0
    least = (weight * choice.least_rate)[network.user].min()
    return Terms(0.0, weight[:, None], 0.0, lambda dual: min(dual, most), least)


def power(network: Network, choice: Choice) -> Terms:
    least, most = network.power_range()

    def bound_from(dual: float) -> float:
        return min(dual / choice.eta, -least) if dual < 0 else -least

    return Terms(choice.eta, 0.0, 0.0, bound_from, -most)


def proportional_fair(network: Network, choice: Choice) -> Terms:
    """The reward is the most of ln t − ω · t, which peaks at t = 1 / ω."""
    most = network.most_rate(network.pair, network.weight * network.most_nats)
    best = np.clip(1 / np.abs(choice.omega), choice.least_rate[:, None], most[:, None])
    reward = np.log(best) - choice.omega * best
    reward += ROUNDING * (1 + np.abs(np.log(best)) + choice.omega * best)
    least = np.exp(np.log(choice.least_rate).mean())
    return Terms(0.0, choice.omega, reward, lambda dual: np.exp(dual / network.users), least)


def max_min(network: Network, choice: Choice) -> Terms:
    omega, ceiling = choice.omega, choice.ceiling
    highest = omega.max(axis=1, where=choice.exists, initial=0.0)
    lowest = omega.min(axis=1, where=choice.exists, initial=math.inf)

    def bound_from(dual: float) -> float:
        if dual < 0:
            return NOTHING
        beyond = dual - highest.sum() * ceiling * (1 - ROUNDING)
        if beyond < 0:
            return dual / highest.sum()
        return ceiling + beyond / lowest.sum() if lowest.sum() > UNDERFLOW else math.inf

    reward = (highest[:, None] - omega) * ceiling
    return Terms(0.0, omega, reward, bound_from, choice.least_rate.min())


TERMS = {
    EFFICIENCY: efficiency,
    SUM_RATE: sum_rate,
    POWER: power,
    PROPORTIONAL_FAIR: proportional_fair,
    MAX_MIN: max_min,
}
