"""A fixed set of links, whose powers are bounded box by box and improved step by step."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rfvlc_models.exhaustive.boxes import (
    LinkArrays,
    PowerRanges,
    Requirements,
    raise_floors,
    solve_box,
)
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.arrays import Floats

Ap = tuple[str, int]
ap_of = attrgetter("tier", "ap")  # of a link

# The share of the evaluator's tolerance that a point may use. A bound must cover all of it, and a
# local step stays clear of `_ACCEPTED`, which in turn stays clear of the evaluator's own rounding.
_STEPPED, _ACCEPTED = 0.97, 0.995


class LinkPowers(NamedTuple):
    """Powers, their true weighted rate, and what the amplifiers draw for them.

    `ap_price` is the multiplier of each AP's budget.
    """

    power_w: Floats
    weighted_bps: float
    amplifiers_w: float
    feasible: bool
    ap_price: Floats


class LinkSet:
    """Links that share no subchannel of an AP. With `rates`, each user must get its minimum.

    Bounds cover all that the evaluator accepts.
    """

    def __init__(
        self, instance: Instance, links: Sequence[Link], user_weight: Floats, *, rates: bool
    ) -> None:
        self.links = links
        self.aps: list[Ap] = sorted(set(map(ap_of, links)))
        users = sorted({link.user for link in links})
        self._arrays = _link_arrays(instance, links, self.aps, users, user_weight)
        self._min_rate = instance.min_rate_bps[users] if rates else np.zeros(len(users))
        self._budget = np.array([instance.tiers[name].max_power_w[ap] for name, ap in self.aps])
        self._covered, self._accepted = self._requirements(1.0), self._requirements(_ACCEPTED)
        self.slope = self._arrays.amplifier_slope
        self.whole = PowerRanges(np.zeros(len(links)), self._covered.budget[self._arrays.ap])

    def above(
        self, box: PowerRanges, price: Floats, cutoff: float, tolerance: float
    ) -> tuple[float, LinkPowers, list[PowerRanges]]:
        """A bound on weighted rate − price·p in `box`, a point, and halves that tighten it."""
        box = PowerRanges(box.low.copy(), box.high)
        if not raise_floors(self._arrays, self._covered.min_rate, box.low, box.high):
            return -math.inf, LinkPowers(box.low, 0.0, 0.0, False, np.zeros(len(self.aps))), []
        bound, point, split, at = self._solve(self._covered, box, box, price, cutoff, tolerance)
        if bound <= cutoff or split < 0 or not box.low[split] < at < box.high[split]:
            return bound, point, []
        low, high = box.low.copy(), box.high.copy()
        low[split] = high[split] = at
        return bound, point, [PowerRanges(box.low, high), PowerRanges(low, box.high)]

    def step_from(
        self, power_w: Floats, price: Floats, tolerance: float, *, strict: bool = False
    ) -> LinkPowers:
        """One step of a local search, on rates that touch the true ones from below.

        If `strict`, it uses none of the evaluator's tolerance.
        """
        required = self._requirements(0.0 if strict else _STEPPED)
        here = PowerRanges(power_w, power_w)
        _, point, _, _ = self._solve(required, self.whole, here, price, -math.inf, tolerance)
        return point

    def allocation(self, power_w: Floats) -> Allocation:
        return Allocation(
            link._replace(power_w=watts) for link, watts in zip(self.links, power_w, strict=True)
        )

    def _requirements(self, share: float) -> Requirements:
        """The minimum rates and budgets, eased by this share of the evaluator's tolerance."""
        eased = share * TOLERANCE
        return Requirements(self._min_rate * (1 - eased), self._budget * (1 + eased))

    def _solve(
        self,
        required: Requirements,
        box: PowerRanges,
        fitted: PowerRanges,
        price: Floats,
        cutoff: float,
        tolerance: float,
    ) -> tuple[float, LinkPowers, int, float]:
        """The bound, the point, and the link and power at which to split the box."""
        power, ap_price = np.zeros(len(self.links)), np.zeros(len(self.aps))
        bound, (weighted_bps, amplifiers_w, accepted, split, at) = solve_box(
            self._arrays,
            required,
            self._accepted,
            box,
            fitted,
            price,
            cutoff,
            tolerance,
            power,
            ap_price,
        )
        feasible = accepted and bound > -math.inf
        return bound, LinkPowers(power, weighted_bps, amplifiers_w, feasible, ap_price), split, at


def _link_arrays(
    instance: Instance, links: Sequence[Link], aps: list[Ap], users: list[int], user_weight: Floats
) -> LinkArrays:
    n = len(links)
    weight, direct, cross, slope = np.empty(n), np.empty(n), np.zeros((n, n)), np.empty(n)
    for i, link in enumerate(links):
        tier = instance.tiers[link.tier]
        snr_per_watt = tier.snr_per_watt(slice(None), link.user, link.subchannel)
        weight[i] = tier.rate_weight(link.ap, link.user, link.subchannel) / math.log(2)
        direct[i] = tier.sinr_factor * snr_per_watt[link.ap]
        slope[i] = tier.amplifier_slope[link.ap]
        for k, other in enumerate(links):
            if k != i and other.tier == link.tier and other.subchannel == link.subchannel:
                cross[i, k] = snr_per_watt[other.ap]
    user = np.array([users.index(link.user) for link in links], np.int64)
    ap = np.array([aps.index(ap_of(link)) for link in links], np.int64)
    return LinkArrays(weight, direct, cross, user, ap, slope, user_weight[users])
