"""The two convex problems of the ε-constraint method, (22) and (24) with y fixed."""

from typing import Protocol

import numpy as np

from rfvlc_opt.arrays import Floats
from rfvlc_strategies.paper.blocks import Blocks, transform
from rfvlc_strategies.paper.dual import Goal, solve_dual
from rfvlc_strategies.paper.links import Links

# The weight of the other objective. It keeps every block strictly concave.
_TIE_BREAK = 1e-8


class Steps(Protocol):
    """Solves convex steps for one set of links. `share` fixes y; None means that it failed."""

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        """Maximise the sum rate less Σ penalty[user] · (the user's shortfall), under C3."""

    def least_power(self, share: Floats, target: float) -> Floats | None:
        """Minimise the transmit power under C3, C8 and a sum rate of at least `target`."""


class NewtonSteps:
    """`Steps` by the structured Newton method. Each step starts from the last one's prices."""

    def __init__(self, links: Links) -> None:
        self._links, self._blocks = links, Blocks.empty(links)
        self._rows = len(links.gain)
        self._rate_prices: Floats | None = None
        self._power_prices: Floats | None = None
        self.iterations = 0

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        rows = self._rows
        response = self._fix_y(share)
        ceiling = np.concatenate([np.full(rows, np.inf), penalty, [0.0]])
        if self._rate_prices is None:
            self._rate_prices = np.zeros(len(ceiling))
            self._rate_prices[:rows] = response
        goal = Goal(1.0, _TIE_BREAK * response + 1e-100, 0.0, ceiling)
        return self._solve(goal, self._rate_prices)

    def least_power(self, share: Floats, target: float) -> Floats | None:
        links, rows = self._links, self._rows
        watts_per_rate = links.budget_w @ share.sum(axis=1) / self._fix_y(share).sum()
        ceiling = np.full(rows + len(links.need) + 1, np.inf)
        ceiling[rows:-1][links.need == 0] = 0
        if self._power_prices is None:
            self._power_prices = np.zeros(len(ceiling))
            self._power_prices[-1] = watts_per_rate
        goal = Goal(_TIE_BREAK * watts_per_rate, links.budget_w, target, ceiling)
        return self._solve(goal, self._power_prices)

    def _fix_y(self, share: Floats) -> Floats:
        """Returns [row]: the rate that a relative rise in power would bring, interference aside."""
        transform(self._links, share, self._blocks)
        sinr = self._blocks.sinr
        return (self._links.weight * sinr / (1 + sinr)).sum(axis=1)

    def _solve(self, goal: Goal, prices: Floats) -> Floats | None:
        iterations = solve_dual(self._links, self._blocks, goal, prices)
        if iterations < 0:
            self._rate_prices = self._power_prices = None
            return None
        self.iterations += iterations
        return self._blocks.share * self._blocks.t**2
