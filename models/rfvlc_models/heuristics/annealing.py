"""Simulated annealing over links and powers, for any objective.

Budgets, minimum rates and the count of served users are not kept during the walk. They carry
prices that rise, from one epoch to the next, for as long as they are broken.
"""

from collections.abc import Callable

import numpy as np

from rfvlc_models.flat.problem import OFF, FlatProblem
from rfvlc_models.heuristics.interference import neighbours
from rfvlc_models.heuristics.plan import Plan, Solution, better, power_drawn, within_budgets
from rfvlc_models.heuristics.polishing import WATER_FILLED, Ratio, polish, rates, scored
from rfvlc_models.heuristics.random_walk import (
    DRAWS,
    LEVELLING,
    LINEAR,
    LOGARITHMIC,
    Choices,
    Energy,
    Walker,
    walk,
)
from rfvlc_opt.support.arrays import Bools, Floats

_MOVES_AN_EPOCH, _FEWEST_EPOCHS, _MOST_EPOCHS = 1000, 80, 200
_NEIGHBOURS = 4
_COLDEST = 2e-3  # temperatures are in units of one busy slot's worth
_SHARPNESS = 3.0, 15.0  # of max-min's stand-in, at the start and at the end
_RISE, _DECAY = 1.2, 0.98  # of a user's pull in one epoch


def anneal(
    flat: FlatProblem,
    start: Plan,
    moves: int,
    heat: float,
    seed: int,
    time_used: Callable[[], float],
) -> Solution | None:
    """The best feasible solution of one run, which cools from the temperature `heat`.

    It cools faster if that is what it takes to end before `time_used` reaches 1.
    """
    annealer, rng = _Annealer(flat, start.copy()), np.random.default_rng(seed)
    best = None
    epochs = min(max(moves // _MOVES_AN_EPOCH, _FEWEST_EPOCHS), _MOST_EPOCHS)
    for epoch in range(epochs):
        progress = max(epoch / (epochs - 1), time_used())
        if progress >= 1 and epoch < epochs - 1:
            break
        temperature = heat * (_COLDEST / heat) ** min(progress, 1)
        annealer.run_epoch(temperature, progress, rng.random((moves // epochs + 1, DRAWS)))
        if progress > 0.3 and epoch % 4 == 0:
            best = better(best, scored(flat, annealer.plan_keeping(1.0)))
    if flat.problem.seconds_left() == 0:
        return best
    ends = [annealer.plan_keeping(0.7)] + ([best.plan.copy()] if best else [])
    for plan in ends:
        best = better(best, polish(flat, plan, carefully=True))
    return best


class _Annealer:
    def __init__(self, flat: FlatProblem, plan: Plan) -> None:
        self.flat, self.plan, self.ratio = flat, plan, Ratio.standing_for(flat)
        plan.switch_off(plan.power == 0)
        self.choices, self.walker = _choices(flat), _walker(flat, plan)
        self.user_rate = rates(flat, plan)
        self.busy = max(int(np.count_nonzero(plan.power)), flat.min_served, 1)
        self.pull = np.full(flat.users, 0.1 * (flat.min_served > 0))
        self.weight = np.ones(flat.users)
        self.budget_price = np.zeros(flat.shape[0])
        self.stiffness = np.full(flat.shape[0], 2.0 * flat.shape[1])
        self.level = float(flat.most_rate(flat.best_link_rate)[flat.pair_user].min()) / 4
        self.total = float(self.ratio.weight @ self.user_rate) or float(flat.best_link_rate.max())
        self.power = self._power()

    def _power(self) -> float:
        if self.flat.objective == "sum-rate":
            return self.ratio.fixed_power
        # Of the least power, only what can be saved sets the scale.
        saved_anyway = self.flat.idle_power * (self.flat.objective == "power")
        return power_drawn(self.flat, self.plan) - saved_anyway

    def run_epoch(self, temperature: float, progress: float, draws: Floats) -> None:
        flat = self.flat
        walk(flat.radio, self.choices, self._energy(progress), self.walker, temperature, draws)
        self.user_rate = self.walker.user_rate
        over = self.plan.power.sum(axis=1) / np.maximum(flat.radio.budget, 1e-300) - 1
        self.budget_price = np.maximum(self.budget_price + 0.3 * self.stiffness * over, 0)
        if flat.min_served:
            decay = _DECAY if progress < 0.5 else 1.0  # or users would drop out to the end
            behind = self._wanted() & (self._share() < 1)
            self.pull = np.clip(self.pull * np.where(behind, _RISE, decay), 1e-3, 1e4)
        if self.user_rate.any():  # Dinkelbach's step, damped
            self.total += 0.3 * (float(self.ratio.weight @ self.user_rate) - self.total)
            self.power += 0.3 * (self._power() - self.power)
        typical = float(np.sort(self.user_rate)[flat.users // 5])
        self.level *= np.clip(typical / self.level, 0.3, 3) ** 0.3
        if flat.objective == "max-min":
            lag = np.clip(1 - self.user_rate / self.level, -0.1, 0.1)
            self.weight = np.clip(self.weight * np.exp(lag), 0.3, 10)

    def _energy(self, progress: float) -> Energy:
        """In units of one busy slot's worth."""
        flat, per_watt = self.flat, self.busy / (self.power or self.flat.power_range[1])
        shape, weight = LINEAR, self.ratio.weight * self.busy / self.total
        if flat.objective == "power":
            weight = 0 * weight
        elif flat.objective not in WATER_FILLED:
            shape = LEVELLING if flat.objective == "max-min" else LOGARITHMIC
            weight, per_watt = self.weight * self.busy / flat.users, 0.0
        return Energy(
            shape=shape,
            level=float(self.level),
            sharpness=float(_SHARPNESS[0] * (_SHARPNESS[1] / _SHARPNESS[0]) ** progress),
            weight=weight,
            need=flat.need,
            pull=self.pull,
            wake_cost=per_watt * self.ratio.wake_power,
            watt_cost=per_watt * flat.radio.slope,
            budget_price=self.budget_price,
            budget_stiffness=self.stiffness,
        )

    def _share(self) -> Floats:
        need, rate = self.flat.need, self.user_rate
        return np.divide(rate, need, out=1.0 * (rate > 0), where=rate < need)

    def _wanted(self) -> Bools:
        """The `min_served` users who are nearest to being served."""
        wanted = np.zeros(self.flat.users, bool)
        reachable = np.diff(self.choices.first_pair) > 0
        order = np.lexsort((self.pull, -self._share(), ~reachable))
        wanted[order[: self.flat.min_served]] = True
        return wanted

    def plan_keeping(self, share: float) -> Plan:
        """A copy within the budgets, without the users who get less of their need and may go."""
        plan = self.plan.copy()
        dropped = np.append((self._share() < share) & ~self._wanted(), False)
        plan.switch_off(dropped[np.where(plan.link == OFF, OFF, self.flat.radio.user[plan.link])])
        within_budgets(self.flat, plan)
        plan.price[:], plan.boost[:] = 0.0, self.ratio.weight
        return plan


def _choices(flat: FlatProblem) -> Choices:
    radio, pairs = flat.radio, len(flat.pair_ap)
    link_of = np.full((pairs, flat.shape[1]), OFF)
    link_of[radio.pair, flat.link_slot % flat.shape[1]] = np.arange(len(radio.pair))
    order = np.lexsort((-np.bincount(radio.pair, flat.best_link_rate, pairs), flat.pair_user))
    return Choices(
        slots=np.flatnonzero(np.diff(radio.first_link) > 0),
        link_of=link_of,
        pair_ap=flat.pair_ap,
        pair_family=flat.pair_family,
        first_pair=np.searchsorted(flat.pair_user[order], np.arange(flat.users + 1)),
        pairs=order,
        neighbours=neighbours(flat, _NEIGHBOURS),
    )


def _walker(flat: FlatProblem, plan: Plan) -> Walker:
    users, entries = flat.users, 2 * (flat.shape[1] + _NEIGHBOURS + 2)  # the longest move's
    return Walker(
        link=plan.link,
        power=plan.power,
        rate=np.zeros(flat.shape),
        user_rate=np.zeros(users),
        utility=np.zeros(users),
        cost=np.zeros(flat.shape[0]),
        home=np.full(2 * users, OFF),
        entries=np.zeros(1, np.int64),
        changed=np.zeros((entries, 3), np.int64),
        power_before=np.zeros(entries),
        touched=np.zeros((plan.link.size, 2), np.int64),
        new_rate=np.zeros(flat.shape),
        gained=np.zeros(users),
        affected=np.zeros(users, np.int64),
        trial=np.zeros(users),
    )
