"""A fast search over association, subchannels, powers and sleep, by water-filling."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, FlatProblem
from rfvlc_models.heuristics.interference import neighbours
from rfvlc_models.heuristics.moves import sweep
from rfvlc_models.heuristics.plan import Plan, Solution, better, empty_plan, merit_of, power_drawn
from rfvlc_models.heuristics.polishing import WATER_FILLED, Ratio, polish, rates
from rfvlc_opt.support.arrays import Bools, Ints

_NEIGHBOURS = 3  # that answer when a slot is switched on or off
_SHORTLIST = 3  # a user is tried at the APs where it is among this many strongest on some slot
_PASSES = 3


class Found(NamedTuple):
    """The best feasible solution met, and the plan from before minimum rates were imposed."""

    solution: Solution | None
    without_rates: Solution


def local_search(flat: FlatProblem) -> Found:
    """For objectives that water-filling does not aim at, this gives only a plan to start from."""
    search = _Search(flat, empty_plan(flat))
    search.ignore_association()
    search.associate()
    search.put_aps_to_sleep()
    search.move_users()
    without_rates = Solution(search.merit(), search.plan.copy())
    return Found(search.impose_rates() if flat.objective in WATER_FILLED else None, without_rates)


def search_near(flat: FlatProblem, plan: Plan) -> Solution | None:
    """The same search, from the association and the sleeping APs of `plan`, which is changed."""
    search = _Search(flat, plan)
    search.ratio = search.aim.of(flat, plan)[0]
    if search.ratio == 0:
        return None
    search.awake = plan.power.any(axis=1) | (search.aim.wake_power == 0)
    search.associate()
    return search.impose_rates()


class _Search:
    def __init__(self, flat: FlatProblem, plan: Plan) -> None:
        self.flat, self.radio, self.plan = flat, flat.radio, plan
        self.aim, self.ratio = Ratio.standing_for(flat), 0.0
        plan.boost[:] = self.aim.weight
        self.neighbours = neighbours(flat, _NEIGHBOURS)
        self.every_ap = np.arange(flat.shape[0])
        self.awake = np.ones(flat.shape[0], bool)
        self.allowed = np.ones(len(flat.pair_ap), bool)
        equal_power = self.radio.budget[flat.link_ap] / flat.shape[1]
        alone = self.radio.weight * np.log1p(self.radio.gain * equal_power)
        self.strength = np.bincount(self.radio.pair, alone, len(self.allowed))

    def merit(self) -> float:
        return merit_of(self.flat, rates(self.flat, self.plan), power_drawn(self.flat, self.plan))

    def improve(self, plan: Plan, aps: Ints, sweeps: int) -> float:
        sweep(self.radio, plan, self.allowed, self.neighbours, aps, self.ratio, sweeps)
        return self.aim.of(self.flat, plan)[0]

    def around(self, aps: Ints) -> Ints:
        near = np.zeros(len(self.every_ap) + 1, bool)  # the last entry takes OFF
        near[aps] = near[self.neighbours[aps]] = True
        return np.flatnonzero(near[:-1])

    def ignore_association(self) -> None:
        """Start from strongest gains and equal powers, with every pair allowed."""
        first = self.radio.first_link
        usable = first[:, 1:] > first[:, :-1]
        self.plan.link[usable] = first[:, :-1][usable]
        self.plan.power[:] = usable * self.radio.budget[:, None] / usable.shape[1]
        self.ratio = self.aim.of(self.flat, self.plan)[0]
        for _ in range(4):
            self.ratio = self.improve(self.plan, self.every_ap, 1) or self.ratio

    def associate(self) -> None:
        self.allowed = self._homes(self.awake)
        for _ in range(2):
            self.ratio = self.improve(self.plan, self.every_ap, 2) or self.ratio

    def _homes(self, awake: Bools) -> Bools:
        """[pair]: each user's one in each family, where it holds most slots or is strongest."""
        flat, link = self.flat, self.plan.link
        held = np.bincount(self.radio.pair[link[link != OFF]], minlength=len(self.allowed))
        order = np.lexsort((-self.strength, -held, ~awake[flat.pair_ap], flat.pair_family))
        homes = np.zeros_like(self.allowed)
        homes[order[np.diff(flat.pair_family[order], prepend=-1) != 0]] = True
        return homes & awake[flat.pair_ap]

    def put_aps_to_sleep(self) -> None:
        """Try each AP asleep, the least useful for its circuits first, and again after a change."""
        for _ in range(_PASSES * bool(self.aim.wake_power.any())):
            link, before = self.plan.link, self.ratio
            sinr = self.radio.gain[link] * self.plan.power / self.plan.noise
            carried = (self.radio.weight[link] * np.log1p(sinr)).sum(axis=1)
            for ap in np.argsort(carried - self.ratio * self.aim.wake_power).tolist():
                if self.awake[ap] and self.aim.wake_power[ap] > 0:
                    self._try_sleep(ap)
            if self.ratio == before:
                return

    def _try_sleep(self, ap: int) -> None:
        awake, allowed, trial = self.awake & (self.every_ap != ap), self.allowed, self.plan.copy()
        self.allowed = self._homes(awake)
        aps = self.around(np.append(self.flat.pair_ap[self.allowed != allowed], ap))
        if (ratio := self.improve(trial, aps, 3)) > self.ratio:
            self.plan, self.ratio, self.awake = trial, ratio, awake
        else:
            self.allowed = allowed

    def move_users(self) -> None:
        """Try each promising user at another AP, again wherever a neighbour has changed."""
        flat, radio = self.flat, self.radio
        rank = np.arange(len(radio.pair)) - radio.first_link[:, :-1].ravel()[flat.link_slot]
        promising = np.bincount(radio.pair[rank < _SHORTLIST], minlength=len(self.allowed)) > 0
        home = np.zeros(2 * flat.users, np.int64)
        home[flat.pair_family[self.allowed]] = np.flatnonzero(self.allowed)
        unsettled = np.ones(len(self.every_ap), bool)
        for _ in range(_PASSES):
            changed = np.zeros_like(unsettled)
            for pair in np.flatnonzero(promising & self.awake[flat.pair_ap]):
                family = flat.pair_family[pair]
                both = flat.pair_ap[[pair, home[family]]]
                if self.allowed[pair] or not unsettled[both].any():
                    continue
                if flat.problem.seconds_left() == 0:
                    return
                self.allowed[pair], self.allowed[home[family]] = True, False
                trial, aps = self.plan.copy(), self.around(both)
                ratio = self.improve(trial, aps, 2)
                if self.ratio * (1 - 1e-4) < ratio:
                    ratio = self.improve(trial, aps, 2)
                if ratio > self.ratio * (1 + 1e-6):
                    self.plan, self.ratio, home[family] = trial, ratio, pair
                    changed[aps] = True
                else:
                    self.allowed[pair], self.allowed[home[family]] = False, True
            unsettled = changed

    def impose_rates(self) -> Solution | None:
        """Drop users below their minimum, the furthest first; at each step try lifting the rest."""
        flat, best = self.flat, None
        while True:
            self.plan.switch_off(self.plan.power == 0)
            user_rate = rates(flat, self.plan)
            short = np.flatnonzero((user_rate > 0) & (user_rate < flat.need))
            share = user_rate[short] / flat.need[short]
            if share.min(initial=1) > 0.5:
                best = better(best, polish(flat, self.plan.copy()))
            if len(short) == 0 or (best is not None and best.merit >= self.merit()):
                return best
            dropped = np.zeros(flat.users, bool)
            dropped[short[np.argsort(share)[: 1 + len(short) // 4]]] = True
            aps = self.around(flat.pair_ap[dropped[flat.pair_user] & self.allowed])
            self.allowed[dropped[flat.pair_user]] = False
            self.ratio = self.improve(self.plan, aps, 2) or self.ratio
