"""The two convex problems of the ε-constraint method: most rate and least power, with y fixed."""

from typing import Protocol

import numpy as np

from rfvlc_opt.support.arrays import Floats
from rfvlc_strategies.paper.dual import Goal, solve_dual
from rfvlc_strategies.paper.link_table import Links
from rfvlc_strategies.paper.quadratic_transform import Blocks, transform

# The weight of the other objective. It keeps every block strictly concave.
_TIE_BREAK = 1e-8


class Steps(Protocol):
    """Solves convex steps for one set of links. `share` fixes y; None means that it failed."""

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        """Maximise the sum rate less Σ penalty[user] · (the user's shortfall), under C3."""

    def least_power(self, share: Floats, target: float) -> Floats | None:
        """Minimise what the amplifiers draw under C3, C8 and a sum rate of at least `target`."""


class NewtonSteps:
    """`Steps` by the structured Newton method. Each step starts from the last one's prices."""

    def __init__(self, links: Links) -> None:
        self._links, self._blocks = links, Blocks.empty(links)
        self._rows, self._constraints = len(links.gain), len(links.gain) + len(links.need) + 1
        self._prices: dict[str, Floats] = {}

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        response = self._fix_y(share)
        ceiling = np.concatenate([np.full(self._rows, np.inf), penalty, [0.0]])
        guess = np.zeros(self._constraints)
        guess[: self._rows] = response
        cost = _TIE_BREAK * np.where(response > 0, response, 1)  # an AP may have lost all its users
        return self._solve("rate", Goal(1.0, cost, 0.0, ceiling), guess)

    def least_power(self, share: Floats, target: float) -> Floats | None:
        links = self._links
        watts_per_rate = links.drawn_w @ share.sum(axis=1) / self._fix_y(share).sum()
        ceiling, guess = np.full(self._constraints, np.inf), np.zeros(self._constraints)
        ceiling[self._rows : -1][links.need == 0] = 0
        guess[-1] = watts_per_rate
        goal = Goal(_TIE_BREAK * watts_per_rate, links.drawn_w, target, ceiling)
        return self._solve("power", goal, guess)

    def _fix_y(self, share: Floats) -> Floats:
        """Returns [row]: the rate that a relative rise in power would bring, interference aside."""
        transform(self._links, share, self._blocks)
        sinr = self._blocks.sinr
        return (self._links.weight * sinr / (1 + sinr)).sum(axis=1)

    def _solve(self, kind: str, goal: Goal, guess: Floats) -> Floats | None:
        starts = [self._prices.pop(kind), guess] if kind in self._prices else [guess]
        for prices in starts:
            if solve_dual(self._links, self._blocks, goal, prices) >= 0:
                self._prices[kind] = prices
                return self._blocks.share * self._blocks.t**2
            self._blocks.t.fill(1)
        return None
