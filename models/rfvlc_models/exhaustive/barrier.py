"""Newton's method on a logarithmic barrier. It chooses the points at which bounds are taken."""

import math
from typing import NamedTuple

from rfvlc_models.exhaustive.program import ConcaveProgram, Iterate, measure
from rfvlc_models.jit import inlined_kernel, kernel
from rfvlc_opt.support.arrays import Floats

_RATE_SLACK = 1e-8  # leaves an interior where a minimum rate can only just be met
_GROWTH = 8.0  # of the sharpness, each time that a point is central
# Limits on the rise that a Newton step promises: below them a point counts as central, a step is
# taken unchecked, and nothing more can be gained.
_CENTRAL, _SAFE, _STILL = 0.5, 0.05, 1e-18
_TO_THE_EDGE = 0.95  # of the way to the side of the box, at most
_ENOUGH_RISE, _SHORTER, _MAX_TRIALS = 0.1, 0.4, 60  # the backtracking of a step
_START_SHARE = 0.7  # of a budget's unspent part that the first point uses, at most
# The first phase starts this far inside its barriers, and this sharp for each barrier.
_START_SURPLUS, _START_SHARPNESS = 0.1, 10.0


class NewtonArrays(NamedTuple):
    """Room for a step from `start`. The last row and entry are those of the shortfall."""

    start: Floats
    gradient: Floats
    hessian: Floats
    step: Floats


class BarrierPath(NamedTuple):
    """Where the method stands. It maximises sharpness·objective + barrier, ever sharper.

    While `seeking`, the objective is −shortfall: the share of its minimum rate that any user may
    lack. After that it is `value`, the program's own. `rise` is what the last step promised.
    """

    alive: bool
    seeking: bool
    sharpness: float
    shortfall: float
    value: float
    barrier: float
    rise: float


@kernel
def start_inside(program: ConcaveProgram, at: Iterate) -> bool:
    """Put the powers well inside the box and budgets. False if the floors use up a budget."""
    low, high, ap = program.low, program.high, program.ap
    for i in range(len(low)):
        unspent, width = program.budget[ap[i]], 0.0
        for k in range(len(low)):
            if ap[k] == ap[i]:
                unspent -= low[k]
                width += high[k] - low[k]
        if unspent <= 0:
            return False
        at.power[i] = low[i] + min(0.5, _START_SHARE * unspent / width) * (high[i] - low[i])
    return True


@kernel
def largest_shortfall(program: ConcaveProgram, at: Iterate) -> float:
    """The largest share of its minimum rate that a user lacks; negative if none lacks any."""
    measure(program, at)
    shortfall = -1.0
    for j in range(len(program.min_rate)):
        if program.min_rate[j] > 0:
            shortfall = max(shortfall, 1 - at.user_rate[j] / program.min_rate[j])
    return shortfall


@kernel
def path_to_the_min_rates(program: ConcaveProgram, at: Iterate, shortfall: float) -> BarrierPath:
    sharpness = _START_SHARPNESS * _barriers(program)
    return _path_here(program, at, True, sharpness, shortfall + _START_SURPLUS, math.inf)


@kernel
def path_to_the_optimum(program: ConcaveProgram, at: Iterate) -> BarrierPath:
    size = 0.0  # roughly, the range of the objective
    for i in range(len(at.power)):
        nats = min(1.0, program.inside[i, i] * program.high[i])
        size += program.user_weight[program.user[i]] * program.weight[i] * nats
        size += program.price[i] * (program.high[i] - program.low[i])
    sharpness = 2 * _barriers(program) / size if size > 0 else 1.0
    return _path_here(program, at, False, sharpness, 0.0, math.inf)


@kernel
def advance(
    program: ConcaveProgram, at: Iterate, newton: NewtonArrays, path: BarrierPath, tolerance: float
) -> BarrierPath:
    """One step, for a sharper barrier if the point is central. `at` must hold its slopes."""
    growth = 1.0
    if path.rise < _CENTRAL:
        # A central point lies barriers / sharpness below the optimum.
        if path.sharpness < 4 * _barriers(program) / tolerance:
            growth = _GROWTH
        elif path.rise < _STILL:
            return _ended(path)
    sharpness = path.sharpness * growth
    _differentiate(program, at, newton, path.seeking, sharpness, growth)
    rise = _newton_step(newton, path.seeking)
    if not rise >= 0:
        return _ended(path)
    return _search_line(program, at, newton, path, sharpness, rise)


@inlined_kernel
def _barriers(program: ConcaveProgram) -> int:
    return 2 * len(program.low) + len(program.budget) + len(program.min_rate)


@kernel
def _ended(path: BarrierPath) -> BarrierPath:
    return BarrierPath(
        False, path.seeking, path.sharpness, path.shortfall, path.value, path.barrier, 0.0
    )


@kernel
def _log_of_slack(slack: float) -> float:
    return math.log(slack) if slack > 0 else -math.inf


@inlined_kernel
def _path_here(
    program: ConcaveProgram,
    at: Iterate,
    seeking: bool,
    sharpness: float,
    shortfall: float,
    rise: float,
) -> BarrierPath:
    """Measure `at.power`. The path is alive only if that point lies inside every barrier."""
    low, high, min_rate, power = program.low, program.high, program.min_rate, at.power
    value, barrier, inside = measure(program, at), 0.0, True
    for i in range(len(power)):
        inside = inside and low[i] < power[i] < high[i]
        barrier += _log_of_slack((power[i] - low[i]) * (high[i] - power[i]))
    for a in range(len(at.unspent)):
        barrier += _log_of_slack(at.unspent[a])
    for j in range(len(min_rate)):
        if min_rate[j] > 0:
            at.surplus[j] = at.user_rate[j] / min_rate[j] - 1 + _RATE_SLACK + shortfall
            barrier += _log_of_slack(at.surplus[j])
    return BarrierPath(
        inside and barrier > -math.inf, seeking, sharpness, shortfall, value, barrier, rise
    )


@kernel
def _barrier_function(path: BarrierPath, sharpness: float) -> float:
    return sharpness * (-path.shortfall if path.seeking else path.value) + path.barrier


@kernel
def _differentiate(
    program: ConcaveProgram,
    at: Iterate,
    newton: NewtonArrays,
    seeking: bool,
    sharpness: float,
    growth: float,
) -> None:
    """The barrier function's gradient, and the upper triangle of minus its Hessian.

    Scaling the barrier's curvature by `growth` follows the tangent of the central path.
    """
    inside, ap, min_rate, user_slope = program.inside, program.ap, program.min_rate, at.user_slope
    gradient, hessian, n = newton.gradient, newton.hessian, len(at.power)
    for i in range(n + 1):
        for k in range(i, n + 1):
            hessian[i, k] = 0.0
    gradient[n] = -sharpness
    for i in range(n):
        above, below = 1 / (at.power[i] - program.low[i]), 1 / (program.high[i] - at.power[i])
        spare = at.unspent[ap[i]]
        gradient[i] = above - below - 1 / spare
        hessian[i, i] += growth * (above * above + below * below)
        if not seeking:
            gradient[i] -= sharpness * program.price[i]
            for j in range(len(min_rate)):
                gradient[i] += sharpness * program.user_weight[j] * user_slope[j, i]
        for k in range(i, n):
            if ap[k] == ap[i]:
                hessian[i, k] += growth / (spare * spare)
        curvature = sharpness * at.rate_price[program.user[i]] * program.weight[i]
        curvature /= at.received[i] * at.received[i]
        for k in range(n):
            if inside[i, k] != 0:
                for m in range(k, n):
                    hessian[k, m] += curvature * inside[i, k] * inside[i, m]
    for j in range(len(min_rate)):
        if min_rate[j] > 0:
            user_slope[j, n] = min_rate[j]
            inverse = 1 / (at.surplus[j] * min_rate[j])
            for k in range(n + 1):
                slope = user_slope[j, k] * inverse
                gradient[k] += slope
                for m in range(k, n + 1):
                    hessian[k, m] += growth * slope * user_slope[j, m] * inverse


@kernel
def _newton_step(newton: NewtonArrays, seeking: bool) -> float:
    """Fill `step` by Gaussian elimination, and give the rise that it promises."""
    matrix, step, gradient = newton.hessian, newton.step, newton.gradient
    size = len(step) if seeking else len(step) - 1  # the second phase has no shortfall
    for i in range(len(step)):
        step[i] = gradient[i] if i < size else 0.0
    for i in range(size):
        for k in range(i + 1, size):
            factor = matrix[i, k] / matrix[i, i]
            if factor != 0:
                step[k] -= factor * step[i]
                for m in range(k, size):
                    matrix[k, m] -= factor * matrix[i, m]
    rise = 0.0
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= matrix[i, k] * step[k]
        step[i] /= matrix[i, i]
        rise += gradient[i] * step[i]
    return rise


@kernel
def _search_line(
    program: ConcaveProgram,
    at: Iterate,
    newton: NewtonArrays,
    path: BarrierPath,
    sharpness: float,
    rise: float,
) -> BarrierPath:
    """Shorten the step until its end is inside and good enough, and move there."""
    power, start, step, n = at.power, newton.start, newton.step, len(at.power)
    length = 1.0
    for i in range(n):
        start[i] = power[i]
        if step[i] != 0:
            room = (program.high[i] if step[i] > 0 else program.low[i]) - power[i]
            length = min(length, _TO_THE_EDGE * room / step[i])
    before = _barrier_function(path, sharpness)
    for _ in range(_MAX_TRIALS):
        for i in range(n):
            power[i] = start[i] + length * step[i]
        shortfall = path.shortfall + length * step[n]
        there = _path_here(program, at, path.seeking, sharpness, shortfall, rise)
        gained = _barrier_function(there, sharpness) - before
        if there.alive and (rise < _SAFE or gained > _ENOUGH_RISE * length * rise):
            return there
        length *= _SHORTER
    for i in range(n):
        power[i] = start[i]
    return _ended(path)
