"""The search for a good allocation, which `joint` runs alone and `global` runs first."""

from collections.abc import Callable

import numpy as np

from rfvlc_models.branch_and_price.effort import on_all_cores
from rfvlc_models.branch_and_price.exploring import close_gap, dive
from rfvlc_models.branch_and_price.root import raise_floor, relax_at_floor, relax_root
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.flat.problem import FAIR
from rfvlc_models.heuristics.plan import Solution, plan_of
from rfvlc_models.heuristics.polishing import WATER_FILLED, polish, scored
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.request import Problem

Rival = Callable[[Problem], Allocation | None]  # another method, whose answer must be matched

GOOD_ENOUGH = 5e-3  # a gap that leaves annealing and long branching little to gain
_RATE_LOSS = 3e-3  # where minimum rates cost the local search more, it needs help
_SECONDS, _SECONDS_IF_SMALL = 10.0, 3.0  # nominal, for the LP
_NODES, _NODES_TO_FIND_ANY = 30, 200
_RELAXED_APS = 50  # up to here, the LP of a wide network takes a fraction of a second
_FLOOR_SHARES = (0.998, 0.99, 0.97, 0.9)  # of the highest floor that the LP meets, to dive at
_MOVES_A_SLOT, _MOST_MOVES = 5000, 1_500_000  # in one run of annealing
_ANNEALED_SLOTS = 2000  # past this, a run is too short to match the local search
# Up to so many slots, the temperatures from which runs start.
_HEATS = {50: (1.0, 0.5, 0.2, 0.1), 500: (0.4, 0.15, 1.0, 0.05), np.inf: (0.02, 0.01)}


def find(search: Search, rival: Rival) -> None:
    """Local search, helped by the LP and by annealing where it is known to be weak."""
    easy = search.search_locally() <= _RATE_LOSS and search.is_plain
    if easy and not (search.is_small or search.is_wide):
        return
    search.effort.allow(_SECONDS_IF_SMALL if search.is_small else _SECONDS)
    if search.is_wide or search.flat.objective in FAIR:
        anneal(search)
    if not search.is_wide:
        relax_root(search)
        improve(search)
    elif search.is_small or not search.has_merit:
        relax_root(search)
        dive(search)
    elif search.flat.objective in WATER_FILLED and search.flat.shape[0] <= _RELAXED_APS:
        relax_root(search)  # which ends by rounding the mixture
    if search.is_small and not search.is_wide:
        close_gap(search, _NODES)
    anneal_if_short(search)
    if not search.has_merit:
        close_gap(search, _NODES_TO_FIND_ANY)
    if not search.finished:
        _match(search, rival(search.flat.problem))


def improve(search: Search) -> None:
    """Look for a better allocation near the relaxation's."""
    if search.is_wide:  # a dive's many LPs would take long, and annealing does as well
        if search.flat.objective == "max-min" and search.has_merit:
            relax_at_floor(search, search.cutoff)  # a higher floor makes the blocks too hard
    elif search.flat.objective == "max-min":
        met = raise_floor(search)
        for share in _FLOOR_SHARES:
            if met * share > search.cutoff * (1 + search.gap) and not search.finished:
                relax_at_floor(search, met * share)
                dive(search)
    else:
        dive(search)


def anneal_if_short(search: Search) -> None:
    """Unless that has been done, or the best allocation is near the relaxation's."""
    hoped_for = min(search.bound, search.root.estimate if search.root else np.inf)
    falls_short = search.best is None or search.best.merit < hoped_for * (1 - GOOD_ENOUGH)
    # Against the clock, a wide network's proof needs the time more.
    hurried = search.is_wide and search.has_merit and search.flat.problem.time_limit_s is not None
    if falls_short and not (search.annealed or hurried):
        anneal(search)


def anneal(search: Search) -> None:
    from rfvlc_models.heuristics import annealing

    flat, search.annealed = search.flat, True
    slots = int(np.count_nonzero(np.diff(flat.radio.first_link)))
    if search.finished or (slots > _ANNEALED_SLOTS and search.has_merit):
        return
    start = search.best.plan if search.best and search.has_merit else search.start.plan
    heats = next(heats for most, heats in _HEATS.items() if slots <= most)
    moves, stop = min(_MOVES_A_SLOT * slots, _MOST_MOVES), search.effort.stop

    time_used = search.effort.time_shares(len(heats), of_time_left=0.6)

    def run(seed: int) -> Solution | None:
        return annealing.anneal(flat, start, moves, heats[seed], seed, time_used())

    for solution in on_all_cores(run, range(len(heats)), search.report, stop):
        search.offer(solution)


def _match(search: Search, allocation: Allocation | None) -> None:
    plan = plan_of(search.flat, allocation or Allocation())
    theirs = scored(search.flat, plan.copy())
    if theirs and theirs.merit > (search.best.merit if search.best else 0):
        search.offer(theirs)
        search.offer(polish(search.flat, plan, carefully=True))
