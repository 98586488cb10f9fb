"""The upper bound on one box of powers and candidate links, and what follows from it.

docs/bounds.md derives the bound. Here a box is also shrunk, and its worst error traced.
"""

import math
from typing import NamedTuple

from rfvlc_models.flat.problem import OFF
from rfvlc_models.jit import inner_kernel
from rfvlc_opt.support.arrays import Floats, Ints

# Columns of the table of candidates. From NOISE on they are rewritten for each box.
WEIGHT, GAIN, PRICE, FEE, BONUS, NEED, NOISE, SLOPE, WORTH, OFFSET, VALUE = range(11)
# Columns of the table of APs.
LOW, HIGH, HARM, BEST, POWER, RATE, ERROR, REACH, NEW_LOW, NEW_HIGH, LIMIT, LIFTED = range(12)
AP, USER, LINK = range(3)


class Box(NamedTuple):
    """Working memory for one block. `alive` lists the candidates left in the present box."""

    data: Floats  # [candidate, WEIGHT...]
    names: Ints  # [candidate, AP USER LINK]
    heard: Floats  # [candidate, ap], zero for its own
    aps: Floats  # [ap, LOW...]
    chosen: Ints  # [ap]: a candidate, or OFF
    slopes: Floats  # [victim, ap]
    alive: Ints


@inner_kernel
def power_for_need(data: Floats, c: int) -> float:
    """For each unit of noise."""
    return math.expm1(min(data[c, NEED] / data[c, WEIGHT], 600.0)) / data[c, GAIN]


@inner_kernel
def linearise(data: Floats, c: int, low: float, high: float, loudest: float, harm: float) -> None:
    """Bound min(rate, need) by θ·rate + (1 − θ)·need. Any θ in [0, 1] is valid; pick a good one."""
    weight, bonus, need, theta = data[c, WEIGHT], data[c, BONUS], data[c, NEED], 0.0
    if bonus > 0:
        reach = power_for_need(data, c)
        if reach * data[c, NOISE] >= high:
            theta = 1.0
        elif reach * loudest > low:
            level = (data[c, PRICE] + harm) * data[c, NOISE] * (reach + 1 / data[c, GAIN])
            theta = min(max((level / weight - 1) / bonus, 0.0), 1.0)
    data[c, WORTH] = weight * (1 + theta * bonus)
    data[c, OFFSET] = (1 - theta) * bonus * need - data[c, FEE]


@inner_kernel
def peak(data: Floats, c: int, low: float, high: float, harm: float) -> float:
    cost = data[c, PRICE] + harm
    if cost <= 0:
        return high
    return min(max(data[c, WORTH] / cost - data[c, NOISE] / data[c, GAIN], low), high)


@inner_kernel
def relaxed(data: Floats, c: int, power: float, low: float, harm: float) -> float:
    """One AP's term of the separable bound. It is concave in `power`."""
    gained = data[c, WORTH] * math.log1p(data[c, GAIN] * power / data[c, NOISE])
    return gained + data[c, OFFSET] - data[c, PRICE] * power - harm * (power - low)


@inner_kernel
def bound_box(box: Box, size: int, count: int) -> float:
    """The separable bound on the box. Its maximiser is left in `chosen` and POWER."""
    data, aps, slopes = box.data, box.aps, box.slopes
    for a in range(size):
        for b in range(size):
            slopes[a, b] = math.inf
        box.chosen[a], aps[a, POWER] = OFF, 0.0
        aps[a, BEST] = 0.0 if aps[a, LOW] == 0 else -math.inf
    for c in box.alive[:count]:
        a, quietest, spread = box.names[c, AP], 1.0, 0.0
        for b in range(size):
            quietest += box.heard[c, b] * aps[b, LOW]
            spread += box.heard[c, b] * (aps[b, HIGH] - aps[b, LOW])
        data[c, NOISE] = quietest
        linearise(data, c, aps[a, LOW], aps[a, HIGH], quietest + spread, aps[a, HARM])
        slope = data[c, SLOPE] = _chord(data, c, aps[a, LOW], spread)
        for b in range(size):
            slopes[a, b] = min(slopes[a, b], slope * box.heard[c, b])
    for b in range(size):
        aps[b, HARM] = 0.0
        for a in range(size):
            if slopes[a, b] < math.inf:
                aps[b, HARM] += slopes[a, b]
    for c in box.alive[:count]:
        a = box.names[c, AP]
        power = peak(data, c, aps[a, LOW], aps[a, HIGH], aps[a, HARM])
        data[c, VALUE] = relaxed(data, c, power, aps[a, LOW], aps[a, HARM])
        if data[c, VALUE] > aps[a, BEST]:
            box.chosen[a], aps[a, POWER], aps[a, BEST] = c, power, data[c, VALUE]
    total = 0.0
    for a in range(size):
        total += aps[a, BEST]
    return total


@inner_kernel
def _chord(data: Floats, c: int, power: float, spread: float) -> float:
    """The mean worth lost for each unit of noise, as noise grows by `spread`."""
    if power == 0 or spread <= 0:
        return 0.0
    noise, signal = data[c, NOISE], data[c, GAIN] * power
    return data[c, WORTH] * math.log1p(signal / noise * spread / (noise + spread + signal)) / spread


@inner_kernel
def shrink(box: Box, size: int, count: int, slack: float) -> tuple[int, float]:
    """Cut off the links and powers that lower the bound by `slack` or more.

    Returns the links left, and the smallest share of its range that any power keeps.
    """
    data, aps, kept = box.data, box.aps, 0
    for a in range(size):
        idle = aps[a, LOW] == 0 and aps[a, BEST] < slack
        aps[a, NEW_LOW], aps[a, NEW_HIGH] = 0.0 if idle else aps[a, HIGH], aps[a, LOW]
    for c in box.alive[:count]:
        a = box.names[c, AP]
        low, high, harm, floor = aps[a, LOW], aps[a, HIGH], aps[a, HARM], aps[a, BEST] - slack
        if data[c, VALUE] < floor:
            continue
        box.alive[kept] = c
        kept += 1
        # A concave function lies below its tangents, so Newton's steps from outside never cut
        # too much. The term is concave in the power, and in the log of (power + shift) too.
        shift, cost = data[c, NOISE] / data[c, GAIN], data[c, PRICE] + harm
        if aps[a, NEW_LOW] > low:
            missing = floor - relaxed(data, c, low, low, harm)
            slope = data[c, WORTH] - cost * (low + shift)
            step = (low + shift) * math.expm1(missing / slope) if missing > 0 and slope > 0 else 0.0
            aps[a, NEW_LOW] = min(aps[a, NEW_LOW], low + step)
        if aps[a, NEW_HIGH] < high:
            missing = floor - relaxed(data, c, high, low, harm)
            slope = cost - data[c, WORTH] / (high + shift)
            step = missing / slope if missing > 0 and slope > 0 else 0.0
            aps[a, NEW_HIGH] = max(aps[a, NEW_HIGH], high - step)
    share = 1.0
    for a in range(size):
        low, high = min(aps[a, NEW_LOW], aps[a, POWER]), max(aps[a, NEW_HIGH], aps[a, POWER])
        if aps[a, HIGH] > aps[a, LOW]:
            share = min(share, (high - low) / (aps[a, HIGH] - aps[a, LOW]))
        aps[a, LOW], aps[a, HIGH] = low, high
    return kept, share


@inner_kernel
def blame(box: Box, size: int) -> tuple[int, bool]:
    """The AP to branch on, and whether on its user (True) or on its power."""
    data, aps = box.data, box.aps
    user_ap, user_error = OFF, 0.0
    for a in range(size):
        aps[a, ERROR], aps[a, REACH] = 0.0, 0.0
    for a in range(size):
        c = box.chosen[a]
        if c == OFF:
            continue
        added = spread = common = 0.0
        for b in range(size):
            added += box.heard[c, b] * (aps[b, POWER] - aps[b, LOW])
            common += box.slopes[a, b] * (aps[b, POWER] - aps[b, LOW])
            spread += box.heard[c, b] * (aps[b, HIGH] - aps[b, LOW])
            aps[b, REACH] = max(aps[b, REACH], box.heard[c, b] / data[c, NOISE])
        aps[a, REACH] = max(aps[a, REACH], data[c, GAIN] / (data[c, NOISE] + spread))
        # The bound's error at this link, split by what would remove it.
        lost = _chord(data, c, aps[a, POWER], added) * added
        along_chord = _chord(data, c, aps[a, POWER], spread) * added
        rate = aps[a, RATE]
        kink = (data[c, WORTH] / data[c, WEIGHT] - 1) * rate + data[c, OFFSET] + data[c, FEE]
        kink = max(kink - data[c, BONUS] * min(rate, data[c, NEED]), 0.0)
        if data[c, WORTH] > data[c, WEIGHT]:  # a miss of the need costs only what mending it would
            kink = min(kink, data[c, WORTH] / data[c, WEIGHT] * abs(rate - data[c, NEED]))
        mixed = along_chord - data[c, SLOPE] * added
        # The error at the kink goes to whichever range moves the SINR more.
        own_range = (aps[a, HIGH] - aps[a, LOW]) / (aps[a, HIGH] + 1e-300)
        own_kink = kink if own_range > spread / (data[c, NOISE] + spread) else 0.0
        aps[a, ERROR] += mixed + own_kink
        for b in range(size if spread > 0 else 0):
            share = box.heard[c, b] * (aps[b, HIGH] - aps[b, LOW]) / spread
            aps[b, ERROR] += share * (lost - along_chord + kink - own_kink + 0.5 * mixed)
        if data[c, SLOPE] * added - common > user_error:
            user_ap, user_error = a, data[c, SLOPE] * added - common
    power_ap, power_error = OFF, 0.0
    for a in range(size):
        if aps[a, ERROR] > power_error and aps[a, HIGH] - aps[a, LOW] > 1e-12 * aps[a, HIGH]:
            power_ap, power_error = a, aps[a, ERROR]
    if user_ap != OFF and (power_ap == OFF or user_error >= power_error):
        return user_ap, True
    return power_ap, False
