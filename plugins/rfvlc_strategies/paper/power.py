"""Power stages. The compiled parts load on first use."""

from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
from annotated_types import Interval

from rfvlc_opt import Outcome, Problem, State
from rfvlc_opt.running.hooks import without_aim
from rfvlc_opt.support.arrays import Floats

TOLERANCE = 1e-3  # the relative gain below which a climb or a descent ends
POINTS = 10  # of the front: λ = 0.1, 0.2, …, 1


@without_aim
def equal_power(problem: Problem, state: State) -> dict[str, Floats]:
    """Each link gets its AP's budget over the number of subchannels. Ignores minimum rates."""
    return {
        name: np.outer(tier.max_power_w / tier.subchannels, np.ones(tier.subchannels))
        for name, tier in problem.instance.tiers.items()
    }


def epsilon_constraint(
    problem: Problem,
    state: State,
    *,
    tolerance: Annotated[float, Interval(gt=0, lt=1)] = TOLERANCE,
    points: Annotated[int, Interval(ge=1, le=1000)] = POINTS,
    refine: bool = False,
) -> Outcome:
    """The most efficient point of the rate-power front (Algorithms 2 and 3), with admission."""
    from rfvlc_strategies.paper.convex_step import NewtonSteps
    from rfvlc_strategies.paper.front import best_of_front

    return best_of_front(problem, state, NewtonSteps, tolerance, points, refine)


@cache
def load_kernels() -> None:
    """Solve a tiny problem, so that compiling or loading the kernels is not timed."""
    from rfvlc_opt.networks.samples import tiny_problem
    from rfvlc_opt.running.pipeline import first_state
    from rfvlc_strategies.paper.assignment import matching
    from rfvlc_strategies.paper.subchannels import strongest_user

    problem = tiny_problem("no-minimum", 0)
    state = first_state(problem)
    state = replace(state, assignment=matching(problem, state))
    epsilon_constraint(problem, replace(state, subchannels=strongest_user(problem, state)))
