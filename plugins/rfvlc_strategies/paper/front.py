"""The ε-constraint method (Algorithms 2 and 3): R_max, then the least power for each λ·R_max."""

from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from rfvlc_opt import Allocation, Outcome, Problem, State
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_strategies.paper.admission import NOBODY_ADMITTED, Admission, PowerAttempt
from rfvlc_strategies.paper.convex_step import ConvexSteps
from rfvlc_strategies.paper.link_table import LinkTable, ScaledLinks
from rfvlc_strategies.paper.quadratic_transform import TransformBlocks, transform, true_rates

_STEP_LIMIT = 500  # a safeguard: the tolerance ends a climb or a descent
_MET = 1 - TOLERANCE / 2  # of a rate; the rest of the evaluator's tolerance is left for rounding
_LEAST_SHARE = 1e-40  # a fading link stops here, short of underflow
_FADED = 0.1 * TOLERANCE  # of a user's minimum rate: the most that an AP's faded links carry
_PENALTY = 100  # a user left with nothing costs this many times the network's whole rate
_STUCK = 0.01  # a user is stuck if a step adds less than this share of its rate and shortfall
_ARRIVED = 10  # tolerances, by which the sum rate may still lie above its target
_REFINEMENTS = 7  # each halves the spacing of λ around the best point
GRID_END = (
    "the best lambda is at an end of its grid, so a better point may lie between two that were "
    "tried; the option refine=true looks there"
)


class RatedShares(NamedTuple):
    """Powers, with their true rates [user] and what the amplifiers draw to send them."""

    share: Floats
    rate: Floats
    sum_rate: float
    amplifiers_w: float


class Ascent:
    """Alternates between y and the powers. It trusts no step: it recomputes the true rates."""

    def __init__(
        self,
        links: ScaledLinks,
        solver: Callable[[ScaledLinks], ConvexSteps],
        tolerance: float,
        counts: Counter[str],
    ) -> None:
        self.links, self._steps, self._tolerance = links, solver(links), tolerance
        self._counts, self._blocks = counts, TransformBlocks.empty(links)
        self._least_share = _LEAST_SHARE * (links.gain > 0)

    def point(self, share: Floats) -> RatedShares:
        """`share`, scaled down where it passes a budget."""
        share = np.maximum(share, self._least_share)
        spent = share.sum(axis=1)
        share /= np.maximum(spent, 1)[:, None]
        transform(self.links, share, self._blocks)
        rate = true_rates(self.links, self._blocks)
        amplifiers_w = float(self.links.drawn_w @ np.minimum(spent, 1))
        return RatedShares(share, rate, float(rate.sum()), amplifiers_w)

    def short(self, point: RatedShares) -> Bools:
        """[user]: below the minimum rate."""
        return ~(point.rate >= _MET * self.links.min_rate)

    def most_rate(self, point: RatedShares) -> RatedShares:
        """Climb to R_max, lifting users to their minimum first. Some may be left short."""
        min_rate = self.links.min_rate
        penalty = _PENALTY * point.sum_rate / np.where(min_rate > 0, min_rate, np.inf)
        for _ in range(_STEP_LIMIT):
            new = self._reached(self._steps.most_rate(point.share, penalty))
            if new is None:
                break
            was_feasible, short = not self.short(point).any(), self.short(new)
            if was_feasible and (short.any() or new.sum_rate < point.sum_rate):
                break
            old, point = point, new
            if short.any():
                scale = np.minimum(min_rate - new.rate, new.rate)
                if np.all((new.rate - old.rate <= _STUCK * scale)[short]):
                    break
            elif was_feasible and new.sum_rate - old.sum_rate <= self._tolerance * new.sum_rate:
                break
        return point

    def least_power(self, point: RatedShares, target: float, circuit_w: float) -> RatedShares:
        """Descend from a feasible point to the least power whose sum rate reaches `target`."""
        for _ in range(_STEP_LIMIT):
            new = self._reached(self._steps.least_power(point.share, target))
            if new is None or new.amplifiers_w > point.amplifiers_w:
                break
            if self.short(new).any() or new.sum_rate < _MET * target:
                break
            saved_w, point = point.amplifiers_w - new.amplifiers_w, new
            # Circuit power would hide the change while the rate is still far above its target.
            arrived = new.sum_rate <= target * (1 + _ARRIVED * self._tolerance)
            if saved_w <= self._tolerance * (new.amplifiers_w + (circuit_w if arrived else 0)):
                break
        return point

    def without_faded_links(self, point: RatedShares) -> Floats:
        """The shares, with zero for links that the steps were switching off."""
        transform(self.links, point.share, self._blocks)
        rate = self.links.weight * np.log1p(self._blocks.sinr)
        scale = np.where(self.links.min_rate > 0, self.links.min_rate, point.sum_rate)[
            self.links.user
        ]
        return np.where(rate > _FADED * scale / rate.shape[1], point.share, 0)

    def _reached(self, share: Floats | None) -> RatedShares | None:
        self._counts["convex_steps"] += 1
        if share is None or not np.isfinite(share).all():
            self._counts["failed_steps"] += 1
            return None
        return self.point(share)


def admit_at_most_rate(
    admission: Admission, ascent_on: Callable[[ScaledLinks], Ascent]
) -> tuple[Ascent, RatedShares] | None:
    """The R_max point of the users who stay, or None if nobody does."""

    def climb() -> PowerAttempt[tuple[Ascent, RatedShares]]:
        links, users = admission.table.links()
        ascent = ascent_on(links)
        start = ascent.point((links.gain > 0) * admission.table.equal_share[:, None])
        point = ascent.most_rate(start)
        short = ascent.short(point)
        return PowerAttempt((ascent, point), users[short], point.rate[short])

    return admission.drop_until_served(climb)


def best_of_front(
    problem: Problem,
    state: State,
    solver: Callable[[ScaledLinks], ConvexSteps],
    tolerance: float,
    points: int,
    refine: bool,
) -> Outcome:
    """The most efficient point of the front, with `solver` for the convex steps."""
    table, counts = LinkTable(problem, state), Counter(convex_steps=0, failed_steps=0)
    admission = Admission(problem, state, table)
    admitted = admit_at_most_rate(admission, lambda links: Ascent(links, solver, tolerance, counts))
    dropped = {"dropped_users": np.flatnonzero(admission.dropped).tolist()}
    if admitted is None:
        return Outcome(Allocation(), message=NOBODY_ADMITTED, details={**dropped, **counts})
    ascent, top = admitted
    front, heartbeat = {1.0: top}, Heartbeat()
    tiers = problem.instance.tiers.values()
    sleep_saves = any((tier.sleep_power_w < tier.circuit_power_w).any() for tier in tiers)

    @cache
    def standing_w(fraction: float) -> float:
        if not sleep_saves:
            return problem.instance.circuit_power_w
        spent = ascent.without_faded_links(front[fraction]).sum(axis=1)
        return table.standing_power_w(spent > 0)

    def total_w(fraction: float) -> float:
        return standing_w(fraction) + front[fraction].amplifiers_w

    def add(fraction: float) -> None:
        # The point of any larger λ is feasible for this one.
        above = min(known for known in front if known > fraction)
        target = fraction * top.sum_rate
        front[fraction] = ascent.least_power(front[above], target, standing_w(above))
        heartbeat("Pareto front: %d points", len(front))

    def efficiency(fraction: float) -> float:
        return front[fraction].sum_rate * table.rate_unit_bps / total_w(fraction)

    for index in range(points - 1, 0, -1):
        add(index / points)
    if refine:
        for level in range(1, _REFINEMENTS + 1):
            middle, spacing = max(front, key=efficiency), 1 / (points * 2**level)
            for fraction in (middle + spacing, middle - spacing):
                if 0 < fraction < 1:
                    add(round(fraction, 12))
    best = max(front, key=efficiency)
    details = {
        "max_sum_rate_bps": top.sum_rate * table.rate_unit_bps,
        "lambda": best,
        "pareto_front": [
            {
                "lambda": fraction,
                "sum_rate_bps": front[fraction].sum_rate * table.rate_unit_bps,
                "total_power_w": total_w(fraction),
                "energy_efficiency_bpj": efficiency(fraction),
            }
            for fraction in sorted(front)
        ],
    }
    allocation = table.allocation(ascent.without_faded_links(front[best]))
    # The front is steepest in the last step, so the peak hides there even behind its lower end.
    is_at_an_end = best >= (points - 1) / points or best == min(front)
    message = GRID_END if is_at_an_end and not refine else ""
    return Outcome(allocation, message=message, details={**details, **dropped, **counts})
