"""Chooses where the knots of a lattice lie. Any choice gives a valid bound."""

import math

import numpy as np

from rfvlc_models.proof.lattice import Candidates
from rfvlc_opt.support.arrays import Floats

FINEST_STEP, _COARSEST_STEP = 0.12, 0.8  # between the logarithms of knots where rates are high
_FAINT_STEP = 2.5  # where they are low, and errors with them
_MAX_KNOTS = 96
_MAX_ENTRIES = 2e7  # in a lattice's tables: 160 MB


def step_for(error: float, heights: float) -> float:
    """Rounding adds about height · step² / 4 for each busy link. `heights` is their sum."""
    return math.sqrt(4 * error / heights) if heights > 0 else _COARSEST_STEP


def steps_for(candidates: Candidates, step: float, known: Floats) -> tuple[Floats, Floats]:
    """The steps of powers and of sensitivities. `known` [ap] are the best powers found."""
    step = min(max(step, FINEST_STEP), _COARSEST_STEP)
    while True:
        steps = _power_steps(candidates, step, known), _sensitivity_steps(candidates, step)
        if np.count_nonzero(steps[1]) * sum(steps[0].shape) < _MAX_ENTRIES or step > _FAINT_STEP:
            return steps
        step *= 1.3


def _widened(step: float, snr: Floats) -> Floats:
    """The step at this SNR. A faint link's error is in proportion to its SNR."""
    return np.minimum(step * np.sqrt(1 + 1.5 / np.maximum(snr, 1e-300)), _FAINT_STEP)


def _power_steps(candidates: Candidates, step: float, known: Floats) -> Floats:
    """From each AP's highest power down to one at which no link carries anything to speak of."""
    gain = np.zeros(len(known))
    np.maximum.at(gain, candidates.ap, candidates.gain)
    power = candidates.high
    steps: list[Floats] = []
    faintest = 0.15 * step**2 * np.minimum(1, 0.1 * (gain * power).max())
    while (going := (gain * power > faintest) & (power > candidates.low)).any():
        # Far below its highest power, a link is seldom the best. The known one is an exception.
        unlikely = np.sqrt(np.maximum(1e-3 * candidates.high / np.maximum(power, 1e-300), 1))
        unlikely[(known / 8 < power) & (power < known * 30)] = 1
        width = np.minimum(_widened(step, gain * power) * unlikely, _FAINT_STEP)
        steps.append(going * (width if len(steps) < _MAX_KNOTS else _FAINT_STEP))
        power = power * np.exp(-steps[-1])
    return np.array(steps).reshape(-1, len(known)).T


def _sensitivity_steps(candidates: Candidates, step: float) -> Floats:
    """From each candidate's highest sensitivity down to one that makes little difference."""
    signal = candidates.gain * candidates.high[candidates.ap]
    sensitivity = signal / (1 + signal)
    steps: list[np.ndarray] = []
    # Below the last knot noise is free. That gives away s · noise, or about 2 √(s · signal).
    loudest = 1 + candidates.heard @ candidates.high
    lowest = np.maximum(
        step**2 * sensitivity / loudest, 0.01 * step**4 * sensitivity / (1 + signal)
    )
    while (going := sensitivity > lowest).any():
        width = _widened(step, sensitivity * signal)
        steps.append(going * (width if len(steps) < _MAX_KNOTS else _FAINT_STEP))
        sensitivity = sensitivity * np.exp(-steps[-1])
    return np.array(steps).reshape(len(steps), len(signal)).T
