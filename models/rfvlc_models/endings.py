"""When a search of ours may stop, and what it then says. For subchannels and time shares alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import NO_TIME_S, Outcome, Problem, ProofWriter
from rfvlc_opt.support.stopping import Stop, was_interrupted

# A bound covers the evaluator's tolerance, so it cannot come much closer than this.
SMALLEST_GAP = 1e-5
_WITHIN_GAP = 0.999  # so that the gap still holds once the evaluator has scored the allocation
_CUT_SHORT = {
    Stop.TIME_LIMIT: "stopped at the time limit",
    Stop.PRECISION_LIMIT: "stopped at the limit of floating-point precision",
}


def cutoff_for(value: float, gap: float, smallest_gap: float = SMALLEST_GAP) -> float:
    """A bound at or below this proves that `value` is within `gap`."""
    return value / (1 - _WITHIN_GAP * max(gap, smallest_gap))


def outcome_of_search(
    allocation: Allocation | None,
    bound: float | None,
    stopped: Stop,
    *,
    nodes: int,
    is_impossible: bool,
    users_to_serve: int,
    gap: float,
    proof: ProofWriter | None,
    smallest_gap: float = SMALLEST_GAP,
) -> Outcome:
    outcome = partial(Outcome, details={"stopped": stopped.value, "nodes": nodes}, proof=proof)
    if allocation is not None:
        too_fine = f"gaps below {smallest_gap:g} are not proved" if gap < smallest_gap else ""
        message = _CUT_SHORT.get(stopped, too_fine)
        return outcome(allocation, objective_bound=bound, message=message)
    wish = f"allocation that serves {users_to_serve} users"
    if is_impossible:
        return outcome(None, proved_infeasible=True, message=f"there is no {wish}")
    message = f"no {wish} was found, but one may exist"
    return outcome(None, objective_bound=bound, message=message)


def without_bound(outcome: Outcome) -> Outcome:
    """For `joint`, which comes by a bound only on some problems, and so gives none."""
    details = dict(outcome.details)
    if details.get("stopped") in (Stop.GAP_MET, Stop.EFFORT_LIMIT):
        del details["stopped"]
    return replace(outcome, objective_bound=None, details=details)


def or_with_users_left_out(
    problem: Problem, first: Outcome, easier_objective: str, search: Callable[[Problem], Outcome]
) -> Outcome:
    """`first`, unless it found nothing that gives all users the rate that the objective needs.

    The value is then 0, so any allocation will do, and `search` looks for one.
    """
    # Under time sharing, a link without a rate counts for `min_served`.
    may_leave_out = problem.shares_time or problem.min_served != problem.instance.users
    needs_all = OBJECTIVES[problem.objective].needs_all_served
    if first.allocation is not None or not (needs_all and may_leave_out):
        return first
    seconds = max(problem.seconds_left(), NO_TIME_S) if problem.time_limit_s else None
    if was_interrupted(first.details):
        seconds = NO_TIME_S
    other = search(replace(problem, objective=easier_objective, time_limit_s=seconds))
    if other.proved_infeasible:
        return other
    return Outcome(
        other.allocation,
        objective_bound=0.0 if first.proved_infeasible else first.objective_bound,
        message=f"{first.message}; with a user left out, the value is 0",
        details=other.details if was_interrupted(other.details) else first.details,
        proof=first.proof,
    )
