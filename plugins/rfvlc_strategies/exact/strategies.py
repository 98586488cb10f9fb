"""The two strategies that prove an optimum.

Each refuses an objective that it does not implement: under such a name, another objective's optimum
would pass for the one asked for.
"""

import contextlib
import importlib
from typing import Annotated

from annotated_types import Interval

from rfvlc_models.exhaustive.objectives import LINEAR_FORMS
from rfvlc_models.minlp.objectives import FORMULATIONS, SHARE_FORMULATIONS
from rfvlc_opt import Outcome, Problem, aims_at, honours, looks_ahead, works_under
from rfvlc_opt.problem.access import ACCESSES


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


@looks_ahead
@works_under(*ACCESSES)
@aims_at(*(FORMULATIONS | SHARE_FORMULATIONS), only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def minlp(problem: Problem, *, solver: str = "auto") -> Outcome:
    """The Pyomo model, solved globally by SCIP, HiGHS or another solver. Small networks."""
    from rfvlc_models.minlp.optimising import solve_minlp

    return solve_minlp(problem, solver)


def load_pyomo() -> None:
    importlib.import_module("rfvlc_models.minlp.optimising")
    with contextlib.suppress(ImportError):  # a binary of Ipopt may stand in for it
        importlib.import_module("casadi")
