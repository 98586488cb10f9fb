"""The best use of one subchannel by a few interfering APs, at given prices, solved globally.

A link is worth `rate + bonus · min(rate, need) − price · power − fee`. Branch and bound runs
over boxes of powers and sets of candidate links. docs/bounds.md derives the bound on a box.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.decomposition.network import OFF, Radio
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_opt.arrays import Floats, Ints

_DEPTH = 400
# Columns of the table of candidates. From NOISE on they are rewritten for each box.
WEIGHT, GAIN, PRICE, FEE, BONUS, NEED, NOISE, SLOPE, WORTH, OFFSET, VALUE = range(11)
# Columns of the table of APs.
LOW, HIGH, HARM, BEST, POWER, RATE, ERROR, REACH, NEW_LOW, NEW_HIGH, LIMIT, LIFTED = range(12)
AP, USER, LINK = range(3)


class Prices(NamedTuple):
    power: Floats  # [pair], for each watt
    fee: Floats  # [link], for holding it; infinite where it is forbidden
    bonus: Floats  # [user], for each unit of rate up to its need
    need: Floats  # [user]
    low: Floats  # [ap, subchannel], limits on the power
    high: Floats


class Columns(NamedTuple):
    """Ways to use a block, which is one subchannel of one cluster: [column, member of cluster]."""

    block: Ints  # [column]: cluster * subchannels + subchannel
    link: Ints
    power: Floats
    rate: Floats

    def select(self, which: np.ndarray | slice) -> "Columns":
        return Columns._make(array[which] for array in self)


class _Box(NamedTuple):
    """Working memory for one block. `alive` lists the candidates left in the present box."""

    data: Floats  # [candidate, WEIGHT...]
    names: Ints  # [candidate, AP USER LINK]
    heard: Floats  # [candidate, ap], zero for its own
    aps: Floats  # [ap, LOW...]
    chosen: Ints  # [ap]: a candidate, or OFF
    slopes: Floats  # [victim, ap]
    alive: Ints


@kernel
def price_blocks(
    radio: Radio,
    prices: Prices,
    clusters: Ints,
    known: Floats,
    tolerance: float,
    patience: int,
    found: Columns,
    bound: Floats,
) -> int:
    """For each of `found.block`, an upper bound on its worth, and a column that beats `known`.

    A bound is within `tolerance` of the best worth, which doubles after every `patience` boxes.
    `known` is raised where a better column is stored in `found`. Returns the boxes explored.
    """
    width, subchannels = clusters.shape[1], prices.low.shape[1]
    most = width * len(prices.need)
    box = _Box(
        np.empty((most, 11)),
        np.empty((most, 3), np.int64),
        np.empty((most, width)),
        np.empty((width, 12)),
        np.empty(width, np.int64),
        np.empty((width, width)),
        np.empty(most, np.int64),
    )
    waiting_aps = np.empty((_DEPTH, width, 3))
    waiting_alive = np.empty((_DEPTH, most + 1), np.int64)
    boxes = 0
    for index in range(len(found.block)):
        cluster, q = divmod(found.block[index], subchannels)
        size = 0
        while size < width and clusters[cluster, size] != OFF:
            size += 1
        count = _gather(radio, prices, clusters[cluster], size, q, box)
        bound[index], explored = _search(
            box, size, count, known, index, tolerance, patience, found, waiting_aps, waiting_alive
        )
        boxes += explored
    return boxes


@inner_kernel
def _gather(radio: Radio, prices: Prices, members: Ints, size: int, q: int, box: _Box) -> int:
    """Load the first box: links that can beat an idle slot, and powers that can be best."""
    data, count = box.data, 0
    for a in range(size):
        ap = members[a]
        low, high, useful = prices.low[ap, q], prices.high[ap, q], 0.0
        for link in range(radio.first_link[ap, q], radio.first_link[ap, q + 1]):
            if prices.fee[link] == math.inf:
                continue
            user, price = radio.user[link], prices.power[radio.pair[link]]
            weight, gain, bonus = radio.weight[link], radio.gain[link], prices.bonus[user]
            data[count, WEIGHT], data[count, GAIN], data[count, PRICE] = weight, gain, price
            data[count, FEE], data[count, BONUS] = prices.fee[link], bonus
            data[count, NEED], data[count, NOISE] = prices.need[user], 1.0
            _linearise(data, count, low, high, 1.0, 0.0)
            power = _peak(data, count, low, high, 0.0)
            if low == 0 and _relaxed(data, count, power, low, 0.0) <= 0:
                continue
            box.names[count, AP], box.names[count, USER], box.names[count, LINK] = a, user, link
            for b in range(size):
                box.heard[count, b] = 0.0 if b == a else radio.heard[radio.row[link] + members[b]]
            # Past this power the link loses by more, whatever the noise, and so do all others.
            useful = max(useful, weight * (1 + bonus) / price - 1 / gain if price > 0 else high)
            box.alive[count] = count
            count += 1
        box.aps[a, LOW], box.aps[a, HIGH], box.aps[a, HARM] = low, max(low, min(high, useful)), 0.0
        box.aps[a, LIMIT] = high
    return count


@inner_kernel
def _power_for_need(data: Floats, c: int) -> float:
    """For each unit of noise."""
    return math.expm1(min(data[c, NEED] / data[c, WEIGHT], 600.0)) / data[c, GAIN]


@inner_kernel
def _linearise(data: Floats, c: int, low: float, high: float, loudest: float, harm: float) -> None:
    """Bound min(rate, need) by θ·rate + (1 − θ)·need. Any θ in [0, 1] is valid; pick a good one."""
    weight, bonus, need, theta = data[c, WEIGHT], data[c, BONUS], data[c, NEED], 0.0
    if bonus > 0:
        reach = _power_for_need(data, c)
        if reach * data[c, NOISE] >= high:
            theta = 1.0
        elif reach * loudest > low:
            level = (data[c, PRICE] + harm) * data[c, NOISE] * (reach + 1 / data[c, GAIN])
            theta = min(max((level / weight - 1) / bonus, 0.0), 1.0)
    data[c, WORTH] = weight * (1 + theta * bonus)
    data[c, OFFSET] = (1 - theta) * bonus * need - data[c, FEE]


@inner_kernel
def _peak(data: Floats, c: int, low: float, high: float, harm: float) -> float:
    cost = data[c, PRICE] + harm
    if cost <= 0:
        return high
    return min(max(data[c, WORTH] / cost - data[c, NOISE] / data[c, GAIN], low), high)


@inner_kernel
def _relaxed(data: Floats, c: int, power: float, low: float, harm: float) -> float:
    """One AP's term of the separable bound. It is concave in `power`."""
    gained = data[c, WORTH] * math.log1p(data[c, GAIN] * power / data[c, NOISE])
    return gained + data[c, OFFSET] - data[c, PRICE] * power - harm * (power - low)


@inner_kernel
def _bound(box: _Box, size: int, count: int) -> float:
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
        _linearise(data, c, aps[a, LOW], aps[a, HIGH], quietest + spread, aps[a, HARM])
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
        power = _peak(data, c, aps[a, LOW], aps[a, HIGH], aps[a, HARM])
        data[c, VALUE] = _relaxed(data, c, power, aps[a, LOW], aps[a, HARM])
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
def _noise(box: _Box, size: int, c: int, powers: int) -> float:
    noise = 1.0
    for b in range(size):
        noise += box.heard[c, b] * box.aps[b, powers]
    return noise


@inner_kernel
def _record(box: _Box, size: int, powers: int, known: Floats, index: int, found: Columns) -> None:
    """Store the chosen links, at the powers in that field, if they are the best so far."""
    data, aps, worth = box.data, box.aps, 0.0
    for a in range(size):
        c = box.chosen[a]
        aps[a, RATE] = 0.0
        if c != OFF:
            sinr = data[c, GAIN] * aps[a, powers] / _noise(box, size, c, powers)
            rate = aps[a, RATE] = data[c, WEIGHT] * math.log1p(sinr)
            worth += rate + data[c, BONUS] * min(rate, data[c, NEED])
            worth -= data[c, PRICE] * aps[a, powers] + data[c, FEE]
    if worth > known[index]:
        known[index] = worth
        for a in range(size):
            c = box.chosen[a]
            found.link[index, a] = OFF if c == OFF else box.names[c, LINK]
            found.power[index, a], found.rate[index, a] = aps[a, powers], aps[a, RATE]


@inner_kernel
def _lift(box: _Box, size: int) -> bool:
    """Fill LIFTED: links that aim at their need get the power for it, under the true noise."""
    data, aps, lifted = box.data, box.aps, False
    for a in range(size):
        aps[a, LIFTED] = aps[a, POWER]
    for _ in range(4):
        for a in range(size):
            c = box.chosen[a]
            if c != OFF and data[c, WEIGHT] < data[c, WORTH] < data[c, WEIGHT] * (
                1 + data[c, BONUS]
            ):
                power = _power_for_need(data, c) * _noise(box, size, c, LIFTED)
                aps[a, LIFTED], lifted = min(max(power, aps[a, LOW]), aps[a, LIMIT]), True
    return lifted


@inner_kernel
def _twice_served(box: _Box, size: int) -> int:
    """An AP whose chosen user is another's too, or OFF."""
    for a in range(size):
        for b in range(a):
            c, other = box.chosen[a], box.chosen[b]
            if c != OFF and other != OFF and box.names[c, USER] == box.names[other, USER]:
                return a
    return OFF


@inner_kernel
def _shrink(box: _Box, size: int, count: int, slack: float) -> tuple[int, float]:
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
            missing = floor - _relaxed(data, c, low, low, harm)
            slope = data[c, WORTH] - cost * (low + shift)
            step = (low + shift) * math.expm1(missing / slope) if missing > 0 and slope > 0 else 0.0
            aps[a, NEW_LOW] = min(aps[a, NEW_LOW], low + step)
        if aps[a, NEW_HIGH] < high:
            missing = floor - _relaxed(data, c, high, low, harm)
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
def _blame(box: _Box, size: int) -> tuple[int, bool]:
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


@inner_kernel
def _search(
    box: _Box,
    size: int,
    count: int,
    known: Floats,
    index: int,
    tolerance: float,
    patience: int,
    found: Columns,
    waiting_aps: Floats,
    waiting_alive: Ints,
) -> tuple[float, int]:
    """Depth-first branch and bound from the loaded box. Returns the bound and the boxes seen."""
    aps, alive, names = box.aps, box.alive, box.names
    discarded, waiting, explored = -math.inf, 0, 0  # the highest bound of anything cut off
    while True:
        explored += 1
        if explored % patience == 0:
            tolerance *= 2
        bound = _bound(box, size, count)
        clash = _twice_served(box, size)
        if bound > known[index] and clash == OFF:
            if _lift(box, size):
                _record(box, size, LIFTED, known, index, found)
            _record(box, size, POWER, known, index, found)  # last: `_blame` reads its rates
        enough, ap, on_user = known[index] + tolerance, OFF, False
        if bound > enough and waiting < _DEPTH:
            ap, on_user = _blame(box, size) if clash == OFF else (clash, True)
        if ap == OFF:
            discarded = max(discarded, bound)
            if waiting == 0:
                return max(discarded, known[index]), explored
            waiting -= 1
            count = waiting_alive[waiting, -1]
            for i in range(count):
                alive[i] = waiting_alive[waiting, i]
            for a in range(size):
                for field in range(3):
                    aps[a, field] = waiting_aps[waiting, a, field]
            continue
        discarded = max(discarded, enough)
        before = count
        count, share = _shrink(box, size, count, bound - enough)
        if share < 0.7 or count < 0.7 * before:
            continue
        # The child that holds the maximiser goes on; the other one waits.
        for a in range(size):
            for field in range(3):
                waiting_aps[waiting, a, field] = aps[a, field]
        stays, waits, chosen = 0, 0, box.chosen[ap]
        for c in alive[:count]:
            if not on_user or c != chosen:
                waiting_alive[waiting, waits] = c
                waits += 1
            rival = on_user and (names[c, AP] == ap or names[c, USER] == names[chosen, USER])
            if c == chosen or not rival:
                alive[stays] = c
                stays += 1
        count, waiting_alive[waiting, -1] = stays, waits
        if not on_user:
            cut = _middle(aps[ap, LOW], aps[ap, HIGH], aps[ap, REACH])
            if aps[ap, POWER] > cut:
                aps[ap, LOW] = waiting_aps[waiting, ap, HIGH] = cut
            else:
                aps[ap, HIGH] = waiting_aps[waiting, ap, LOW] = cut
        waiting += 1


@inner_kernel
def _middle(low: float, high: float, reach: float) -> float:
    """The middle of the range on the scale ln(1 + reach · power), on which rates change."""
    ratio = math.sqrt((1 + reach * high) / (1 + reach * low))
    return low + (high - low) * max(1 / (1 + ratio), 0.01)
