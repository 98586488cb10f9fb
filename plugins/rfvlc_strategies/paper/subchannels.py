"""Subchannel stages: which of its users each AP serves on each subchannel."""

from typing import NamedTuple

import numpy as np

from rfvlc_opt import Problem, State, honours
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Bools, Floats, Ints
from rfvlc_strategies.paper.assignment import offered_power_w


class UsersOfAp(NamedTuple):
    """The users of one AP, and their SNR for 1 W [user, subchannel]: 0 where it is unusable."""

    users: Ints
    snr_per_watt: Floats

    @classmethod
    def of(cls, problem: Problem, state: State, tier: str, ap: int) -> "UsersOfAp":
        users = np.flatnonzero(state.assignment[tier][ap])
        snr = problem.instance.tiers[tier].snr_per_watt(ap, users)
        return cls(users, snr * problem.usable(tier, ap)[users])

    def strongest(self, excluded: Bools | None = None) -> Ints:
        """[subchannel]: the user with the strongest gain, or -1."""
        snr = self.snr_per_watt
        if len(self.users) == 0:
            return np.full(snr.shape[1], NOBODY)
        if excluded is not None:
            snr = snr * ~excluded[self.users, None]
        return np.where(snr.any(axis=0), self.users[snr.argmax(axis=0)], NOBODY)


@honours("fix")
def strongest_user(problem: Problem, state: State) -> dict[str, Ints]:
    """Each subchannel goes to the AP's user with the strongest gain on it."""
    return {
        name: np.array([UsersOfAp.of(problem, state, name, ap).strongest() for ap in range(t.aps)])
        for name, t in problem.instance.tiers.items()
    }


@honours("fix")
def qos_first(problem: Problem, state: State) -> dict[str, Ints]:
    """First what each user needs for its minimum rate, then the rest by strongest gain.

    Users who need the least go first, each taking its best free subchannels. One whose minimum
    is out of reach takes none. A reconstruction: the paper only outlines its baseline.
    """
    min_rate = problem.instance.min_rate_bps
    grids = strongest_user(problem, state)
    slots = np.concatenate([grid.ravel() for grid in grids.values()])
    by_user = slot_rates(problem, state)
    free = np.ones(len(slots), bool)
    asking = [user for user in by_user if min_rate[user] > 0]
    for user in sorted(asking, key=lambda user: (-by_user[user][1].max() / min_rate[user], user)):
        slot, rate = by_user[user]
        best_first = np.argsort(-rate, kind="stable")
        best_first = best_first[free[slot[best_first]]]
        count = np.searchsorted(np.cumsum(rate[best_first]), min_rate[user]) + 1
        if count <= len(best_first):
            taken = slot[best_first[:count]]
            slots[taken], free[taken] = user, False
    return as_grids(problem, slots)


def as_grids(problem: Problem, slots: Ints) -> dict[str, Ints]:
    """From the user of each slot, numbered through all tiers, to [ap, subchannel] for each."""
    tiers = problem.instance.tiers
    parts = np.split(slots, np.cumsum([t.aps * t.subchannels for t in tiers.values()])[:-1])
    return {
        name: part.reshape(tiers[name].aps, -1) for name, part in zip(tiers, parts, strict=True)
    }


def slot_rates(problem: Problem, state: State) -> dict[int, tuple[Ints, Floats]]:
    """For each user, its usable slots (numbered through all grids) and their rates in bit/s.

    The rates assume that every AP with a user sends P̄ on every subchannel.
    """
    by_user: dict[int, tuple[Ints, Floats]] = {}
    first_slot = 0
    for name, tier in problem.instance.tiers.items():
        sent = offered_power_w(tier, state.mean_power_w[name]) * state.assignment[name].any(axis=1)
        for ap in range(tier.aps):
            users, snr = UsersOfAp.of(problem, state, name, ap)
            others = np.flatnonzero(tier.reaches[:, users].any(axis=1))
            others = others[others != ap]
            interference = sent[others, None, None] * tier.snr_per_watt(others[:, None], users)
            sinr = tier.sinr_factor * sent[ap] * snr / (1 + interference.sum(axis=0))
            rates = tier.rate_weight(ap, users) * np.log1p(sinr) / np.log(2)
            for user, row in zip(users.tolist(), rates, strict=True):
                slot, rate = first_slot + np.flatnonzero(row), row[row > 0]
                if user in by_user:
                    earlier_slot, earlier_rate = by_user[user]
                    slot, rate = np.append(earlier_slot, slot), np.append(earlier_rate, rate)
                if len(slot):
                    by_user[user] = slot, rate
            first_slot += tier.subchannels
    return by_user
