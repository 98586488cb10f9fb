"""One box of powers: the true rates, and concave rates that lie above or below them."""

import math

import numpy as np

from rfvlc_models.exhaustive.concave import maximise
from rfvlc_models.exhaustive.program import Program
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_opt.support.arrays import Floats, Ints


@kernel
def raise_floors(
    weight: Floats, direct: Floats, cross: Floats, user: Ints, need: Floats, low: Floats,
    high: Floats,
) -> bool:  # fmt: skip
    """Raise `low` to what the minimum rates demand. False if that is more than `high`."""
    n = len(low)
    floor, most = np.empty(n), np.empty(n)
    for _ in range(20):
        for i in range(n):
            floor[i] = 1.0
            for k in range(n):
                floor[i] += cross[i, k] * low[k]
            most[i] = weight[i] * math.log1p(direct[i] * high[i] / floor[i])
        moved = False
        for i in range(n):
            rate = need[user[i]] * (1 - 1e-8)
            for k in range(n):
                if k != i and user[k] == user[i]:
                    rate -= most[k]
            if rate > most[i]:
                return False
            least = min(math.expm1(rate / weight[i]) * floor[i] / direct[i], 0.9999 * high[i])
            moved = moved or least > 1.01 * low[i]
            low[i] = max(low[i], least)
        if not moved:
            break
    return True


@inner_kernel
def _stand_in(program: Program, direct: Floats, cross: Floats, low: Floats, high: Floats) -> None:
    """Fill in concave rates, from ln(1 + I + S) − ln(1 + I) with the last term made linear.

    Its chord over the box gives rates above the true ones; so does holding I at its least, and
    each link takes the one that errs less. Where the box is a point, the chord is the tangent,
    and the rates lie below the true ones everywhere.
    """
    weight, inside, outside, offset = (
        program.weight,
        program.inside,
        program.outside,
        program.offset,
    )
    for i in range(len(weight)):
        least, spread = 0.0, 0.0
        for k in range(len(weight)):
            least += cross[i, k] * low[k]
            spread += cross[i, k] * (high[k] - low[k])
        ratio = spread / (1 + least)
        flattening = math.log1p(ratio) / ratio if ratio > 0 else 1.0
        snr = direct[i] * high[i] / (1 + least)
        chord_error = flattening - 1 - math.log(flattening)
        held = ratio > 0 and math.log1p(snr) - math.log1p(snr / (1 + ratio)) < chord_error
        slope = flattening / (1 + least)
        for k in range(len(weight)):
            inside[i, k] = 0.0 if held else cross[i, k]
            outside[i, k] = slope * inside[i, k]
        inside[i, i] = direct[i] / (1 + least) if held else direct[i]
        offset[i] = 0.0 if held else math.log1p(least) - slope * least


@kernel
def _examine(
    program: Program, direct: Floats, cross: Floats, need: Floats, budget: Floats, power: Floats
) -> tuple[float, bool, int, float]:
    """The worth of the true rates, whether `need` and `budget` are met, and where to split.

    The split is a link, or −1, and a power.
    """
    weight, user, low, high = program.weight, program.user, program.low, program.high
    inside, outside, offset, worth = program.inside, program.outside, program.offset, program.worth
    n = len(power)
    error, missing, total = np.empty(n), np.empty(len(need)), 0.0
    for j in range(len(need)):
        missing[j] = need[j]
    spent, all_rates = np.zeros(len(budget)), 0.0
    for i in range(n):
        interference, heard, linear = 0.0, 0.0, offset[i]
        for k in range(n):
            interference += cross[i, k] * power[k]
            heard += inside[i, k] * power[k]
            linear += outside[i, k] * power[k]
        rate = weight[i] * math.log1p(direct[i] * power[i] / (1 + interference))
        error[i] = weight[i] * (math.log1p(heard) - linear) - rate
        missing[user[i]] -= rate
        spent[program.ap[i]] += power[i]
        total += worth[user[i]] * rate
        all_rates += rate
    feasible, worst, split, at = True, 0.0, -1, 0.0
    for i in range(n):
        short = missing[user[i]] > 0
        feasible = feasible and not short and spent[program.ap[i]] <= budget[program.ap[i]]
        # An error matters by the rate's worth, and far more where it hides that a user is short.
        stake = worth[user[i]] + (max(total, all_rates) / need[user[i]] if short else 0.0)
        blame = error[i] * stake
        floor, widest, loudest = 1.0, 0.0, 0
        for k in range(n):
            floor += cross[i, k] * low[k]
            if cross[i, k] * (high[k] - low[k]) > widest:
                widest, loudest = cross[i, k] * (high[k] - low[k]), k
        if blame > worst and widest > 1e-9 * floor:
            # Halve the interference in decibels.
            share = 1 / (1 + math.sqrt(1 + widest / floor))
            worst, split, at = blame, loudest, low[loudest] + share * (high[loudest] - low[loudest])
    return total, feasible, split, at


@kernel
def solve_box(
    weight: Floats, direct: Floats, cross: Floats, user: Ints, ap: Ints, worth: Floats,
    slope: Floats, fitted_low: Floats, fitted_high: Floats, low: Floats, high: Floats,
    need: Floats, budget: Floats, accepted_need: Floats, accepted_budget: Floats, price: Floats,
    cutoff: float, tolerance: float, power: Floats, ap_price: Floats,
) -> tuple[float, float, float, bool, int, float]:  # fmt: skip
    """Fit the stand-in, maximise it and examine the point. Python passes arrays the fastest."""
    n = len(power)
    program = Program(
        weight=weight,
        inside=np.empty((n, n)),
        outside=np.empty((n, n)),
        offset=np.empty(n),
        user=user,
        ap=ap,
        price=price,
        low=low,
        high=high,
        need=need,
        worth=worth,
        budget=budget,
    )
    _stand_in(program, direct, cross, fitted_low, fitted_high)
    bound = maximise(program, cutoff, tolerance, power, ap_price)
    worth_bps, feasible, split, at = _examine(
        program, direct, cross, accepted_need, accepted_budget, power
    )
    amplifiers_w = 0.0
    for i in range(n):
        amplifiers_w += slope[i] * power[i]
    return bound, worth_bps, amplifiers_w, feasible and bound > -math.inf, split, at
