"""The convex step by Newton's method on its dual.

Only the budgets (C3), the users' rates (C8) and the sum rate (C13) tie the blocks together.
Each gets a price, in that order in every vector here. At given prices the blocks are solved
apart; the slack of each constraint is then the gradient of the dual function.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_opt.support.arrays import Floats
from rfvlc_strategies.paper.box_qp import minimise_in_box
from rfvlc_strategies.paper.link_table import Links
from rfvlc_strategies.paper.quadratic_transform import Blocks, add_curvature, solve_group

ACCURACY = 1e-7  # relative, on every constraint
_NEWTON_LIMIT, _HALVINGS = 100, 30
_MOST_RISE, _MOST_FALL = 9.0, 0.8  # of a price in one iteration, relative to its level


class Goal(NamedTuple):
    """Maximise reward · sum rate − Σ cost[row] · shares, with the sum rate at least `target`.

    No price may pass its `ceiling`. A finite one turns a constraint into a penalty on its
    shortfall, and zero removes it.
    """

    reward: float
    cost: Floats
    target: float
    ceiling: Floats


@inner_kernel
def _respond(links: Links, blocks: Blocks, goal: Goal, price: Floats, slack: Floats) -> float:
    """Solve the blocks at `price`, fill `slack`, and return the dual function (∞ on failure)."""
    rows, columns = links.gain.shape
    for row in range(rows):
        for s in range(columns):
            per_bit = goal.reward + price[-1] + price[rows + links.user[row, s]]
            blocks.worth[row, s] = links.weight[row, s] * per_bit
            blocks.cost[row, s] = blocks.share[row, s] * (goal.cost[row] + price[row])
    for group in range(len(links.first_row) - 1):
        first = links.first_row[group]
        size = links.first_row[group + 1] - first
        if not solve_group(blocks, first, links.first_pair[group], size):
            return math.inf
    for user in range(len(links.need)):
        slack[rows + user] = -links.need[user]
    value = sum_rate = 0.0
    for row in range(rows):
        spent = 0.0
        for s in range(columns):
            rate = links.weight[row, s] * math.log1p(blocks.excess[row, s])
            slack[rows + links.user[row, s]] += rate
            sum_rate += rate
            spent += blocks.share[row, s] * blocks.t[row, s] ** 2
        slack[row] = 1 - spent
        value -= goal.cost[row] * spent
    slack[-1] = sum_rate - goal.target
    for i in range(len(price)):
        value += price[i] * slack[i]
    return value + goal.reward * sum_rate


@inner_kernel
def _fill_hessian(links: Links, blocks: Blocks, hessian: Floats) -> None:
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
def solve_dual(links: Links, blocks: Blocks, goal: Goal, price: Floats) -> int:
    """Move `price`, and `blocks.t` with it, to the optimum. The iterations, or -1 on failure."""
    rows, size = len(links.gain), len(price)
    slack, low, high, before = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    hessian = np.empty((size, size))
    value = _respond(links, blocks, goal, price, slack)
    if not math.isfinite(value):
        return -1
    for iteration in range(_NEWTON_LIMIT):
        solved = True
        for i in range(size):
            unit = 1.0 if i < rows else goal.target if i == size - 1 else links.need[i - rows]
            if price[i] > 0 if slack[i] > 0 else price[i] < goal.ceiling[i]:
                solved &= abs(slack[i]) <= ACCURACY * unit
        if solved:
            return iteration
        _fill_hessian(links, blocks, hessian)
        magnitude = 0.0
        for i in range(size):
            if i < rows:
                # Interference can restrain an AP whose power is free: measure by its response.
                level = goal.cost[i] + price[i]
                if hessian[i, i] > 0 and slack[i] < 0.5:
                    level = max(level, (1 - slack[i]) / hessian[i, i])
                magnitude += (goal.cost[i] + price[i]) * (2 - slack[i])
            else:
                level = goal.reward + price[-1] + (price[i] if i < size - 1 else 0.0)
                need = links.need[i - rows] if i < size - 1 else 0.0
                magnitude += level * (abs(slack[i]) + need)
            low[i] = -min(price[i], _MOST_FALL * level)
            high[i] = min(goal.ceiling[i] - price[i], _MOST_RISE * level)
            # Where constraints are dependent the Hessian is singular. This fades with the slack.
            hessian[i, i] += 1e-10 * hessian[i, i] + 0.02 * abs(slack[i]) / level + 1e-300
            before[i] = price[i]
        step = minimise_in_box(hessian, slack, low, high)
        descent = 0.0
        for i in range(size):
            descent += slack[i] * step[i]
        length = 1.0
        for _ in range(_HALVINGS):
            for i in range(size):
                price[i] = min(before[i] + length * step[i], goal.ceiling[i])
            reached = _respond(links, blocks, goal, price, slack)
            if reached <= value + 1e-4 * length * descent + 1e-12 * magnitude:
                value = reached
                break
            length /= 2
        else:
            break
    return -1


@kernel
def true_rates(links: Links, blocks: Blocks) -> Floats:
    """[user]: the rates at the powers where the transform was last fixed."""
    rate = np.zeros(len(links.need))
    for row in range(len(links.gain)):
        for s in range(links.gain.shape[1]):
            rate[links.user[row, s]] += links.weight[row, s] * math.log1p(blocks.sinr[row, s])
    return rate
