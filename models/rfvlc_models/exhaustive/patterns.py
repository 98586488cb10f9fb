"""The ways to fill one subchannel of APs that interfere, and the most that each can earn."""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from rfvlc_models.exhaustive.link_set import LinkSet
from rfvlc_opt.problem.allocation import Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats

Ap = tuple[str, int]
Slot = list[Link]  # the usable links on one subchannel of one AP
_EARLY_STOPS = 3
_MAX_BOXES = 400  # for one pattern; stopping early only loosens its bound


def slot_groups(problem: Problem) -> list[list[Slot]]:
    """The slots that have a usable link, grouped so that no two groups interfere."""
    groups = []
    for name, tier in problem.instance.tiers.items():
        usable = [problem.usable(name, ap) for ap in range(tier.aps)]
        _, labels = connected_components(problem.can_serve(name) @ tier.reaches.T, directed=False)
        for label, subchannel in itertools.product(np.unique(labels), range(tier.subchannels)):
            slots = [
                [
                    Link(name, ap, j, subchannel)
                    for j in usable[ap][:, subchannel].nonzero()[0].tolist()
                ]
                for ap in np.flatnonzero(labels == label).tolist()
            ]
            if any(slots):
                groups.append([slot for slot in slots if slot])
    return groups


def patterns_of(slots: list[Slot]) -> list[tuple[Link, ...]]:
    """Every choice of at most one link in each slot that gives no user two APs."""
    patterns: list[tuple[Link, ...]] = [()]
    for slot in slots:
        patterns += [
            (*pattern, link)
            for pattern in patterns
            for link in slot
            if all(link.user != other.user for other in pattern)
        ]
    return patterns


def alone(instance: Instance, link: Link, worth: float, price: float) -> float:
    """The most that worth·rate − price·power reaches on a link free of interference."""
    tier = instance.tiers[link.tier]
    weight = float(worth * tier.rate_weight(*link[1:4])) / math.log(2)
    gain = tier.sinr_factor * float(tier.snr_per_watt(*link[1:4]))
    power = float(tier.max_power_w[link.ap]) * (1 + TOLERANCE)
    if price > 0:
        power = min(power, max(0.0, weight / price - 1 / gain))
    return weight * math.log1p(gain * power) * (1 + 1e-12) - price * power


@dataclass
class Entry:
    """A pattern, and a bound on the worth of its rates less the price of its power."""

    links: tuple[Link, ...]
    earns: float
    refined: bool
    visits: int = 0

    def refine(
        self,
        instance: Instance,
        worth: Floats,
        prices: Mapping[Ap, float],
        enough: float,
        tolerance: float,
        tick: Callable[[], None],
    ) -> None:
        """Take the interference into account, by branch and bound on the powers.

        The first few times, this stops as soon as the bound is below `enough`.
        """
        self.visits += 1
        enough = enough - tolerance if self.visits <= _EARLY_STOPS else 0.0
        links = LinkSet(instance, self.links, worth, rates=False)
        price = np.array([prices[link[:2]] for link in self.links])
        reached = max(alone(instance, k, worth[k.user], prices[k[:2]]) for k in self.links)
        closed, order = reached, itertools.count()
        boxes = [(-self.earns, next(order), links.whole)]
        for _ in range(_MAX_BOXES):
            cutoff = max(reached + tolerance, enough)
            if not boxes or -boxes[0][0] <= cutoff:
                break
            tick()
            inherited, _, box = heapq.heappop(boxes)
            bound, point, halves = links.above(box, price, cutoff, tolerance / 4)
            bound = min(-inherited, bound)
            reached = max(reached, point.worth_bps - float(price.dot(point.power_w)))
            for half in halves:
                heapq.heappush(boxes, (-bound, next(order), half))
            if not halves:
                closed = max(closed, bound)
        self.earns = max(closed, -boxes[0][0] if boxes else 0.0)
        self.refined = self.earns > enough
