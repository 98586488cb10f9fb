"""Looks for the prices of a long trace, which are too many for the r-algorithm's square matrix.

The method is Adam (Kingma and Ba, 2015), with steps that shrink. Each price moves by a running mean
of its slope, divided by the slope's usual size. So a step costs as much as the bound itself.
"""

import math
from collections.abc import Callable

import numpy as np

from rfvlc_models.time_sharing.probe import Probe, Question, Relaxed, ask, unmixed
from rfvlc_models.time_sharing.relaxation import Relaxation, Workspace
from rfvlc_models.tuning import AdamTuning
from rfvlc_opt.support.arrays import Floats


class Adam:
    """`point` holds the moving prices of a probe. Its `slope` is filled in before each move."""

    def __init__(self, probe: Probe, point: Floats, tuning: AdamTuning) -> None:
        self.point, self._probe, self._tuning = point.copy(), probe, tuning
        self.slope, self._mean, self._square = np.zeros((3, len(point)))
        self._moves = 0

    def move(self, length: float) -> None:
        tuning, signed = self._tuning, self._probe.signed
        self._moves += 1
        self._mean += (1 - tuning.momentum) * (self.slope - self._mean)
        self._square += max(1 / self._moves, 1 - tuning.memory) * (self.slope**2 - self._square)
        usual_size = np.sqrt(self._square) + tuning.damping
        self.point -= length * self._probe.scale * self._mean / usual_size
        np.maximum(self.point[signed:], 0, out=self.point[signed:])


def descend_by_adam(
    relaxation: Relaxation,
    probe: Probe,
    work: Workspace,
    question: Question,
    tuning: AdamTuning,
    may_go_on: Callable[[float], bool],
) -> Relaxed:
    """Until the question is answered, or all steps are taken."""
    adam = Adam(probe, probe.price_vector[probe.moving], tuning)
    point, slope = adam.point, adam.slope
    taken, mixed = np.zeros((2, *relaxation.capacity.shape))
    best, best_point, best_precision = math.inf, point.copy(), relaxation.precision
    for step, length in enumerate(np.geomspace(*tuning.lengths, tuning.steps), 1):
        precision = max(relaxation.precision, tuning.host_precision * length * question.unit)
        bound = ask(relaxation._replace(precision=precision), work, probe, point, taken, slope)
        if bound < best:
            best, best_point[:], best_precision = bound, point, precision
        mixed += max(1 / step, tuning.mixing / tuning.steps) * (taken - mixed)
        if not may_go_on(1) or best <= question.threshold:
            break
        adam.move(length * question.unit)
    probe.price_vector[probe.moving] = best_point
    relaxed = unmixed(best, probe.price_vector, relaxation)
    return relaxed._replace(taken=mixed, precision=best_precision)
