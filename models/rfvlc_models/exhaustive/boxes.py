"""One box of powers: the true rates, and concave rates that lie above or below them."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.exhaustive.concave import maximise
from rfvlc_models.exhaustive.program import ConcaveProgram
from rfvlc_models.jit import kernel
from rfvlc_opt.support.arrays import Floats, Ints

_MOST_SWEEPS = 20  # over the links, to raise the floors; stopping early only leaves them lower
_CLEAR_RISE = 1.01  # of some floor, for another sweep
_ROUNDED_DOWN = 1 - 1e-8  # a minimum rate, so that rounding cannot raise a floor too far
_HIGHEST_FLOOR = 0.9999  # of the box's top, which leaves the barrier method an interior
_LEAST_SPREAD = 1e-9  # of the interference within a box, over its floor, for a split to matter


class PowerRanges(NamedTuple):
    """A box: a range of power for each link, in watts."""

    low: Floats
    high: Floats


class LinkArrays(NamedTuple):
    """A link's true rate is weight·ln(1 + direct·p / (1 + cross·p))."""

    weight: Floats  # [link]
    direct: Floats  # [link]
    cross: Floats  # [link, link]
    user: Ints  # [link]
    ap: Ints  # [link]
    amplifier_slope: Floats  # [link]
    user_weight: Floats  # [user]


class Requirements(NamedTuple):
    min_rate: Floats  # [user]
    budget: Floats  # [ap]


@kernel
def raise_floors(links: LinkArrays, min_rate: Floats, low: Floats, high: Floats) -> bool:
    """Raise `low` to what the minimum rates demand. False if that is more than `high`."""
    weight, direct, cross, user = links.weight, links.direct, links.cross, links.user
    n = len(low)
    floor, most = np.empty(n), np.empty(n)
    for _ in range(_MOST_SWEEPS):
        for i in range(n):
            floor[i] = 1.0
            for k in range(n):
                floor[i] += cross[i, k] * low[k]
            most[i] = weight[i] * math.log1p(direct[i] * high[i] / floor[i])
        moved = False
        for i in range(n):
            rate = min_rate[user[i]] * _ROUNDED_DOWN
            for k in range(n):
                if k != i and user[k] == user[i]:
                    rate -= most[k]
            if rate > most[i]:
                return False
            least = math.expm1(rate / weight[i]) * floor[i] / direct[i]
            least = min(least, _HIGHEST_FLOOR * high[i])
            moved = moved or least > _CLEAR_RISE * low[i]
            low[i] = max(low[i], least)
        if not moved:
            break
    return True


@kernel
def solve_box(
    links: LinkArrays,
    required: Requirements,
    accepted: Requirements,
    box: PowerRanges,
    fitted: PowerRanges,
    price: Floats,
    cutoff: float,
    tolerance: float,
    power: Floats,
    ap_price: Floats,
) -> tuple[float, tuple[float, float, bool, int, float]]:
    """Fit concave rates over `fitted`, maximise them in `box`, and examine the point.

    Fills `power` and `ap_price`, and gives the bound and what `_examine` finds. The three steps
    are one kernel because passing a program from Python to each would slow the search.
    """
    n = len(price)
    program = ConcaveProgram(
        weight=links.weight,
        inside=np.empty((n, n)),
        outside=np.empty((n, n)),
        offset=np.empty(n),
        user=links.user,
        ap=links.ap,
        price=price,
        low=box.low,
        high=box.high,
        min_rate=required.min_rate,
        user_weight=links.user_weight,
        budget=required.budget,
    )
    _fit_stand_in(program, links, fitted.low, fitted.high)
    bound = maximise(program, cutoff, tolerance, power, ap_price)
    return bound, _examine(program, links, accepted, power)


@kernel
def _fit_stand_in(program: ConcaveProgram, links: LinkArrays, low: Floats, high: Floats) -> None:
    """Fill in concave rates, from ln(1 + I + S) − ln(1 + I) with the last term made linear.

    Its chord over the box gives rates above the true ones; so does holding I at its least, and
    each link takes the one that errs less. Where the box is a point, the chord is the tangent,
    and the rates lie below the true ones everywhere.
    """
    weight, direct, cross = links.weight, links.direct, links.cross
    inside, outside, offset = program.inside, program.outside, program.offset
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
    program: ConcaveProgram, links: LinkArrays, required: Requirements, power: Floats
) -> tuple[float, float, bool, int, float]:
    """The true weighted rate, what the amplifiers draw, whether `required` is met, and a split.

    The split is a link, or −1, and a power.
    """
    direct, cross, min_rate, budget = links.direct, links.cross, required.min_rate, required.budget
    weight, user, low, high = program.weight, program.user, program.low, program.high
    inside, outside, offset = program.inside, program.outside, program.offset
    user_weight = program.user_weight
    n = len(power)
    error, missing, total = np.empty(n), np.empty(len(min_rate)), 0.0
    for j in range(len(min_rate)):
        missing[j] = min_rate[j]
    spent, all_rates, amplifiers_w = np.zeros(len(budget)), 0.0, 0.0
    for i in range(n):
        interference, snr, linear = 0.0, 0.0, offset[i]
        for k in range(n):
            interference += cross[i, k] * power[k]
            snr += inside[i, k] * power[k]
            linear += outside[i, k] * power[k]
        rate = weight[i] * math.log1p(direct[i] * power[i] / (1 + interference))
        error[i] = weight[i] * (math.log1p(snr) - linear) - rate
        missing[user[i]] -= rate
        spent[program.ap[i]] += power[i]
        total += user_weight[user[i]] * rate
        all_rates += rate
        amplifiers_w += links.amplifier_slope[i] * power[i]
    feasible, worst, split, at = True, 0.0, -1, 0.0
    for i in range(n):
        short = missing[user[i]] > 0
        feasible = feasible and not short and spent[program.ap[i]] <= budget[program.ap[i]]
        # An error matters by its user's weight, and far more where it hides that a user is short.
        stake = user_weight[user[i]] + (max(total, all_rates) / min_rate[user[i]] if short else 0.0)
        blame = error[i] * stake
        floor, widest, loudest = 1.0, 0.0, 0
        for k in range(n):
            floor += cross[i, k] * low[k]
            if cross[i, k] * (high[k] - low[k]) > widest:
                widest, loudest = cross[i, k] * (high[k] - low[k]), k
        if blame > worst and widest > _LEAST_SPREAD * floor:
            # Halve the interference in decibels.
            share = 1 / (1 + math.sqrt(1 + widest / floor))
            worst, split, at = blame, loudest, low[loudest] + share * (high[loudest] - low[loudest])
    return total, amplifiers_w, feasible, split, at
