"""Any solver that Pyomo knows by name.

Pyomo ends no program that it starts when the caller is killed, and keeps few of them to a time
limit. So only libraries are called in this process, and all others from a worker that can be ended.
"""

import contextlib
import math
import pickle
import time
from pathlib import Path
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as ModernFactory

from rfvlc_models.external_solvers import children, ipopt, pyomo_worker
from rfvlc_models.external_solvers.exchange import LEAST_SECONDS, SolverLimits, SolverReport
from rfvlc_models.external_solvers.pyomo_worker import Answer
from rfvlc_models.highs_threads import releasing_highs_threads
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.processes import python_environment
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.stopping import Stop, keeping_ctrl_c

GLOBAL = ("scip_direct", "scip_persistent", "gurobi_direct_minlp", "baron")
NEED_IPOPT_BINARY = ("mindtpy", "multistart")
IPOPT_BINARY = "an Ipopt binary, from `idaes get-extensions` or on PATH"
# Parts of the names of solvers that are no program.
_LIBRARIES = ("_direct", "_persistent", "highs")
_GRACE_S = 2.0  # for a program to notice its own time limit and write its point
_CURES = {
    "highs": "pip install highspy",
    "scip_direct": "pip install pyscipopt",
    "scip_persistent": "pip install pyscipopt",
}
_STOPS: dict[str, Stop] = {
    "convergenceCriteriaSatisfied": Stop.FINISHED,
    "optimal": Stop.FINISHED,
    "locallyOptimal": Stop.FINISHED,
    "globallyOptimal": Stop.FINISHED,
    "feasible": Stop.FINISHED,
    "provenInfeasible": Stop.INFEASIBLE,
    "locallyInfeasible": Stop.INFEASIBLE,
    "infeasible": Stop.INFEASIBLE,
    "maxTimeLimit": Stop.TIME_LIMIT,
    "interrupted": Stop.INTERRUPTED,
    "userInterrupt": Stop.INTERRUPTED,
    Stop.TIME_LIMIT: Stop.TIME_LIMIT,  # not Pyomo's word: the worker was ended from outside
}


def find(name: str) -> Any:
    """The solver, or an error that says what is missing. It may be an AMPL executable."""
    if name.startswith("gdpopt"):
        raise InputError(
            f"solver '{name}' is for models with disjunctions, and this one has none; "
            "use 'mindtpy', which applies such methods to a MINLP"
        )
    if name.startswith(NEED_IPOPT_BINARY) and not ipopt.working_binary():
        raise InputError(f"solver '{name}' needs {IPOPT_BINARY}; it cannot use that of CasADi")
    with LoggingIntercept(module="pyomo"), contextlib.suppress(Exception):
        solver = pyomo_worker.create(name)
        quietly = {} if name in ModernFactory else {"exception_flag": False}
        if solver.available(**quietly):
            return solver
    if name in ModernFactory or name in pyo.SolverFactory:
        cure = _CURES.get(name, "install it, or put its executable on PATH")
        raise InputError(f"solver '{name}' is missing: {cure}")
    known = {*ModernFactory, *pyo.SolverFactory}
    raise unknown_name("solver", name, (k for k in known if not k.startswith(("_", "gdpopt"))))


def solve(name: str, model: Any, limits: SolverLimits) -> SolverReport:
    """Solve a copy that is scaled by the model's `scaling_factor` suffix, if it has one."""
    deadline = time.monotonic() + limits.seconds
    is_library = any(part in name for part in _LIBRARIES)
    # A solver that the caller registered itself would be unknown to a worker.
    is_callers_own = not type(find(name)).__module__.startswith("pyomo.")
    try:
        scaled, factors = _scaled(model)
        if is_library or is_callers_own:
            with keeping_ctrl_c(defer=False), releasing_highs_threads():
                left = limits._replace(seconds=max(deadline - time.monotonic(), LEAST_SECONDS))
                answer = pyomo_worker.call(name, scaled, left)
        else:
            answer = _call_in_worker(name, scaled, limits, deadline)
    except KeyboardInterrupt:
        return SolverReport(Stop.INTERRUPTED)
    has_point = answer.point is not None
    if answer.point is not None:
        values = zip(model.component_data_objects(pyo.Var), answer.point, factors, strict=True)
        for variable, value, factor in values:
            if value is not None and not variable.fixed:
                variable.set_value(value / factor, skip_validation=True)
    stopped = _STOPS.get(answer.condition, Stop.FAILED)
    if stopped == Stop.FAILED:
        return SolverReport(stopped, has_point, message=f"{name} failed ({answer.condition})")
    if name not in GLOBAL:
        return SolverReport(stopped, has_point)
    if stopped == Stop.INFEASIBLE:
        return SolverReport(stopped, bound=-math.inf)
    proved = answer.bound is not None and math.isfinite(answer.bound)
    return SolverReport(stopped, has_point, answer.bound if proved else None)


def _scaled(model: Any) -> tuple[Any, list[float]]:
    """The model to solve, and the factor on each variable. Few interfaces read the suffix."""
    suffix = model.component("scaling_factor")
    variables = list(model.component_data_objects(pyo.Var))
    if suffix is None:
        return model, [1.0] * len(variables)
    scaled = pyo.TransformationFactory("core.scale_model").create_using(model, rename=False)
    scaled.del_component("scaling_factor")
    return scaled, [suffix.get(variable, 1.0) for variable in variables]


def _call_in_worker(name: str, model: Any, limits: SolverLimits, deadline: float) -> Answer:
    environment, heartbeat = python_environment(), Heartbeat()
    if name.startswith(NEED_IPOPT_BINARY) and (binary := ipopt.working_binary()):
        environment = ipopt.environment_for(binary) | {"PYTHONPATH": environment["PYTHONPATH"]}
    with children.scratch_folder() as folder:
        # The two processes share only the clock of the calendar.
        task = name, model, limits, time.time() + deadline - time.monotonic()
        (folder / pyomo_worker.TASK).write_bytes(cloudpickle.dumps(task))
        ended = children.run(
            children.python_command(Path(pyomo_worker.__file__)),
            folder,
            deadline + _GRACE_S,
            environment=environment,
            meanwhile=lambda: heartbeat("%s is running", name),
        )
        if ended.cut_short or ended.status:
            return Answer(ended.cut_short or str(ended))
        return Answer(*pickle.loads((folder / pyomo_worker.ANSWER).read_bytes()))
