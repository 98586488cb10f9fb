"""The ε-constraint method's two convex problems, with y fixed, by Newton's method on their dual.

Only the budgets (C3), the users' rates (C8) and the sum rate (C13) link the blocks together.
Each gets a price, in that order in every vector here. At given prices the blocks are solved
apart; the slack of each constraint is then the gradient of the dual function.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rfvlc_models.jit import kernel
from rfvlc_opt.support.arrays import Floats
from rfvlc_strategies.paper.box_qp import minimise_in_box
from rfvlc_strategies.paper.link_table import ScaledLinks
from rfvlc_strategies.paper.quadratic_transform import (
    TransformBlocks,
    add_curvature,
    solve_group,
    transform,
)

ACCURACY = 1e-7  # relative, on every constraint
# The weight of the other objective. It keeps every block strictly concave.
_TIE_BREAK = 1e-8
_NEWTON_LIMIT, _HALVINGS = 100, 30  # a step that takes more has failed
_MOST_RISE, _MOST_FALL = 9.0, 0.8  # of a price in one iteration, relative to its level
# Where constraints are dependent the Hessian is singular. Its diagonal is raised by a share of
# itself, by a damping that fades with the slack, and by enough to be above 0.
_RIDGE, _DAMPING, _ABOVE_ZERO = 1e-10, 0.02, 1e-300
_ENOUGH_DESCENT = 1e-4  # of what the gradient promises: Armijo's rule
_ROUNDING = 1e-12  # of the size of the dual function's terms


class StepObjective(NamedTuple):
    """Maximise reward · sum rate − Σ cost[row] · shares, with the sum rate at least `target`.

    No price may pass its `ceiling`. A finite one turns a constraint into a penalty on its
    shortfall, and zero removes it.
    """

    reward: float
    cost: Floats
    target: float
    ceiling: Floats


class ConvexSteps(Protocol):
    """Solves convex steps for one set of links. `share` fixes y; None means that it failed."""

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        """Maximise the sum rate less Σ penalty[user] · (the user's shortfall), under C3."""

    def least_power(self, share: Floats, target: float) -> Floats | None:
        """Minimise what the amplifiers draw under C3, C8 and a sum rate of at least `target`."""


class NewtonSteps:
    """`ConvexSteps` by Newton's method. Each step starts from the last one's prices."""

    def __init__(self, links: ScaledLinks) -> None:
        self._links, self._blocks = links, TransformBlocks.empty(links)
        self._rows, self._constraints = len(links.gain), len(links.gain) + len(links.min_rate) + 1
        self._prices: dict[str, Floats] = {}

    def most_rate(self, share: Floats, penalty: Floats) -> Floats | None:
        response = self._fix_y(share)
        ceiling = np.concatenate([np.full(self._rows, np.inf), penalty, [0.0]])
        guess = np.zeros(self._constraints)
        guess[: self._rows] = response
        cost = _TIE_BREAK * np.where(response > 0, response, 1)  # an AP may have lost all its users
        return self._solve("rate", StepObjective(1.0, cost, 0.0, ceiling), guess)

    def least_power(self, share: Floats, target: float) -> Floats | None:
        links = self._links
        watts_per_rate = links.drawn_w @ share.sum(axis=1) / self._fix_y(share).sum()
        ceiling, guess = np.full(self._constraints, np.inf), np.zeros(self._constraints)
        ceiling[self._rows : -1][links.min_rate == 0] = 0
        guess[-1] = watts_per_rate
        objective = StepObjective(_TIE_BREAK * watts_per_rate, links.drawn_w, target, ceiling)
        return self._solve("power", objective, guess)

    def _fix_y(self, share: Floats) -> Floats:
        """Returns [row]: the rate that a relative rise in power would bring, interference aside."""
        transform(self._links, share, self._blocks)
        sinr = self._blocks.sinr
        return (self._links.weight * sinr / (1 + sinr)).sum(axis=1)

    def _solve(self, kind: str, objective: StepObjective, guess: Floats) -> Floats | None:
        starts = [self._prices.pop(kind), guess] if kind in self._prices else [guess]
        for prices in starts:
            if solve_dual(self._links, self._blocks, objective, prices) >= 0:
                self._prices[kind] = prices
                return self._blocks.share * self._blocks.t**2
            self._blocks.t.fill(1)
        return None


@kernel
def _respond(
    links: ScaledLinks,
    blocks: TransformBlocks,
    objective: StepObjective,
    price: Floats,
    slack: Floats,
) -> float:
    """Solve the blocks at `price`, fill `slack`, and return the dual function (∞ on failure)."""
    rows, columns = links.gain.shape
    for row in range(rows):
        for s in range(columns):
            per_bit = objective.reward + price[-1] + price[rows + links.user[row, s]]
            blocks.weight[row, s] = links.weight[row, s] * per_bit
            blocks.cost[row, s] = blocks.share[row, s] * (objective.cost[row] + price[row])
    for group in range(len(links.first_row) - 1):
        first = links.first_row[group]
        size = links.first_row[group + 1] - first
        if not solve_group(blocks, first, links.first_pair[group], size):
            return math.inf
    for user in range(len(links.min_rate)):
        slack[rows + user] = -links.min_rate[user]
    value = sum_rate = 0.0
    for row in range(rows):
        spent = 0.0
        for s in range(columns):
            rate = links.weight[row, s] * math.log1p(blocks.excess[row, s])
            slack[rows + links.user[row, s]] += rate
            sum_rate += rate
            spent += blocks.share[row, s] * blocks.t[row, s] ** 2
        slack[row] = 1 - spent
        value -= objective.cost[row] * spent
    slack[-1] = sum_rate - objective.target
    for i in range(len(price)):
        value += price[i] * slack[i]
    return value + objective.reward * sum_rate


@kernel
def _fill_hessian(links: ScaledLinks, blocks: TransformBlocks, hessian: Floats) -> None:
    last = len(hessian) - 1
    for i in range(last + 1):
        for j in range(last + 1):
            hessian[i, j] = 0.0
    for group in range(len(links.first_row) - 1):
        add_curvature(links, blocks, group, hessian)
    for i in range(last):
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = hessian[i, j] + hessian[j, i]
    for i in range(last + 1):  # the sum rate's gradient is the sum of the users'
        total = 0.0
        for j in range(len(links.gain), last):
            total += hessian[i, j]
        hessian[i, last] = hessian[last, i] = total


@kernel
def solve_dual(
    links: ScaledLinks, blocks: TransformBlocks, objective: StepObjective, price: Floats
) -> int:
    """Move `price`, and `blocks.t` with it, to the optimum. The iterations, or -1 on failure."""
    rows, size = len(links.gain), len(price)
    slack, low, high, before = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    hessian = np.empty((size, size))
    value = _respond(links, blocks, objective, price, slack)
    if not math.isfinite(value):
        return -1
    for iteration in range(_NEWTON_LIMIT):
        solved = True
        for i in range(size):
            if i < rows:
                unit = 1.0
            elif i < size - 1:
                unit = links.min_rate[i - rows]
            else:
                unit = objective.target
            can_move = price[i] > 0 if slack[i] > 0 else price[i] < objective.ceiling[i]
            if can_move:
                solved &= abs(slack[i]) <= ACCURACY * unit
        if solved:
            return iteration
        _fill_hessian(links, blocks, hessian)
        magnitude = 0.0
        for i in range(size):
            if i < rows:
                # Interference can restrain an AP whose power is free: measure by its response.
                level = objective.cost[i] + price[i]
                if hessian[i, i] > 0 and slack[i] < 0.5:
                    level = max(level, (1 - slack[i]) / hessian[i, i])
                magnitude += (objective.cost[i] + price[i]) * (2 - slack[i])
            else:
                level = objective.reward + price[-1] + (price[i] if i < size - 1 else 0.0)
                min_rate = links.min_rate[i - rows] if i < size - 1 else 0.0
                magnitude += level * (abs(slack[i]) + min_rate)
            low[i] = -min(price[i], _MOST_FALL * level)
            high[i] = min(objective.ceiling[i] - price[i], _MOST_RISE * level)
            hessian[i, i] += _RIDGE * hessian[i, i] + _DAMPING * abs(slack[i]) / level + _ABOVE_ZERO
            before[i] = price[i]
        step = minimise_in_box(hessian, slack, low, high)
        descent = 0.0
        for i in range(size):
            descent += slack[i] * step[i]
        length = 1.0
        for _ in range(_HALVINGS):
            for i in range(size):
                price[i] = min(before[i] + length * step[i], objective.ceiling[i])
            reached = _respond(links, blocks, objective, price, slack)
            if reached <= value + _ENOUGH_DESCENT * length * descent + _ROUNDING * magnitude:
                value = reached
                break
            length /= 2
        else:
            break
    return -1
