"""The ways in. Each runs one of the policies on a problem, and says what came of it."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from rfvlc_models.branch_and_price import policy
from rfvlc_models.branch_and_price.certificate import proof_of
from rfvlc_models.branch_and_price.columns import NO_COLUMNS
from rfvlc_models.branch_and_price.effort import Effort
from rfvlc_models.branch_and_price.formulation import Formulation, no_multipliers, relaxation_of
from rfvlc_models.branch_and_price.pricing.pricer import Pricer
from rfvlc_models.branch_and_price.primal import Reference
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.endings import or_with_users_left_out, outcome_of_search, without_bound
from rfvlc_models.flat import FlatProblem, flatten
from rfvlc_models.heuristics.local_search import local_search
from rfvlc_models.heuristics.plan import allocation_of, in_own_unit
from rfvlc_models.highs_threads import releasing_highs_threads
from rfvlc_models.jit import warm_up
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.region import region_of
from rfvlc_models.tuning import TUNING, Tuning
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import DEFAULT_GAP, Outcome, Problem
from rfvlc_opt.support.errors import StrategyError
from rfvlc_opt.support.stopping import Stop

Steps = Callable[[Search], None]

_ROUNDING = 1e-9  # relative: an allocation's value and its bound are worked out in different ways


def search_locally(problem: Problem, tuning: Tuning = TUNING) -> Allocation:
    """Local search alone, for a water-filled objective without `min_served`."""
    flat = flatten(problem)
    solution = local_search(flat, tuning.local_search).solution if len(flat.pair_user) else None
    return allocation_of(flat, solution.plan) if solution else Allocation()


def search_quickly(problem: Problem, reference: Reference, tuning: Tuning = TUNING) -> Outcome:
    """A good allocation."""
    steps = partial(policy.find, reference=reference)
    return without_bound(_solve(problem, DEFAULT_GAP, steps, tuning))


def prove_bound(problem: Problem, known: Allocation | None, tuning: Tuning = TUNING) -> Outcome:
    """A bound, with a limited effort. A feasible allocation, if `known`, lets it stop sooner."""
    return _solve(problem, problem.gap, partial(policy.certify, known=known), tuning)


def search_globally(problem: Problem, reference: Reference, tuning: Tuning = TUNING) -> Outcome:
    """An allocation and a bound, to the problem's gap."""
    return _solve(problem, problem.gap, partial(policy.prove_optimal, reference=reference), tuning)


def _solve(problem: Problem, gap: float, steps: Steps, tuning: Tuning) -> Outcome:
    search = partial(_search, steps=steps, tuning=tuning)
    search_for_any = partial(search, gap=tuning.policy.any_allocation_gap)
    return or_with_users_left_out(problem, search(problem, gap=gap), EFFICIENCY, search_for_any)


def _search(problem: Problem, gap: float, steps: Steps, tuning: Tuning) -> Outcome:
    flat = flatten(problem)
    reachable = len(set(flat.pair_user.tolist()))
    too_few = partial(proof_of, flat, []) if problem.wants_certificate else None
    if reachable < flat.min_served:
        message = f"at most {reachable} users can reach their minimum rate"
        return Outcome(None, proved_infeasible=True, message=message, proof=too_few)
    if reachable == 0:
        details = {"stopped": Stop.GAP_MET.value}
        return Outcome(Allocation(), objective_bound=0.0, details=details, proof=too_few)
    search = Search(flat, gap, tuning)
    try:
        with releasing_highs_threads():
            steps(search)
        search.gap = gap
        stopped = _why_stopped(search)
    except KeyboardInterrupt:
        stopped = Stop.INTERRUPTED
    return _outcome(search, stopped, gap)


def _why_stopped(search: Search) -> Stop:
    if search.bound <= search.cutoff:
        return Stop.GAP_MET
    if search.flat.problem.seconds_left() == 0:
        return Stop.TIME_LIMIT
    # With no limit on its effort, a search ends only where a region can be split no further.
    return Stop.PRECISION_LIMIT if search.effort.is_unlimited else Stop.EFFORT_LIMIT


def _outcome(search: Search, stopped: Stop, gap: float) -> Outcome:
    flat, incumbent = search.flat, search.incumbent
    if incumbent and incumbent.value > max(search.bound, 0.0) * (1 + _ROUNDING):
        raise StrategyError("its bound excludes its own allocation; please report this fault")
    wanted = flat.problem.wants_certificate
    proof = partial(proof_of, flat, search.tree.grounds()) if wanted else None
    return outcome_of_search(
        allocation_of(flat, incumbent.plan) if incumbent else None,
        in_own_unit(flat, max(search.bound, 0.0)) if search.bound < math.inf else None,
        stopped,
        nodes=search.nodes,
        is_impossible=search.bound == -math.inf,
        users_to_serve=flat.min_served,
        gap=gap,
        proof=proof,
    )


@cache
def load_kernels() -> None:
    """Those that every bound needs. The others wait until they are used."""
    warm_up(price_one_link, search_one_link)


def price_one_link() -> None:
    flat = _one_link()
    relaxation = relaxation_of(flat, Formulation(np.zeros(1, np.int64)), TUNING)
    lagrangian = Lagrangian(relaxation, region_of(flat), no_multipliers(relaxation))
    Pricer(Effort(flat.problem), TUNING).price(lagrangian, NO_COLUMNS, 1.0, 1)


def search_one_link() -> None:
    local_search(_one_link(), TUNING.local_search)


def _one_link() -> FlatProblem:
    tier = Tier(
        "macro", bandwidth_hz=1, noise_psd=1, max_power_w=1, circuit_power_w=1, gain=[[[1]]]
    )
    return flatten(Problem(Instance(tier, min_rate_bps=0)))
