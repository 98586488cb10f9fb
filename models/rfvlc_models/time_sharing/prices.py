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
from rfvlc_models.time_sharing.adam import descend_by_adam
from rfvlc_models.time_sharing.probe import Probe, Question, Relaxed, ask, probe_for, unmixed
from rfvlc_models.time_sharing.relaxation import Relaxation, Workspace
from rfvlc_models.tuning import DescentTuning
from rfvlc_opt.support.arrays import Floats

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


class _Descent(NamedTuple):
    """All of the moving prices alone."""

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
    may_go_on: Callable[[float], bool],
) -> Relaxed:
    """Until the question is answered or progress is too slow. `may_go_on` hears of all steps."""
    probe = probe_for(relaxation, start)
    if has_too_many(probe, tuning):
        return descend_by_adam(relaxation, probe, work, question, tuning.adam, may_go_on)
    point, basis = _start(probe, question.is_scale_free)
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
    cost = 1.0  # of a step, where that of the bound alone is 1
    if len(probe.prices.of_time) > 1:
        cost += tuning.dense_cost * basis.size / max(relaxation.is_open.sum(), 1)
    for _ in range(tuning.most_windows):
        steps = _take_steps(relaxation, work, course, probe, descent, tuning.window)
        earlier, best = best, float(course["best"][0])
        is_slow = earlier - best < tuning.least_progress * (best - threshold)
        if not may_go_on(cost * steps) or steps < tuning.window or best <= threshold or is_slow:
            break
    prices = probe.price_vector
    prices[probe.moving] = descent.best
    if best <= threshold:  # nothing will be split
        return unmixed(best, prices, relaxation)
    weight = _mix(probe, descent, basis, int(course["steps"][0]))
    taken, weight = descent.taken[: len(weight)][weight > 0], weight[weight > 0]
    mixed = unmixed(best, prices, relaxation)
    steps, rows, loads = mixed.load.shape
    load = np.rint(taken.reshape(len(taken), rows, steps, -1).sum(axis=3)).astype(np.int64)
    where = np.arange(steps), np.arange(rows)[:, None], np.minimum(load, loads - 1)
    np.add.at(mixed.load, where, weight[:, None, None])
    return mixed._replace(taken=np.einsum("s,sru->ru", weight, taken))


def has_too_many(probe: Probe, tuning: DescentTuning) -> bool:
    """Whether it is a trace with more prices than suit the r-algorithm."""
    return len(probe.prices.of_time) > 1 and len(probe.moving) > tuning.most_dense_prices


def _start(probe: Probe, is_scale_free: bool) -> tuple[Floats, Floats]:
    """The first point, and the directions in which it may move."""
    point, basis = probe.price_vector[probe.moving], np.diag(np.sqrt(probe.scale))
    if is_scale_free:  # prices of 0 would be lowest, so the total of those on supplies is held
        users, times = probe.prices.of_user.size, probe.prices.of_time.size
        sign = np.where(probe.moving < users, -1.0, 1.0) * (probe.moving < users + times)
        if not (sign * point > 0).any():
            point = sign.copy()
        point[sign * point < 0] = 0
        point *= users / (sign @ point or 1.0)
        total = basis @ sign
        basis -= np.outer(total, total @ basis) / (total @ total or 1.0)
    return point, basis


def _mix(probe: Probe, descent: _Descent, basis: Floats, steps: int) -> Floats:
    """The weights of the last choices with which their slopes come nearest to cancelling."""
    slopes = descent.slopes[:steps]
    may_be_slack = (descent.best == 0) & (np.arange(len(basis)) >= probe.signed)
    broken = basis @ np.where(may_be_slack, np.minimum(slopes, 0), slopes).T
    weight = np.ones(len(slopes))
    with suppress(RuntimeError):  # it has not converged, and the plain mean will do
        weight, _ = nnls(np.vstack([broken, weight]), np.append(np.zeros(len(broken)), 1.0))
    return weight / weight.sum()


@kernel
def _take_steps(
    relaxation: Relaxation,
    work: Workspace,
    courses: Records,
    probe: Probe,
    descent: _Descent,
    steps: int,
) -> int:
    """Says how many it took."""
    course, point = courses[0], descent.point
    mirrored = np.zeros(len(point))
    for step in range(1, steps + 1):
        place = course.steps % len(descent.slopes)
        slope = descent.slopes[place]
        bound = ask(relaxation, work, probe, point, descent.taken[place], slope)
        course.steps += 1
        if bound < course.best:
            course.best = bound
            for i in range(len(point)):
                descent.best[i] = probe.price_vector[probe.moving[i]]
        if bound <= course.threshold:
            return step
        for i in range(len(point)):  # below 0 stands a mirror, which sends a price back
            is_inside = i < probe.signed or point[i] >= 0
            mirrored[i] = slope[i] if is_inside else -max(abs(slope[i]), _LEAST_PUSH)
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
