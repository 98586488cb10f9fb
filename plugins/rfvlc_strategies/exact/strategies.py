"""The two strategies that prove an optimum.

Each refuses an objective that it does not implement: under such a name, another objective's optimum
would pass for the one asked for.
"""

import contextlib
import importlib
from typing import Annotated

from annotated_types import Interval

from rfvlc_models.exhaustive.objectives import LINEAR_FORMS
from rfvlc_models.minlp.objectives import FORMULATIONS
from rfvlc_opt import Outcome, Problem, aims_at, honours


@aims_at(*LINEAR_FORMS, only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def exhaustive(
    problem: Problem, *, max_candidates: Annotated[float, Interval(ge=1)] = 1e12
) -> Outcome:
    """Every assignment and subchannel allocation, with globally optimal powers. Tiny networks."""
    from rfvlc_models.exhaustive.enumeration import search

    return search(problem, max_candidates)


def load_exhaustive() -> None:
    """Only imports. The kernels compile at their first call, so a refusal waits for none."""
    importlib.import_module("rfvlc_models.exhaustive.enumeration")
    importlib.import_module("numpy.ma")  # or the first np.unique imports it, on the clock


@aims_at(*FORMULATIONS, only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def minlp(problem: Problem, *, solver: str = "scip") -> Outcome:
    """Problem (13) in Pyomo, solved globally by SCIP or by another solver. Small networks."""
    from rfvlc_models import external_solvers
    from rfvlc_models.minlp.optimising import solve_minlp

    external_solvers.require(solver)
    return solve_minlp(problem, solver)


def load_pyomo() -> None:
    importlib.import_module("rfvlc_models.minlp.optimising")
    with contextlib.suppress(ImportError):  # a binary of Ipopt may stand in for it
        importlib.import_module("casadi")
