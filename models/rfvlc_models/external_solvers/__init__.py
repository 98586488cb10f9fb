"""Access to general-purpose solvers. Each answers with a `SolverReport` and prints nothing."""

from typing import Any

from pyomo.common.errors import InfeasibleConstraintException

from rfvlc_models.external_solvers import highs, ipopt, pyomo_routes, scip
from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport
from rfvlc_opt.support.stopping import Stop

_OWN_ROUTES = {"scip": scip, "ipopt": ipopt, "highs": highs}


def require(name: str) -> None:
    """Raise unless the solver is there."""
    if name in _OWN_ROUTES:
        _OWN_ROUTES[name].origin()
    else:
        pyomo_routes.find(name)


def is_global(name: str) -> bool:
    """Only these search globally, if they take the model. Another's "bound" may be a local one."""
    return name in ("scip", "highs") or name in pyomo_routes.GLOBAL


def run(name: str, model: Any, limits: SolverLimits) -> SolverReport:
    """Solve a Pyomo model that maximises. A point that is found replaces the model's values."""
    if name not in _OWN_ROUTES:
        return pyomo_routes.solve(name, model, limits)
    try:
        return _OWN_ROUTES[name].solve(model, limits)
    except InfeasibleConstraintException:  # fixed variables alone break a constraint
        return SolverReport(Stop.INFEASIBLE, bound=-float("inf") if name == "scip" else None)
