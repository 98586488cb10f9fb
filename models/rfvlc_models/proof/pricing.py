"""The best use of one subchannel by a few interfering APs, at given prices, solved globally.

A link is worth `rate + bonus · min(rate, need) − price · power − fee`. Branch and bound runs
over boxes of powers and sets of candidate links.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, Radio
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_models.proof.box import (
    AP,
    BONUS,
    FEE,
    GAIN,
    HARM,
    HIGH,
    LIFTED,
    LIMIT,
    LINK,
    LOW,
    NEED,
    NOISE,
    POWER,
    PRICE,
    RATE,
    REACH,
    USER,
    WEIGHT,
    WORTH,
    Box,
    blame,
    bound_box,
    linearise,
    peak,
    power_for_need,
    relaxed,
    shrink,
)
from rfvlc_opt.support.arrays import Floats, Ints

_DEPTH = 400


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
    box = Box(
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
def _gather(radio: Radio, prices: Prices, members: Ints, size: int, q: int, box: Box) -> int:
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
            linearise(data, count, low, high, 1.0, 0.0)
            power = peak(data, count, low, high, 0.0)
            if low == 0 and relaxed(data, count, power, low, 0.0) <= 0:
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
def _noise(box: Box, size: int, c: int, powers: int) -> float:
    noise = 1.0
    for b in range(size):
        noise += box.heard[c, b] * box.aps[b, powers]
    return noise


@inner_kernel
def _record(box: Box, size: int, powers: int, known: Floats, index: int, found: Columns) -> None:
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
def _lift(box: Box, size: int) -> bool:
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
                power = power_for_need(data, c) * _noise(box, size, c, LIFTED)
                aps[a, LIFTED], lifted = min(max(power, aps[a, LOW]), aps[a, LIMIT]), True
    return lifted


@inner_kernel
def _twice_served(box: Box, size: int) -> int:
    """An AP whose chosen user is another's too, or OFF."""
    for a in range(size):
        for b in range(a):
            c, other = box.chosen[a], box.chosen[b]
            if c != OFF and other != OFF and box.names[c, USER] == box.names[other, USER]:
                return a
    return OFF


@inner_kernel
def _search(
    box: Box,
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
        bound = bound_box(box, size, count)
        clash = _twice_served(box, size)
        if bound > known[index] and clash == OFF:
            if _lift(box, size):
                _record(box, size, LIFTED, known, index, found)
            _record(box, size, POWER, known, index, found)  # last: `blame` reads its rates
        enough, ap, on_user = known[index] + tolerance, OFF, False
        if bound > enough and waiting < _DEPTH:
            ap, on_user = blame(box, size) if clash == OFF else (clash, True)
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
        count, share = shrink(box, size, count, bound - enough)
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
