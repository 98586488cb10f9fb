"""A problem as flat arrays, with all tiers treated alike.

A *slot* is one subchannel of one AP. A *link* is a slot and a user that it may serve. A *pair*
is an AP and such a user. A *group* is a set of APs connected by interference. A user may hold
one pair in each *association class*: RF and VLC, or a single class in hybrid mode.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.instance import Tier
from rfvlc_opt.problem.objectives import OBJECTIVES, Objective
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by
from rfvlc_opt.support.graphs import component_labels

OFF = -1


class FlatNetwork(NamedTuple):
    """What the kernels read. A link's rate is `weight · ln(1 + gain · p / noise)`.

    Here `noise = 1 + Σ cross_gain[row + b] · p_b` over the other APs `b` of its group. The
    links of a slot are consecutive, strongest first, and so are the APs of a group.
    """

    budget: Floats  # [ap]
    slope: Floats  # [ap]: watts drawn for each watt sent
    group: Ints  # [ap, 2]: first AP of its group, and one past the last
    first_link: Ints  # [ap, subchannel + 1]
    user: Ints  # [link]
    weight: Floats  # [link]
    gain: Floats  # [link]
    row: Ints  # [link]
    pair: Ints  # [link]
    cross_gain: Floats


@dataclass(frozen=True)
class FlatProblem:
    """Powers are in watts. Rates are in `rate_unit_bps`, which makes the best link's 10."""

    problem: Problem
    network: FlatNetwork
    rate_unit_bps: float
    idle_power: float  # drawn when no AP sends
    wake_power: Floats  # [ap]: what it adds to that by sending at all
    min_rate: Floats  # [user]
    origin: list[tuple[str, int]]  # [ap]: tier and index there
    link_slot: Ints  # [link]: ap * subchannels + subchannel
    pair_ap: Ints
    pair_user: Ints
    pair_class: Ints  # [pair]: 2 * user + association class

    @property
    def shape(self) -> tuple[int, int]:
        """APs, and the most subchannels that any has."""
        return len(self.origin), self.network.first_link.shape[1] - 1

    @property
    def users(self) -> int:
        return len(self.min_rate)

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.problem.objective]

    @property
    def min_served(self) -> int:
        """Where one user left out makes the value 0, such allocations are left to the caller."""
        return self.users if self.objective.needs_all_served else self.problem.users_to_serve

    @cached_property
    def link_ap(self) -> Ints:
        return self.pair_ap[self.network.pair]

    @cached_property
    def is_rf(self) -> Bools:
        """[link]: it is RF."""
        return np.array([tier != "vlc" for tier, _ in self.origin])[self.link_ap]

    @cached_property
    def power_range(self) -> tuple[float, float]:
        """The least and the most that an allocation with any link draws."""
        sent = self.network.slope @ self.network.budget * (1 + TOLERANCE)
        least = self.idle_power + self.wake_power[self.pair_ap].min()
        return float(least), float(self.idle_power + self.wake_power.sum() + sent)

    @cached_property
    def best_link_rate(self) -> Floats:
        """[link]: with its AP's whole budget, and free of interference."""
        power = self.network.budget[self.link_ap] * (1 + TOLERANCE)
        return self.network.weight * np.log1p(self.network.gain * power)

    def most_rate(self, link_rate: Floats) -> Floats:
        """[user]: the rate from its best pair in each class, if links give `link_rate`."""
        pair_rate = sum_by(self.network.pair, link_rate, len(self.pair_ap))
        return self.best_in_each_class(pair_rate, 0.0).sum(axis=1)

    def best_in_each_class(self, of_pair: Floats, without_any: float) -> Floats:
        """[user, class]: the most of `of_pair` among the user's pairs in that class."""
        best = np.full(2 * self.users, without_any)
        np.maximum.at(best, self.pair_class, of_pair)
        return best.reshape(-1, 2)


class _LinksOfAp(NamedTuple):
    slot: Ints
    user: Ints
    weight_bps: Floats
    gain: Floats
    row: Ints


def flatten(problem: Problem) -> FlatProblem:
    instance = problem.instance
    subchannels = max(tier.subchannels for tier in instance.tiers.values())
    servable = _within_reach(problem)
    origin: list[tuple[str, int]] = []
    group: list[tuple[int, int]] = []
    parts: list[_LinksOfAp] = []
    cross_gain: list[Floats] = []
    stored = 0
    for tier in instance.tiers.values():
        serves = problem.can_serve(tier.name) & servable
        for members in _groups(tier, serves):
            first = len(origin)
            origin += [(tier.name, int(ap)) for ap in members]
            group += [(first, len(origin))] * len(members)
            users = np.flatnonzero(serves[members].any(axis=0))
            snr = tier.snr_per_watt(members[:, None], users)
            for offset, ap in enumerate(members):
                receiver, subchannel = np.nonzero(problem.usable(tier.name, ap)[users])
                gain = tier.sinr_factor * snr[offset, receiver, subchannel]
                order = np.lexsort((-gain, subchannel))
                receiver, subchannel, gain = receiver[order], subchannel[order], gain[order]
                weight = tier.rate_weight(ap, users[receiver], subchannel) / math.log(2)
                row = stored + (receiver * tier.subchannels + subchannel) * len(members) - first
                slot = (first + offset) * subchannels + subchannel
                parts.append(_LinksOfAp(slot, users[receiver], weight, gain, row))
            cross_gain.append(snr.transpose(1, 2, 0).ravel())
            stored += snr.size

    def for_each_ap(key: str) -> Floats:
        return np.array([getattr(instance.tiers[name], key)[ap] for name, ap in origin])

    links = _LinksOfAp._make(map(np.concatenate, zip(*parts, strict=True)))
    budget, link_ap = for_each_ap("max_power_w"), links.slot // subchannels
    best_rate = (links.weight_bps * np.log1p(links.gain * budget[link_ap])).max(initial=0)
    unit = float(best_rate) / 10 or 1.0
    pairs, pair = np.unique(link_ap * instance.users + links.user, return_inverse=True)
    pair_ap, pair_user = np.divmod(pairs, instance.users)
    association_class = np.array([name == "vlc" and not problem.hybrid for name, _ in origin])
    slot_edges = np.arange(len(origin))[:, None] * subchannels + np.arange(subchannels + 1)
    return FlatProblem(
        problem=problem,
        network=FlatNetwork(
            budget=budget,
            slope=for_each_ap("amplifier_slope"),
            group=np.array(group),
            first_link=np.searchsorted(links.slot, slot_edges),
            user=links.user,
            weight=links.weight_bps / unit,
            gain=links.gain,
            row=links.row,
            pair=pair,
            cross_gain=np.concatenate(cross_gain),
        ),
        rate_unit_bps=unit,
        idle_power=float(for_each_ap("sleep_power_w").sum()),
        wake_power=for_each_ap("circuit_power_w") - for_each_ap("sleep_power_w"),
        min_rate=instance.min_rate_bps / unit,
        origin=origin,
        link_slot=links.slot,
        pair_ap=pair_ap,
        pair_user=pair_user,
        pair_class=2 * pair_user + association_class[pair_ap],
    )


def _within_reach(problem: Problem) -> Bools:
    """[user]: False if a whole budget on every subchannel, free of interference, falls short."""
    most = np.zeros((2, problem.instance.users))
    for tier in problem.instance.tiers.values():
        ap, user = np.nonzero(problem.can_serve(tier.name))
        snr = tier.sinr_factor * tier.snr_per_watt(ap, user) * tier.max_power_w[ap, None]
        rate = (tier.rate_weight(ap, user) * np.log1p(snr)).sum(axis=1) / math.log(2)
        np.maximum.at(most[int(tier.is_vlc and not problem.hybrid)], user, rate)
    # One tolerance for the rate, one for the budget and one for rounding.
    return most.sum(axis=0) >= problem.instance.min_rate_bps * (1 - 3 * TOLERANCE)


def _groups(tier: Tier, serves: Bools) -> list[Ints]:
    """The connected components of "a user that one AP may serve is reached by the other"."""
    disturbs = serves.astype(np.float32) @ (tier.reaches.T & serves.any(axis=1))
    label = component_labels(disturbs)
    return [np.flatnonzero(label == index) for index in range(label.max() + 1)]
