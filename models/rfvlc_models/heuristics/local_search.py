"""A fast search over association, subchannels, powers and sleep, by water-filling."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.interference import neighbours
from rfvlc_models.heuristics.moves import SweepScope, sweep
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_models.heuristics.plan import (
    Plan,
    Solution,
    better,
    empty_plan,
    power_drawn,
    scaled_value,
)
from rfvlc_models.heuristics.polishing import Ratio, polish, rates
from rfvlc_models.tuning import LocalSearchTuning
from rfvlc_opt.support.arrays import Bools, Ints


class LocalOptimum(NamedTuple):
    """The best feasible solution met, and the plan from before minimum rates were imposed."""

    solution: Solution | None
    without_rates: Solution


def local_search(flat: FlatProblem, tuning: LocalSearchTuning) -> LocalOptimum:
    """For objectives that water-filling does not aim at, this gives only a plan to start from."""
    search = _LocalSearch(flat, empty_plan(flat), tuning)
    search.ignore_association()
    search.associate()
    search.put_aps_to_sleep()
    search.move_users()
    without_rates = Solution(search.value(), search.plan.copy())
    return LocalOptimum(search.impose_rates() if is_water_filled(flat) else None, without_rates)


def search_near(flat: FlatProblem, plan: Plan, tuning: LocalSearchTuning) -> Solution | None:
    """The same search, from the association and the sleeping APs of `plan`, which is changed."""
    search = _LocalSearch(flat, plan, tuning)
    search.reached = search.ratio.of(flat, plan)
    if search.reached == 0:
        return None
    search.awake = plan.power.any(axis=1) | (search.ratio.wake_power == 0)
    search.associate()
    return search.impose_rates()


class _LocalSearch:
    """It maximises `ratio`, whose value at `plan` is `reached`."""

    def __init__(self, flat: FlatProblem, plan: Plan, tuning: LocalSearchTuning) -> None:
        self.flat, self.network, self.plan, self.tuning = flat, flat.network, plan, tuning
        self.ratio, self.reached = Ratio.standing_for(flat), 0.0
        plan.rate_price[:] = self.ratio.weight
        self.neighbours = neighbours(flat, tuning.neighbours)
        self.every_ap = np.arange(flat.shape[0])
        self.awake = np.ones(flat.shape[0], bool)
        self.allowed = np.ones(len(flat.pair_ap), bool)
        equal_power = self.network.budget[flat.link_ap] / flat.shape[1]
        alone = self.network.weight * np.log1p(self.network.gain * equal_power)
        self.strength = np.bincount(self.network.pair, alone, len(self.allowed))

    def value(self) -> float:
        flat = self.flat
        return scaled_value(flat, rates(flat, self.plan), power_drawn(flat, self.plan))

    def improve(self, plan: Plan, aps: Ints, sweeps: int) -> float:
        scope = SweepScope(aps, self.allowed, self.neighbours)
        sweep(self.network, plan, scope, self.reached, sweeps)
        return self.ratio.of(self.flat, plan)

    def around(self, aps: Ints) -> Ints:
        near = np.zeros(len(self.every_ap) + 1, bool)  # the last entry takes OFF
        near[aps] = near[self.neighbours[aps]] = True
        return np.flatnonzero(near[:-1])

    def ignore_association(self) -> None:
        """Start from strongest gains and equal powers, with every pair allowed."""
        first = self.network.first_link
        usable = first[:, 1:] > first[:, :-1]
        self.plan.link[usable] = first[:, :-1][usable]
        self.plan.power[:] = usable * self.network.budget[:, None] / usable.shape[1]
        self.reached = self.ratio.of(self.flat, self.plan)
        for _ in range(self.tuning.opening_sweeps):
            self.reached = self.improve(self.plan, self.every_ap, 1) or self.reached

    def associate(self) -> None:
        self.allowed = self._serving_pairs(self.awake)
        for _ in range(2):  # the second time at the ratio that the first has reached
            reached = self.improve(self.plan, self.every_ap, self.tuning.sweeps)
            self.reached = reached or self.reached

    def _serving_pairs(self, awake: Bools) -> Bools:
        """[pair]: each user's one in each class, where it holds most slots or is strongest."""
        flat, link = self.flat, self.plan.link
        held = np.bincount(self.network.pair[link[link != OFF]], minlength=len(self.allowed))
        order = np.lexsort((-self.strength, -held, ~awake[flat.pair_ap], flat.pair_class))
        serving = np.zeros_like(self.allowed)
        serving[order[np.diff(flat.pair_class[order], prepend=-1) != 0]] = True
        return serving & awake[flat.pair_ap]

    def put_aps_to_sleep(self) -> None:
        """Try each AP asleep, the least useful for its circuits first, and again after a change."""
        wake_power = self.ratio.wake_power
        if not wake_power.any():
            return
        for _ in range(self.tuning.passes):
            link, before = self.plan.link, self.reached
            sinr = self.network.gain[link] * self.plan.power / self.plan.noise
            carried = (self.network.weight[link] * np.log1p(sinr)).sum(axis=1)
            for ap in np.argsort(carried - self.reached * wake_power).tolist():
                if self.awake[ap] and wake_power[ap] > 0:
                    self._try_sleep(ap)
            if self.reached == before:
                return

    def _try_sleep(self, ap: int) -> None:
        awake, allowed, trial = self.awake & (self.every_ap != ap), self.allowed, self.plan.copy()
        self.allowed = self._serving_pairs(awake)
        aps = self.around(np.append(self.flat.pair_ap[self.allowed != allowed], ap))
        reached = self.improve(trial, aps, self.tuning.sweeps_after_sleep)
        if reached > self.reached:
            self.plan, self.reached, self.awake = trial, reached, awake
        else:
            self.allowed = allowed

    def move_users(self) -> None:
        """Try each promising user at another AP, again wherever a neighbour has changed."""
        flat, network = self.flat, self.network
        rank = np.arange(len(network.pair)) - network.first_link[:, :-1].ravel()[flat.link_slot]
        shortlisted = network.pair[rank < self.tuning.shortlist]
        promising = np.bincount(shortlisted, minlength=len(self.allowed)) > 0
        serving_pair = np.zeros(2 * flat.users, np.int64)
        serving_pair[flat.pair_class[self.allowed]] = np.flatnonzero(self.allowed)
        unsettled = np.ones(len(self.every_ap), bool)
        for _ in range(self.tuning.passes):
            changed = np.zeros_like(unsettled)
            for pair in np.flatnonzero(promising & self.awake[flat.pair_ap]).tolist():
                old_pair = serving_pair[flat.pair_class[pair]]
                both = flat.pair_ap[[pair, old_pair]]
                if self.allowed[pair] or not unsettled[both].any():
                    continue
                if flat.problem.seconds_left() == 0:
                    return
                aps = self.around(both)
                if self._try_move(old_pair, pair, aps):
                    serving_pair[flat.pair_class[pair]], changed[aps] = pair, True
            unsettled = changed

    def _try_move(self, old_pair: int, pair: int, aps: Ints) -> bool:
        tuning, trial = self.tuning, self.plan.copy()
        self.allowed[pair], self.allowed[old_pair] = True, False
        reached = self.improve(trial, aps, tuning.sweeps)
        if reached > self.reached * (1 - tuning.near_miss):
            reached = self.improve(trial, aps, tuning.sweeps)
        if reached > self.reached * (1 + tuning.least_rise):
            self.plan, self.reached = trial, reached
            return True
        self.allowed[pair], self.allowed[old_pair] = False, True
        return False

    def impose_rates(self) -> Solution | None:
        """Drop users below their minimum, the furthest first; at each step try lifting the rest."""
        flat, tuning, best = self.flat, self.tuning, None
        while True:
            self.plan.switch_off(self.plan.power == 0)
            user_rate = rates(flat, self.plan)
            short = np.flatnonzero((user_rate > 0) & (user_rate < flat.min_rate))
            coverage = user_rate[short] / flat.min_rate[short]
            if coverage.min(initial=1) > tuning.liftable_share:
                best = better(best, polish(flat, self.plan.copy()))
            if len(short) == 0 or (best is not None and best.value >= self.value()):
                return best
            dropped = np.zeros(flat.users, bool)
            dropped[short[np.argsort(coverage)[: 1 + len(short) // tuning.dropped_one_in]]] = True
            aps = self.around(flat.pair_ap[dropped[flat.pair_user] & self.allowed])
            self.allowed[dropped[flat.pair_user]] = False
            self.reached = self.improve(self.plan, aps, tuning.sweeps) or self.reached
