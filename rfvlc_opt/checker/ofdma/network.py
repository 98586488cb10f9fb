"""The links that an allocation can use, and sets of allocations.

APs are numbered tier after tier. A *slot* is `ap · subchannels + subchannel`, a *pair* is
`ap · users + user`, and a link's *name* is `slot · users + user`.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by


class Region(NamedTuple):
    """The allocations that keep to all of this."""

    allowed: Bools  # [link]
    must_wake: Bools  # [ap]
    must_serve: Bools  # [user]
    fewest_links: Ints  # [user]: RF links, if it is served
    most_links: Ints
    low: Floats  # [slot]: the range of its power
    high: Floats


class Network:
    """A link's rate is `weight · ln(1 + gain · p / noise)`, in a unit that may be any.

    Budgets and minimum rates get the evaluator's tolerance wherever they are used.
    """

    def __init__(self, problem: Problem, rate_unit_bps: float) -> None:
        instance, self._tiers = problem.instance, list(problem.instance.tiers.values())
        self.aps, self.users, self.hybrid = len(instance.aps), instance.users, problem.hybrid
        self.subchannels = max(tier.subchannels for tier in self._tiers)
        self.slots = self.aps * self.subchannels
        self.objective = OBJECTIVES[problem.objective]
        self.min_served = self.users if self.objective.needs_all_served else problem.users_to_serve
        self.min_rate = instance.min_rate_bps / rate_unit_bps
        self.user_weight = instance.user_weight

        self.tier = np.repeat(range(len(self._tiers)), [tier.aps for tier in self._tiers])  # [ap]
        self._in_tier = np.array([ap for _, ap in instance.aps])
        self.budget, self.slope, self.sleep_power, circuit_power = (
            np.concatenate([getattr(tier, key) for tier in self._tiers])
            for key in ("max_power_w", "amplifier_slope", "sleep_power_w", "circuit_power_w")
        )
        self.wake_power = circuit_power - self.sleep_power
        # A user has one AP of each *class* at most (C6, C7): RF and VLC. Hybrid mode has one.
        self.in_second_class = instance.is_vlc & (not problem.hybrid)

        columns = []
        for number, (name, in_tier) in enumerate(instance.aps):
            tier, (q, user) = instance.tiers[name], np.nonzero(problem.usable(name, in_tier).T)
            gain = tier.sinr_factor * tier.snr_per_watt(in_tier, user, q)
            weight = tier.rate_weight(in_tier, user, q) / math.log(2) / rate_unit_bps
            columns.append((np.full(len(q), number), q, user, gain, weight))
        ap, q, user, gain, weight = map(np.concatenate, zip(*columns, strict=True))
        # A user who falls short even with a whole budget on every subchannel can have no link.
        # One tolerance is for the rate, one for the budget and one for rounding.
        most = self.most_rate(ap * self.users + user, weight * np.log1p(gain * self.budget[ap]))
        kept = (most >= self.min_rate * (1 - 3 * TOLERANCE))[user]
        self.ap, self.subchannel, self.user = ap[kept], q[kept], user[kept]  # [link]
        self.gain, self.weight = gain[kept], weight[kept]
        self.slot = self.ap * self.subchannels + self.subchannel
        self.pair, self.name = self.ap * self.users + self.user, self.slot * self.users + self.user
        self.is_rf = ~instance.is_vlc[self.ap]
        self.most_nats = np.log1p(self.gain * self.budget[self.ap] * (1 + TOLERANCE))

    def whole(self) -> Region:
        return Region(
            allowed=np.ones(len(self.name), bool),
            must_wake=np.zeros(self.aps, bool),
            must_serve=np.full(self.users, self.min_served == self.users),
            fewest_links=np.zeros(self.users, np.int64),
            most_links=np.full(self.users, self.subchannels),
            low=np.zeros(self.slots),
            high=np.repeat(self.budget * (1 + TOLERANCE), self.subchannels),
        )

    def power_range(self) -> tuple[float, float]:
        """The least and the most that an allocation with any link draws."""
        asleep, sent = self.sleep_power.sum(), (self.slope * self.budget).sum() * (1 + TOLERANCE)
        return asleep + self.wake_power[self.ap].min(), asleep + self.wake_power.sum() + sent

    def by_pair(self, pair: Ints, of_link: np.ndarray) -> Floats:
        """[ap, user]: the sum over these links."""
        return sum_by(pair, of_link, self.aps * self.users).reshape(self.aps, self.users)

    def best_in_each_class(self, of_pair: Floats, at_least: float) -> Floats:
        """[class, user]"""
        classes = ~self.in_second_class, self.in_second_class
        return np.array([of_pair[aps].max(axis=0, initial=at_least) for aps in classes])

    def most_rate(self, pair: Ints, link_rate: Floats) -> Floats:
        """[user]: from its best AP in each class, if these links have these rates."""
        return self.best_in_each_class(self.by_pair(pair, link_rate), 0.0).sum(axis=0)

    def cross_gain(self, link: Ints, aps: Ints) -> Floats:
        """[link, ap]: noise = 1 + Σ cross_gain · p, over the APs on the link's subchannel."""
        found = np.zeros((len(link), len(aps)))
        for number, tier in enumerate(self._tiers):
            is_victim, is_source = self.tier[self.ap[link]] == number, self.tier[aps] == number
            victim, source = link[is_victim, None], self._in_tier[aps[is_source]]
            heard = tier.snr_per_watt(source, self.user[victim], self.subchannel[victim])
            found[np.ix_(is_victim, is_source)] = heard
        return found * (self.ap[link, None] != aps)
