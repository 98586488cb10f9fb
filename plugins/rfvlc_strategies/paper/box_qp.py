"""A small convex quadratic programme with bounds: the Newton step in the prices."""

import numpy as np

from rfvlc_models.jit import kernel
from rfvlc_opt.support.arrays import Floats, Ints

_ACTIVE_SET_ROUNDS = 10  # a guess that has not settled by then is taken to cycle
_FALLBACK_SWEEPS = 200  # they need not converge: any descent serves the caller's line search


@kernel
def _solve_free(hessian: Floats, free: Ints, count: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution for the first `count` rows listed in `free`."""
    upper = np.empty((count, count))
    for i in range(count):
        for j in range(count):
            upper[i, j] = hessian[free[i], free[j]]
    for k in range(count):
        for i in range(k + 1, count):
            if upper[k, i] != 0:  # rooms do not touch one another, so most are zero
                ratio = upper[k, i] / upper[k, k]
                vector[i] -= ratio * vector[k]
                pivot_row, row = upper[k, i:], upper[i, i:]
                for j in range(len(row)):
                    row[j] -= ratio * pivot_row[j]
    for k in range(count - 1, -1, -1):
        for j in range(k + 1, count):
            vector[k] -= upper[k, j] * vector[j]
        vector[k] /= upper[k, k]


@kernel
def _slope(hessian: Floats, gradient: Floats, x: Floats, slope: Floats) -> None:
    for i in range(len(x)):
        slope[i] = gradient[i]
    for i in range(len(x)):
        if x[i] != 0:
            for j in range(len(x)):
                slope[j] += hessian[i, j] * x[i]


@kernel
def minimise_in_box(hessian: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Minimise g·x + x·H·x / 2 over low ≤ x ≤ high, for H positive definite, low ≤ 0 ≤ high.

    Guesses the active bounds and corrects the guess. That can cycle; coordinate descent then
    takes over, which always lowers the objective.
    """
    size = len(gradient)
    x, slope, vector = np.zeros(size), np.zeros(size), np.zeros(size)
    free = np.empty(size, np.int64)
    for attempt in range(_ACTIVE_SET_ROUNDS):
        _slope(hessian, gradient, x, slope)
        count, settled = 0, attempt > 0
        for i in range(size):
            if x[i] < low[i] or x[i] > high[i]:
                x[i], settled = min(max(x[i], low[i]), high[i]), False
            elif low[i] < x[i] < high[i]:
                free[count], count = i, count + 1
            elif (slope[i] < 0 and x[i] < high[i]) or (slope[i] > 0 and x[i] > low[i]):
                free[count], count, settled = i, count + 1, False
        if settled:
            return x
        _slope(hessian, gradient, x, slope)
        for i in range(count):
            vector[i] = slope[free[i]]
        _solve_free(hessian, free, count, vector)
        for i in range(count):
            x[free[i]] -= vector[i]
    for i in range(size):
        x[i], slope[i] = 0.0, gradient[i]
    for _ in range(_FALLBACK_SWEEPS):
        for i in range(size):
            moved = min(max(x[i] - slope[i] / hessian[i, i], low[i]), high[i])
            change, x[i] = moved - x[i], moved
            if change != 0:
                for j in range(size):
                    slope[j] += hessian[i, j] * change
    return x
