"""A block of few APs: boxes. Many are bounded at once, so arrays begin with the axis [box].

Every box is bounded. If the certificate has a step for it, the box then *shrinks* to the part
that may pass the step's cutoff, and may be split. Without a step it is done with.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.hints import Hints, indices, numbers, require
from rfvlc_opt.checker.ofdma.blocks import Blocks, ratio, water_level
from rfvlc_opt.support.arrays import Floats, Ints

ONLY_SHRINK, ON_POWER, ON_CANDIDATE = SPLITS = range(3)
_NONE = -1
_AT_ONCE = 200_000  # cross gains, which then stay in the processor's cache
_OUT_OF_REACH_W = 1e200  # in place of an infinite power, where it only chooses θ


class Boxes(NamedTuple):
    subchannel: Ints
    origin: Ints  # the subchannel for a block's first box, else subchannels + 2 · step + half
    bound: Floats  # that of the box which it came from
    low: Floats  # [box, place]
    high: Floats
    interference_price: Floats  # [box, place]: in the box before; it only chooses θ
    alive: Ints  # [box, place, few]: candidates, or _NONE

    def at(self, which: np.ndarray | slice) -> "Boxes":
        return Boxes._make(column[which] for column in self)


class Terms(NamedTuple):
    """[box, place, few]. The profit in a box is at most the sum of one term for each AP."""

    per_nat: Floats
    noise_over_gain: Floats
    price: Floats
    offset: Floats

    def value(self, power: Floats) -> Floats:
        nats = np.log1p(power / self.noise_over_gain)
        return self.per_nat * nats - self.price * power + self.offset


def bounds_by_boxes(blocks: Blocks, hints: Hints) -> Floats:
    """[subchannel]"""
    subchannels, split = len(blocks.low), indices(hints, "split", len(SPLITS))
    subject, steps = indices(hints, "subject"), len(split)
    cutoff, cut = numbers(hints, "cutoff", steps, least=NOTHING), numbers(hints, "cut", steps)
    origin = indices(hints, "origin", subchannels + 2 * steps)
    require(len(origin) == len(subject) == steps, "boxes: its lists differ in length")
    step_of = np.full(subchannels + 2 * steps, _NONE)  # so no step is taken twice
    step_of[origin] = np.arange(steps)
    cutoff = np.append(cutoff, np.inf)  # that of _NONE

    highest, waiting = np.full(subchannels, NOTHING), [_first_boxes(blocks)]
    while waiting:
        boxes = waiting.pop()
        if boxes.alive.size * boxes.low.shape[1] > _AT_ONCE and len(boxes.low) > 1:
            waiting += [boxes.at(half) for half in np.array_split(np.arange(len(boxes.low)), 2)]
            continue
        terms, boxes = _terms(blocks, boxes)
        low, high = boxes.low[..., None], boxes.high[..., None]
        peak = np.clip(water_level(terms.per_nat, terms.price, terms.noise_over_gain), low, high)
        of_candidate = np.where(boxes.alive != _NONE, terms.value(peak), NOTHING)
        of_idling = np.where(boxes.low == 0, 0, NOTHING)
        of_ap = np.maximum(of_candidate.max(axis=2, initial=NOTHING), of_idling)
        bound, step = of_ap.sum(axis=1), step_of[boxes.origin]
        boxes = boxes._replace(bound=np.minimum(boxes.bound, bound))
        own_cutoff = cutoff[step]
        np.maximum.at(highest, boxes.subchannel, np.minimum(boxes.bound, own_cutoff))
        if (going := bound > own_cutoff).any():
            # With a term at or below `level`, the sum is at most the cutoff.
            level = of_ap[going] - (bound[going] - own_cutoff[going])[:, None]
            terms, step = Terms._make(column[going] for column in terms), step[going]
            boxes = _shrunk(boxes.at(going), terms, of_candidate[going], peak[going], level)
            boxes = boxes._replace(origin=subchannels + 2 * step)
            waiting.append(_halves(blocks, boxes, split[step], subject[step], cut[step]))
    return highest


def _first_boxes(blocks: Blocks) -> Boxes:
    subchannels, aps = blocks.low.shape
    slot = blocks.subchannel * aps + blocks.place
    order, counts = np.argsort(slot), np.bincount(slot, minlength=subchannels * aps)
    alive = np.full((subchannels * aps, counts.max()), _NONE)
    alive[np.arange(counts.max()) < counts[:, None]] = order
    every, unbounded = np.arange(subchannels), np.full(subchannels, np.inf)
    alive = alive.reshape(subchannels, aps, counts.max())
    return Boxes(every, every, unbounded, blocks.low, blocks.high, 0 * blocks.low, alive)


def _terms(blocks: Blocks, boxes: Boxes) -> tuple[Terms, Boxes]:
    """A rate is convex in the noise, so it lies below its chord, which is least steep at `low`."""
    c, cross_gain = blocks.candidates.at(boxes.alive), blocks.cross_gain[boxes.alive]
    low, high = boxes.low[..., None], boxes.high[..., None]
    noise = 1 + np.einsum("bafs,bs->baf", cross_gain, boxes.low)
    spread = np.einsum("bafs,bs->baf", cross_gain, boxes.high - boxes.low)

    # Any θ is valid. This one puts the peak of the term at the kink, if that is within the box.
    per_noise = np.minimum(np.expm1(c.kink) / c.gain, _OUT_OF_REACH_W)
    price = c.power_price + boxes.interference_price[..., None]
    theta = ratio(price * noise * (per_noise + 1 / c.gain) - c.per_nat, c.per_capped_nat, 0.0)
    theta = np.where(per_noise * (noise + spread) > low, np.clip(theta, 0, 1), 0.0)
    c = c.linearised(np.where(per_noise * noise >= high, 1.0, theta))

    signal = c.gain * low
    lost = c.per_nat * np.log1p(signal / noise * spread / (noise + spread + signal))
    per_watt = ratio(lost, spread, 0.0)[..., None] * cross_gain
    # Whichever candidate an AP takes, it loses at least the least of these for each watt.
    per_watt[boxes.alive == _NONE] = np.inf
    least = per_watt.min(axis=2, initial=np.inf)
    interference_price = np.where(least < np.inf, least, 0.0).sum(axis=1)
    price, offset = interference_price[..., None], c.offset + interference_price[..., None] * low
    terms = Terms(c.per_nat, noise / c.gain, c.power_price + price, offset)
    return terms, boxes._replace(interference_price=interference_price)


def _shrunk(boxes: Boxes, terms: Terms, best: Floats, peak: Floats, level: Floats) -> Boxes:
    """Without the candidates and powers whose terms are below `level` [box, place].

    A term is concave in the power, and in the logarithm of (power + noise / gain). So it lies below
    its tangents at the two ends of the range.
    """
    low, high, kept = boxes.low[..., None], boxes.high[..., None], best >= level[..., None]
    shifted = low + terms.noise_over_gain
    missing = np.maximum(level[..., None] - terms.value(low), 0)
    lowest = low + shifted * np.expm1(ratio(missing, terms.per_nat - terms.price * shifted, 0.0))
    missing = np.maximum(level[..., None] - terms.value(high), 0)
    fall = terms.price - terms.per_nat / (high + terms.noise_over_gain)
    highest = high - ratio(missing, fall, 0.0)
    lowest = np.minimum(lowest, peak).min(axis=2, where=kept, initial=np.inf)
    return boxes._replace(
        low=np.where((boxes.low == 0) & (level <= 0), 0.0, lowest),  # it may still be idle
        high=np.maximum(highest, peak).max(axis=2, where=kept, initial=0.0),
        alive=np.where(kept, boxes.alive, _NONE),
    )


def _halves(blocks: Blocks, boxes: Boxes, split: Ints, subject: Ints, cut: Floats) -> Boxes:
    """The first half has the higher powers, or uses the candidate. It may be the whole box."""
    first, second = (Boxes._make(column.copy() for column in boxes) for _ in range(2))
    box, place = np.flatnonzero(split == ON_POWER), subject[split == ON_POWER]
    at = np.clip(cut[box], boxes.low[box, place], boxes.high[box, place])
    first.low[box, place] = second.high[box, place] = at

    # A block lies within one tier, where a user has one AP at most.
    box, used = np.flatnonzero(split == ON_CANDIDATE), subject[split == ON_CANDIDATE, None, None]
    alive = boxes.alive[box]
    has_same_ap = blocks.place[alive] == blocks.place[used]
    is_rival = has_same_ap | (blocks.user[alive] == blocks.user[used])
    first.alive[box] = np.where(is_rival & (alive != used), _NONE, alive)
    second.alive[box] = np.where(alive == used, _NONE, alive)

    second = second._replace(origin=second.origin + 1).at(split != ONLY_SHRINK)
    both = Boxes._make(map(np.concatenate, zip(first, second, strict=True)))
    most_alive = (both.alive != _NONE).sum(axis=2).max()
    return both._replace(alive=-np.sort(-both.alive, axis=2)[..., :most_alive])
