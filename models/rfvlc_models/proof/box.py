"""The bound on one box of a block: a range for each AP's power, and a set of candidate links."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF
from rfvlc_models.jit import Record, Records, inlined_kernel, record_type
from rfvlc_opt.support.arrays import Floats, Ints

CANDIDATE = record_type(
    [
        ("ap", np.int64),  # its place in the block
        ("user", np.int64),
        ("link_copy", np.int64),
        ("weight", float),  # rate = weight · ln(1 + gain · p / noise)
        ("gain", float),
        ("rate_price", float),  # these five give its profit, as in `Prices`
        ("capped_rate_price", float),
        ("min_rate", float),
        ("power_price", float),
        ("fixed_cost", float),
        # From here on, `bound_box` writes them anew for each box.
        ("noise", float),  # the least in the box
        ("log_weight", float),  # profit ≤ log_weight · ln(1 + SINR) + offset − power_price · p
        ("offset", float),
        ("slope", float),  # the least profit that each further unit of noise takes
        ("best", float),  # the most of `term` over the AP's range
    ]
)
AP = record_type(
    [
        ("low", float),  # the range of its power
        ("high", float),
        # From here on, `bound_box` writes them anew for each box.
        ("interference_price", float),  # the least that others lose for each watt above `low`
        ("best", float),  # the most of any candidate's term, or 0 for staying idle
        ("chosen", np.int64),  # the candidate that gives it, or OFF
        ("power", float),  # and at what power
    ]
)
STATE = record_type(
    [
        ("block", np.int64),
        ("ap_count", np.int64),  # in the block
        ("living", np.int64),  # candidates in the box
        ("bound", float),  # on the box
        ("waiting", np.int64),  # boxes on the stack
        ("set_aside", float),  # the highest bound of anything that was cut off or closed
    ]
)
_LARGEST_EXPONENT = 600.0  # keeps exp finite; such a rate is out of reach anyway


class Box(NamedTuple):
    state: Records  # [1]
    aps: Records
    candidates: Records
    alive: Ints  # the first `living` entries are the candidates in the box
    cross_gain: Floats  # [candidate, ap]: noise for each watt, 0 from its own AP
    victim_price: Floats  # [victim, ap]: the victim's part of the AP's interference price


@inlined_kernel
def power_for_min_rate(candidate: Record) -> float:
    """For each unit of noise."""
    return (
        math.expm1(min(candidate.min_rate / candidate.weight, _LARGEST_EXPONENT)) / candidate.gain
    )


@inlined_kernel
def linearise(candidate: Record, ap: Record, loudest: float) -> None:
    """Bound min(rate, min_rate) by θ·rate + (1 − θ)·min_rate. Any θ in [0, 1] is valid.

    The best θ puts the peak of the term at the minimum rate. To guess it, the AP's interference
    price in the box before is good enough.
    """
    theta = 0.0
    if candidate.capped_rate_price > 0:
        per_noise = power_for_min_rate(candidate)
        if per_noise * candidate.noise >= ap.high:
            theta = 1.0
        elif per_noise * loudest > ap.low:
            cost = candidate.power_price + ap.interference_price
            level = cost * candidate.noise * (per_noise + 1 / candidate.gain)
            theta = (level / candidate.weight - candidate.rate_price) / candidate.capped_rate_price
            theta = min(theta, 1.0) if theta > 0 else 0.0
    capped = candidate.capped_rate_price
    candidate.log_weight = candidate.weight * (candidate.rate_price + theta * capped)
    candidate.offset = (1 - theta) * capped * candidate.min_rate - candidate.fixed_cost


@inlined_kernel
def term(candidate: Record, ap: Record, power: float) -> float:
    """One AP's part of the bound. It is concave in `power`."""
    gained = candidate.log_weight * math.log1p(candidate.gain * power / candidate.noise)
    lost_by_others = ap.interference_price * (power - ap.low)
    return gained + candidate.offset - candidate.power_price * power - lost_by_others


@inlined_kernel
def peak(candidate: Record, ap: Record) -> float:
    """The power in the AP's range at which `term` is highest: the water-filling formula."""
    cost = candidate.power_price + ap.interference_price
    if cost <= 0:
        return ap.high if candidate.log_weight > 0 else ap.low
    return min(max(candidate.log_weight / cost - candidate.noise / candidate.gain, ap.low), ap.high)


@inlined_kernel
def chord(candidate: Record, power: float, spread: float) -> float:
    """The mean profit lost for each unit of noise, as the noise grows by `spread`."""
    if power == 0 or spread <= 0:
        return 0.0
    noise, signal = candidate.noise, candidate.gain * power
    lost = math.log1p(signal / noise * spread / (noise + spread + signal))
    return candidate.log_weight * lost / spread


@inlined_kernel
def bound_box(box: Box) -> None:
    """Bound the box by a sum of one term for each AP."""
    state, aps, candidates = box.state[0], box.aps, box.candidates
    _charge_for_interference(box)
    for a in range(state.ap_count):
        ap = aps[a]
        ap.chosen, ap.power, ap.best = OFF, 0.0, 0.0 if ap.low == 0 else -math.inf
    for i in range(state.living):
        candidate = candidates[box.alive[i]]
        ap = aps[candidate.ap]
        power = peak(candidate, ap)
        candidate.best = term(candidate, ap, power)
        if math.isnan(candidate.best):  # an overflow must not pass for a poor candidate
            candidate.best = math.inf
        if candidate.best > ap.best:
            ap.chosen, ap.power, ap.best = box.alive[i], power, candidate.best
    total = 0.0
    for a in range(state.ap_count):
        total += aps[a].best
    state.bound = math.inf if math.isnan(total) else total


@inlined_kernel
def _charge_for_interference(box: Box) -> None:
    """A rate is convex in the noise, so it lies below its chord, which is least steep at `low`."""
    state, aps, cross_gain, victim_price = box.state[0], box.aps, box.cross_gain, box.victim_price
    for a in range(state.ap_count):
        for b in range(state.ap_count):
            victim_price[a, b] = math.inf
    for i in range(state.living):
        c = box.alive[i]
        candidate, noise, spread = box.candidates[c], 1.0, 0.0
        a = candidate.ap
        for b in range(state.ap_count):
            noise += cross_gain[c, b] * aps[b].low
            spread += cross_gain[c, b] * (aps[b].high - aps[b].low)
        candidate.noise = noise
        linearise(candidate, aps[a], noise + spread)
        slope = candidate.slope = chord(candidate, aps[a].low, spread)
        # Whichever candidate the victim takes, it loses at least the least of these.
        for b in range(state.ap_count):
            victim_price[a, b] = min(victim_price[a, b], slope * cross_gain[c, b])
    for b in range(state.ap_count):
        interference_price = 0.0
        for a in range(state.ap_count):
            if victim_price[a, b] < math.inf:
                interference_price += victim_price[a, b]
        aps[b].interference_price = interference_price


@inlined_kernel
def range_above(candidate: Record, ap: Record, cutoff: float) -> tuple[float, float]:
    """A range outside which the candidate's term is below `cutoff`.

    A concave function lies below its tangents, so a Newton step from outside never cuts too much.
    The term is concave in the power, and in the logarithm of (power + shift) too.
    """
    low, high = ap.low, ap.high
    shift, cost = candidate.noise / candidate.gain, candidate.power_price + ap.interference_price
    missing, rise = cutoff - term(candidate, ap, low), candidate.log_weight - cost * (low + shift)
    if missing > 0 and rise > 0:
        low += (low + shift) * math.expm1(missing / rise)
    missing, fall = cutoff - term(candidate, ap, high), cost - candidate.log_weight / (high + shift)
    if missing > 0 and fall > 0:
        high -= missing / fall
    return low, high
