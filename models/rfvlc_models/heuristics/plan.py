"""An allocation being worked on, and its value."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatProblem
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Floats, Ints

LEEWAY = 0.999 * TOLERANCE  # what a plan may use of the evaluator's tolerance


class Plan(NamedTuple):
    """The links and powers of all slots, with the prices that go with them."""

    link: Ints  # [ap, subchannel], or OFF
    power: Floats  # [ap, subchannel]
    noise: Floats  # [ap, subchannel], at the user of that link
    power_price: Floats  # [ap]: the rate that one more watt must add
    rate_price: Floats  # [user]: its weight, plus the multiplier of its minimum rate

    def copy(self) -> "Plan":
        return Plan._make(array.copy() for array in self)

    def switch_off(self, slots: np.ndarray) -> None:
        self.link[slots], self.power[slots] = OFF, 0.0


class Solution(NamedTuple):
    """A plan and its *value*: the objective in flat units, or its inverse where less is better."""

    value: float
    plan: Plan


def better(first: Solution | None, second: Solution | None) -> Solution | None:
    if first is None or (second is not None and second.value > first.value):
        return second
    return first


def empty_plan(flat: FlatProblem) -> Plan:
    link, power, noise = np.full(flat.shape, OFF), np.zeros(flat.shape), np.ones(flat.shape)
    return Plan(link, power, noise, np.zeros(flat.shape[0]), np.ones(flat.users))


def allocation_of(flat: FlatProblem, plan: Plan) -> Allocation:
    ap, subchannel = np.nonzero((plan.link != OFF) & (plan.power > 0))
    user, power = flat.network.user[plan.link[ap, subchannel]], plan.power[ap, subchannel]
    rows = zip(ap.tolist(), user.tolist(), subchannel.tolist(), power.tolist(), strict=True)
    return Allocation(Link(*flat.origin[a], *rest) for a, *rest in rows)


def plan_of(flat: FlatProblem, allocation: Allocation) -> Plan:
    """The links of `allocation` that can carry bits. Its noise and prices are not set."""
    plan, index = empty_plan(flat), {origin: ap for ap, origin in enumerate(flat.origin)}
    rows = [(index[k.tier, k.ap], k.user, k.subchannel, k.power_w) for k in allocation]
    if rows:
        ap, user, subchannel, power = map(np.array, zip(*rows, strict=True))
        holder = np.full(flat.shape, OFF)
        holder[ap, subchannel], plan.power[ap, subchannel] = user, power
        held = np.flatnonzero(holder.ravel()[flat.link_slot] == flat.network.user)
        plan.link.ravel()[flat.link_slot[held]] = held
        plan.switch_off(plan.link == OFF)
    return plan


def power_drawn(flat: FlatProblem, plan: Plan) -> float:
    sent = plan.power.sum(axis=1)
    return float(flat.idle_power + flat.wake_power @ (sent > 0) + flat.network.slope @ sent)


def scaled_value(flat: FlatProblem, user_rate: Floats, power: float) -> float:
    value = flat.objective.value(user_rate, flat.problem.instance.user_weight, power)
    return 1 / value if flat.objective.minimise else value


def in_own_unit(flat: FlatProblem, value: float) -> float:
    """A value in the objective's own unit: watts where less is better, and else a rate's."""
    if flat.objective.minimise:
        return 1 / value if value > 0 else np.inf
    return value * flat.rate_unit_bps


def within_budgets(flat: FlatProblem, plan: Plan) -> None:
    """Scale down the powers of each AP that spends too much."""
    spent = plan.power.sum(axis=1)
    over = spent > flat.network.budget
    plan.power[over] *= (flat.network.budget[over] / spent[over])[:, None]
