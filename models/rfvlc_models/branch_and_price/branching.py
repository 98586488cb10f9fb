"""Chooses how to split a region in two, so that a given mixture lies in neither half."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.master.mixture import NEGLIGIBLE, Mixture, largest_in_each
from rfvlc_models.flat.problem import FlatProblem
from rfvlc_models.proof.region import Decision, Kind, Region
from rfvlc_opt.support.arrays import Floats, Ints, sum_by

# Before a split has been tried: the share of the open gap that it is expected to close.
_PRIOR = {"awake": 3.0, "user": 1.0, "pair": 1.0, "count": 1.0, "link": 0.5, "power": 0.1}
_NARROWEST = 1e-9  # range of a power that is split, on the scale ln(1 + reach · power)


class Split(NamedTuple):
    """`likely` is the half that the mixture leans to, by the share `lean`.

    `at_stake` is the worth that the split decides on, in units of the mixture's mean link.
    """

    likely: Decision
    lean: float
    at_stake: float


def splits(region: Region, mixture: Mixture) -> Iterator[list[Split]]:
    """The splits of each kind that has any, coarsest first. A mixture with none is a plan."""
    finders = (
        lambda: _partly_awake(region, mixture),
        lambda: _partly_served(region, mixture, NEGLIGIBLE),
        lambda: _shared_users(mixture),
        lambda: _mixed_counts(mixture),
        lambda: _shared_slots(mixture),
        lambda: _mixed_powers(mixture),
    )
    any_found = False
    for find in finders:
        if found := find():
            any_found = True
            yield found
    if not any_found and (near_misses := _partly_served(region, mixture, 0.0)):
        yield near_misses


class Pseudocosts:
    """Picks the split whose halves have lowered the LP's value most, on average, so far."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, int, bool], tuple[float, int]] = {}

    def record(self, decision: Decision, fall: float) -> None:
        total, count = self._seen.get(decision[:3], (0.0, 0))
        self._seen[decision[:3]] = total + max(fall, 0.0), count + 1

    def choose(self, options: Iterable[list[Split]], typical_fall: float) -> Decision | None:
        def promise(split: Split) -> float:
            product = 1.0
            for half in (split.likely, split.likely.opposite()):
                total, count = self._seen.get(half[:3], (0.0, 0))
                prior = min(split.at_stake / 0.1, 1) * typical_fall * _PRIOR[half.kind]
                product *= (total + prior) / (count + 1) + 1e-3 * typical_fall
            return product

        best = max(itertools.chain(*options), key=promise, default=None)
        return best.likely if best else None


def _partly_awake(region: Region, mixture: Mixture) -> list[Split]:
    flat, awake = mixture.flat, mixture.awake
    sends = np.bincount(flat.link_ap[mixture.links], minlength=len(awake)) > 0
    partly = (sends | (awake > NEGLIGIBLE)) & (awake < 1 - NEGLIGIBLE) & ~region.must_wake
    return [
        Split(Decision("awake", ap, awake[ap] > 0.5), max(awake[ap], 1 - awake[ap]), 1.0)
        for ap in np.flatnonzero(partly & region.may_wake(flat)).tolist()
    ]


def _partly_served(region: Region, mixture: Mixture, margin: float) -> list[Split]:
    met, counted = mixture.need_met, mixture.flat.min_served > 0
    partly = (met > margin) & (met < 1 - margin) & ~region.must_serve
    carried = mixture.by_user(mixture.value)
    # Where users are counted, turning one away can only be made up for by another.
    return [
        Split(
            Decision("user", user, met[user] > 0.5 or counted),
            met[user] if counted else max(met[user], 1 - met[user]),
            carried[user] * (1 - met[user]),
        )
        for user in np.flatnonzero(partly).tolist()
    ]


def _mixed_counts(mixture: Mixture) -> list[Split]:
    """Users who hold several accounts, and so mix different counts of RF links."""
    user, links, _ = mixture.relaxation.accounts
    held, carried = mixture.holding > NEGLIGIBLE, mixture.by_user(mixture.value)
    found = []
    for mixer in np.flatnonzero(np.bincount(user[held]) > 1).tolist():
        own = held & (user == mixer)
        share = mixture.holding[own] / mixture.holding[own].sum()
        level = int(share @ links[own])
        above = float(share[links[own] > level].sum())
        decision = Decision("count", mixer, above > 0.5, level)
        at_stake = min(above, 1 - above) * carried[mixer] / (level + 1)
        found.append(Split(decision, max(above, 1 - above), at_stake))
    return found


def _shared_users(mixture: Mixture) -> list[Split]:
    flat = mixture.flat
    rate = sum_by(flat.radio.pair[mixture.links], mixture.value, len(flat.pair_ap))
    return _contested("pair", np.arange(len(rate)), flat.pair_family, mixture.association, rate)


def _shared_slots(mixture: Mixture) -> list[Split]:
    return _contested("link", mixture.links, mixture.slot, mixture.held, mixture.value)


def _contested(kind: Kind, subjects: Ints, prize: Ints, share: Floats, rate: Floats) -> list[Split]:
    """A split on the main holder of each prize that has several."""
    main = largest_in_each(prize, share)
    rest = sum_by(prize, share)[prize[main]] - share[main]
    at_stake = sum_by(prize, rate)[prize[main]] - rate[main]
    return [
        Split(Decision(kind, int(subjects[main[i]]), True), 1 - rest[i], at_stake[i])
        for i in np.flatnonzero(rest > NEGLIGIBLE)
    ]


def _mixed_powers(mixture: Mixture) -> list[Split]:
    """Blocks whose links carry more by taking turns than they would at their mean powers."""
    relaxation, flat, columns = mixture.relaxation, mixture.flat, mixture.columns
    if len(columns.block) == 0:
        return []
    link, weight = relaxation.offers.link[columns.offer], mixture.share[columns.column]
    slot, block = flat.link_slot[link], columns.block[columns.column]
    slots = relaxation.blocks.of_slot.size
    mean, busy = (sum_by(slot, weight * part, slots) for part in (columns.power, 1.0))
    at_mean = _rates_at(mixture, link, mean)
    lost = sum_by(
        slot, weight * (columns.rate - at_mean / np.maximum(busy[slot], NEGLIGIBLE)), slots
    )
    rate, value = (sum_by(mixture.slot, of, slots) for of in (mixture.rate, mixture.value))
    lost = np.maximum(lost, 0) / np.maximum(rate, 1e-300) * np.maximum(value, 0.01)
    loss = sum_by(relaxation.blocks.of_slot, lost)
    found = []
    for worst in np.flatnonzero(loss > 1e-7).tolist():
        own = block == worst
        aps, q = relaxation.blocks.aps_and_subchannel(worst)
        number = np.flatnonzero(columns.block == worst)
        share, power = mixture.share[number], np.zeros((len(number), len(aps)))
        place = (flat.link_ap[link[own], None] == aps).argmax(axis=1)
        power[np.searchsorted(number, columns.column[own]), place] = columns.power[own]
        if share.sum() < 1 - NEGLIGIBLE:  # a share that is missing is idle
            share, power = np.append(share, 1 - share.sum()), np.vstack([power, 0 * aps])
        reach = flat.radio.heard[flat.radio.row[link[own]][:, None] + aps].max(axis=0)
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


def _rates_at(mixture: Mixture, link: Ints, power: Floats) -> Floats:
    """The rates of these links if each slot sent `power` [slot] all the time."""
    flat, blocks = mixture.flat, mixture.relaxation.blocks
    slot, radio = flat.link_slot[link], flat.radio
    cluster, q = np.divmod(blocks.of_slot[slot], flat.shape[1])
    aps = blocks.members[cluster]
    others = (aps >= 0) & (aps != flat.link_ap[link, None])
    heard = others * radio.heard[np.where(others, radio.row[link, None] + aps, 0)]
    noise = 1 + (heard * power.reshape(flat.shape)[aps, q[:, None]]).sum(axis=1)
    return radio.weight[link] * np.log1p(radio.gain[link] * power[slot] / noise)


def any_split(flat: FlatProblem, region: Region, mixture: Mixture | None) -> Decision | None:
    """A split that makes both halves smaller, for when the LP suggests none. None at a point."""
    radio, allowed = flat.radio, region.allowed
    use = np.zeros(len(allowed))  # what the mixture uses is decided first
    if mixture:
        use[mixture.links] = mixture.held
    use = allowed * (use + 1e-6 * flat.best_link_rate + 1e-300)
    pairs = sum_by(radio.pair, use, len(flat.pair_ap))
    rival_pairs = sum_by(flat.pair_family, pairs > 0)[flat.pair_family] > 1
    rival_links = sum_by(flat.link_slot, allowed)[flat.link_slot] > 1
    may_sleep = (flat.wake_power > 0) & ~region.must_wake
    undecided: dict[Kind, Floats] = {
        "user": sum_by(radio.user, use, flat.users) * ~region.must_serve,
        "pair": pairs * rival_pairs,
        "link": use * rival_links,
        "awake": sum_by(flat.link_ap, use, flat.shape[0]) * may_sleep,
    }
    for kind, weight in undecided.items():
        if weight.any():
            return Decision(kind, int(weight.argmax()), True)
    return _widest_power(flat, region)


def _widest_power(flat: FlatProblem, region: Region) -> Decision | None:
    radio, links = flat.radio, np.flatnonzero(region.allowed)
    reach = np.zeros(
        flat.shape
    )  # the most signal or noise that a watt gives, and at least 1 / budget
    for link in links:
        (first, end), q = radio.group[flat.link_ap[link]], flat.link_slot[link] % flat.shape[1]
        heard = radio.heard[radio.row[link] + np.arange(first, end)]
        reach[first:end, q] = np.maximum(reach[first:end, q], heard)
    slot = flat.link_slot[links]
    reach = np.maximum(reach.ravel()[slot], 1e3 / radio.budget[flat.link_ap[links]])
    low, high = region.low.ravel()[slot], region.high.ravel()[slot]
    width = np.log1p(reach * high) - np.log1p(reach * low)
    if width.max(initial=0) <= _NARROWEST:
        return None
    i = int(width.argmax())
    return Decision("power", int(slot[i]), True, _middle(low[i], high[i], reach[i]))
