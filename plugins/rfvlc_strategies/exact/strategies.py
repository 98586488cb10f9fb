"""The two strategies that prove an optimum."""

from functools import cache
from typing import Annotated

from pydantic import Field

from rfvlc_opt import Instance, Outcome, Problem, Tier, honours
from rfvlc_opt.plugins.hooks import FLAGS


@honours(*FLAGS)
def exhaustive(
    problem: Problem, *, max_candidates: Annotated[float, Field(ge=1)] = 1e12
) -> Outcome:
    """Every assignment and subchannel allocation, with globally optimal powers. Tiny networks."""
    from rfvlc_models.exhaustive.search import search

    return search(problem, max_candidates)


@cache
def load_exhaustive() -> None:
    """Load the kernels by solving one link."""
    tier = Tier(
        "macro", bandwidth_hz=1, noise_psd=1, max_power_w=1, circuit_power_w=1, gain=[[[1]]]
    )
    exhaustive(Problem(Instance(tier, min_rate_bps=0)))
