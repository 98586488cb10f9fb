"""Tries each solver on a tiny model whose optimum is known."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers import highs, ipopt, pyomo_routes, scip
from rfvlc_models.external_solvers.exchange import SolverLimits
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.stopping import Stop

_SECONDS = 30  # for a model that a working solver needs milliseconds for


class Check(NamedTuple):
    """`fault` is empty if the solver works, and otherwise says what to do."""

    solver: str
    used_by: str
    origin: str
    fault: str


def check_solvers() -> Iterator[Check]:
    yield _check("scip", "strategy minlp", scip.origin, "pyscipopt", _curved(pyo.Integers))
    yield _check("ipopt", "stage ipopt", ipopt.origin, "casadi", _curved(pyo.Reals))
    yield _check("highs", "minlp and milp", highs.origin, "highspy", _straight())


def remarks() -> Iterator[str]:
    """What cannot be used although every check passes."""
    if not ipopt.working_binary():
        names = " and ".join(pyomo_routes.NEED_IPOPT_BINARY)
        yield f"The solvers {names} need {pyomo_routes.IPOPT_BINARY}. Nothing else does."


def _curved(domain: Any) -> tuple[Any, float]:
    """ln(1 + p) − 0.4·p peaks at p = 1.5, and among whole numbers at 2."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(domain=domain, bounds=(0, 9), initialize=0)
    m.rate = pyo.Var(bounds=(0, 9), initialize=0)
    m.capacity = pyo.Constraint(expr=m.rate <= pyo.log(1 + m.p))
    m.objective = pyo.Objective(expr=m.rate - 0.4 * m.p, sense=pyo.maximize)
    return m, math.log(3) - 0.8 if domain is pyo.Integers else math.log(2.5) - 0.6


def _straight() -> tuple[Any, float]:
    m = pyo.ConcreteModel()
    m.s = pyo.Var(range(3), domain=pyo.Binary)
    m.budget = pyo.Constraint(expr=3 * m.s[0] + 2 * m.s[1] + 2 * m.s[2] <= 4)
    m.objective = pyo.Objective(expr=5 * m.s[0] + 3 * m.s[1] + 3 * m.s[2], sense=pyo.maximize)
    return m, 6


def _check(
    name: str, used_by: str, origin: Callable[[], str], package: str, task: tuple[Any, float]
) -> Check:
    model, optimum = task
    try:
        source = origin()
    except InputError as error:
        return Check(name, used_by, "", str(error))
    report = external_solvers.run(name, model, SolverLimits(seconds=_SECONDS))
    if report.stopped == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if report.stopped != Stop.FINISHED or not report.has_point:
        fault = report.message or f"it ended with '{report.stopped}'"
    elif not math.isclose(value := pyo.value(model.objective), optimum, rel_tol=1e-5):
        fault = f"it found {value:.6g}, not {optimum:.6g}"
    else:
        return Check(name, used_by, source, "")
    cure = f"pip install --force-reinstall {package}"
    if name == "ipopt" and ipopt.working_binary():
        cure = "replace that binary, or remove it to use the wheel"
    return Check(name, used_by, source, f"{fault}; {cure}")
