"""Chooses how to split a region in two, so that the LP's solution lies in neither half."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.master.fractional import (
    NEGLIGIBLE,
    FractionalSolution,
    largest_in_each,
)
from rfvlc_models.flat import FlatProblem
from rfvlc_models.proof.region import Decision, Kind, Region
from rfvlc_models.tuning import BranchingTuning
from rfvlc_opt.support.arrays import Floats, Ints, sum_by

_NARROWEST = 1e-9  # range of a power that is split, on the scale ln(1 + reach · power)
_LEAST_LOSS = 1e-7  # in mean links: a block that loses less by mixing powers is not split
_LEAST_PRICED_RATE = 0.01  # in mean links, so that a slot without a price still counts
_LEAST_REACH = 1e3  # the SNR at a whole budget, so that a faint link's power is split too
_TIE_BREAK = 1e-6


class Split(NamedTuple):
    """`likely` is the half that the LP leans to, by the share `lean`.

    `at_stake` is the priced rate that the split decides on, in units of the LP's mean link.
    """

    likely: Decision
    lean: float
    at_stake: float


def splits(region: Region, fractional: FractionalSolution) -> Iterator[list[Split]]:
    """The splits of each kind that has any, coarsest first. Where there are none, it is a plan."""
    finders = (
        lambda: _partly_awake(region, fractional),
        lambda: _partly_served(region, fractional, NEGLIGIBLE),
        lambda: _shared_users(fractional),
        lambda: _mixed_counts(fractional),
        lambda: _shared_slots(fractional),
        lambda: _mixed_powers(fractional),
    )
    any_found = False
    for find in finders:
        if found := find():
            any_found = True
            yield found
    if not any_found and (near_misses := _partly_served(region, fractional, 0.0)):
        yield near_misses


class Pseudocosts:
    """Picks the split whose halves have so far lowered the LP's value most, for their stakes."""

    def __init__(self, tuning: BranchingTuning, at_floors: bool) -> None:
        self._tuning, self._prior_fall = tuning, dict(tuning.prior_falls)
        if at_floors:
            self._prior_fall.update(tuning.prior_falls_at_floors)
        self._seen: dict[Decision, tuple[float, float]] = {}  # whatever its level

    def record(self, split: Split, half: Decision, fall: float) -> None:
        falls, stakes = self._history(half)
        self._seen[half._replace(level=0.0)] = falls + max(fall, 0.0), stakes + self._stake(split)

    def _history(self, half: Decision) -> tuple[float, float]:
        """The sum of its falls so far, and that of its stakes."""
        return self._seen.get(half._replace(level=0.0), (0.0, 0.0))

    def _stake(self, split: Split) -> float:
        return min(max(split.at_stake, 0.0) / self._tuning.full_stake, 1.0)

    def choose(self, options: Iterable[list[Split]], open_gap: float) -> Split | None:
        def promise(split: Split) -> float:
            product = 1.0
            for half in (split.likely, split.likely.opposite()):
                falls, stakes = self._history(half)
                at_full_stake = (falls + open_gap * self._prior_fall[half.kind]) / (stakes + 1)
                product *= self._stake(split) * at_full_stake + self._tuning.least_fall * open_gap
            return product

        return max(itertools.chain(*options), key=promise, default=None)


def _partly_awake(region: Region, fractional: FractionalSolution) -> list[Split]:
    flat, awake = fractional.flat, fractional.awake
    sends = np.bincount(flat.link_ap[fractional.links], minlength=len(awake)) > 0
    partly = (sends | (awake > NEGLIGIBLE)) & (awake < 1 - NEGLIGIBLE) & ~region.must_wake
    return [
        Split(Decision("awake", ap, awake[ap] > 0.5), max(awake[ap], 1 - awake[ap]), 1.0)
        for ap in np.flatnonzero(partly & region.may_wake(flat)).tolist()
    ]


def _partly_served(region: Region, fractional: FractionalSolution, margin: float) -> list[Split]:
    met, counted = fractional.coverage, fractional.flat.min_served > 0
    partly = (met > margin) & (met < 1 - margin) & ~region.must_serve
    carried = fractional.by_user(fractional.priced_rate)
    # Where users are counted, turning one away can only be made up for by another.
    return [
        Split(
            Decision("user", user, met[user] > 0.5 or counted),
            met[user] if counted else max(met[user], 1 - met[user]),
            carried[user] * (1 - met[user]),
        )
        for user in np.flatnonzero(partly).tolist()
    ]


def _mixed_counts(fractional: FractionalSolution) -> list[Split]:
    """Users who take several cardinalities."""
    cardinalities = fractional.relaxation.cardinalities
    user, links = cardinalities.user, cardinalities.links
    held, carried = fractional.taken > NEGLIGIBLE, fractional.by_user(fractional.priced_rate)
    found = []
    for mixer in np.flatnonzero(np.bincount(user[held]) > 1).tolist():
        own = held & (user == mixer)
        share = fractional.taken[own] / fractional.taken[own].sum()
        level = int(share @ links[own])
        above = float(share[links[own] > level].sum())
        decision = Decision("count", mixer, above > 0.5, level)
        at_stake = min(above, 1 - above) * carried[mixer] / (level + 1)
        found.append(Split(decision, max(above, 1 - above), at_stake))
    return found


def _shared_users(fractional: FractionalSolution) -> list[Split]:
    flat = fractional.flat
    rate = sum_by(flat.network.pair[fractional.links], fractional.priced_rate, len(flat.pair_ap))
    return _contested("pair", np.arange(len(rate)), flat.pair_class, fractional.association, rate)


def _shared_slots(fractional: FractionalSolution) -> list[Split]:
    return _contested(
        "link", fractional.links, fractional.slot, fractional.held, fractional.priced_rate
    )


def _contested(kind: Kind, subjects: Ints, prize: Ints, share: Floats, rate: Floats) -> list[Split]:
    """A split on the main holder of each prize that has several."""
    main = largest_in_each(prize, share)
    rest = sum_by(prize, share)[prize[main]] - share[main]
    at_stake = sum_by(prize, rate)[prize[main]] - rate[main]
    return [
        Split(Decision(kind, int(subjects[main[i]]), True), 1 - rest[i], at_stake[i])
        for i in np.flatnonzero(rest > NEGLIGIBLE)
    ]


def _mixed_powers(fractional: FractionalSolution) -> list[Split]:
    """Blocks whose links carry more by taking turns than they would at their mean powers."""
    relaxation, flat, columns = fractional.relaxation, fractional.flat, fractional.columns
    if len(columns.block) == 0:
        return []
    link, weight = relaxation.copies.link[columns.link_copy], fractional.share[columns.column]
    slot, block = flat.link_slot[link], columns.block[columns.column]
    slots = relaxation.blocks.of_slot.size
    mean, busy = (sum_by(slot, weight * part, slots) for part in (columns.power, 1.0))
    at_mean = _rates_at(fractional, link, mean)
    lost = sum_by(
        slot, weight * (columns.rate - at_mean / np.maximum(busy[slot], NEGLIGIBLE)), slots
    )
    rate, value = (
        sum_by(fractional.slot, of, slots) for of in (fractional.rate, fractional.priced_rate)
    )
    lost = np.maximum(lost, 0) / np.maximum(rate, 1e-300) * np.maximum(value, _LEAST_PRICED_RATE)
    loss = sum_by(relaxation.blocks.of_slot, lost)
    found = []
    for worst in np.flatnonzero(loss > _LEAST_LOSS).tolist():
        own = block == worst
        aps, q = relaxation.blocks.aps_and_subchannel(worst)
        number = np.flatnonzero(columns.block == worst)
        share, power = fractional.share[number], np.zeros((len(number), len(aps)))
        place = (flat.link_ap[link[own], None] == aps).argmax(axis=1)
        power[np.searchsorted(number, columns.column[own]), place] = columns.power[own]
        if share.sum() < 1 - NEGLIGIBLE:  # a share that is missing is idle
            share, power = np.append(share, 1 - share.sum()), np.vstack([power, np.zeros(len(aps))])
        reach = flat.network.cross_gain[flat.network.row[link[own]][:, None] + aps].max(axis=0)
        a = int(np.argmax(np.log1p(reach * (share @ power)) - share @ np.log1p(reach * power)))
        level = _middle(power[:, a].min(), power[:, a].max(), reach[a])
        above = float(share[power[:, a] > level].sum())
        if 0 < above < 1 - 0.1 * NEGLIGIBLE:
            decision = Decision("power", int(aps[a] * flat.shape[1] + q), above > 0.5, level)
            found.append(Split(decision, max(above, 1 - above), loss[worst]))
    return found


def _middle(low: float, high: float, reach: float) -> float:
    """The middle of a range on the scale ln(1 + reach · power), on which rates change."""
    return float(low + (high - low) / (1 + np.sqrt((1 + reach * high) / (1 + reach * low))))


def _rates_at(fractional: FractionalSolution, link: Ints, power: Floats) -> Floats:
    """The rates of these links if each slot sent `power` [slot] all the time."""
    flat, blocks = fractional.flat, fractional.relaxation.blocks
    slot, network = flat.link_slot[link], flat.network
    cluster, q = np.divmod(blocks.of_slot[slot], flat.shape[1])
    aps = blocks.members[cluster]
    others = (aps >= 0) & (aps != flat.link_ap[link, None])
    cross_gain = others * network.cross_gain[np.where(others, network.row[link, None] + aps, 0)]
    noise = 1 + (cross_gain * power.reshape(flat.shape)[aps, q[:, None]]).sum(axis=1)
    return network.weight[link] * np.log1p(network.gain[link] * power[slot] / noise)


def any_split(
    flat: FlatProblem, region: Region, fractional: FractionalSolution | None
) -> Decision | None:
    """A split that makes both halves smaller, for when the LP suggests none. None at a point."""
    network, allowed = flat.network, region.allowed
    use = np.zeros(len(allowed))  # what the LP uses is decided first
    if fractional:
        use[fractional.links] = fractional.held
    use = allowed * (use + _TIE_BREAK * flat.best_link_rate + 1e-300)
    pairs = sum_by(network.pair, use, len(flat.pair_ap))
    rival_pairs = sum_by(flat.pair_class, pairs > 0)[flat.pair_class] > 1
    rival_links = sum_by(flat.link_slot, allowed)[flat.link_slot] > 1
    may_sleep = (flat.wake_power > 0) & ~region.must_wake
    undecided: dict[Kind, Floats] = {
        "user": sum_by(network.user, use, flat.users) * ~region.must_serve,
        "pair": pairs * rival_pairs,
        "link": use * rival_links,
        "awake": sum_by(flat.link_ap, use, flat.shape[0]) * may_sleep,
    }
    for kind, weight in undecided.items():
        if weight.any():
            return Decision(kind, int(weight.argmax()), True)
    return _widest_power(flat, region)


def _widest_power(flat: FlatProblem, region: Region) -> Decision | None:
    network, links = flat.network, np.flatnonzero(region.allowed)
    reach = np.zeros(flat.shape)  # the most signal or noise that a watt gives
    for link in links:
        (first, end), q = network.group[flat.link_ap[link]], flat.link_slot[link] % flat.shape[1]
        cross_gain = network.cross_gain[network.row[link] + np.arange(first, end)]
        reach[first:end, q] = np.maximum(reach[first:end, q], cross_gain)
    slot = flat.link_slot[links]
    reach = np.maximum(reach.ravel()[slot], _LEAST_REACH / network.budget[flat.link_ap[links]])
    low, high = region.low.ravel()[slot], region.high.ravel()[slot]
    width = np.log1p(reach * high) - np.log1p(reach * low)
    if width.max(initial=0) <= _NARROWEST:
        return None
    i = int(width.argmax())
    return Decision("power", int(slot[i]), True, _middle(low[i], high[i], reach[i]))
