"""Calls a solver through Pyomo. As a script it does so for a task in its working folder."""

import contextlib
import io
import math
import pickle
import subprocess
import time
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.solver.common.factory import SolverFactory as ModernFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from rfvlc_models.external_solvers.exchange import LEAST_SECONDS, SolverLimits
from rfvlc_opt.support.stopping import Stop

TASK, ANSWER = "task.pickle", "answer.pickle"
_FOR_EVER_S = 1e9  # a finite number for BARON's file of options


class Answer(NamedTuple):
    """Pyomo's word for why the solver stopped, or an error; and the values of all variables."""

    condition: str
    point: list[float | None] | None = None
    bound: float | None = None


def create(name: str) -> Any:
    return ModernFactory(name) if name in ModernFactory else pyo.SolverFactory(name)


def call(name: str, model: Any, limits: SolverLimits) -> Answer:
    run = _run_modern if name in ModernFactory else _run_legacy
    if name.startswith(("mindtpy", "multistart")):
        run = _run_on_other_solvers
    try:
        with LoggingIntercept(module="pyomo"), contextlib.redirect_stdout(io.StringIO()):
            condition, has_point, bound = run(create(name), name, model, limits)
    except subprocess.TimeoutExpired:
        return Answer(Stop.TIME_LIMIT)
    except Exception as error:
        return Answer(f"{type(error).__name__}: {' '.join(str(error).split())[:200]}")
    point = [variable.value for variable in model.component_data_objects(pyo.Var)]
    return Answer(condition, point if has_point else None, bound)


def _run_modern(solver: Any, name: str, model: Any, limits: SolverLimits) -> tuple[str, bool, Any]:
    settings: dict[str, Any] = {"rel_gap": limits.gap} if "rel_gap" in solver.config else {}
    if math.isfinite(limits.seconds):
        settings["time_limit"] = limits.seconds
    if name.startswith("scip"):  # a long log fills Pyomo's pipe, and both then wait for ever
        settings["solver_options"] = {"display/verblevel": 0}
    if name == "highs":
        settings["solver_options"] = {"mip_feasibility_tolerance": limits.tolerance}
    results = solver.solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **settings
    )
    if has_point := results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.solution_loader.load_vars()
    return results.termination_condition.name, has_point, results.objective_bound


def _run_legacy(solver: Any, name: str, model: Any, limits: SolverLimits) -> tuple[str, bool, Any]:
    settings: dict[str, Any] = {}
    if name == "baron":
        settings["options"] = {"EpsR": limits.gap, "MaxTime": min(limits.seconds, _FOR_EVER_S)}
    elif math.isfinite(limits.seconds):
        settings["timelimit"] = max(1, math.ceil(limits.seconds))
    results = solver.solve(model, load_solutions=False, **settings)
    if has_point := len(results.solution) > 0:
        results.solver.status = pyo.SolverStatus.ok  # Pyomo refuses to load a point otherwise
        model.solutions.load_from(results)
    return results.solver.termination_condition.name, has_point, results.problem.upper_bound


def _run_on_other_solvers(
    solver: Any, name: str, model: Any, limits: SolverLimits
) -> tuple[str, bool, Any]:
    """MindtPy and multistart call Ipopt, and load their point themselves."""
    if name == "multistart":
        # It takes no time limit, and its random starts would be refused for a binary variable.
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        options = {"options": {"bound_relax_factor": 0}}
        results = solver.solve(model, solver_args=options, suppress_unbounded_warning=True)
        return results.solver.termination_condition.name, True, None
    settings: dict[str, Any] = {}
    if math.isfinite(limits.seconds):
        settings["time_limit"] = max(1, math.ceil(limits.seconds))
    results = solver.solve(model, mip_solver="appsi_highs", **settings)
    found = results.problem.lower_bound > -math.inf
    return results.solver.termination_condition.name, found, None


def main() -> None:
    TempfileManager.tempdir = str(Path.cwd())  # the caller clears it, even if this is killed
    name, model, limits, deadline = pickle.loads(Path(TASK).read_bytes())
    answer = call(name, model, limits._replace(seconds=max(deadline - time.time(), LEAST_SECONDS)))
    Path(ANSWER).write_bytes(pickle.dumps(tuple(answer)))


if __name__ == "__main__":
    main()
