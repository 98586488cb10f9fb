"""The ways in. Each runs the search with its own gap and effort, and says what came of it."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rfvlc_models.endings import or_with_users_left_out, outcome_of_search, without_bound
from rfvlc_models.highs_threads import releasing_highs_threads
from rfvlc_models.jit import warm_up
from rfvlc_models.time_sharing.best_shares import (
    allocation_of,
    shares_by_ap,
    shares_of,
)
from rfvlc_models.time_sharing.certificate import proof_of
from rfvlc_models.time_sharing.network import network_of
from rfvlc_models.time_sharing.objectives import goal_of
from rfvlc_models.time_sharing.policy import close_gap
from rfvlc_models.time_sharing.region import whole_region
from rfvlc_models.time_sharing.search import SMALLEST_GAP, Search
from rfvlc_models.time_sharing.trace_policy import close_gap_of_trace
from rfvlc_models.time_sharing.useless_links import without_useless_links
from rfvlc_models.tuning import TUNING, TimeSharingTuning
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.objectives import SUM_RATE
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.limits import require_at_most
from rfvlc_opt.support.progress import muted
from rfvlc_opt.support.stopping import Stop

MOST_USERS = 2_000  # a single step then takes seconds
MOST_LINKS = 2_000_000  # of a trace; a limited effort then takes about half an hour
_ROUNDING = 1e-11  # relative: an allocation's value and its bound are worked out in different ways
_TUNING = TUNING.time_sharing


def search_quickly(problem: Problem, tuning: TimeSharingTuning = _TUNING) -> Outcome:
    """A good allocation, with a limited effort."""
    return without_bound(_solve(problem, tuning.quick_gap, tuning.quick_work, None, tuning))


def prove_bound(
    problem: Problem, known: Allocation | None, tuning: TimeSharingTuning = _TUNING
) -> Outcome:
    """A bound. Its effort is limited, unless the time is."""
    most_work = math.inf if problem.time_limit_s else tuning.bound_work
    return _solve(problem, problem.gap, most_work, known, tuning)


def search_globally(problem: Problem, tuning: TimeSharingTuning = _TUNING) -> Outcome:
    """An allocation and a bound, to the problem's gap."""
    outcome = _solve(problem, problem.gap, math.inf, None, tuning)
    if outcome.details.get("stopped") == Stop.EFFORT_LIMIT and not outcome.message:
        return replace(outcome, message="nothing is left to try on a trace of this length")
    return outcome


def _solve(
    problem: Problem,
    gap: float,
    most_work: float,
    known: Allocation | None,
    tuning: TimeSharingTuning,
) -> Outcome:
    require_at_most("users under time sharing", problem.instance.users, MOST_USERS)
    if problem.instance.is_trace:
        require_at_most("steps × APs × users", problem.instance.capacity_bps.size, MOST_LINKS)
    search = partial(_search, most_work=most_work, known=known, tuning=tuning)
    search_for_any = partial(search, gap=tuning.any_allocation_gap)
    return or_with_users_left_out(problem, search(problem, gap=gap), SUM_RATE, search_for_any)


def _search(
    problem: Problem,
    gap: float,
    most_work: float,
    known: Allocation | None,
    tuning: TimeSharingTuning,
) -> Outcome:
    network = network_of(problem)
    if network.steps > 1:
        tuning = replace(tuning, wide_gap=tuning.traces.wide_gap, overtime=tuning.traces.overtime)
        if most_work < math.inf:
            length = max(network.capacity.size / tuning.traces.usual_links, 1)
            most_work = tuning.traces.limited_work * length
    search = Search(goal_of(network), whole_region(network), gap, most_work, tuning)
    with releasing_highs_threads():
        try:
            if known is not None:
                search.offer(network.association_of(known.to_shares(problem.instance)[1]))
            (close_gap if network.steps == 1 else close_gap_of_trace)(search)
            stopped = _why_stopped(search)
        except KeyboardInterrupt:
            stopped = Stop.INTERRUPTED
    allocation, bound = None, max(search.bound, 0.0)
    if search.incumbent:
        allocation = allocation_of(network, without_useless_links(search.goal, search.incumbent))
        value = evaluate(problem, allocation).objective_value
        bound = value if math.isclose(bound, value, rel_tol=_ROUNDING) else bound
    return outcome_of_search(
        allocation,
        bound,
        stopped,
        nodes=search.nodes,
        is_impossible=search.bound <= search.goal.least_value,
        users_to_serve=network.users_to_link,
        gap=gap if allocation is None or bound > value else SMALLEST_GAP,
        smallest_gap=SMALLEST_GAP,
        proof=partial(proof_of, search.grounds) if problem.wants_certificate else None,
    )


def _why_stopped(search: Search) -> Stop:
    if search.bound <= search.cutoff:
        return Stop.GAP_MET
    if search.network.problem.seconds_left() == 0:
        return Stop.TIME_LIMIT
    return Stop.EFFORT_LIMIT if search.is_spent else Stop.PRECISION_LIMIT


def best_shares(problem: Problem, linked: Bools) -> Floats:
    """[ap, user], for links [ap, user]. Links that break C6, C7 or `hybrid` may get none."""
    network = network_of(problem)
    association = network.association_of(linked)
    with releasing_highs_threads():
        return shares_by_ap(network, association, shares_of(goal_of(network), association))


@cache
def load_kernels() -> None:
    """Those that every search needs. The others wait until they are used."""
    with muted():
        warm_up(bound_two_users, share_between_two_users)


def bound_two_users() -> None:
    search_globally(_two_users("tdma-equal"))


def share_between_two_users() -> None:
    best_shares(_two_users("tdma"), np.array([[True, True], [False, False]]))


def _two_users(access: str) -> Problem:
    instance = Instance(Tier("vlc", capacity_bps=[[4, 3], [1, 2]]), min_rate_bps=0)
    return Problem(instance, objective=SUM_RATE, access=access, gap=0)
