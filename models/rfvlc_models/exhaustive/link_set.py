"""A fixed set of links, whose powers are bounded box by box and improved step by step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfvlc_models.exhaustive.boxes import raise_floors, solve_box
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.arrays import Floats

# The share of the evaluator's tolerance that a point may use. A bound must cover all of it, and a
# local step stays clear of `_ACCEPTED`, which in turn stays clear of the evaluator's own rounding.
_STEPPED, _ACCEPTED = 0.97, 0.995


class Box(NamedTuple):
    """A range of power for each link, in watts."""

    low: Floats
    high: Floats


class _Limits(NamedTuple):
    need: Floats  # [user]
    budget: Floats  # [ap]


class Point(NamedTuple):
    """Powers, the worth of their true rates, and what the amplifiers draw for them.

    `ap_price` is what one more watt is worth to each AP.
    """

    power_w: Floats
    worth_bps: float
    amplifiers_w: float
    feasible: bool
    ap_price: Floats


class LinkSet:
    """Links that share no subchannel of an AP. With `rates`, each user must get its minimum.

    `worth` [user] is what a bit/s counts for. Bounds cover all that the evaluator accepts.
    """

    def __init__(
        self, instance: Instance, links: Sequence[Link], worth: Floats, *, rates: bool
    ) -> None:
        n = len(links)
        self.links = links
        self.aps = sorted({link[:2] for link in links})
        users = sorted({link.user for link in links})
        self._ap = np.array([self.aps.index(link[:2]) for link in links], np.int64)
        self._user = np.array([users.index(link.user) for link in links], np.int64)
        self._worth = worth[users]
        self._need = instance.min_rate_bps[users] * float(rates)
        self._budget = np.array([instance.tiers[name].max_power_w[ap] for name, ap in self.aps])
        self._covered, self._accepted = self._limits(1.0), self._limits(_ACCEPTED)
        self.slope = np.array([instance.tiers[k.tier].amplifier_slope[k.ap] for k in links])
        self._weight, self._direct, self._cross = np.empty(n), np.empty(n), np.zeros((n, n))
        for i, (name, ap, user, subchannel, _) in enumerate(links):
            tier = instance.tiers[name]
            heard = tier.snr_per_watt(slice(None), user, subchannel)
            self._weight[i] = tier.rate_weight(ap, user, subchannel) / math.log(2)
            self._direct[i] = tier.sinr_factor * heard[ap]
            for k, other in enumerate(links):
                if k != i and other.tier == name and other.subchannel == subchannel:
                    self._cross[i, k] = heard[other.ap]
        self.whole = Box(np.zeros(n), self._covered.budget[self._ap])

    def above(
        self, box: Box, price: Floats, cutoff: float, tolerance: float
    ) -> tuple[float, Point, list[Box]]:
        """A bound on worth − price·p in `box`, a point, and two halves that would tighten it."""
        box, gains = Box(box.low.copy(), box.high), (self._weight, self._direct, self._cross)
        if not raise_floors(*gains, self._user, self._covered.need, *box):
            return -math.inf, Point(box.low, 0.0, 0.0, False, np.zeros(len(self.aps))), []
        bound, point, split, at = self._solve(box, box, self._covered, price, cutoff, tolerance)
        if bound <= cutoff or split < 0 or not box.low[split] < at < box.high[split]:
            return bound, point, []
        low, high = box.low.copy(), box.high.copy()
        low[split] = high[split] = at
        return bound, point, [Box(box.low, high), Box(low, box.high)]

    def step_from(
        self, power_w: Floats, price: Floats, tolerance: float, *, strict: bool = False
    ) -> Point:
        """One step of a local search, on rates that touch the true ones from below.

        If `strict`, it uses none of the evaluator's tolerance.
        """
        limits = self._limits(0.0 if strict else _STEPPED)
        return self._solve(Box(power_w, power_w), self.whole, limits, price, -math.inf, tolerance)[
            1
        ]

    def allocation(self, power_w: Floats) -> Allocation:
        return Allocation(
            link._replace(power_w=watts) for link, watts in zip(self.links, power_w, strict=True)
        )

    def _limits(self, share: float) -> _Limits:
        return _Limits(self._need * (1 - share * TOLERANCE), self._budget * (1 + share * TOLERANCE))

    def _solve(
        self, fitted: Box, box: Box, limits: _Limits, price: Floats, cutoff: float, tolerance: float
    ) -> tuple[float, Point, int, float]:
        power, ap_price = np.zeros(len(self.links)), np.zeros(len(self.aps))
        bound, worth_bps, amplifiers_w, feasible, split, at = solve_box(
            self._weight, self._direct, self._cross, self._user, self._ap, self._worth, self.slope,
            *fitted, *box, *limits, *self._accepted, price, cutoff, tolerance, power, ap_price,
        )  # fmt: skip
        return bound, Point(power, worth_bps, amplifiers_w, feasible, ap_price), split, at
