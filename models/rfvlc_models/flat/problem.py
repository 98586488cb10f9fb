"""A problem as flat arrays for the kernels, with the three tiers treated alike.

A *slot* is one subchannel of one AP. A *link* is a slot and a user that it may serve. A *pair*
is an AP and such a user. A *group* is a set of APs connected by interference. A user may hold
one pair in each *family*: RF and VLC, or a single family in hybrid mode.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Tier
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Bools, Floats, Ints

OFF = -1
_NEIGHBOURS = 3


class Radio(NamedTuple):
    """What the kernels read. A link's rate is `weight · ln(1 + gain · p / noise)`.

    Here `noise = 1 + Σ heard[row + b] · p_b` over the other APs `b` of its group. The links of
    a slot are consecutive, strongest first, and so are the APs of a group.
    """

    budget: Floats  # [ap]
    group: Ints  # [ap, 2]: first AP of its group, and one past the last
    first_link: Ints  # [ap, subchannel + 1]
    user: Ints  # [link]
    weight: Floats  # [link]
    gain: Floats  # [link]
    row: Ints  # [link]
    pair: Ints  # [link]
    heard: Floats


class Plan(NamedTuple):
    """An allocation being worked on, with the prices that go with it."""

    link: Ints  # [ap, subchannel], or OFF
    power: Floats  # [ap, subchannel]
    noise: Floats  # [ap, subchannel], at the user of that link
    price: Floats  # [ap]: rate that one more watt must earn
    boost: Floats  # [user]: 1 + the multiplier of its minimum rate

    def copy(self) -> "Plan":
        return Plan._make(array.copy() for array in self)


@dataclass(frozen=True)
class Network:
    """Powers are in watts. Rates are in `rate_unit_bps`, which makes the best link's about 10."""

    problem: Problem
    radio: Radio
    rate_unit_bps: float
    circuit_power: float
    need: Floats  # [user]: minimum rate
    origin: list[tuple[str, int]]  # [ap]: tier and index there
    coupling: Floats  # [ap, ap]: how much the two disturb each other
    neighbours: Ints  # [ap, few]: those it is most coupled with, padded with OFF
    link_slot: Ints  # [link]: ap * subchannels + subchannel
    pair_ap: Ints
    pair_user: Ints
    pair_family: Ints  # [pair]: 2 * user + family

    @property
    def shape(self) -> tuple[int, int]:
        """APs, and the most subchannels that any has."""
        return len(self.origin), self.radio.first_link.shape[1] - 1

    @property
    def users(self) -> int:
        return len(self.need)

    def share_of_need(self, user: Ints, rate: Floats) -> Floats:
        """How much of its user's minimum rate each link meets, at most all of it."""
        need = self.need[user]
        return np.divide(rate, need, out=np.ones_like(rate), where=rate < need)

    def empty_plan(self) -> Plan:
        shape = self.shape
        link = np.full(shape, OFF)
        return Plan(link, np.zeros(shape), np.ones(shape), np.zeros(shape[0]), np.ones(self.users))

    def allocation(self, plan: Plan) -> Allocation:
        ap, subchannel = np.nonzero((plan.link != OFF) & (plan.power > 0))
        user, power = self.radio.user[plan.link[ap, subchannel]], plan.power[ap, subchannel]
        rows = zip(ap.tolist(), user.tolist(), subchannel.tolist(), power.tolist(), strict=True)
        return Allocation(Link(*self.origin[a], *rest) for a, *rest in rows)

    def plan(self, allocation: Allocation) -> Plan:
        """The links of `allocation` that can carry bits. Its noise and prices are not set."""
        plan, index = self.empty_plan(), {origin: ap for ap, origin in enumerate(self.origin)}
        for tier, tier_ap, user, subchannel, power in allocation:
            ap = index[tier, tier_ap]
            first, end = self.radio.first_link[ap, subchannel : subchannel + 2]
            for offset in np.flatnonzero(self.radio.user[first:end] == user):
                plan.link[ap, subchannel], plan.power[ap, subchannel] = first + offset, power
        return plan


def flatten(problem: Problem) -> Network:
    instance = problem.instance
    subchannels = max(tier.subchannels for tier in instance.tiers.values())
    aps = sum(tier.aps for tier in instance.tiers.values())
    servable = _within_reach(problem)
    origin: list[tuple[str, int]] = []
    budget, group, coupling = np.zeros(aps), np.zeros((aps, 2), np.int64), np.zeros((aps, aps))
    links: list[tuple[np.ndarray, ...]] = []
    heard: list[Floats] = []
    stored = 0
    for tier in instance.tiers.values():
        serves = problem.can_serve(tier.name) & servable
        for members in _groups(tier, serves):
            first, end = len(origin), len(origin) + len(members)
            origin += [(tier.name, int(ap)) for ap in members]
            budget[first:end], group[first:end] = tier.max_power_w[members], (first, end)
            users = np.flatnonzero(serves[members].any(axis=0))
            snr = tier.snr_per_watt(members[:, None], users)
            for offset, ap in enumerate(members):
                listener, subchannel = np.nonzero(problem.usable(tier.name, ap)[users])
                gain = tier.sinr_factor * snr[offset, listener, subchannel]
                order = np.lexsort((-gain, subchannel))
                listener, subchannel, gain = listener[order], subchannel[order], gain[order]
                weight = tier.rate_weight(ap, users[listener], subchannel) / math.log(2)
                row = stored + (listener * tier.subchannels + subchannel) * len(members) - first
                slot = (first + offset) * subchannels + subchannel
                links.append((slot, users[listener], weight, gain, row))
                # Judged at the strongest user of each subchannel, with equal powers.
                best = np.unique(subchannel, return_index=True)[1]
                disturbance = snr[:, listener[best], subchannel[best]] / tier.subchannels
                disturbance *= budget[first:end, None]
                coupling[first + offset, first:end] = np.log1p(disturbance).sum(axis=1)
            heard.append(snr.transpose(1, 2, 0).ravel())
            stored += snr.size
    slot, user, weight, gain, row = (np.concatenate(column) for column in zip(*links, strict=True))
    link_ap = slot // subchannels
    unit = float((weight * np.log1p(gain * budget[link_ap])).max(initial=0)) / 10 or 1.0
    pairs, pair = np.unique(link_ap * instance.users + user, return_inverse=True)
    pair_ap, pair_user = np.divmod(pairs, instance.users)
    family = np.array([tier == "vlc" and not problem.hybrid for tier, _ in origin])
    edges = np.arange(aps)[:, None] * subchannels + np.arange(subchannels + 1)
    coupling += coupling.T
    np.fill_diagonal(coupling, 0)
    nearest = np.argsort(-coupling, axis=1, kind="stable")[:, :_NEIGHBOURS]
    neighbours = np.where(np.take_along_axis(coupling, nearest, axis=1) > 0, nearest, OFF)
    first_link = np.searchsorted(slot, edges)
    return Network(
        problem=problem,
        radio=Radio(
            budget, group, first_link, user, weight / unit, gain, row, pair, np.concatenate(heard)
        ),
        rate_unit_bps=unit,
        circuit_power=instance.circuit_power_w,
        need=instance.min_rate_bps / unit,
        origin=origin,
        coupling=coupling,
        neighbours=np.ascontiguousarray(neighbours),
        link_slot=slot,
        pair_ap=pair_ap,
        pair_user=pair_user,
        pair_family=2 * pair_user + family[pair_ap],
    )


def _within_reach(problem: Problem) -> Bools:
    """[user]: False if a whole budget on every subchannel, free of interference, falls short."""
    most = np.zeros((2, problem.instance.users))
    for tier in problem.instance.tiers.values():
        ap, user = np.nonzero(problem.can_serve(tier.name))
        snr = tier.sinr_factor * tier.snr_per_watt(ap, user) * tier.max_power_w[ap, None]
        rate = (tier.rate_weight(ap, user) * np.log1p(snr)).sum(axis=1) / math.log(2)
        np.maximum.at(most[int(tier.is_vlc and not problem.hybrid)], user, rate)
    return most.sum(axis=0) >= problem.instance.min_rate_bps * (1 - 3 * TOLERANCE)


def _groups(tier: Tier, serves: Bools) -> list[Ints]:
    if tier.aps == 1:
        return [np.zeros(1, np.int64)]
    heard_by_its_users = serves.astype(np.float32) @ (tier.reaches.T & serves.any(axis=1))
    count, label = connected_components(heard_by_its_users > 0, directed=False)
    return [np.flatnonzero(label == index) for index in range(count)]
