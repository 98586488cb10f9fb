"""The ways in: each spends a different effort on the same search."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat.problem import OFF, flatten
from rfvlc_models.heuristics.local_search import local_search
from rfvlc_models.heuristics.polishing import Solution, polish, rates
from rfvlc_models.heuristics.water_filling import scale_rates
from rfvlc_opt.networks.samples import tiny_problem
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.request import DEFAULT_GAP, Outcome, Problem

_CLUSTER = 4  # APs priced together at first; the cost grows exponentially with it
_FEW_LINKS = 400  # up to here, a little branching takes only milliseconds
_WIDE_BLOCKS = 200  # up to here, a second bound with larger clusters takes only seconds
_MAX_BOXES = 2e6  # for each of those further bounds
_RATE_LOSS = 3e-3  # where minimum rates cost the local search more, the LP does better


def search_locally(problem: Problem) -> Allocation:
    """Local search alone, for a problem without `min_served`."""
    network = flatten(problem)
    solution = local_search(network).solution if len(network.pair_user) else None
    return network.allocation(solution.plan) if solution else Allocation()


def search_quickly(problem: Problem) -> Outcome:
    """Local search, helped by the LP where that is known to be weak."""

    def steps(search: Search) -> None:
        if search.search_locally() > _RATE_LOSS or _is_small(search):
            search.relax_root(_CLUSTER)
            search.dive()
            if search.best is None or _is_small(search):
                search.branch(30 if search.best else 200)

    return _run(problem, DEFAULT_GAP, steps)


def prove_bound(problem: Problem, known: Allocation | None) -> Outcome:
    """A bound, with a limited effort. A feasible allocation, if `known`, lets it stop sooner."""

    def steps(search: Search) -> None:
        network = search.network
        if known is not None:
            plan = network.plan(known)
            search.offer(Solution(rates(network, plan)[0], plan))
        search.search_locally()
        search.relax_root(_CLUSTER)
        wide_blocks = (search.blocks.aps[:, _CLUSTER - 1 :] != OFF).sum()
        for cluster in (6, 12) if _is_small(search) else (6,):
            if not search.blocks.exact and not search.finished and wide_blocks <= _WIDE_BLOCKS:
                search.relax_root(cluster, _MAX_BOXES)
        if _is_small(search):
            search.branch(100)

    return _run(problem, problem.gap, steps)


def search_globally(problem: Problem) -> Outcome:
    """Branch and price until the gap is met or time runs out."""

    def steps(search: Search) -> None:
        search.search_locally()
        cluster = _CLUSTER
        while True:
            search.relax_root(cluster)
            if search.best is None or not _is_small(search):
                search.dive()
            if search.blocks.exact or search.finished:
                break
            cluster += cluster // 2
        search.branch()

    return _run(problem, problem.gap, steps)


def _is_small(search: Search) -> bool:
    return len(search.network.radio.user) <= _FEW_LINKS


def _run(problem: Problem, gap: float, steps: Callable[[Search], object]) -> Outcome:
    network = flatten(problem)
    reachable = len(set(network.pair_user.tolist()))
    if reachable < problem.min_served:
        return Outcome(
            None,
            proved_infeasible=True,
            message=f"at most {reachable} users can reach their minimum rate",
        )
    if reachable == 0:
        return Outcome(Allocation(), upper_bound_bpj=0.0)
    search = Search(network, gap)
    search.offer(polish(network, network.empty_plan()))
    details: dict[str, object] = {}
    try:
        steps(search)
    except KeyboardInterrupt:
        details["stopped"] = "interrupted"
    if problem.seconds_left() == 0:
        details["stopped"] = "time limit"
    details["nodes"] = search.nodes
    bound = search.bound * network.rate_unit_bps if math.isfinite(search.bound) else None
    if search.best:
        if search.bound < search.least_efficiency:
            bound = 0.0
        message = f"gaps below {search.gap:g} are not proved" if gap < search.gap else ""
        allocation = network.allocation(search.best.plan)
        return Outcome(allocation, upper_bound_bpj=bound, message=message, details=details)
    wish = f"allocation that serves {problem.min_served} users"
    if search.bound < 0:
        return Outcome(None, proved_infeasible=True, message=f"there is no {wish}", details=details)
    message = f"no {wish} was found, but one may exist"
    return Outcome(None, upper_bound_bpj=bound, message=message, details=details)


@cache
def load_kernels() -> None:
    """Compile the kernels, or read them from the cache, by solving a tiny problem."""
    problem = tiny_problem("plain", 0)
    search_globally(problem)
    network = flatten(problem)
    scale_rates(network.radio, network.empty_plan(), np.ones(network.users))  # seldom reached
