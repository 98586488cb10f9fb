"""What a certificate proves, and whether that is as much as a result claims."""

import math
from dataclasses import replace
from typing import NamedTuple

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.hints import Hints, refusing_bad_hints, require
from rfvlc_opt.checker.ofdma import objectives
from rfvlc_opt.checker.ofdma import tree as ofdma
from rfvlc_opt.checker.time_sharing import goals
from rfvlc_opt.checker.time_sharing import tree as time_sharing
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem

# The search and the checker round differently, so their bounds may part in the tenth digit.
AGREEMENT = 1e-9


class Proved(NamedTuple):
    """`bound` is in the objective's unit. Where nothing is feasible, it is the worst infinity."""

    bound: float
    is_impossible: bool


def knows_objective(problem: Problem) -> bool:
    return problem.objective in (goals.KNOWN if problem.shares_time else objectives.TERMS)


@refusing_bad_hints()
def derive(problem: Problem, proof: Hints) -> Proved:
    objective = OBJECTIVES[problem.objective]
    impossible = Proved(objective.signed(NOTHING), is_impossible=True)
    if problem.min_served > problem.instance.users:
        return impossible
    # A proof that nothing is feasible may have used any objective.
    posed = replace(problem, objective=proof["objective"])
    require(posed.users_to_serve == problem.users_to_serve, "its proof serves other users")
    signed_bound = (time_sharing if problem.shares_time else ofdma).bound(posed, proof)
    # That bound leaves out allocations of the value 0: the empty one, and under a fair objective
    # those in which a user has no rate.
    zero_may_be_feasible = problem.users_to_serve == 0
    if OBJECTIVES[posed.objective].needs_all_served:
        zero_may_be_feasible = problem.shares_time or problem.min_served < problem.instance.users
    if signed_bound == NOTHING and not zero_may_be_feasible:
        return impossible
    require(posed.objective == problem.objective, f"its proof is on {posed.objective}")
    return Proved(max(objective.signed(float(signed_bound)), 0.0), is_impossible=False)


def require_proves(problem: Problem, proved: Proved, bound: float) -> None:
    objective = OBJECTIVES[problem.objective]
    shortfall = objective.signed(proved.bound - bound)
    require(
        math.isfinite(bound) and shortfall <= AGREEMENT * abs(bound),
        f"it proves only {proved.bound:.10g}, not the bound of {bound:.10g} {objective.unit}",
    )
