"""Column generation: alternates the master LP and pricing to lower the bound on one region."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rfvlc_models.decomposition.lagrangian import Multipliers, Region, upper_bound
from rfvlc_models.decomposition.master import Master, Optimum

_MAX_PENALTY = 1e8
_ROUNDS = 300
# Pricing this far from the best multipliers towards the LP's damps the swings of the latter.
_STEP = 0.6


class Relaxation(NamedTuple):
    """`bound` is proved. `optimum` is the last solution of the master, if there is one."""

    bound: float
    optimum: Optimum | None


def relax(
    master: Master,
    region: Region,
    bound: float,
    cutoff: float,
    precision: Callable[[float], float],
    guess: Multipliers | None = None,
) -> Iterator[Relaxation]:
    """Lower `bound`, yielding at least once and after each improvement.

    It ends when the bound is below `cutoff`, or when the LP shows that it will not get there
    and that it cannot fall by more than `precision(bound)`.
    """
    network = master.network
    master.restrict(region)
    efficiency = cutoff
    optimum = None if guess else _solve(master, efficiency)
    centre, centre_bound, step = guess, math.inf, 1.0
    yield Relaxation(bound, optimum)
    for _ in range(_ROUNDS):
        if optimum is None:
            multipliers, distance = centre, math.inf
        else:
            multipliers = (centre or optimum.multipliers).towards(optimum.multipliers, step)
            distance, efficiency = bound - optimum.efficiency, max(cutoff, optimum.efficiency)
            if optimum.feasible and optimum.efficiency > cutoff and distance <= precision(bound):
                return
        if multipliers is None:
            return
        scale = min(bound, max(efficiency, 1e-3 / network.circuit_power))
        finest = 0.3 * precision(scale)
        tolerance = max(finest, min(0.1 * distance, 1e-3 * scale))
        known = master.known_columns()
        value, columns = upper_bound(master.blocks, region, multipliers, known, tolerance)
        if value < centre_bound:
            centre_bound, centre = value, multipliers
        bound = min(bound, value)
        yield Relaxation(bound, optimum)
        if bound < cutoff or network.problem.seconds_left() == 0:
            return
        if optimum is not None and step == 1 and len(columns.block) == 0:
            if not optimum.feasible and master.penalty < _MAX_PENALTY:
                master.penalty *= 10
            elif abs(multipliers.efficiency - efficiency) <= finest and (
                tolerance == finest or bound - optimum.efficiency > 0.5 * distance
            ):
                return
        step = _STEP if len(columns.block) else 1.0
        master.add(columns)
        optimum = _solve(master, efficiency)
        if optimum is None:
            return
        yield Relaxation(bound, optimum)


def _solve(master: Master, efficiency: float) -> Optimum | None:
    optimum = master.solve(efficiency)
    while optimum is not None and master.tie(optimum.mixture.overdrawn_users()):
        optimum = master.solve(efficiency)
    return optimum
