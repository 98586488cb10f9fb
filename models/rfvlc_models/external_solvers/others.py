"""Any solver that Pyomo knows by name."""

import contextlib
import io
import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as ModernFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from rfvlc_models.external_solvers.report import Limits, Report, Stop
from rfvlc_opt.support.errors import InputError, unknown_name

# Only these search a nonconvex model globally. Any other solver's "bound" may be a local one.
GLOBAL = ("scip_direct", "scip_persistent", "gurobi_direct_minlp", "baron")
_CURES = {
    "highs": "pip install highspy",
    "scip_direct": "pip install pyscipopt",
    "scip_persistent": "pip install pyscipopt",
}
_STOPS: dict[str, Stop] = {
    "convergenceCriteriaSatisfied": "finished",
    "optimal": "finished",
    "locallyOptimal": "finished",
    "globallyOptimal": "finished",
    "feasible": "finished",
    "provenInfeasible": "infeasible",
    "locallyInfeasible": "infeasible",
    "infeasible": "infeasible",
    "maxTimeLimit": "time limit",
    "interrupted": "interrupted",
    "userInterrupt": "interrupted",
}


def find(name: str) -> Any:
    """The solver, or an error that says what is missing. It may be an AMPL executable."""
    with LoggingIntercept(module="pyomo"), contextlib.suppress(Exception):
        solver = ModernFactory(name) if name in ModernFactory else pyo.SolverFactory(name)
        if solver.available() if name in ModernFactory else solver.available(exception_flag=False):
            return solver
    if name in ModernFactory or name in pyo.SolverFactory:
        cure = _CURES.get(name, "install it, or put its executable on PATH")
        raise InputError(f"solver '{name}' is missing: {cure}")
    known = {known for known in (*ModernFactory, *pyo.SolverFactory) if known[0] != "_"}
    raise unknown_name("solver", name, known)


def solve(name: str, model: Any, limits: Limits) -> Report:
    solver = find(name)
    try:
        with LoggingIntercept(module="pyomo"), contextlib.redirect_stdout(io.StringIO()):
            run = _run_modern if name in ModernFactory else _run_legacy
            condition, has_point, bound = run(solver, name, model, limits)
    except KeyboardInterrupt:
        return Report("interrupted")
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        return Report("failed", message=f"{name} failed ({type(error).__name__}: {cause})")
    stopped = _STOPS.get(condition, "failed")
    if stopped == "failed":
        return Report(stopped, has_point, message=f"{name} failed ({condition})")
    if name not in GLOBAL:
        return Report(stopped, has_point)
    if stopped == "infeasible":
        return Report(stopped, bound=-math.inf)
    return Report(stopped, has_point, bound if bound is not None and math.isfinite(bound) else None)


def _run_modern(solver: Any, name: str, model: Any, limits: Limits) -> tuple[str, bool, Any]:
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


def _run_legacy(solver: Any, name: str, model: Any, limits: Limits) -> tuple[str, bool, Any]:
    settings: dict[str, Any] = {}
    if name.startswith(("mindtpy", "gdpopt")):  # these call other solvers, and load their point
        if math.isfinite(limits.seconds):
            settings["time_limit"] = max(1, math.ceil(limits.seconds))
        results = solver.solve(model, mip_solver="appsi_highs", **settings)
        found = results.problem.lower_bound
        return results.solver.termination_condition.name, found > -math.inf, None
    if name == "baron":
        settings["options"] = {"EpsR": limits.gap, "MaxTime": min(limits.seconds, 1e9)}
    elif math.isfinite(limits.seconds):
        settings["timelimit"] = max(1, math.ceil(limits.seconds))
    results = solver.solve(model, load_solutions=False, **settings)
    if has_point := len(results.solution) > 0:
        results.solver.status = pyo.SolverStatus.ok  # Pyomo refuses to load a point otherwise
        model.solutions.load_from(results)
    return results.solver.termination_condition.name, has_point, results.problem.upper_bound
