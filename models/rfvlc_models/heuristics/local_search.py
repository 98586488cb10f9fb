"""A fast search over association, subchannels and powers. It proves nothing."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, Network, Plan
from rfvlc_models.heuristics.moves import sweep
from rfvlc_models.heuristics.polishing import Solution, better, polish, rates, switch_off
from rfvlc_opt.support.arrays import Ints

_SHORTLIST = 3  # a user is tried at the APs where it is among this many strongest on some slot
_PASSES = 3


class Found(NamedTuple):
    """The best feasible solution met, and the plan from before minimum rates were imposed."""

    solution: Solution | None
    without_rates: Solution


def local_search(network: Network) -> Found:
    search = _Search(network, network.empty_plan())
    search.ignore_association()
    search.associate()
    search.move_users()
    without_rates = Solution(search.efficiency, search.plan.copy())
    return Found(search.impose_rates(), without_rates)


def search_near(network: Network, plan: Plan) -> Solution | None:
    """The same search, from the association in `plan`, which is changed."""
    search = _Search(network, plan)
    search.efficiency = rates(network, plan)[0]
    if search.efficiency == 0:
        return None
    search.associate()
    return search.impose_rates()


class _Search:
    def __init__(self, network: Network, plan: Plan) -> None:
        self.network, self.radio, self.plan = network, network.radio, plan
        self.every_ap = np.arange(network.shape[0])
        self.allowed = np.ones(len(network.pair_ap), bool)
        self.efficiency = 0.0

    def improve(self, plan: Plan, aps: Ints, sweeps: int) -> float:
        neighbours = self.network.neighbours
        sweep(self.radio, plan, self.allowed, neighbours, aps, self.efficiency, sweeps)
        return rates(self.network, plan)[0]

    def around(self, aps: Ints) -> Ints:
        near = self.network.neighbours[aps]
        return np.union1d(aps, near[near != OFF])

    def ignore_association(self) -> None:
        """Start from strongest gains and equal powers, with every pair allowed."""
        first = self.radio.first_link
        usable = first[:, 1:] > first[:, :-1]
        self.plan.link[usable] = first[:, :-1][usable]
        self.plan.power[:] = usable * self.radio.budget[:, None] / usable.shape[1]
        self.efficiency = rates(self.network, self.plan)[0]
        for _ in range(4):
            self.efficiency = self.improve(self.plan, self.every_ap, 1) or self.efficiency

    def associate(self) -> None:
        """Leave each user one pair in each family: where it holds most slots, or is strongest."""
        network, radio = self.network, self.radio
        pairs = len(self.allowed)
        held = np.bincount(radio.pair[self.plan.link[self.plan.link != OFF]], minlength=pairs)
        equal_power = radio.budget[network.pair_ap[radio.pair]] / network.shape[1]
        strength = np.bincount(radio.pair, radio.weight * np.log1p(radio.gain * equal_power), pairs)
        order = np.lexsort((-strength, -held, network.pair_family))
        self.allowed[:] = False
        self.allowed[order[np.unique(network.pair_family[order], return_index=True)[1]]] = True
        for _ in range(2):
            self.efficiency = self.improve(self.plan, self.every_ap, 2) or self.efficiency

    def move_users(self) -> None:
        """Try each promising user at another AP, again wherever a neighbour has changed."""
        network, radio = self.network, self.radio
        rank = np.arange(len(radio.pair)) - radio.first_link[:, :-1].ravel()[network.link_slot]
        promising = np.unique(radio.pair[rank < _SHORTLIST])
        home = np.zeros(2 * network.users, np.int64)
        home[network.pair_family[self.allowed]] = np.flatnonzero(self.allowed)
        unsettled = np.ones(len(self.every_ap), bool)
        for _ in range(_PASSES):
            changed = np.zeros_like(unsettled)
            for pair in promising:
                family = network.pair_family[pair]
                both = network.pair_ap[[pair, home[family]]]
                if self.allowed[pair] or not unsettled[both].any():
                    continue
                if network.problem.seconds_left() == 0:
                    return
                self.allowed[pair], self.allowed[home[family]] = True, False
                trial, aps = self.plan.copy(), self.around(both)
                efficiency = self.improve(trial, aps, 2)
                if self.efficiency * (1 - 1e-4) < efficiency:
                    efficiency = self.improve(trial, aps, 2)
                if efficiency > self.efficiency * (1 + 1e-6):
                    self.plan, self.efficiency, home[family] = trial, efficiency, pair
                    changed[aps] = True
                else:
                    self.allowed[pair], self.allowed[home[family]] = False, True
            unsettled = changed

    def impose_rates(self) -> Solution | None:
        """Drop users below their minimum, the furthest first; at each step try lifting the rest."""
        network, best = self.network, None
        while True:
            switch_off(self.plan, self.plan.power == 0)
            efficiency, user_rate = rates(network, self.plan)
            short = np.flatnonzero((user_rate > 0) & (user_rate < network.need))
            share = user_rate[short] / network.need[short]
            if share.min(initial=1) > 0.5:
                best = better(best, polish(network, self.plan.copy()))
            if len(short) == 0 or (best is not None and best.efficiency >= efficiency):
                return best
            dropped = np.isin(network.pair_user, short[np.argsort(share)[: 1 + len(short) // 4]])
            aps = self.around(np.unique(network.pair_ap[dropped & self.allowed]))
            self.allowed[dropped] = False
            self.efficiency = self.improve(self.plan, aps, 2) or self.efficiency
