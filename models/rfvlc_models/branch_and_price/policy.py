"""What runs when. `joint` is `find`, `--certify` is `certify`, and `global` is `prove_optimal`.

The steps themselves are in `primal`, `root` and `branch_and_bound`, and the numbers in
`tuning.Policy`. After every step the incumbent and the bound are valid, so any may be left out.
"""

import math

from rfvlc_models.branch_and_price import primal, root
from rfvlc_models.branch_and_price.branch_and_bound import close_gap, dive, try_every_choice
from rfvlc_models.branch_and_price.search import Search
from rfvlc_models.endings import SMALLEST_GAP
from rfvlc_models.heuristics.objectives import is_water_filled
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.request import DEFAULT_GAP


def find(search: Search, reference: primal.Reference) -> None:
    """Local search, helped by the LP and by annealing where it is known to be weak."""
    flat, policy = search.flat, search.tuning.policy

    # In a large network with little interference and cheap minimum rates, this is enough.
    rate_loss = primal.search_locally(search)
    easy = search.is_plain and rate_loss <= policy.easy_rate_loss
    if easy and not (search.is_small or search.is_wide):
        return

    search.effort.allow(policy.search_work_if_small if search.is_small else policy.search_work)
    if search.is_wide or flat.objective.needs_all_served:
        primal.anneal(search)

    # The LP. In a wide network it is slow, so it runs only where it is cheap or badly needed.
    if not search.is_wide:
        root.relax(search)
        _improve_from_root(search)
    elif search.is_small or not search.has_value:
        root.relax(search)
        dive(search)
    elif is_water_filled(flat) and flat.shape[0] <= policy.quick_lp_aps:
        root.relax(search)  # which ends by rounding its solution

    if search.is_small and not search.is_wide:
        close_gap(search, policy.search_nodes)
    _anneal_if_short(search)
    if not search.has_value:
        close_gap(search, policy.nodes_to_find_any)
    if search.is_small and search.is_wide and flat.min_served:
        search.effort.allow(policy.exchange_work)
        primal.exchange_links(search)
    if not search.finished:
        primal.match(search, reference(flat.problem))


def certify(search: Search, known: Allocation | None) -> None:
    """A bound within a limit on work, or within the time limit if there is one."""
    policy, effort = search.tuning.policy, search.effort
    timed = search.flat.problem.time_limit_s is not None

    # An incumbent, which sets the scales and says how low a bound is low enough.
    if known is not None:
        primal.adopt(search, known)
    primal.search_locally(search)
    if search.flat.objective.needs_all_served and not search.has_value:
        primal.anneal(search)

    # Multipliers, and the bound that they give.
    effort.allow(math.inf if timed else policy.root_work)
    try_every_choice(search)
    if search.bound <= search.cutoff:
        return
    with effort.using_at_most(policy.multipliers_share if search.is_wide else 1.0):
        root.relax(search)
        if not search.finished and search.proved_gap > policy.good_enough_gap:
            _improve_from_root(search)
            _anneal_if_short(search)
    root.prove_wide_blocks(search, SMALLEST_GAP if timed else policy.finest_wide_tolerance)

    # Branching. In a large network it pays only on the few decisions that sleep and fairness add.
    effort.allow(math.inf if timed else min(policy.branching_work, effort.left))
    if search.is_small and not search.is_wide:
        close_gap(search, policy.bound_nodes)
    if timed or search.is_small or not (search.is_plain or search.is_wide):
        search.gap = max(search.gap, policy.good_enough_gap)
        close_gap(search)
    effort.allow(0.0)
    root.ensure_bound(search)


def prove_optimal(search: Search, reference: primal.Reference) -> None:
    """All that `find` does, so as never to end below it, then branch and price to the gap."""
    policy, effort = search.tuning.policy, search.effort

    gap, search.gap = search.gap, DEFAULT_GAP
    find(search, reference)
    root_is_done = search.root is not None and effort.left > 0 and not search.is_wide
    search.gap = gap

    effort.allow(math.inf)
    try_every_choice(search)
    if not root_is_done and search.bound > search.cutoff:
        with effort.using_at_most(policy.multipliers_share if search.is_wide else 1.0):
            root.relax(search)
            _improve_from_root(search)
    root.prove_wide_blocks(search, SMALLEST_GAP)
    close_gap(search)
    root.ensure_bound(search)


def _improve_from_root(search: Search) -> None:
    """Look for a better allocation near the LP's solution."""
    if search.is_wide:  # a dive's many LPs would take long, and annealing does as well
        return
    if search.flat.objective.is_least_rate:
        highest = root.raise_floor(search)
        for share in search.tuning.policy.dive_floors:
            if highest * share > search.cutoff * (1 + search.gap) and not search.finished:
                root.relax_at_floor(search, highest * share)
                dive(search)
    else:
        dive(search)


def _anneal_if_short(search: Search) -> None:
    """Unless that has been done, or the incumbent is near the LP's value."""
    hoped_for = min(search.bound, search.root.estimate if search.root else math.inf)
    good_enough = hoped_for * (1 - search.tuning.policy.good_enough_gap)
    falls_short = search.incumbent is None or search.incumbent.value < good_enough
    # Against the clock, a wide network's proof needs the time more.
    hurried = search.is_wide and search.has_value and search.flat.problem.time_limit_s is not None
    if falls_short and not (search.annealed or hurried):
        primal.anneal(search)
