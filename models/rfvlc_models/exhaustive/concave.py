"""Maximises a concave stand-in for the rates of a few links, with a bound that needs no trust.

A barrier method finds the point. The bound is the Lagrangian's tangent plane, maximised over the
box and the budgets: it holds at any point and any multipliers, however badly the method converged.
So a proof rests on `_proved_bound`, `_best_move` and `measure` alone; `barrier.py` only steers.
"""

import math

import numpy as np

from rfvlc_models.exhaustive import barrier
from rfvlc_models.exhaustive.program import ConcaveProgram, Iterate
from rfvlc_models.jit import inlined_kernel, kernel
from rfvlc_opt.support.arrays import Floats

_ROUNDING = 1e-13  # of the terms summed into a bound, added to it
_MOST_NATS = 100.0  # no logarithm of a received power is larger
_MAX_STEPS = 100  # in each phase
_FINEST_SHORTFALL = 1e-10  # to which the first phase works
_CLEAR = 0.2  # a bound this near its point, next to their distance from the cutoff, is enough


@kernel
def maximise(
    program: ConcaveProgram, cutoff: float, tolerance: float, power: Floats, ap_price: Floats
) -> float:
    """An upper bound on the program's optimum; −∞ if no powers meet its constraints.

    The work ends once the bound is within `tolerance` of the optimum, or it is clear on which side
    of `cutoff` the optimum lies. Fills `power` with the last point, and `ap_price` with the
    multiplier of each AP's budget there.
    """
    links, users, aps = len(power), len(program.min_rate), len(program.budget)
    at = Iterate(
        power=power,
        received=np.empty(links),
        user_rate=np.empty(users),
        unspent=np.empty(aps),
        surplus=np.empty(users),
        rate_price=np.empty(users),
        user_slope=np.empty((users, links + 1)),
        slope=np.empty(links),
        ap_price=ap_price,
    )
    newton = barrier.NewtonArrays(
        start=np.empty(links),
        gradient=np.empty(links + 1),
        hessian=np.empty((links + 1, links + 1)),
        step=np.empty(links + 1),
    )
    if not barrier.start_inside(program, at):
        return -math.inf

    # The first phase lowers the largest relative shortfall from a minimum rate to 0.
    shortfall = barrier.largest_shortfall(program, at)
    if shortfall >= 0:
        path = barrier.path_to_the_min_rates(program, at, shortfall)
        for _ in range(_MAX_STEPS):
            if not path.alive:
                return math.inf  # it failed, which proves nothing
            if path.shortfall < 0:
                break
            if _proved_bound(program, at, path) < 0:
                return -math.inf
            path = barrier.advance(program, at, newton, path, _FINEST_SHORTFALL)
        else:
            return math.inf

    # The second starts from a point that meets the minimum rates, and keeps the least bound found.
    path, bound = barrier.path_to_the_optimum(program, at), math.inf
    for _ in range(_MAX_STEPS):
        if not path.alive:
            break
        proved = _proved_bound(program, at, path)
        if proved < bound:  # never true of NaN
            bound = proved
        clear = cutoff > -math.inf and bound - path.value < _CLEAR * (path.value - cutoff)
        if bound <= cutoff or bound - path.value <= tolerance or clear:
            break
        path = barrier.advance(program, at, newton, path, tolerance)
    return bound


@kernel
def _proved_bound(program: ConcaveProgram, at: Iterate, path: barrier.BarrierPath) -> float:
    """The most that the Lagrangian's tangent plane at this point reaches in the box and budgets.

    The first phase leaves the objective out, so a negative bound says that no powers meet the
    minimum rates. Fills the prices and slopes of `at`.
    """
    inside, outside = program.inside, program.outside
    min_rate, high = program.min_rate, program.high
    rate_price, user_slope, slope = at.rate_price, at.user_slope, at.slope
    links = len(slope)
    lagrangian = 0.0 if path.seeking else path.value
    for j in range(len(min_rate)):
        rate_price[j] = 0.0 if path.seeking else program.user_weight[j]
        if min_rate[j] > 0:
            multiplier = 1 / (path.sharpness * at.surplus[j] * min_rate[j])  # any above 0 is valid
            rate_price[j] += multiplier
            lagrangian += multiplier * (at.user_rate[j] - min_rate[j])
        for k in range(links):
            user_slope[j, k] = 0.0
    terms = 0.0  # the sizes of all that is summed, which limit the rounding error
    for i in range(links):
        slope[i] = 0.0 if path.seeking else -program.price[i]
        terms += abs(slope[i]) * high[i]
    for i in range(links):
        j, weight, received = program.user[i], program.weight[i], at.received[i]
        magnitude = abs(program.offset[i]) + min(received - 1, _MOST_NATS)
        for k in range(links):
            derivative = weight * (inside[i, k] / received - outside[i, k])
            user_slope[j, k] += derivative
            slope[k] += rate_price[j] * derivative
            magnitude += (inside[i, k] / received + outside[i, k]) * high[k]
        terms += rate_price[j] * weight * magnitude
    return lagrangian + _best_move(program, at) + _ROUNDING * terms


@inlined_kernel
def _best_move(program: ConcaveProgram, at: Iterate) -> float:
    """The most that slope·(p − power) reaches in the box and budgets, by its dual `ap_price`."""
    ap, low, high, slope, power = program.ap, program.low, program.high, at.slope, at.power
    total = 0.0
    for a in range(len(at.unspent)):
        least = math.inf
        for candidate in range(-1, len(power)):  # the best price is 0 or one of the slopes
            if candidate >= 0 and not (ap[candidate] == a and slope[candidate] > 0):
                continue
            price = slope[candidate] if candidate >= 0 else 0.0
            gain = price * at.unspent[a]
            for i in range(len(power)):
                if ap[i] == a:
                    net = slope[i] - price
                    gain += net * ((high[i] if net > 0 else low[i]) - power[i])
            if gain < least:
                least, at.ap_price[a] = gain, price
        total += least
    return total
