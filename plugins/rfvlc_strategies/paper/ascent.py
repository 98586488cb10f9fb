"""Alternates between y and the powers: the inner loops of Algorithms 2 and 3."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_strategies.paper.convex_step import Steps
from rfvlc_strategies.paper.dual import true_rates
from rfvlc_strategies.paper.link_table import Links
from rfvlc_strategies.paper.quadratic_transform import Blocks, transform

_STEP_LIMIT = 500
_MET = 1 - TOLERANCE / 2
_LEAST_SHARE = 1e-40  # a fading link stops here, short of underflow
_PENALTY = 100  # a user left with nothing costs this many times the network's whole rate
_STUCK = 0.01  # a user is stuck if a step adds less than this share of its rate and shortfall


class Point(NamedTuple):
    """Powers, with their true rates [user] and what the amplifiers draw to send them."""

    share: Floats
    rate: Floats
    sum_rate: float
    amplifiers_w: float


class Ascent:
    """Runs convex steps on one set of links. It trusts no step: it recomputes the true rates."""

    def __init__(
        self, links: Links, solver: Callable[[Links], Steps], tolerance: float, tally: Counter[str]
    ) -> None:
        self.links, self._steps, self._tolerance = links, solver(links), tolerance
        self._tally, self._blocks = tally, Blocks.empty(links)
        self._least_share = _LEAST_SHARE * (links.gain > 0)

    def point(self, share: Floats) -> Point:
        """`share`, scaled down where it passes a budget."""
        share = np.maximum(share, self._least_share)
        spent = share.sum(axis=1)
        share /= np.maximum(spent, 1)[:, None]
        transform(self.links, share, self._blocks)
        rate = true_rates(self.links, self._blocks)
        amplifiers_w = float(self.links.drawn_w @ np.minimum(spent, 1))
        return Point(share, rate, float(rate.sum()), amplifiers_w)

    def short(self, point: Point) -> Bools:
        """[user]: below the minimum rate."""
        return ~(point.rate >= _MET * self.links.need)

    def most_rate(self, point: Point) -> Point:
        """Climb to R_max, lifting users to their minimum first. Some may be left short."""
        need = self.links.need
        penalty = _PENALTY * point.sum_rate / np.where(need > 0, need, np.inf)
        for _ in range(_STEP_LIMIT):
            new = self._reached(self._steps.most_rate(point.share, penalty))
            if new is None:
                break
            was_feasible, short = not self.short(point).any(), self.short(new)
            if was_feasible and (short.any() or new.sum_rate < point.sum_rate):
                break
            old, point = point, new
            if short.any():
                scale = np.minimum(need - new.rate, new.rate)
                if np.all((new.rate - old.rate <= _STUCK * scale)[short]):
                    break
            elif was_feasible and new.sum_rate - old.sum_rate <= self._tolerance * new.sum_rate:
                break
        return point

    def least_power(self, point: Point, target: float, circuit_w: float) -> Point:
        """Descend from a feasible point to the least power whose sum rate reaches `target`."""
        for _ in range(_STEP_LIMIT):
            new = self._reached(self._steps.least_power(point.share, target))
            if new is None or new.amplifiers_w > point.amplifiers_w:
                break
            if self.short(new).any() or new.sum_rate < _MET * target:
                break
            saved_w, point = point.amplifiers_w - new.amplifiers_w, new
            # Circuit power would hide the change while the rate is still far above its target.
            arrived = new.sum_rate <= target * (1 + 10 * self._tolerance)
            if saved_w <= self._tolerance * (new.amplifiers_w + (circuit_w if arrived else 0)):
                break
        return point

    def without_faded_links(self, point: Point) -> Floats:
        """The shares, with zero for links that the steps were switching off."""
        transform(self.links, point.share, self._blocks)
        rate = self.links.weight * np.log1p(self._blocks.sinr)
        scale = np.where(self.links.need > 0, self.links.need, point.sum_rate)[self.links.user]
        return np.where(rate > 0.1 * TOLERANCE * scale / rate.shape[1], point.share, 0)

    def _reached(self, share: Floats | None) -> Point | None:
        self._tally["convex_steps"] += 1
        if share is None or not np.isfinite(share).all():
            self._tally["failed_steps"] += 1
            return None
        return self.point(share)
