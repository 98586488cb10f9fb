"""The ways in: each spends a different effort on the same search."""

import math
from collections.abc import Callable
from dataclasses import replace

from rfvlc_models.branch_and_price.exploring import close_gap
from rfvlc_models.branch_and_price.finding import (
    GOOD_ENOUGH,
    Rival,
    anneal,
    anneal_if_short,
    find,
    improve,
)
from rfvlc_models.branch_and_price.root import relax_root
from rfvlc_models.branch_and_price.search import SMALLEST_GAP, Search
from rfvlc_models.branch_and_price.wide_passes import prove_wide_blocks
from rfvlc_models.flat.problem import FAIR, flatten
from rfvlc_models.heuristics.local_search import local_search
from rfvlc_models.heuristics.plan import allocation_of, plan_of, value_of
from rfvlc_models.heuristics.polishing import scored
from rfvlc_models.highs_threads import releasing_highs_threads
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import DEFAULT_GAP, Outcome, Problem
from rfvlc_opt.support.errors import StrategyError

Steps = Callable[[Search], None]

# What a bound without a time limit may take: nominal seconds, nodes and a relative tolerance.
_ROOT_SECONDS, _BRANCHING_SECONDS = 75.0, 20.0
_NODES_IF_SMALL = 100
_FINEST_WIDE = 2.5e-3
_BEFORE_PROOF = 0.35  # of the effort, for the multipliers of a wide network
_ANY_GAP = 0.5  # for when any feasible allocation will do
_CUT_SHORT = {
    "time limit": "stopped at the time limit",
    "precision limit": "stopped at the limit of floating-point precision",
}


def search_locally(problem: Problem) -> Allocation:
    """Local search alone, for efficiency or sum rate without `min_served`."""
    flat = flatten(problem)
    solution = local_search(flat).solution if len(flat.pair_user) else None
    return allocation_of(flat, solution.plan) if solution else Allocation()


def search_quickly(problem: Problem, rival: Rival) -> Outcome:
    """A good allocation. It comes by a bound only on some problems, so it gives none."""
    outcome = _run(problem, DEFAULT_GAP, lambda search: find(search, rival))
    details = dict(outcome.details)
    if details.get("stopped") in ("gap met", "effort limit"):
        del details["stopped"]
    return replace(outcome, objective_bound=None, details=details)


def prove_bound(problem: Problem, known: Allocation | None) -> Outcome:
    """A bound, with a limited effort. A feasible allocation, if `known`, lets it stop sooner.

    A time limit takes the place of the limit on effort.
    """
    timed = problem.time_limit_s is not None

    def steps(search: Search) -> None:
        if known is not None:
            search.offer(scored(search.flat, plan_of(search.flat, known)))
        search.search_locally()
        if search.flat.objective in FAIR and not search.has_merit:
            anneal(search)
        search.effort.allow(math.inf if timed else _ROOT_SECONDS)
        with search.effort.using_at_most(_BEFORE_PROOF if search.is_wide else 1.0):
            relax_root(search)
            if not search.finished and search.proved_gap > GOOD_ENOUGH:
                improve(search)
                anneal_if_short(search)
        prove_wide_blocks(search, SMALLEST_GAP if timed else _FINEST_WIDE)
        search.effort.allow(math.inf if timed else min(_BRANCHING_SECONDS, search.effort.left))
        if search.is_small and not search.is_wide:
            close_gap(search, _NODES_IF_SMALL)
        # In a large network, branching pays only on the few decisions that sleep and fairness add.
        if timed or search.is_small or not (search.is_plain or search.is_wide):
            search.gap = max(search.gap, GOOD_ENOUGH)
            close_gap(search)
        search.effort.allow(0.0)

    return _run(problem, problem.gap, steps)


def search_globally(problem: Problem, rival: Rival) -> Outcome:
    """All that `search_quickly` does, then branch and price until the gap is met."""

    def steps(search: Search) -> None:
        gap, search.gap = search.gap, DEFAULT_GAP
        find(search, rival)
        root_is_done = search.root is not None and search.effort.left > 0 and not search.is_wide
        search.gap = gap
        search.effort.allow(math.inf)
        if not root_is_done and search.bound > search.cutoff:
            with search.effort.using_at_most(_BEFORE_PROOF if search.is_wide else 1.0):
                relax_root(search)
                improve(search)
        prove_wide_blocks(search, SMALLEST_GAP)
        close_gap(search)

    return _run(problem, problem.gap, steps)


def _run(problem: Problem, gap: float, steps: Steps) -> Outcome:
    outcome = _search(problem, gap, steps)
    everyone = problem.min_served == problem.instance.users
    if problem.objective not in FAIR or outcome.allocation is not None or everyone:
        return outcome
    # Unless everyone is served the value is 0, and then any feasible allocation will do.
    seconds = max(problem.seconds_left(), 1e-9) if problem.time_limit_s else None
    if outcome.details.get("stopped") == "interrupted":
        seconds = 1e-9
    other = _search(replace(problem, objective=EFFICIENCY, time_limit_s=seconds), _ANY_GAP, steps)
    if other.proved_infeasible:
        return other
    interrupted = other.details.get("stopped") == "interrupted"
    return Outcome(
        other.allocation,
        objective_bound=0.0 if outcome.proved_infeasible else outcome.objective_bound,
        message=f"{outcome.message}; with a user left out, the value is 0",
        details=other.details if interrupted else outcome.details,
    )


def _search(problem: Problem, gap: float, steps: Steps) -> Outcome:
    flat = flatten(problem)
    reachable = len(set(flat.pair_user.tolist()))
    if reachable < flat.min_served:
        message = f"at most {reachable} users can reach their minimum rate"
        return Outcome(None, proved_infeasible=True, message=message)
    if reachable == 0:
        return Outcome(Allocation(), objective_bound=0.0, details={"stopped": "gap met"})
    search = Search(flat, gap)
    try:
        with releasing_highs_threads():
            steps(search)
        search.gap = gap
        stopped = _why_stopped(search)
    except KeyboardInterrupt:
        stopped = "interrupted"
    if search.best and search.best.merit > max(search.bound, 0.0) * (1 + 1e-9):
        raise StrategyError("its bound excludes its own allocation; please report this fault")
    details = {"stopped": stopped, "nodes": search.nodes}
    bound = value_of(flat, max(search.bound, 0.0)) if search.bound < math.inf else None
    if search.best:
        too_fine = f"gaps below {SMALLEST_GAP:g} are not proved" if gap < SMALLEST_GAP else ""
        allocation, message = (
            allocation_of(flat, search.best.plan),
            _CUT_SHORT.get(stopped, too_fine),
        )
        return Outcome(allocation, objective_bound=bound, message=message, details=details)
    wish = f"allocation that serves {flat.min_served} users"
    if search.bound == -math.inf:
        return Outcome(None, proved_infeasible=True, message=f"there is no {wish}", details=details)
    message = f"no {wish} was found, but one may exist"
    return Outcome(None, objective_bound=bound, message=message, details=details)


def _why_stopped(search: Search) -> str:
    if search.bound <= search.cutoff:
        return "gap met"
    if search.flat.problem.seconds_left() == 0:
        return "time limit"
    # With no limit on its effort, a search ends only where a region can be split no further.
    return "precision limit" if search.effort.is_unlimited else "effort limit"
