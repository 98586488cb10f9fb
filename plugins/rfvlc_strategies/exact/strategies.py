"""The two strategies that prove an optimum."""

import contextlib
import importlib
from functools import cache
from typing import Annotated

from annotated_types import Interval

from rfvlc_opt import Instance, Outcome, Problem, Tier, honours
from rfvlc_opt.running.hooks import FLAGS


@honours(*FLAGS)
def exhaustive(
    problem: Problem, *, max_candidates: Annotated[float, Interval(ge=1)] = 1e12
) -> Outcome:
    """Every assignment and subchannel allocation, with globally optimal powers. Tiny networks."""
    from rfvlc_models.exhaustive.enumeration import search

    return search(problem, max_candidates)


@cache
def load_exhaustive() -> None:
    """Load the kernels by solving one link."""
    tier = Tier(
        "macro", bandwidth_hz=1, noise_psd=1, max_power_w=1, circuit_power_w=1, gain=[[[1]]]
    )
    exhaustive(Problem(Instance(tier, min_rate_bps=0)))


@honours(*FLAGS)
def minlp(problem: Problem, *, solver: str = "scip") -> Outcome:
    """Problem (13) in Pyomo, solved globally by SCIP or by another solver. Small networks."""
    from rfvlc_models import external_solvers
    from rfvlc_models.minlp.model import formulate
    from rfvlc_models.minlp.optimising import optimise

    external_solvers.require(solver)
    return optimise(formulate(problem), problem, solver)


def load_pyomo() -> None:
    importlib.import_module("rfvlc_models.minlp.optimising")
    with contextlib.suppress(ImportError):  # a binary of Ipopt may stand in for it
        importlib.import_module("casadi")
