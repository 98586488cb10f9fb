"""The convex step at fixed prices: one small problem for each subchannel of each group.

With y fixed at the powers p₀, and t = √(p / p₀), the quadratic transform gives link i

    u_i = 1 + sinr_i · (2 t_i − noise_i − Σ_k part_ik · t_k²)

in place of 1 + SINR. `sinr` is its value at p₀; `noise` and `part` are the shares of noise and
of each interferer in its denominator. A block maximises Σ weight_i · ln u_i − Σ cost_k · t_k².
Every innermost loop runs along the subchannels, so that it compiles to vector instructions.
That is why the Cholesky factors of all subchannels are computed here at once, and not by a library.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import kernel
from rfvlc_opt.support.arrays import Floats
from rfvlc_strategies.paper.link_table import ScaledLinks

_NEWTON_LIMIT = 40  # a group that takes more starts afresh, with these weights added in turn
_ADDED_WEIGHTS = np.array([*(1 / 10**decade for decade in range(16)), 0.0])
# By a step's local norm δ: it is taken whole, or else damped a little more than 1 / (1 + δ).
_FULL_STEP_BELOW, _DAMPING = 0.3, 1.2
_SOLVED_BELOW = 1e-4  # the step that follows leaves about the square of this


class TransformBlocks(NamedTuple):
    """The transform and the solver's state. Arrays are like the links' `gain`, unless marked."""

    share: Floats
    sinr: Floats
    noise: Floats
    part: Floats  # like cross
    t: Floats
    weight: Floats
    cost: Floats
    excess: Floats  # u − 1
    slope: Floats  # like cross: ∂ ln u_i / ∂ t_k
    factor: Floats  # like cross: Cholesky factor of the negated Hessian, diagonal inverted
    step: Floats
    spare: Floats  # [2·rows + 2, columns]

    @classmethod
    def empty(cls, links: ScaledLinks) -> "TransformBlocks":
        rows, columns = links.gain.shape
        shapes = dict.fromkeys(cls._fields, links.gain.shape)
        shapes.update(dict.fromkeys(("part", "slope", "factor"), links.cross.shape))
        shapes["spare"] = (2 * rows + 2, columns)
        return cls(**{name: np.zeros(shape) for name, shape in shapes.items()})


@kernel
def transform(links: ScaledLinks, share: Floats, blocks: TransformBlocks) -> None:
    """Fix y at the powers `share`, where the transform is exact, and start from t = 1."""
    noise, part, columns = blocks.noise, blocks.part, share.shape[1]
    for group in range(len(links.first_row) - 1):
        first, end = links.first_row[group], links.first_row[group + 1]
        for i in range(first, end):
            pair = links.first_pair[group] + (i - first) * (end - first) - first
            for s in range(columns):
                noise[i, s] = 1.0
            for k in range(first, end):
                for s in range(columns):
                    noise[i, s] += links.cross[pair + k, s] * share[k, s]
            for s in range(columns):
                noise[i, s] = 1 / noise[i, s]
                blocks.sinr[i, s] = links.gain[i, s] * share[i, s] * noise[i, s]
                blocks.share[i, s] = share[i, s]
                blocks.t[i, s] = 1.0
            for k in range(first, end):
                for s in range(columns):
                    part[pair + k, s] = links.cross[pair + k, s] * share[k, s] * noise[i, s]


@kernel
def true_rates(links: ScaledLinks, blocks: TransformBlocks) -> Floats:
    """[user]: the rates at the powers where the transform was last fixed."""
    rate = np.zeros(len(links.min_rate))
    for row in range(len(links.gain)):
        for s in range(links.gain.shape[1]):
            rate[links.user[row, s]] += links.weight[row, s] * math.log1p(blocks.sinr[row, s])
    return rate


@kernel
def _subtract_product(out: Floats, o: int, left: Floats, i: int, right: Floats, k: int) -> None:
    for s in range(out.shape[1]):
        out[o, s] -= left[i, s] * right[k, s]


@kernel
def _scale(out: Floats, o: int, by: Floats, i: int) -> None:
    for s in range(out.shape[1]):
        out[o, s] *= by[i, s]


@kernel
def _forward(factor: Floats, pair: int, size: int, vector: Floats, first: int) -> None:
    """Overwrite the rows of `vector` from `first` with L⁻¹ times them."""
    for i in range(size):
        for k in range(i):
            _subtract_product(vector, first + i, factor, pair + i * size + k, vector, first + k)
        _scale(vector, first + i, factor, pair + i * size + i)


@kernel
def _update_excess(blocks: TransformBlocks, first: int, pair: int, size: int) -> None:
    t, excess, part = blocks.t, blocks.excess, blocks.part
    for i in range(first, first + size):
        for s in range(t.shape[1]):
            excess[i, s] = 2 * t[i, s] - blocks.noise[i, s]
        for k in range(first, first + size):
            if k != i:
                ik = pair + (i - first) * size + k - first
                for s in range(t.shape[1]):
                    excess[i, s] -= part[ik, s] * t[k, s] ** 2
        _scale(excess, i, blocks.sinr, i)


@kernel
def _newton_direction(blocks: TransformBlocks, first: int, pair: int, size: int) -> None:
    """Fill `slope`, `factor` and `step`. Row i of `spare` is left with 2·sinr_i / u_i."""
    t, part, weight, step = blocks.t, blocks.part, blocks.weight, blocks.step
    slope, factor, own_slope, columns = blocks.slope, blocks.factor, blocks.spare, blocks.t.shape[1]
    for i in range(size):
        for s in range(columns):
            own_slope[i, s] = 2 * blocks.sinr[first + i, s] / (1 + blocks.excess[first + i, s])
    for k in range(size):
        row, kk = first + k, pair + k * size + k
        for s in range(columns):
            factor[kk, s] = 2 * blocks.cost[row, s]
            slope[kk, s] = own_slope[k, s]
        for i in range(size):
            if i != k:
                ik = pair + i * size + k
                for s in range(columns):
                    cross_slope = own_slope[i, s] * part[ik, s]
                    factor[kk, s] += weight[first + i, s] * cross_slope
                    slope[ik, s] = -cross_slope * t[row, s]
        for s in range(columns):
            step[row, s] = weight[row, s] * own_slope[k, s] - t[row, s] * factor[kk, s]
        for j in range(k):
            for s in range(columns):
                factor[pair + k * size + j, s] = 0.0
    for k in range(size):
        for j in range(k + 1):
            kj = pair + k * size + j
            for i in range(size):
                ik, ij = pair + i * size + k, pair + i * size + j
                for s in range(columns):
                    factor[kj, s] += weight[first + i, s] * slope[ik, s] * slope[ij, s]
            for i in range(j):
                _subtract_product(factor, kj, factor, kj - j + i, factor, pair + j * size + i)
            if j < k:
                _scale(factor, kj, factor, pair + j * size + j)
            else:
                for s in range(columns):
                    factor[kj, s] = 1 / math.sqrt(factor[kj, s]) if factor[kj, s] > 0 else 0.0
    _forward(factor, pair, size, step, first)
    for k in range(size - 1, -1, -1):
        for i in range(k + 1, size):
            _subtract_product(step, first + k, factor, pair + i * size + k, step, first + i)
        _scale(step, first + k, factor, pair + k * size + k)


@kernel
def _newton(blocks: TransformBlocks, first: int, pair: int, size: int) -> bool:
    """Damped Newton steps from the present `t`. True if every block of the group converged.

    Each −ln u_i is self-concordant. So with δ the step's largest local norm in any of them, a
    fraction up to 1 / (1 + δ) keeps every u_i positive and ascends: no line search is needed.
    """
    step, spare, columns = blocks.step, blocks.spare, blocks.t.shape[1]
    linear, curved, norm = size, size + 1, size + 2
    _update_excess(blocks, first, pair, size)
    for _ in range(_NEWTON_LIMIT):
        _newton_direction(blocks, first, pair, size)
        for s in range(columns):
            spare[norm, s] = 0.0
        for i in range(size):
            for s in range(columns):
                spare[linear, s] = spare[curved, s] = 0.0
            for k in range(size):
                ik = pair + i * size + k
                for s in range(columns):
                    spare[linear, s] += blocks.slope[ik, s] * step[first + k, s]
                    spare[curved, s] += blocks.part[ik, s] * step[first + k, s] ** 2
            for s in range(columns):
                squared = spare[linear, s] ** 2 + spare[i, s] * spare[curved, s]
                spare[norm, s] = spare[norm, s] if squared <= spare[norm, s] else squared
        unsolved = 0
        for s in range(columns):
            delta = math.sqrt(spare[norm, s])
            unsolved += 0 if delta <= _SOLVED_BELOW else 1  # NaN is unsolved
            spare[norm, s] = -1.0 if delta < _FULL_STEP_BELOW else -1 / (1 + _DAMPING * delta)
        for k in range(first, first + size):
            _subtract_product(blocks.t, k, spare, norm, step, k)
        _update_excess(blocks, first, pair, size)
        if unsolved == 0:
            return True
    return False


@kernel
def solve_group(blocks: TransformBlocks, first: int, pair: int, size: int) -> bool:
    """Maximise all blocks of one group. False if that failed.

    Where one link weighs far more than another, Newton's method can creep along the edge
    u = 0. It then starts afresh with an equal weight added to all links, and shrinks that weight.
    """
    if _newton(blocks, first, pair, size):
        return True
    weight, cost, columns = blocks.weight, blocks.cost, blocks.t.shape[1]
    own_weight, own_cost = np.zeros((size, columns)), np.zeros((size, columns))
    largest = np.zeros(columns)
    for i in range(size):
        for s in range(columns):
            own_weight[i, s], own_cost[i, s] = weight[first + i, s], cost[first + i, s]
            largest[s] = max(largest[s], own_weight[i, s] + own_cost[i, s])
            blocks.t[first + i, s] = 1.0
    solved = False
    for added in _ADDED_WEIGHTS:
        for i in range(size):
            for s in range(columns):
                weight[first + i, s] = own_weight[i, s] + added * largest[s]
                cost[first + i, s] = own_cost[i, s] + added * largest[s]
        solved = _newton(blocks, first, pair, size)
    return solved


@kernel
def add_curvature(links: ScaledLinks, blocks: TransformBlocks, group: int, hessian: Floats) -> None:
    """Add one group's part of the dual Hessian G·A⁻¹·Gᵀ, up to symmetrising by H + Hᵀ.

    A is a block's negated Hessian. G holds the gradients of its APs' unspent budgets (the first
    rows of `hessian`) and of its users' rates (the rows after those).
    """
    first, pair = links.first_row[group], links.first_pair[group]
    size = links.first_row[group + 1] - first
    rows, columns = blocks.t.shape
    whitened, product = np.zeros((2 * size * size, columns)), blocks.spare
    for i in range(size):
        row, of_rate = first + i, (size + i) * size
        for s in range(columns):
            whitened[i * size + i, s] = -2 * blocks.share[row, s] * blocks.t[row, s]
        for k in range(size):
            for s in range(columns):
                whitened[of_rate + k, s] = (
                    links.weight[row, s] * blocks.slope[pair + i * size + k, s]
                )
    for a in range(2 * size):
        _forward(blocks.factor, pair, size, whitened, a * size)
        for b in range(a + 1):
            for s in range(columns):
                product[size, s] = 0.0
            # A budget's gradient, and so its whitened form, is zero before its own row.
            start = 0
            if a < size:
                start = a
            elif b < size:
                start = b
            for k in range(start, size):
                _subtract_product(product, size, whitened, a * size + k, whitened, b * size + k)
            half = 0.5 if a == b else 1.0
            for s in range(columns):
                i = first + a if a < size else rows + links.user[first + a - size, s]
                j = first + b if b < size else rows + links.user[first + b - size, s]
                hessian[i, j] -= half * product[size, s]
