"""Looks for the prices that give the lowest bound. Any prices give a valid one.

The method is Shor's r-algorithm. It follows a subgradient until the bound rises, and then shrinks
the space across the kink that it has passed. Plain subgradient steps stall several gaps too high,
because one user's price may matter a thousand times as much as another's.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from rfvlc_models.jit import Record, Records, fast_math_kernel, kernel, record_type
from rfvlc_models.time_sharing.lagrangian import Relaxation, Workspace, bound_at
from rfvlc_models.tuning import DescentTuning
from rfvlc_opt.support.arrays import Bools, Floats

_SETTLED = 1e-8  # of the first slope, in the shrunken space; below it, rounding takes over
_LEAST_PUSH = 1e-3
_COURSE = record_type(
    [
        ("threshold", np.float64),  # a bound at or below it ends the descent
        ("aim", np.float64),  # of the first step
        ("first_step", np.float64),  # these four are those of a DescentTuning
        ("dilation", np.float64),
        ("step_rise", np.float64),
        ("step_fall", np.float64),
        ("best", np.float64),
        ("first_slope", np.float64),
        ("length", np.float64),  # of a step
        ("steps", np.int64),
        ("steps_in_line", np.int64),
    ]
)


class Question(NamedTuple):
    """Is the sum of the utilities at most `threshold`? The first step aims `margin` below it."""

    threshold: float
    margin: float
    is_scale_free: bool  # twice the prices give twice the bound


class Relaxed(NamedTuple):
    """A bound, its prices, and a mix of relaxed choices that nearly keeps to the constraints."""

    bound: float
    prices: Floats
    taken: Floats  # [row, user]
    load: Floats  # [row, load]: how often the row had that load


class _Descent(NamedTuple):
    point: Floats  # the prices, but any may be negative
    best: Floats
    basis: Floats  # [direction, price]: the shrunken space
    direction: Floats
    slope_at_turn: Floats
    slopes: Floats  # [step, price]: of the last steps, in a ring
    taken: Floats  # [step, row, user]


def descend(
    relaxation: Relaxation,
    start: Floats,
    work: Workspace,
    question: Question,
    tuning: DescentTuning,
    may_go_on: Callable[[int], bool],
) -> Relaxed:
    """Until the question is answered or progress is too slow. `may_go_on` hears of all steps."""
    point, basis = _start(relaxation, start, question.is_scale_free)
    descent = _Descent(
        point,
        point.copy(),
        basis.copy(),
        np.zeros(len(point)),
        np.zeros(len(point)),
        np.zeros((tuning.mixed_steps, len(point))),
        np.zeros((tuning.mixed_steps, *relaxation.capacity.shape)),
    )
    threshold, best = question.threshold, math.inf
    steering = tuning.first_step, tuning.dilation, tuning.step_rise, tuning.step_fall
    course = np.array(
        [(threshold, threshold - question.margin, *steering, best, 0, 0, 0, 0)], _COURSE
    )
    for _ in range(tuning.most_windows):
        steps = _take_steps(relaxation, work, course, descent, tuning.window)
        earlier, best = best, float(course["best"][0])
        is_slow = earlier - best < tuning.least_progress * (best - threshold)
        if not may_go_on(steps) or steps < tuning.window or best <= threshold or is_slow:
            break
    if best <= threshold:  # nothing will be split
        return unmixed(best, descent.best, relaxation.is_open)
    return _mixed(best, descent, basis, int(course["steps"][0]))


def unmixed(bound: float, prices: Floats, is_open: Bools) -> Relaxed:
    """With no user's choice known."""
    rows, users = is_open.shape
    return Relaxed(bound, prices, np.zeros((rows, users)), np.zeros((rows, users + 1)))


def _start(relaxation: Relaxation, prices: Floats, is_scale_free: bool) -> tuple[Floats, Floats]:
    """The first point, and the directions in which it may move."""
    users, hosts = len(relaxation.users), relaxation.no_host + 1
    scale = np.zeros(len(prices))
    scale[:users] = relaxation.is_open[:hosts].sum(axis=0) > 1  # or the price changes nothing
    # A top-up's time is shared by about half the users, and any user may be idle.
    scale[users + hosts :], scale[-1] = users / 2, (relaxation.most_idle > 0) / users
    point, basis = prices.copy(), np.diag(np.sqrt(scale))
    if is_scale_free:  # prices of 0 would be lowest, so their total is held
        sign = np.where(np.arange(len(point)) < users, -1.0, 1.0) * (scale > 0)
        point = np.maximum(sign * point, 0)
        point = sign * (point if point.any() else 1.0)
        point *= users / (sign @ point or 1.0)
        total = basis @ sign
        basis -= np.outer(total, total @ basis) / (total @ total or 1.0)
    return point, basis


def _mixed(bound: float, descent: _Descent, basis: Floats, steps: int) -> Relaxed:
    """The mix of the last choices whose slopes come nearest to cancelling."""
    slopes, taken = descent.slopes[:steps], descent.taken[:steps]
    rows, users = taken.shape[1:]
    may_be_slack = (descent.best == 0) & (np.arange(len(basis)) >= users)
    broken = basis @ np.where(may_be_slack, np.minimum(slopes, 0), slopes).T
    weight = np.ones(len(slopes))
    with suppress(RuntimeError):  # it has not converged, and the plain mean will do
        weight, _ = nnls(np.vstack([broken, weight]), np.append(np.zeros(len(broken)), 1.0))
    taken, weight = taken[weight > 0], weight[weight > 0] / weight.sum()
    load = np.zeros((rows, users + 1))
    loads = np.minimum(np.rint(taken.sum(axis=2)).astype(np.int64), users)
    np.add.at(load, (np.arange(rows), loads), weight[:, None])
    return Relaxed(bound, descent.best, np.einsum("s,sru->ru", weight, taken), load)


@kernel
def _take_steps(
    relaxation: Relaxation, work: Workspace, courses: Records, descent: _Descent, steps: int
) -> int:
    """Says how many it took."""
    course, point, users = courses[0], descent.point, len(relaxation.users)
    prices, mirrored = np.zeros(len(point)), np.zeros(len(point))
    for step in range(1, steps + 1):
        for i in range(len(point)):  # only a user's price may be negative
            prices[i] = point[i] if i < users else max(point[i], 0.0)
        place = course.steps % len(descent.slopes)
        slope = descent.slopes[place]
        bound = bound_at(relaxation, prices, work, descent.taken[place], slope)
        course.steps += 1
        if bound < course.best:
            course.best = bound
            for i in range(len(point)):
                descent.best[i] = prices[i]
        if bound <= course.threshold:
            return step
        for i in range(len(point)):  # below 0 stands a mirror, which sends a price back
            mirrored[i] = slope[i] if prices[i] == point[i] else -max(abs(slope[i]), _LEAST_PUSH)
        if not _move(course, descent, mirrored, bound):
            return step
    return steps


@fast_math_kernel
def _move(course: Record, descent: _Descent, slope: Floats, bound: float) -> bool:
    """On along the line while the bound falls, or else along a new one. False if none is left."""
    basis, direction, count = descent.basis, descent.direction, len(slope)
    if _dot(direction, slope) > 0:
        course.length *= course.step_rise if course.steps_in_line > 1 else 1.0
    else:
        if course.steps > 1:
            course.length *= course.step_fall if course.steps_in_line == 1 else 1.0
            for i in range(count):
                descent.slope_at_turn[i] -= slope[i]
            _shrink(basis, descent.slope_at_turn, course.dilation, direction)
        size = _through(basis, slope, direction)
        if course.steps == 1:
            course.first_slope = size
        if size <= _SETTLED * course.first_slope:
            return False
        if course.steps == 1:
            course.length = course.first_step * (bound - course.aim) / size
        for i in range(count):
            direction[i] /= size
            descent.slope_at_turn[i] = slope[i]
        course.steps_in_line = 0
    course.steps_in_line += 1
    for i in range(count):
        descent.point[i] -= course.length * direction[i]
    return True


@fast_math_kernel
def _shrink(basis: Floats, across: Floats, dilation: float, back: Floats) -> None:
    size = _through(basis, across, back)
    for row in range(len(basis) if size > 0 else 0):
        part = (1 - 1 / dilation) * _dot(basis[row], across) / size**2
        for i in range(len(back)):
            basis[row, i] -= part * back[i]


@fast_math_kernel
def _through(basis: Floats, vector: Floats, back: Floats) -> float:
    """The length of `vector` in the shrunken space. `back` gets its image there, as prices."""
    size = 0.0
    for i in range(len(back)):
        back[i] = 0.0
    for row in range(len(basis)):
        part = _dot(basis[row], vector)
        size += part**2
        for i in range(len(back)):
            back[i] += part * basis[row, i]
    return math.sqrt(size)


@fast_math_kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total
