"""HiGHS on a linear model, in a process of its own. Pyomo's interface loses all at Ctrl-C."""

import importlib.metadata
import importlib.util
import math
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn

from rfvlc_models.external_solvers import children
from rfvlc_models.external_solvers.exchange import Columns, SolverLimits, SolverReport
from rfvlc_models.external_solvers.reporting import INFINITE, run_worker
from rfvlc_opt.support.errors import InputError

OPTIONS: dict[str, Any] = {
    "threads": 1,  # so that a result does not depend on the number of cores
    "mip_abs_gap": 0.0,
    "small_matrix_value": 1e-12,  # the least that it takes
}


def origin() -> str:
    """Where HiGHS comes from. Raises if it is missing."""
    if importlib.util.find_spec("highspy") is None:
        raise InputError("HiGHS is missing: pip install highspy")
    return f"the wheel highspy {importlib.metadata.version('highspy')}"


def solve(model: Any, limits: SolverLimits) -> SolverReport:
    """Maximise, scaled by the model's `scaling_factor` suffix, starting from its values."""
    origin()
    deadline = time.monotonic() + limits.seconds
    program = _Program(model, limits.zero)
    request = program.as_request() | {
        "options": {
            "mip_rel_gap": limits.gap,
            "time_limit": min(max(0.0, deadline - time.monotonic()), INFINITE),
            "mip_feasibility_tolerance": limits.tolerance,
            "primal_feasibility_tolerance": limits.tolerance,
            **OPTIONS,
        }
    }
    with children.scratch_folder() as folder:
        command = children.python_command(Path(__file__).with_name("highs_worker.py"))
        return run_worker("HiGHS", command, folder, deadline, request, program.columns.assign)


class _Program:
    """The active rows and objective of a model, scaled, over the variables that they hold."""

    def __init__(self, model: Any, zero: float) -> None:
        suffix = model.component("scaling_factor")
        self._factor = ComponentMap() if suffix is None else suffix
        self._column_of: dict[int, int] = {}
        self.columns = Columns([], [])
        self._bounds: list[tuple[float, float]] = []
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._cost, self._offset = self._terms(objective.expr, 1.0)
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        self._rows = [self._row(constraint, zero) for constraint in constraints]

    def as_request(self) -> dict[str, Any]:
        variables = self.columns.variables
        return {
            "cost": [self._cost.get(column, 0.0) for column in range(len(variables))],
            "offset": self._offset,
            "bounds": self._bounds,
            "integer": [not variable.is_continuous() for variable in variables],
            "start": [value or 0.0 for value in self.columns.values()],
            "rows": self._rows,
        }

    def _row(self, constraint: Any, zero: float) -> tuple[float, float, list[int], list[float]]:
        """HiGHS would drop a tiny term, and so might cut off points. Here the row gives way."""
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        factor = self._factor.get(constraint, 1.0)
        terms, constant = self._terms(body, factor)
        low, high = (side - constant for side in _scaled_range(low, high, factor))
        for column, value in list(terms.items()):
            least, most = sorted(value * bound for bound in self._bounds[column])
            if most - least <= zero:
                low, high = low - most, high - least
                del terms[column]
        return low, high, list(terms), list(terms.values())

    def _terms(self, expression: Any, factor: float) -> tuple[dict[int, float], float]:
        """The coefficients by column, and the constant."""
        parts = generate_standard_repn(expression, quadratic=False)
        if not parts.is_linear():
            raise InputError("HiGHS solves only linear models")
        terms = {}
        for variable, value in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            column = self._column(variable)
            terms[column] = float(factor * value / self.columns.scales[column])
        return terms, float(factor * parts.constant)

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._column_of:
            self._column_of[id(variable)] = len(self._bounds)
            scale = self._factor.get(variable, 1.0)
            self.columns.variables.append(variable)
            self.columns.scales.append(scale)
            self._bounds.append(_scaled_range(variable.lb, variable.ub, scale))
        return self._column_of[id(variable)]


def _scaled_range(low: float | None, high: float | None, factor: float) -> tuple[float, float]:
    return (
        -math.inf if low is None else float(low * factor),
        math.inf if high is None else float(high * factor),
    )
