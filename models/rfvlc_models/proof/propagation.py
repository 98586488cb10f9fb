"""Narrows a region by what its minimum rates and budgets plainly demand.

Each step uses only each signal at its most and all interference at its least. Multipliers prove
more, but this needs no LP, and it decides once a region is small.
"""

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.proof.region import Region
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Floats, Ints, sum_by

_ROUNDING = 1e-12  # relative; a sum of a few thousand positive terms errs by less
_PASSES = 30  # any number is valid
_LEAST_RISE = 1.01  # another pass follows if a lowest power rose by this factor
_MOST_COUPLED = 64  # links whose least powers are worked out together; any number is valid
_DOUBLINGS = 20  # rounding errors double too, but so does the allowance made for them
_HUGE = 1e100  # keeps products finite; lowering a lower bound is valid


def narrowed(flat: FlatProblem, region: Region, min_rate: Floats) -> Region | None:
    """A part of `region` that holds all its feasible allocations, or None if there are none."""
    network, least_rate = flat.network, min_rate * (1 - TOLERANCE - _ROUNDING)
    budget = network.budget[:, None] * (1 + TOLERANCE + _ROUNDING)
    for _ in range(_PASSES):
        # A slot can have what the others leave of the budget.
        left = budget - region.low.sum(axis=1, keepdims=True) + region.low
        region = region._replace(high=np.minimum(region.high, left))
        if _contradicts_itself(flat, region):
            return None
        noise = _least_noise(flat, region)
        signal = region.allowed * network.gain * region.high.ravel()[flat.link_slot]
        rate = network.weight * np.log1p(signal / noise)
        most = flat.most_rate(rate) * (1 + _ROUNDING)
        able = (most > 0) & (most >= least_rate)
        if (region.must_serve & ~able).any() or able.sum() < flat.min_served:
            return None
        # Where a user has one pair left in a class, each of its links must carry what all the
        # user's other links cannot.
        open_pairs = sum_by(network.pair, region.allowed, len(flat.pair_ap)) > 0
        alone = sum_by(flat.pair_class, open_pairs)[flat.pair_class] == 1
        required = rate - (most - least_rate)[network.user]
        needed = (
            region.allowed & alone[network.pair] & region.must_serve[network.user] & (required > 0)
        )
        if not needed.any():
            break
        link, before = np.flatnonzero(needed), region.low
        sinr = np.expm1(required[link] / network.weight[link])
        region = _with_links(flat, region, link, sinr, noise[link], signal[link])
        if (region.low <= _LEAST_RISE * before).all():
            break
    return None if _contradicts_itself(flat, region) else region


def _contradicts_itself(flat: FlatProblem, region: Region) -> bool:
    has_a_link = np.bincount(flat.link_slot[region.allowed], minlength=region.low.size) > 0
    return bool(
        (region.low > region.high).any()
        or (region.low.ravel()[~has_a_link] > 0).any()
        or (region.must_wake & ~region.may_wake(flat)).any()
    )


def _least_noise(flat: FlatProblem, region: Region) -> Floats:
    """[link]"""
    noise = np.ones(len(flat.network.user))
    if region.low.any():
        link = np.flatnonzero(region.allowed)
        victim, slot, cross_gain = interferers(flat, link)
        noise[link] += sum_by(victim, cross_gain * region.low.ravel()[slot], len(link))
    return noise


def _with_links(
    flat: FlatProblem, region: Region, link: Ints, sinr: Floats, noise: Floats, signal: Floats
) -> Region:
    """`region` with these links in use, each at this SINR or more."""
    slot, low, high = flat.link_slot[link], region.low.copy(), region.high.copy()
    claims = np.bincount(slot, minlength=low.size)
    allowed = region.allowed & (claims[flat.link_slot] == 0)
    allowed[link] = claims[slot] == 1  # a slot that two links need is left with neither
    victim, other, cross_gain = interferers(flat, link)
    per_noise = sinr / flat.network.gain[link] * (1 - _ROUNDING)
    np.maximum.at(low.ravel(), slot, per_noise * noise)
    place = np.full(low.size, OFF)
    place[slot] = np.arange(len(link))
    among = place[other] != OFF
    if among.any() and len(link) <= _MOST_COUPLED:
        coupling = np.zeros((len(link),) * 2)
        coupling[victim[among], place[other[among]]] = (per_noise[victim] * cross_gain)[among]
        outside = sum_by(victim, ~among * cross_gain * region.low.ravel()[other], len(link))
        np.maximum.at(low.ravel(), slot, _least_powers(coupling, per_noise * (1 + outside)))
    # No interferer may add more noise than the link can bear with the most signal.
    bearable = (signal / sinr * (1 + _ROUNDING) - noise)[victim]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        limit = np.where(cross_gain > 0, region.low.ravel()[other] + bearable / cross_gain, np.inf)
    np.minimum.at(high.ravel(), other, limit)
    return region._replace(allowed=allowed, low=low, high=high)


def _least_powers(coupling: Floats, alone: Floats) -> Floats:
    """A lower bound on every p ≥ coupling · p + alone, where nothing is negative.

    Putting the inequality into itself gives another of the same form, twice as many steps on.
    """
    for _ in range(_DOUBLINGS):
        alone = np.minimum(alone + coupling @ alone, _HUGE)
        coupling = np.minimum(coupling @ coupling, _HUGE)
    return alone


def interferers(flat: FlatProblem, link: Ints) -> tuple[Ints, Ints, Floats]:
    """For each link and each other AP of its group: the link's place, that slot, and its gain."""
    own = flat.link_ap[link]
    first, end = flat.network.group[own].T
    victim = np.repeat(np.arange(len(link)), end - first)
    ap = np.arange(len(victim)) - (np.cumsum(end - first) - end)[victim]
    victim, ap = victim[ap != own[victim]], ap[ap != own[victim]]
    slot = flat.link_slot[link[victim]] + (ap - own[victim]) * flat.shape[1]
    return victim, slot, flat.network.cross_gain[flat.network.row[link[victim]] + ap]
