"""Looks for the prices that give the lowest bound. Any prices give a valid one.

The steps are Polyak's, deflected as by Camerini, Fratta and Maffioli.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records, kernel, record_type
from rfvlc_models.time_sharing.lagrangian import Relaxation, Workspace, bound_at
from rfvlc_models.tuning import DescentTuning
from rfvlc_opt.support.arrays import Floats

_DEFLECTION, _SHORTENING = 1.5, 0.6
_COURSE = record_type(
    [
        ("threshold", np.float64),  # a bound at or below it ends the descent
        ("aim", np.float64),
        ("is_scale_free", np.bool_),  # twice the prices give twice the bound
        ("patience", np.int64),
        ("best", np.float64),
        ("length", np.float64),  # of a step, relative to Polyak's
        ("stalled", np.int64),  # steps since the last lower bound
    ]
)
_BEST, _POINT, _DIRECTION, _SLOPE, _SCALE = range(5)  # the rows of a table of vectors


class Relaxed(NamedTuple):
    """A bound, its prices, and the mean of the last relaxed choices."""

    bound: float
    prices: Floats
    taken: Floats  # [row, user]
    load: Floats  # [row, load]: how often the host had that load


class Question(NamedTuple):
    """Is the sum of the utilities at most `threshold`? Steps aim `margin` below it."""

    threshold: float
    margin: float
    is_scale_free: bool


def descend(
    relaxation: Relaxation,
    start: Floats,
    work: Workspace,
    question: Question,
    tuning: DescentTuning,
    may_go_on: Callable[[int], bool],
) -> Relaxed:
    """Until the question is answered or progress is too slow. `may_go_on` hears of all steps."""
    rows, users = relaxation.capacity.shape
    vectors = np.zeros((5, len(start)))
    vectors[_BEST] = vectors[_POINT] = start
    # A top-up's time is shared by about half the users, and any user may be idle.
    vectors[_SCALE, :users], vectors[_SCALE, users:], vectors[_SCALE, -1] = 1, users / 2, 1 / users
    vectors[_SCALE, :users] *= relaxation.is_open[: relaxation.no_host + 1].sum(axis=0) > 1
    threshold, margin, is_scale_free = question
    course = np.array(
        [(threshold, threshold - margin, is_scale_free, tuning.patience, math.inf, 1.0, 0)], _COURSE
    )
    taken, load = np.zeros((rows, users)), np.zeros((rows, users + 1))
    best = math.inf
    for _ in range(tuning.most_windows):
        taken *= tuning.memory
        load *= tuning.memory
        steps = _take_steps(relaxation, work, course, vectors, tuning.window, taken, load)
        earlier, best = best, float(course["best"][0])
        is_slow = earlier - best < tuning.least_progress * (best - threshold)
        if not may_go_on(steps) or steps < tuning.window or best <= threshold or is_slow:
            break
    total = load[0].sum() or 1.0
    return Relaxed(best, vectors[_BEST], taken / total, load / total)


@kernel
def _take_steps(
    relaxation: Relaxation,
    work: Workspace,
    courses: Records,
    vectors: Floats,
    steps: int,
    sum_taken: Floats,
    sum_load: Floats,
) -> int:
    """Says how many it took. The relaxed choices are added to the two sums."""
    course, (rows, users) = courses[0], relaxation.capacity.shape
    point, taken = vectors[_POINT], np.zeros((rows, users))
    for step in range(1, steps + 1):
        if course.is_scale_free:
            _normalise(point, vectors[_SCALE], users)
        bound = bound_at(relaxation, point, work, taken, vectors[_SLOPE])
        course.stalled += 1
        if bound < course.best:
            course.best, course.stalled = bound, 0
            for i in range(len(point)):
                vectors[_BEST, i] = point[i]
        if course.stalled > course.patience:
            course.length, course.stalled = _SHORTENING * course.length, 0
        if bound <= course.threshold:
            return step
        has_moved = _move(vectors, users, course.length * (bound - course.aim))
        # A choice that breaks no priced constraint shows that these prices are the best.
        weight = 1.0 if has_moved else 1e6
        for row in range(rows):
            load = 0.0
            for user in range(users):
                load += taken[row, user]
                sum_taken[row, user] += weight * taken[row, user]
            sum_load[row, min(int(load + 0.5), users)] += weight
        if not has_moved:
            return step
    return steps


@kernel
def _move(vectors: Floats, users: int, fall: float) -> bool:
    """As far as would lower the bound by `fall`. Only a user's price may be negative."""
    point, direction = vectors[_POINT], vectors[_DIRECTION]
    slope, scale = vectors[_SLOPE], vectors[_SCALE]
    along = before = 0.0
    for i in range(len(point)):
        if i >= users and point[i] == 0 and slope[i] > 0:
            slope[i] = direction[i] = 0.0
        along += slope[i] * direction[i] * scale[i]
        before += direction[i] ** 2 * scale[i]
    kept, norm = -_DEFLECTION * along / before if along < 0 else 0.0, 0.0
    for i in range(len(point)):
        direction[i] = slope[i] + kept * direction[i]
        norm += direction[i] ** 2 * scale[i]
    if norm < 1e-20:
        return False
    for i in range(len(point)):
        point[i] -= fall / norm * direction[i] * scale[i]
        point[i] = point[i] if i < users else max(point[i], 0.0)
    return True


@kernel
def _normalise(point: Floats, scale: Floats, users: int) -> None:
    """To a mean size of 1. The price of a user who has one host left changes nothing."""
    size = 0.0
    for i in range(len(point)):
        point[i] = point[i] if scale[i] > 0 else 0.0
        size += abs(point[i])
    for i in range(len(point)):
        point[i] *= users / size if size > 0 else 1.0
