"""Moves an allocation into the model's variables, and says which constraints they break."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from rfvlc_models.minlp.coefficients import Index, Model, Slot, origin_of
from rfvlc_models.minlp.objectives import formulation_of
from rfvlc_models.minlp.rates import load_coverage, minimum_rates
from rfvlc_models.minlp.share_values import load_shares
from rfvlc_opt.problem.allocation import (
    Allocation,
    require_links_exist,
    require_links_suit,
    without_idle_links,
)
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.support.errors import InputError

# What a row may lack outright, besides the relative tolerance: where it is linear, no more than the
# speck of power on an idle link; elsewhere rounding, which is largest in a rate's two logarithms.
_SPECK, _ROUNDING, _ROUNDING_OF_RATES = 1e-20, 1e-12, 1e-10


def load_allocation(model: Model, allocation: Allocation) -> None:
    """Set every variable of the model to its value under `allocation`, feasible or not.

    The rates and the objective are computed from the model's own coefficients.
    """
    origin = origin_of(model)
    instance = origin.problem.instance
    require_links_suit(origin.problem.access, allocation)
    require_links_exist(instance, allocation)
    if origin.problem.shares_time:
        load_shares(model, allocation)
        return
    power: dict[Index, float] = {}
    for link in without_idle_links(allocation):
        index = Index.of(link)
        if index in power:
            raise InputError(f"{link} is listed twice")
        if index not in origin.channel:
            raise InputError(f"{link} cannot be used, so it has no variable; build with all_links")
        power[index] = link.power_w

    def put(variable: Any, value: Any) -> None:
        variable.set_value(float(pyo.value(value)), skip_validation=True)

    for variables in (model.x, model.s, model.a, model.p, model.sent, model.fill, model.awake):
        for variable in variables.values():
            variable.set_value(0, skip_validation=True)
    sent_w: dict[Slot, float] = defaultdict(float)
    for index, watts in power.items():
        sent_w[index.slot] += max(watts, 0)  # as in the evaluator, a negative power sends nothing
    for index, watts in power.items():
        for variable in (model.x[index.pair], model.s[index], model.a[index.user]):
            put(variable, 1)
        put(model.p[index], watts)
        put(model.sent[index.slot], sent_w[index.slot])
        if watts > 0 and index.sender in model.sleepers:
            put(model.awake[index.sender], 1)
        if watts > 0 and (c := origin.channel[index]).peak_bps > 0:
            put(model.fill[index], c.rate_bps(watts, sent_w) / c.peak_bps)
    load_coverage(model, "credit", minimum_rates(model))
    rate_bps = np.array([pyo.value(model.rate_bps[user]) for user in model.users], float)
    objective = OBJECTIVES[origin.problem.objective]
    value = objective.value(rate_bps, instance.user_weight, pyo.value(model.total_power_w))
    put(model.score, value / origin.unit)
    formulation_of(origin.problem).load(model, origin)
    if origin.problem.users_to_serve:
        served = (rate_bps > 0) & (rate_bps >= instance.min_rate_bps * (1 - TOLERANCE))
        for user in model.users:
            put(model.served[user], float(served[user]))


def broken_constraints(model: Model) -> list[str]:
    """The names of the active constraints that the model's values break, such as "C8[2]"."""
    return [constraint.name for constraint in broken_rows(model)]


def broken_rows(model: Model) -> Iterator[Any]:
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        value = pyo.value(body, exception=False)
        if value is None:
            yield constraint
        elif (excess := _excess(low, value, high)) > _SPECK:
            # Relative to its larger side, so that the units of a constraint do not matter.
            parts = generate_standard_repn(body, quadratic=False)
            terms = [
                c * v.value for c, v in zip(parts.linear_coefs, parts.linear_vars, strict=True)
            ]
            terms += [parts.constant, value - parts.constant - sum(terms), low or high or 0]
            allowed = TOLERANCE * (sum(map(abs, terms)) + excess) / 2
            if not parts.is_linear():
                is_rate = constraint.parent_component().name in ("rate_at_most", "rate_at_least")
                allowed = max(allowed, _ROUNDING_OF_RATES if is_rate else _ROUNDING)
            if excess > allowed:
                yield constraint


def outside_bounds(variable: Any, low: float | None, high: float | None) -> bool:
    value = variable.value or 0
    # A solver leaves a user's own variable a rounding error past a bound of 0.
    outright = _SPECK if variable.parent_component().name == "p" else _ROUNDING
    return _excess(low, value, high) > max(outright, TOLERANCE * abs(value))


def _excess(low: float | None, value: float, high: float | None) -> float:
    return max(0 if low is None else low - value, 0 if high is None else value - high)
