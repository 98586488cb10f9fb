"""Simulated annealing over links and powers, for any objective.

Budgets, minimum rates and the count of served users are not kept during the walk. They carry
penalties that rise, from one epoch to the next, for as long as they are broken.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_models.heuristics.interference import neighbours
from rfvlc_models.heuristics.objectives import Utility, heuristics_for
from rfvlc_models.heuristics.plan import Plan, Solution, better, power_drawn, within_budgets
from rfvlc_models.heuristics.polishing import Ratio, polish, rates, scored
from rfvlc_models.heuristics.random_walk import draw_moves, walk
from rfvlc_models.heuristics.walker import Energy, choices_of, empty_journal, walker_at
from rfvlc_models.tuning import AnnealingTuning
from rfvlc_opt.support.arrays import Bools, Floats


class Schedule(NamedTuple):
    """One run, which cools from `temperature` over so many `moves`."""

    moves: int
    temperature: float
    seed: int


def anneal(
    flat: FlatProblem,
    start: Plan,
    schedule: Schedule,
    time_used: Callable[[], float],
    tuning: AnnealingTuning,
) -> Solution | None:
    """The best feasible solution met. It cools faster if it must, to end at `time_used` = 1."""
    annealer, rng = _Annealer(flat, start.copy(), tuning), np.random.default_rng(schedule.seed)
    epochs = schedule.moves // tuning.moves_an_epoch
    epochs = min(max(epochs, tuning.fewest_epochs), tuning.most_epochs)
    cooling = tuning.last_temperature / schedule.temperature
    best = None
    for epoch in range(epochs):
        progress = max(epoch / (epochs - 1), time_used())
        if progress >= 1 and epoch < epochs - 1:
            break
        temperature = schedule.temperature * cooling ** min(progress, 1)
        annealer.run_epoch(temperature, progress, schedule.moves // epochs + 1, rng)
        if progress > tuning.sample_after and epoch % tuning.sample_every == 0:
            best = better(best, scored(flat, annealer.plan_keeping(1.0)))
    if flat.problem.seconds_left() == 0:
        return best
    ends = [annealer.plan_keeping(tuning.liftable_share)]
    if best:
        ends.append(best.plan.copy())
    for plan in ends:
        best = better(best, polish(flat, plan, carefully=True))
    return best


class _Annealer:
    def __init__(self, flat: FlatProblem, plan: Plan, tuning: AnnealingTuning) -> None:
        self.flat, self.plan, self.tuning = flat, plan, tuning
        self.ratio, self.utility = Ratio.standing_for(flat), heuristics_for(flat).utility
        plan.switch_off(plan.power == 0)
        self.choices = choices_of(flat, neighbours(flat, tuning.neighbours))
        self.walker, self.journal = walker_at(flat, plan), empty_journal(flat, tuning.neighbours)
        self.user_rate = rates(flat, plan)
        self.busy = max(int(np.count_nonzero(plan.power)), flat.min_served, 1)
        self.rate_penalty = np.full(flat.users, tuning.first_penalty if flat.min_served else 0.0)
        self.weight = np.ones(flat.users)
        self.budget_price = np.zeros(flat.shape[0])
        self.stiffness = tuning.budget_stiffness * flat.shape[1]
        weakest = float(flat.most_rate(flat.best_link_rate)[flat.pair_user].min())
        self.level = tuning.first_level * weakest
        self.total = float(self.ratio.weight @ self.user_rate) or float(flat.best_link_rate.max())
        self.power = self._power()

    def _power(self) -> float:
        flat = self.flat
        if not flat.objective.uses_power:
            return self.ratio.fixed_power
        if not flat.objective.uses_rates:  # only what can be saved sets the scale
            return power_drawn(flat, self.plan) - flat.idle_power
        return power_drawn(flat, self.plan)

    def run_epoch(
        self, temperature: float, progress: float, moves: int, rng: np.random.Generator
    ) -> None:
        energy, drawn = self._set_energy(progress), draw_moves(rng, moves, self.tuning.move_odds)
        walk(self.walker, self.choices, self.journal, energy, temperature, drawn)
        self.plan.link[:], self.plan.power[:] = (
            self.walker.slots["link"],
            self.walker.slots["power"],
        )
        self.user_rate = self.walker.users["rate"].copy()
        self._update_penalties(progress)
        self._update_scales()

    def _update_penalties(self, progress: float) -> None:
        flat, tuning = self.flat, self.tuning
        over = self.plan.power.sum(axis=1) / np.maximum(flat.network.budget, 1e-300) - 1
        step = tuning.damping * self.stiffness * over
        self.budget_price = np.maximum(self.budget_price + step, 0)
        if flat.min_served:
            decay = tuning.penalty_decay if progress < tuning.decay_until else 1.0
            factor = np.where(self._wanted() & (self._coverage() < 1), tuning.penalty_rise, decay)
            self.rate_penalty = np.clip(self.rate_penalty * factor, *tuning.penalty_range)

    def _update_scales(self) -> None:
        tuning = self.tuning
        if self.user_rate.any():  # Dinkelbach's step
            self.total += tuning.damping * (float(self.ratio.weight @ self.user_rate) - self.total)
            self.power += tuning.damping * (self._power() - self.power)
        typical = float(np.sort(self.user_rate)[self.flat.users // tuning.level_rank_one_in])
        self.level *= np.clip(typical / self.level, *tuning.level_step_range) ** tuning.damping
        if self.utility is Utility.SOFT_MINIMUM:
            lag = np.clip(1 - self.user_rate / self.level, -tuning.weight_step, tuning.weight_step)
            self.weight = np.clip(self.weight * np.exp(lag), *tuning.weight_range)

    def _set_energy(self, progress: float) -> Energy:
        """Give the walker its weights and costs, in units of one busy slot's part of the value."""
        flat, per_watt = self.flat, self.busy / (self.power or self.flat.power_range[1])
        if not flat.objective.uses_rates:
            weight = np.zeros(flat.users)
        elif self.utility is Utility.LINEAR:
            weight = self.ratio.weight * self.busy / self.total
        else:
            weight = self.weight * self.busy / flat.users
            per_watt = per_watt if flat.objective.uses_power else 0.0
        users, aps = self.walker.users, self.walker.aps
        users["weight"], users["rate_penalty"] = weight, self.rate_penalty
        aps["wake_cost"] = per_watt * self.ratio.wake_power
        aps["watt_cost"], aps["budget_price"] = per_watt * flat.network.slope, self.budget_price
        first, last = self.tuning.sharpness_range
        sharpness = first * (last / first) ** progress
        return Energy(int(self.utility), float(self.level), float(sharpness), float(self.stiffness))

    def _coverage(self) -> Floats:
        """[user]: the share of its minimum rate that it gets."""
        min_rate, rate = self.flat.min_rate, self.user_rate
        return np.divide(rate, min_rate, out=(rate > 0).astype(float), where=rate < min_rate)

    def _wanted(self) -> Bools:
        """The `min_served` users who are nearest to being served."""
        wanted = np.zeros(self.flat.users, bool)
        reachable = self.walker.users["pair_count"] > 0
        order = np.lexsort((self.rate_penalty, -self._coverage(), ~reachable))
        wanted[order[: self.flat.min_served]] = True
        return wanted

    def plan_keeping(self, coverage: float) -> Plan:
        """A copy within the budgets, without the users who have less coverage and may go."""
        plan, user = self.plan.copy(), self.flat.network.user
        dropped = (self._coverage() < coverage) & ~self._wanted()
        plan.switch_off((plan.link != OFF) & dropped[user[plan.link]])
        within_budgets(self.flat, plan)
        plan.power_price[:], plan.rate_price[:] = 0.0, self.ratio.weight
        return plan
