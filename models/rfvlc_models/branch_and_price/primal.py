"""The primal heuristics: steps that may improve the incumbent, and leave the bound as it is."""

from collections.abc import Callable

import numpy as np

from rfvlc_models.branch_and_price.effort import on_all_cores
from rfvlc_models.branch_and_price.master.master import LpOptimum
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat import FlatProblem
from rfvlc_models.heuristics import annealing
from rfvlc_models.heuristics.exchanges import solutions_by_exchange
from rfvlc_models.heuristics.local_search import local_search, search_near
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_models.heuristics.plan import Plan, Solution, plan_of
from rfvlc_models.heuristics.polishing import Ratio, polish, refined, scored
from rfvlc_models.proof.lagrangian import Multipliers
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.request import Problem

Reference = Callable[[Problem], Allocation | None]  # another method, whose answer must be matched


def adopt(search: Search, allocation: Allocation) -> None:
    search.update_incumbent(scored(search.flat, plan_of(search.flat, allocation)))


def match(search: Search, allocation: Allocation | None) -> None:
    """If another method's allocation is better, take it, and polish it."""
    plan = plan_of(search.flat, allocation or Allocation())
    theirs = scored(search.flat, plan.copy())
    if theirs and theirs.value > (search.incumbent.value if search.incumbent else 0):
        search.update_incumbent(theirs)
        search.update_incumbent(polish(search.flat, plan, carefully=True))


def search_locally(search: Search) -> float:
    """Returns the share of the value that the minimum rates cost: 1 if nothing was found."""
    solution, search.start = local_search(search.flat, search.tuning.local_search)
    search.update_incumbent(solution)
    return 1 - solution.value / search.start.value if solution and search.start.value else 1.0


def anneal(search: Search) -> None:
    """Several runs, from different temperatures, on all cores."""
    flat, tuning, search.annealed = search.flat, search.tuning.annealing, True
    slots = int(np.count_nonzero(np.diff(flat.network.first_link)))
    if search.finished or (slots > tuning.most_slots and search.has_value):
        return
    start = search.incumbent if search.incumbent and search.has_value else search.start
    temperatures = next(of_runs for most, of_runs in tuning.temperatures if slots <= most)
    moves = min(tuning.moves_a_slot * slots, tuning.most_moves)
    schedules = [annealing.Schedule(moves, heat, seed) for seed, heat in enumerate(temperatures)]
    time_used = search.effort.time_shares(len(schedules), of_time_left=tuning.time_share)

    def run(schedule: annealing.Schedule) -> Solution | None:
        return annealing.anneal(flat, start.plan, schedule, time_used(), tuning)

    for solution in on_all_cores(run, schedules, search.report, search.effort.stop):
        search.update_incumbent(solution)


def exchange_links(search: Search) -> None:
    """From the incumbent, try other choices of links, each with new powers."""
    if search.incumbent is None or search.finished:
        return
    flat, costs = search.flat, search.tuning.costs
    for solution in solutions_by_exchange(flat, search.incumbent, search.tuning.exchanges):
        search.update_incumbent(solution)
        search.effort.spend(costs.polish + costs.polished_link * flat.min_served)
        if search.finished or search.effort.left == 0:
            return


def round_lp(
    search: Search, optimum: LpOptimum, *, carefully: bool = False, widely: bool = False
) -> None:
    """Look for an allocation near the LP's solution.

    `carefully` allows the slower interior-point method, and `widely` a local search.
    """
    flat, plan, costs = search.flat, optimum.fractional.rounded(), search.tuning.costs
    if is_water_filled(flat):
        _take_prices(flat, plan, optimum.multipliers)
        if widely:
            search.update_incumbent(search_near(flat, plan.copy(), search.tuning.local_search))
        search.update_incumbent(polish(flat, plan.copy()))
        carefully = carefully and optimum.value > search.cutoff
    # The same links, from powers with the same binary exponents, would give the same answer.
    key = plan.link.tobytes() + np.frexp(plan.power)[1].tobytes()
    if carefully and key not in search.polished:
        search.polished.add(key)
        search.update_incumbent(polish(flat, plan, carefully=True))
        search.effort.spend(costs.polish + costs.polished_link * np.count_nonzero(plan.power))


def stretch(search: Search, optimum: LpOptimum) -> None:
    """Where the last millionth of a rate makes up much of the gap, use it.

    The bound covers the evaluator's tolerance, so nothing else could close that gap.
    """
    plan, incumbent = optimum.fractional.rounded(), search.incumbent
    solution = refined(search.flat, plan, stretched=True) if plan.power.any() else None
    rise = search.tuning.branching.stretch_rise * search.gap
    if solution and (incumbent is None or solution.value > incumbent.value * (1 + rise)):
        search.update_incumbent(solution)
    search.effort.spend(search.tuning.costs.polish)


def _take_prices(flat: FlatProblem, plan: Plan, multipliers: Multipliers) -> None:
    """Start water-filling from the LP's prices, in the units of `Ratio`."""
    ratio, network = Ratio.standing_for(flat), flat.network
    for_budget = multipliers.budget / np.where(network.budget > 0, network.budget, 1)
    per_watt = np.maximum(multipliers.power * network.slope + for_budget, 0)
    per_rate = multipliers.min_rate[: flat.users] / np.where(
        flat.min_rate > 0, flat.min_rate, np.inf
    )
    plan.power_price[:] = per_watt / ratio.weight_unit
    plan.rate_price[:] = ratio.weight + np.maximum(per_rate, 0) / ratio.weight_unit
