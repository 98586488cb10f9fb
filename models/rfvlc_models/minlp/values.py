"""Moves an allocation into the model's variables, and says which constraints they break."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from rfvlc_models.minlp.coefficients import Index
from rfvlc_models.minlp.model import Model, origin_of
from rfvlc_opt.problem.allocation import Allocation, require_links_exist, without_idle_links
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.errors import InputError

_NEGLIGIBLE = 1e-12


def load_allocation(model: Model, allocation: Allocation) -> None:
    """Set every variable of the model to its value under `allocation`, feasible or not.

    The rates and the efficiency are computed from the model's own expressions.
    """
    origin = origin_of(model)
    instance = origin.problem.instance
    require_links_exist(instance, allocation)
    power: dict[Index, float] = {}
    for link in without_idle_links(allocation):
        index = Index(*link[:4])
        if index in power:
            raise InputError(f"{link} is listed twice")
        if index not in origin.channel:
            raise InputError(f"{link} cannot be used, so it has no variable; build with all_links")
        power[index] = link.power_w

    def put(variable: Any, value: Any) -> None:
        variable.set_value(float(pyo.value(value)), skip_validation=True)

    for variables in (model.x, model.s, model.a, model.p, model.sent, model.nats):
        for variable in variables.values():
            variable.set_value(0, skip_validation=True)
    for index, watts in power.items():
        for variable in (model.x[index[:3]], model.s[index], model.a[index.user]):
            put(variable, 1)
        put(model.p[index], max(watts, 0))  # as in the evaluator, a negative power sends nothing
        put(model.sent[index.slot], model.sent[index.slot] + model.p[index])
    for index, watts in power.items():
        put(model.nats[index], model.capacity[index])
        put(model.p[index], watts)
    put(model.overhead, model.total_power_w / instance.circuit_power_w)
    put(model.eta, model.sum_rate_bps / model.total_power_w / origin.unit_bpj)
    if origin.problem.min_served:
        for user, need in enumerate(instance.min_rate_bps):
            rate = pyo.value(model.rate_bps[user])
            put(model.served[user], float(rate > 0 and rate >= need * (1 - TOLERANCE)))


def broken_constraints(model: Model) -> list[str]:
    """The names of the active constraints that the model's values break, such as "C8[2]"."""
    return [constraint.name for constraint in broken_rows(model)]


def broken_rows(model: Model) -> Iterator[Any]:
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        value = pyo.value(body, exception=False)
        if value is None:
            yield constraint
        elif (excess := _excess(low, value, high)) > _NEGLIGIBLE:
            # Relative to its larger side, so that the units of a constraint do not matter.
            parts = generate_standard_repn(body, quadratic=False)
            terms = [
                c * v.value for c, v in zip(parts.linear_coefs, parts.linear_vars, strict=True)
            ]
            terms += [parts.constant, value - parts.constant - sum(terms), low or high or 0]
            if excess > TOLERANCE * (sum(map(abs, terms)) + excess) / 2:
                yield constraint


def outside_bounds(variable: Any, low: float | None, high: float | None) -> bool:
    value = variable.value or 0
    return _excess(low, value, high) > max(_NEGLIGIBLE, TOLERANCE * abs(value))


def _excess(low: float | None, value: float, high: float | None) -> float:
    return max(0 if low is None else low - value, 0 if high is None else value - high)
