"""What runs when on a trace.

The search goes in *rounds*, which take time in proportion to the steps, but need not close the gap.
The tree of a single drop does close it, but its size multiplies with each step. So only a short
trace goes to the tree, and gets a further round whenever that struggles.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import cycle, islice

from rfvlc_models.time_sharing.policy import strongest, struggles
from rfvlc_models.time_sharing.region import rounded
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.step_trees import StepTrees
from rfvlc_models.time_sharing.tree import Tree
from rfvlc_models.time_sharing.windows import Windows
from rfvlc_models.tuning import TraceRound
from rfvlc_opt.support.arrays import Bools, Floats


def close_gap_of_trace(search: Search) -> None:
    """Until the gap is met, the effort is spent, or nothing is left to try."""
    search.offer(strongest(search))
    tree = Tree(search)
    is_short, widths = tree.is_short, search.tuning.traces.widths_for_least_rate
    rounds = _raise_sum(search, tree)
    if search.goal.is_least_of_steps:
        below_all = [width for width in widths if width < search.network.steps]
        rounds = _raise_least(search, cycle(below_all) if is_short else widths)
    # These are quick and gain much, so a loose gap does not cut them short.
    asked, search.gap = search.gap, min(search.gap, search.tuning.quick_gap)
    for _ in islice(rounds, search.tuning.traces.first_rounds):
        if search.finished:
            break
    search.gap = asked
    if search.finished:
        return
    if is_short:
        for _ in struggles(search, tree):
            next(rounds, None)
        return
    for _ in rounds:
        if search.finished:
            return
    search.give_up()


def _raise_sum(search: Search, tree: Tree) -> Iterator[None]:
    network, relaxed = search.network, tree.relax_whole()
    step_trees, rounds = StepTrees(search, relaxed), search.tuning.traces.rounds
    for one in rounds:
        _improve(search, one, step_trees.taken, starts_anew=one is rounds[0])
        step_trees.grow(one.moves // search.link_cost)
        if one.moves and network.is_equal and network.has_top_ups and not search.finished:
            taken = tree.choices_at_top_up_loads(relaxed._replace(taken=step_trees.taken))
            _improve(search, rounds[0], taken, starts_anew=True)
        yield


def _improve(search: Search, one: TraceRound, taken: Floats, *, starts_anew: bool) -> None:
    """Windows start from the relaxed choice or the incumbent, and mostly keep to their links."""
    start = rounded(search.network, search.region, taken)
    search.offer(start)
    if search.incumbent and not starts_anew:
        start = search.incumbent.association
    windows = Windows(search, start, one.effort)
    try:
        _sweep(windows, one.width, search.region.is_open & (taken >= one.least_taken))
    finally:  # also at Ctrl-C
        windows.offer()


def _sweep(windows: Windows, width: int, is_open: Bools) -> None:
    """Improve each window in turn. Neighbours share one step, unless they have only one."""
    search, steps, shared = windows.search, windows.network.steps, min(width - 1, 1)
    for first in range(0, steps - shared, width - shared):
        end = min(first + width, steps)
        if search.finished:
            return
        if windows.improve(first, end, is_open, holds_next=True) is None:
            tuning, usual = search.tuning.traces, windows.effort
            windows.effort = max(usual, tuning.repair_effort)
            if any(_repair(windows, t, tuning.widest_repair) is None for t in range(first, end)):
                return
            windows.effort = usual


def _raise_least(search: Search, widths: Iterable[int]) -> Iterator[None]:
    """The value is that of the worst step. So a round lifts each step to the least so far."""
    steps, tuning = search.network.steps, search.tuning.traces
    windows = Windows(search, strongest(search), tuning.least_rate_effort)
    for step in range(steps):
        if not search.finished:
            windows.relax(step, step + 1)
    for widest in widths:
        so_far = tuning.least_rate_share * search.work / search.network.capacity.size
        windows.effort, windows.enough = (
            max(tuning.least_rate_effort * widest, so_far),
            search.bound,
        )
        for step in range(steps):
            if (reached := _repair(windows, step, widest)) is None:
                break
            windows.enough = min(windows.enough, reached)
        windows.offer()
        yield


def _repair(windows: Windows, step: int, widest: int) -> float | None:
    """Make a step feasible, and for max-min good enough, whatever that does to the next one.

    It goes back over more and more steps. Where that is in vain, they may prove a bound.
    """
    search, reached = windows.search, None
    wanted = windows.enough * (1 - search.gap) if search.goal.is_least_of_steps else -math.inf
    for first in range(step, max(step - widest, -1), -1):
        if search.finished:
            return None
        reached = windows.improve(first, step + 1, search.region.is_open, holds_next=False)
        if reached is not None and reached >= wanted:
            return reached
    windows.relax(max(step + 1 - widest, 0), step + 1)
    return reached
