"""The ways to fill one subchannel of APs that interfere, with a bound on each one's value."""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rfvlc_models.exhaustive.link_set import Ap, LinkSet, ap_of
from rfvlc_opt.problem.allocation import Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.graphs import component_labels

Slot = list[Link]  # the usable links on one subchannel of one AP
_EARLY_STOPS = 3  # for one pattern; one that is visited more often is refined for good
_ROUNDED_UP = 1 + 1e-12  # a rate, so that rounding cannot take a bound below the truth
_MAX_BOXES = 400  # for one pattern; stopping early only loosens its bound


def slot_groups(problem: Problem) -> list[list[Slot]]:
    """The slots that have a usable link, grouped so that no two groups interfere."""
    groups = []
    for name, tier in problem.instance.tiers.items():
        usable = [problem.usable(name, ap) for ap in range(tier.aps)]
        labels = component_labels(problem.can_serve(name) @ tier.reaches.T)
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


def alone(instance: Instance, link: Link, user_weight: float, price: float) -> float:
    """The most that user_weight·rate − price·power reaches on a link free of interference."""
    tier = instance.tiers[link.tier]
    index = link.ap, link.user, link.subchannel
    weight = float(user_weight * tier.rate_weight(*index)) / math.log(2)
    gain = tier.sinr_factor * float(tier.snr_per_watt(*index))
    power = float(tier.max_power_w[link.ap]) * (1 + TOLERANCE)
    if price > 0:
        power = min(power, max(0.0, weight / price - 1 / gain))
    return weight * math.log1p(gain * power) * _ROUNDED_UP - price * power


class PatternSubproblem(NamedTuple):
    """Maximise user_weight·rates − Σ price·power, with a price for each AP."""

    instance: Instance
    user_weight: Floats
    price: Mapping[Ap, float]

    def alone(self, link: Link) -> float:
        return alone(self.instance, link, self.user_weight[link.user], self.price[ap_of(link)])


@dataclass
class BoundedPattern:
    """A pattern, and a bound on the subproblem's value on its links."""

    links: tuple[Link, ...]
    bound: float
    refined: bool
    visits: int = 0

    def refine(
        self,
        subproblem: PatternSubproblem,
        enough: float,
        tolerance: float,
        tick: Callable[[], None],
    ) -> None:
        """Take the interference into account, by branch and bound on the powers.

        The first few times, this stops as soon as the bound is below `enough`.
        """
        self.visits += 1
        enough = enough - tolerance if self.visits <= _EARLY_STOPS else 0.0
        links = LinkSet(subproblem.instance, self.links, subproblem.user_weight, rates=False)
        price = np.array([subproblem.price[ap_of(link)] for link in self.links])
        reached = max(map(subproblem.alone, self.links))
        closed, order = reached, itertools.count()
        boxes = [(-self.bound, next(order), links.whole)]
        for _ in range(_MAX_BOXES):
            cutoff = max(reached + tolerance, enough)
            if not boxes or -boxes[0][0] <= cutoff:
                break
            tick()
            inherited, _, box = heapq.heappop(boxes)
            bound, point, halves = links.above(box, price, cutoff, tolerance / 4)
            bound = min(-inherited, bound)
            reached = max(reached, point.weighted_bps - float(price.dot(point.power_w)))
            for half in halves:
                heapq.heappush(boxes, (-bound, next(order), half))
            if not halves:
                closed = max(closed, bound)
        self.bound = max(closed, -boxes[0][0] if boxes else 0.0)
        self.refined = self.bound > enough
