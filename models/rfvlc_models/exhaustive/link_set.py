"""A fixed set of links: its true rates, and concave rates that lie above or below them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfvlc_models.exhaustive.concave import maximise
from rfvlc_models.jit import kernel
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.arrays import Floats, Ints


class Box(NamedTuple):
    """A range of power for each link, in watts."""

    low: Floats
    high: Floats


class Point(NamedTuple):
    """Powers with their true sum rate, and what one more watt is worth to each AP."""

    power_w: Floats
    sum_rate_bps: float
    feasible: bool
    ap_price: Floats


@kernel
def _raise_floors(
    weight: Floats, direct: Floats, cross: Floats, user: Ints, need: Floats, low: Floats,
    high: Floats,
) -> bool:  # fmt: skip
    """Raise `low` to what the minimum rates demand. False if that is more than `high`."""
    n = len(low)
    floor, most = np.empty(n), np.empty(n)
    for _ in range(20):
        for i in range(n):
            floor[i] = 1.0
            for k in range(n):
                floor[i] += cross[i, k] * low[k]
            most[i] = weight[i] * math.log1p(direct[i] * high[i] / floor[i])
        moved = False
        for i in range(n):
            rate = need[user[i]] * (1 - 1e-8)
            for k in range(n):
                if k != i and user[k] == user[i]:
                    rate -= most[k]
            if rate > most[i]:
                return False
            least = min(math.expm1(rate / weight[i]) * floor[i] / direct[i], 0.9999 * high[i])
            moved = moved or least > 1.01 * low[i]
            low[i] = max(low[i], least)
        if not moved:
            break
    return True


@kernel
def _stand_in(
    weight: Floats, direct: Floats, cross: Floats, low: Floats, high: Floats,
    inside: Floats, outside: Floats, offset: Floats,
) -> None:  # fmt: skip
    """Concave rates, from ln(1 + I + S) − ln(1 + I) with the last term made linear.

    Its chord over the box gives rates above the true ones; so does holding I at its least, and
    each link takes the one that errs less. Where the box is a point, the chord is the tangent,
    and the rates lie below the true ones everywhere.
    """
    for i in range(len(weight)):
        least, spread = 0.0, 0.0
        for k in range(len(weight)):
            least += cross[i, k] * low[k]
            spread += cross[i, k] * (high[k] - low[k])
        ratio = spread / (1 + least)
        flattening = math.log1p(ratio) / ratio if ratio > 0 else 1.0
        snr = direct[i] * high[i] / (1 + least)
        chord_error = flattening - 1 - math.log(flattening)
        held = ratio > 0 and math.log1p(snr) - math.log1p(snr / (1 + ratio)) < chord_error
        slope = flattening / (1 + least)
        for k in range(len(weight)):
            inside[i, k] = 0.0 if held else cross[i, k]
            outside[i, k] = slope * inside[i, k]
        inside[i, i] = direct[i] / (1 + least) if held else direct[i]
        offset[i] = 0.0 if held else math.log1p(least) - slope * least


@kernel
def _examine(
    weight: Floats, direct: Floats, cross: Floats, user: Ints, need: Floats, low: Floats,
    high: Floats, inside: Floats, outside: Floats, offset: Floats, power: Floats,
) -> tuple[float, bool, int, float]:  # fmt: skip
    """The true sum rate, whether all needs are met, and which power to split where (or −1)."""
    n = len(power)
    error, missing, total = np.empty(n), np.empty(len(need)), 0.0
    for j in range(len(need)):
        missing[j] = need[j] * (1 - 0.1 * TOLERANCE)
    for i in range(n):
        interference, heard, linear = 0.0, 0.0, offset[i]
        for k in range(n):
            interference += cross[i, k] * power[k]
            heard += inside[i, k] * power[k]
            linear += outside[i, k] * power[k]
        rate = weight[i] * math.log1p(direct[i] * power[i] / (1 + interference))
        error[i] = weight[i] * (math.log1p(heard) - linear) - rate
        missing[user[i]] -= rate
        total += rate
    feasible, worst, split, at = True, 0.0, -1, 0.0
    for i in range(n):
        short = missing[user[i]] > 0
        feasible = feasible and not short
        blame = error[i] * (1 + total / need[user[i]] if short else 1.0)
        floor, widest, loudest = 1.0, 0.0, 0
        for k in range(n):
            floor += cross[i, k] * low[k]
            if cross[i, k] * (high[k] - low[k]) > widest:
                widest, loudest = cross[i, k] * (high[k] - low[k]), k
        if blame > worst and widest > 1e-9 * floor:
            # Halve the interference in decibels.
            share = 1 / (1 + math.sqrt(1 + widest / floor))
            worst, split, at = blame, loudest, low[loudest] + share * (high[loudest] - low[loudest])
    return total, feasible, split, at


class LinkSet:
    """Links that share no subchannel of an AP. With `rates`, each user must get its minimum."""

    def __init__(self, instance: Instance, links: Sequence[Link], *, rates: bool) -> None:
        n = len(links)
        self.links = links
        self.aps = sorted({link[:2] for link in links})
        users = sorted({link.user for link in links})
        self._ap = np.array([self.aps.index(link[:2]) for link in links], np.int64)
        self._user = np.array([users.index(link.user) for link in links], np.int64)
        self._need = instance.min_rate_bps[users] * float(rates)
        self._budget = np.array([instance.tiers[name].max_power_w[ap] for name, ap in self.aps])
        self._weight, self._direct, self._cross = np.empty(n), np.empty(n), np.zeros((n, n))
        for i, (name, ap, user, subchannel, _) in enumerate(links):
            tier = instance.tiers[name]
            heard = tier.snr_per_watt(slice(None), user, subchannel)
            self._weight[i] = tier.rate_weight(ap, user, subchannel) / math.log(2)
            self._direct[i] = tier.sinr_factor * heard[ap]
            for k, other in enumerate(links):
                if k != i and other.tier == name and other.subchannel == subchannel:
                    self._cross[i, k] = heard[other.ap]
        self._stand_in = (np.empty((n, n)), np.empty((n, n)), np.empty(n))
        self.whole = Box(np.zeros(n), self._budget[self._ap])

    def above(
        self, box: Box, price: Floats, cutoff: float, tolerance: float
    ) -> tuple[float, Point, list[Box]]:
        """A bound on sum rate − price·p in `box`, a point, and two halves that would tighten it."""
        box = Box(box.low.copy(), box.high)
        if not _raise_floors(self._weight, self._direct, self._cross, self._user, self._need, *box):
            return -math.inf, Point(box.low, 0.0, False, np.zeros(len(self.aps))), []
        bound, point, split, at = self._solve(box, box, price, cutoff, tolerance)
        if bound <= cutoff or split < 0 or not box.low[split] < at < box.high[split]:
            return bound, point, []
        low, high = box.low.copy(), box.high.copy()
        low[split] = high[split] = at
        return bound, point, [Box(box.low, high), Box(low, box.high)]

    def step_from(self, power_w: Floats, price: Floats, tolerance: float) -> Point:
        """One step of a local search, on rates that touch the true ones from below."""
        return self._solve(Box(power_w, power_w), self.whole, price, -math.inf, tolerance)[1]

    def allocation(self, power_w: Floats) -> Allocation:
        return Allocation(
            link._replace(power_w=watts) for link, watts in zip(self.links, power_w, strict=True)
        )

    def _solve(
        self, fitted: Box, box: Box, price: Floats, cutoff: float, tolerance: float
    ) -> tuple[float, Point, int, float]:
        gains, users = (self._weight, self._direct, self._cross), (self._user, self._need)
        power, ap_price = np.zeros(len(self.links)), np.zeros(len(self.aps))
        _stand_in(*gains, *fitted, *self._stand_in)
        bound = maximise(
            self._weight, *self._stand_in, *users, self._ap, self._budget, *box,
            price, cutoff, tolerance, power, ap_price,
        )  # fmt: skip
        rate, feasible, split, at = _examine(*gains, *users, *box, *self._stand_in, power)
        return bound, Point(power, rate, feasible and bound > -math.inf, ap_price), split, at
