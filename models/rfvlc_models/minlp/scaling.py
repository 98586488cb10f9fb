"""Hands a solver the model in numbers near 1, and translates its answer back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport
from rfvlc_models.minlp.coefficients import Model, origin_of
from rfvlc_models.minlp.share_model import airtime, links_of
from rfvlc_opt.problem.objectives import OBJECTIVES

# A user's row is scaled to this largest coefficient, so that Ipopt's tolerance is well within ours.
_LARGEST = 100.0
# A user's own variable may take any size, so its coefficient must stay far above a solver's zero.
_LEAST_FOR_OWN_VARIABLE = 1e-4


def run_scaled(
    model: Model, solver: str, limits: SolverLimits, rate_slack: float = 0.0
) -> SolverReport:
    """Run a solver, with users short of their minimum rates by the share `rate_slack` at most.

    The report's bound is on the signed objective value, in the objective's own unit.
    """
    origin = origin_of(model)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    written, sense = objective.expr, objective.sense
    objective.set_value(OBJECTIVES[origin.problem.objective].signed(model.score))
    objective.sense = pyo.maximize
    model.rate_slack = rate_slack
    try:
        with _scaling_factors(model):
            report = external_solvers.run(solver, model, limits)
    finally:
        objective.set_value(written)
        objective.sense = sense
        model.rate_slack = 0.0
    return report if report.bound is None else report._replace(bound=report.bound * origin.unit)


@contextmanager
def _scaling_factors(model: Model) -> Iterator[None]:
    """Powers and shares run from 0 to 1, and the user's linear rows are scaled like ours."""
    origin = origin_of(model)
    if (users_factors := model.component("scaling_factor")) is not None:
        model.del_component(users_factors)
    model.scaling_factor = factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    try:
        for link, c in origin.channel.items():
            for variable in (model.p[link], model.sent[link.slot]):
                factors[variable] = 1 / (c.budget_w or 1)
        if origin.problem.shares_time:
            for pair in links_of(model):
                factors[model.share[pair]] = 1 / (airtime(model, pair) or 1)
        for component in model.component_objects(pyo.Constraint, active=True):
            if component.name not in origin.built:
                for row in component.values():
                    factors[row] = _row_factor(row, factors, origin.built)
        yield
    finally:
        model.del_component("scaling_factor")
        if users_factors is not None:
            model.scaling_factor = users_factors


def _row_factor(row: Any, factors: Any, built: frozenset[str]) -> float:
    parts = generate_standard_repn(row.body, quadratic=False)
    terms = [
        (abs(coefficient) / factors.get(variable, 1), variable.parent_component().name in built)
        for coefficient, variable in zip(parts.linear_coefs, parts.linear_vars, strict=True)
        if coefficient
    ]
    if not terms or not parts.is_linear():
        return 1.0
    least = [_LEAST_FOR_OWN_VARIABLE / size for size, is_built in terms if not is_built]
    return max([_LARGEST / max(size for size, _ in terms), *(min(f, 1.0) for f in least)])
