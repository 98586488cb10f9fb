"""Bounds in closed form, which ignore interference and rest on no solver.

They give each objective its unit in the model, and stand in where a solver proves nothing.
"""

import numpy as np

from rfvlc_models.minlp import coefficients
from rfvlc_models.minlp.coefficients import Channel, Index, PowerModel, grouped
from rfvlc_models.minlp.objectives import formulation_of
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError

# The evaluator lets a budget be passed by TOLERANCE, and no rate grows faster than the powers.
_OVERSPENT = 1 + 2 * TOLERANCE
_SPARE = 1.01  # keeps a known allocation well inside narrowed budgets
_NARROWINGS = 4  # each makes the next one tighter, by less and less
_BISECTED_TO = 1e-6  # relative; the upper end is taken, so this only costs tightness


class Ceilings:
    """For allocations on the links of `channel`, all of which must be usable.

    `reach_bps` [user] is the most that each can get, and 0 if that is below its minimum.
    """

    def __init__(self, problem: Problem, channel: dict[Index, Channel], power: PowerModel) -> None:
        self.problem, self._power = problem, power
        self.reach_bps = _reach_bps(problem, channel)
        self._channel = {link: c for link, c in channel.items() if self.reach_bps[link.user] > 0}

    def at_best_rates(self) -> float:
        """The problem's objective if every user had its reach, at the least power."""
        objective, weight = OBJECTIVES[self.problem.objective], self.problem.instance.user_weight
        if not objective.monotone:
            raise InputError(
                f"the objective {objective.name} is not monotone, so its value at the best rates "
                "is no bound; give its MinlpFormulation a ceiling of its own"
            )
        values = [objective.value(self.reach_bps, weight, self._power.least_w)]
        if not self.problem.users_to_serve:  # without any link, even less power is drawn
            values.append(objective.value(0 * self.reach_bps, weight, self._power.asleep_w))
        return max(values, key=objective.signed)

    def weighted_sum_rate(self) -> float:
        weight = self.problem.instance.user_weight
        return min(_sum_rate(self._channel, weight), float(weight @ self.reach_bps))

    def efficiency(self) -> float:
        """Bisection for the η at which rate − η·power can no longer be positive.

        Each subchannel takes its best link and may use a whole budget. An AP wakes if that pays.
        """
        channel, power = self._channel, self._power
        if not channel:
            return 0.0
        slots = {slot: n for n, slot in enumerate(grouped(channel, lambda link: link.slot))}
        aps = {ap: n for n, ap in enumerate(power.waking_w)}
        slot_of_link = np.array([slots[link.slot] for link in channel])
        ap_of_slot = np.array([aps[slot[:2]] for slot in slots])
        waking_w = np.array(list(power.waking_w.values()))
        weight, direct, budget, slope = np.array(
            [
                (c.weight_bps, c.direct, c.budget_w, power.slope[k.sender])
                for k, c in channel.items()
            ]
        ).T

        def surplus(efficiency: float) -> float:
            price = efficiency * slope
            sent = np.clip(weight / price - 1 / direct, 0, budget)
            best = np.zeros(len(slots))
            np.maximum.at(best, slot_of_link, weight * np.log1p(direct * sent) - price * sent)
            by_ap = np.bincount(ap_of_slot, best, len(aps)) - efficiency * waking_w
            return float(np.maximum(by_ap, 0).sum()) - efficiency * power.asleep_w

        low, high = 0.0, sum(c.peak_bps for c in channel.values()) / power.least_w
        while high - low > _BISECTED_TO * high:
            middle = (low + high) / 2
            low, high = (middle, high) if surplus(middle) > 0 else (low, middle)
        return high * _OVERSPENT


def narrowed(problem: Problem, channel: dict[Index, Channel], value: float) -> dict[Index, Channel]:
    """`channel` with budgets that every allocation as good as `value` keeps.

    A budget far above any power worth sending would hide those powers in a solver's tolerance.
    """
    most_drawn_w = formulation_of(problem).most_drawn_w
    if most_drawn_w is None or value == 0:
        return channel
    for _ in range(_NARROWINGS):
        drawn_w = most_drawn_w(value, _sum_rate(channel, np.ones(problem.instance.users)))
        budget_w = coefficients.budgets(channel)
        power = coefficients.power_model(problem.instance, budget_w)
        for ap, watts in budget_w.items():
            left_w = _SPARE * drawn_w - power.asleep_w - power.waking_w[ap]
            budget_w[ap] = min(watts, left_w / power.slope[ap])
        channel = coefficients.with_budgets(channel, budget_w)
    return channel


def _reach_bps(problem: Problem, channel: dict[Index, Channel]) -> Floats:
    """Each user takes every subchannel of its best RF AP and its best VLC AP, at full power."""
    instance = problem.instance
    best = np.zeros((2, instance.users))
    for (name, _, user), links in grouped(channel, lambda link: link.pair).items():
        association_class = int(instance.tiers[name].is_vlc and not problem.hybrid)
        best[association_class, user] = max(
            best[association_class, user], sum(channel[k].peak_bps for k in links)
        )
    reach_bps = best.sum(axis=0) * _OVERSPENT
    return np.where(reach_bps >= instance.min_rate_bps * (1 - TOLERANCE), reach_bps, 0.0)


def _sum_rate(channel: dict[Index, Channel], weight: Floats) -> float:
    """Each subchannel of each AP takes its best link, at full power."""
    slots = grouped(channel, lambda link: link.slot).values()
    best = (max(weight[k.user] * channel[k].peak_bps for k in links) for links in slots)
    return float(sum(best)) * _OVERSPENT
