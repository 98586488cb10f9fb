"""Which targets the tree is asked about, and in which order.

A target near the bound rules out most links at once, and its search leads straight to the best
associations. So the targets come down from the bound, and each proof lowers it. A target
that resists gets more nodes, after annealing has tried to raise the incumbent.
"""

from collections.abc import Iterator

from rfvlc_models.time_sharing.annealing import anneal, can_anneal
from rfvlc_models.time_sharing.fair_assignment import is_assignment, solve_as_assignment
from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.tree import Tree


def close_gap(search: Search) -> None:
    """Until the gap is met, the effort is spent, or the prices can be made no more precise."""
    search.offer(strongest(search))
    if is_assignment(search.goal):
        solve_as_assignment(search)
    tree = Tree(search)
    for _ in struggles(search, tree):
        if can_anneal(search):
            root = max(tree.roots, key=lambda root: root.bound)
            work = search.tuning.annealing.work_share * search.work
            anneal(search, root.region, root.relaxed.taken, work)


def strongest(search: Search) -> Association:
    network = search.network
    return network.association_of_most(search.region.is_open * (1 + network.capacity))


def struggles(search: Search, tree: Tree) -> Iterator[None]:
    """Ask the tree about one target after another. It yields whenever one has resisted."""
    network, tuning, most_nodes = search.network, search.tuning, 1.0
    while not search.finished:
        target, before = _next_target(search), search.bound - search.value
        if tree.explore(target, most_nodes):
            if search.bound > tree.target:
                return
        elif search.bound - search.value > tuning.good_round * before:
            most_nodes = max(tuning.growth * most_nodes, tuning.first_nodes * network.users)
            if not search.finished:
                yield


def _next_target(search: Search) -> float:
    goal, bound = search.goal, search.bound
    if search.incumbent is None:  # ever faster, since there may be no allocation at all
        target = bound * (bound / goal.most_value) / 2 if bound > 0 else 0.0
        return target if target > abs(goal.least_value) else goal.least_value
    target = bound - search.tuning.target_step * (bound - search.value)
    return target if target > search.cutoff * (1 + search.gap / 2) else search.cutoff
