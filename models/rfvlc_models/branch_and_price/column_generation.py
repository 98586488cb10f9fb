"""Column generation: alternates the master LP and pricing to lower the bound on one region."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rfvlc_models.branch_and_price.master import Master, Optimum
from rfvlc_models.proof.lagrangian import Multipliers, Region, upper_bound

_MAX_PENALTY = 1e8
_ROUNDS = 300
# Pricing only this far from the best multipliers towards the LP's damps the latter's swings.
_STEP = 0.6

Precision = Callable[[float], float]


class Relaxation(NamedTuple):
    """`bound` is proved. `optimum` is the last solution of the master, if there is one."""

    bound: float
    optimum: Optimum | None


def relax(
    master: Master,
    region: Region,
    bound: float,
    cutoff: float,
    precision: Precision,
    guess: Multipliers | None = None,
) -> Iterator[Relaxation]:
    """Lower `bound`, yielding at least once and after each step.

    It ends when the bound is below `cutoff`, or when the LP shows that it will not get there
    and that it cannot fall by more than `precision(bound)`.
    """
    master.restrict(region)
    efficiency = cutoff or master.typical_efficiency
    optimum = None if guess else _solve(master, efficiency)
    centre, centre_bound, step = guess, math.inf, 1.0
    yield Relaxation(bound, optimum)
    for _ in range(_ROUNDS):
        if optimum is None:
            multipliers, distance = centre, math.inf
        else:
            multipliers = (centre or optimum.multipliers).towards(optimum.multipliers, step)
            distance = bound - optimum.efficiency
            if optimum.feasible and optimum.efficiency > cutoff and distance <= precision(bound):
                return
            # Penalties can drive the LP's value to zero, which would leave power without a price.
            floor = 0.0 if optimum.feasible else 0.5 * master.typical_efficiency
            efficiency = max(cutoff or floor, optimum.efficiency)
        if multipliers is None:
            return
        finest = 0.3 * precision(min(bound, 2 * efficiency))
        tolerance = max(finest, 0.1 * distance if distance < math.inf else 1e-3 * efficiency)
        known = master.known_columns()
        value, columns = upper_bound(master.blocks, region, multipliers, known, tolerance)
        if value < centre_bound:
            centre_bound, centre = value, multipliers
        bound = min(bound, value)
        yield Relaxation(bound, optimum)
        if bound < cutoff or master.blocks.effort_left == 0:
            return
        if optimum is not None:
            stalled = step == 1 and len(columns.block) == 0
            near = value - optimum.efficiency < 0.003 * efficiency
            priced_in = abs(multipliers.efficiency - efficiency) <= finest
            # A finer tolerance helps only while the bound is still closing in on the LP.
            closing = tolerance > finest and bound - optimum.efficiency <= 0.5 * distance
            if not optimum.feasible and (stalled or near) and master.penalty < _MAX_PENALTY:
                master.penalty *= 5
            elif stalled and priced_in and not closing:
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
