"""Branching on the whole problem: splits, and narrowing a region without multipliers."""

import numpy as np

from rfvlc_opt.checker.hints import ROUNDING, Hints, index, number, require
from rfvlc_opt.checker.ofdma.network import Network, Region
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Floats, Ints

# Any values of these are valid. They are those of the search, whose regions must be matched.
_PASSES, _LEAST_RISE, _MOST_COUPLED, _DOUBLINGS = 30, 1.01, 64, 20
_MARGIN = 10 * ROUNDING  # it doubles with each doubling, as rounding errors do
_HUGE = 1e100  # keeps products finite; lowering a lower bound is valid


def halves(network: Network, region: Region, step: Hints) -> list[Region]:
    """Every allocation of `region` lies in one of the two."""
    yes, no = (Region._make(column.copy() for column in region) for _ in range(2))
    match step["on"]:
        case "awake":
            ap = index(step, "subject", network.aps)
            yes.must_wake[ap], no.allowed[network.ap == ap] = True, False
        case "user":
            user = index(step, "subject", network.users)
            yes.must_serve[user], no.allowed[network.user == user] = True, False
        case "pair":
            ap, user = divmod(index(step, "subject", network.aps * network.users), network.users)
            in_class = network.in_second_class[network.ap] == network.in_second_class[ap]
            yes.allowed[(network.user == user) & in_class & (network.ap != ap)] = False
            no.allowed[(network.user == user) & (network.ap == ap)] = False
        case "link":
            name = index(step, "subject", network.slots * network.users)
            yes.allowed[(network.slot == name // network.users) & (network.name != name)] = False
            no.allowed[network.name == name] = False
        case "count":
            user = index(step, "subject", network.users)
            links = int(min(number(step, "level"), network.subchannels))
            yes.fewest_links[user] = max(region.fewest_links[user], links + 1)
            no.most_links[user] = min(region.most_links[user], links)
        case "power":
            slot, power = index(step, "subject", network.slots), number(step, "level")
            yes.low[slot] = max(region.low[slot], power)
            no.high[slot] = min(region.high[slot], power)
        case other:
            require(False, f"on: there is no split on {other!r}")
    return [yes, no]


def is_contradictory(network: Network, region: Region) -> bool:
    has_link = np.bincount(network.slot[region.allowed], minlength=network.slots) > 0
    may_wake = has_link.reshape(network.aps, -1).any(axis=1)
    is_unmet = (region.low > region.high) | ((region.low > 0) & ~has_link)
    return bool(is_unmet.any() or (region.must_wake & ~may_wake).any())


def narrowed(network: Network, region: Region, min_rate: Floats) -> Region | None:
    """A part of `region` that holds all its allocations with these rates, or None if none has."""
    least_rate = min_rate * (1 - TOLERANCE - _MARGIN)
    budget = network.budget[:, None] * (1 + TOLERANCE + _MARGIN)
    for _ in range(_PASSES):
        low = region.low.reshape(network.aps, -1)
        left_by_others = budget - low.sum(axis=1, keepdims=True) + low
        region = region._replace(high=np.minimum(region.high, left_by_others.ravel()))
        if is_contradictory(network, region):
            return None
        noise, sending = np.ones(len(network.name)), np.flatnonzero(low.any(axis=1))
        for ap in sending:
            heard = network.cross_gain(np.arange(len(noise)), np.array([ap]))[:, 0]
            noise += heard * low[ap, network.subchannel]
        signal = region.allowed * network.gain * region.high[network.slot]
        rate = network.weight * np.log1p(signal / noise)
        most = network.most_rate(network.pair, rate) * (1 + _MARGIN)
        is_able = (most > 0) & (most >= least_rate)
        if (region.must_serve & ~is_able).any() or is_able.sum() < network.min_served:
            return None
        # Where a user has one AP left in a class, each of its links there must carry what all the
        # user's other links cannot.
        is_open = network.by_pair(network.pair, region.allowed) > 0
        in_class = np.array([is_open[network.in_second_class == c].sum(axis=0) for c in (0, 1)])
        is_alone = in_class[network.in_second_class[network.ap].astype(int), network.user] == 1
        required = rate - (most - least_rate)[network.user]
        is_needed = region.allowed & is_alone & region.must_serve[network.user] & (required > 0)
        if not is_needed.any():
            break
        link = np.flatnonzero(is_needed)
        sinr = np.expm1(required[link] / network.weight[link])
        region = _with_links(network, region, link, sinr, noise[link], signal[link])
        if (region.low <= _LEAST_RISE * low.ravel()).all():
            break
    return None if is_contradictory(network, region) else region


def _with_links(
    network: Network, region: Region, link: Ints, sinr: Floats, noise: Floats, signal: Floats
) -> Region:
    """`region` with these links in use, each at this SINR or more."""
    slot, q = network.slot[link], network.subchannel[link]
    low, high = region.low.copy(), region.high.copy()
    claims = np.bincount(slot, minlength=network.slots)
    allowed = region.allowed & (claims[network.slot] == 0)
    allowed[link] = claims[slot] == 1  # a slot that two links need is left with neither
    per_noise = sinr / network.gain[link] * (1 - _MARGIN)
    np.maximum.at(low, slot, per_noise * noise)

    cross_gain = network.cross_gain(link, np.arange(network.aps))
    source = np.arange(network.aps) * network.subchannels + q[:, None]  # [link, ap]: its slot
    if len(link) <= _MOST_COUPLED and claims.max() == 1:
        # The powers meet p ≥ coupling · p + alone. Putting that into itself gives another of the
        # same form, twice as many steps on.
        coupling = per_noise[:, None] * cross_gain[:, network.ap[link]] * (q[:, None] == q)
        alone = per_noise * (1 + (cross_gain * (region.low * (claims == 0))[source]).sum(axis=1))
        for _ in range(_DOUBLINGS):
            alone = np.minimum(alone + np.einsum("ij,j", coupling, alone), _HUGE)
            coupling = np.minimum(np.einsum("ij,jk", coupling, coupling), _HUGE)
        low[slot] = np.maximum(low[slot], alone)
    # No interferer may add more noise than the link can bear with the most signal.
    bearable = signal / sinr * (1 + _MARGIN) - noise
    victim, ap = np.nonzero(cross_gain)
    limit = region.low[source[victim, ap]] + bearable[victim] / cross_gain[victim, ap]
    np.minimum.at(high, source[victim, ap], limit)
    return region._replace(allowed=allowed, low=low, high=high)
