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


def descend_by_adam(
    relaxation: Relaxation,
    probe: Probe,
    work: Workspace,
    question: Question,
    tuning: AdamTuning,
    may_go_on: Callable[[float], bool],
) -> Relaxed:
    """Until the question is answered, or all steps are taken."""
    point = probe.price_vector[probe.moving]
    slope, mean, square = np.zeros((3, len(point)))
    taken, mixed = np.zeros((2, *relaxation.capacity.shape))
    best, best_point = math.inf, point.copy()
    for step, length in enumerate(np.geomspace(*tuning.lengths, tuning.steps), 1):
        precision = max(relaxation.precision, tuning.host_precision * length * question.unit)
        bound = ask(relaxation._replace(precision=precision), work, probe, point, taken, slope)
        if bound < best:
            best, best_point[:] = bound, point
        mixed += max(1 / step, tuning.mixing / tuning.steps) * (taken - mixed)
        if not may_go_on(1) or best <= question.threshold:
            break
        mean += (1 - tuning.momentum) * (slope - mean)
        square += max(1 / step, 1 - tuning.memory) * (slope**2 - square)
        point -= length * question.unit * probe.scale * mean / (np.sqrt(square) + tuning.damping)
        np.maximum(point[probe.signed :], 0, out=point[probe.signed :])
    probe.price_vector[probe.moving] = best_point
    return unmixed(best, probe.price_vector, relaxation)._replace(taken=mixed)
