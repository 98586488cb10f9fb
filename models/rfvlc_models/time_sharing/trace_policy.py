"""What runs when on a trace.

A short trace goes to the tree, as a single drop does. The tree's size multiplies with each step, so
it gets help whenever it struggles, and a long trace gets the help alone. That takes time in
proportion to the steps, but need not close the gap.
"""

from collections.abc import Iterator

import numpy as np

from rfvlc_models.time_sharing.policy import offer_strongest, struggles
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.step_trees import StepTrees
from rfvlc_models.time_sharing.tree import Tree
from rfvlc_models.time_sharing.windows import Windows


def close_gap_of_trace(search: Search) -> None:
    """Until the gap is met, the effort is spent, or nothing is left to try."""
    offer_strongest(search)
    tree = Tree(search)
    helping = _raise_least(search) if search.goal.is_least_of_steps else _raise_sum(search, tree)
    if tree.is_short:
        for _ in struggles(search, tree):
            next(helping, None)
        return
    for _ in helping:
        if search.finished:
            return


def _raise_sum(search: Search, tree: Tree) -> Iterator[None]:
    """A round at a time. Windows start from what the relaxation chose, and keep near it."""
    relaxed, is_open = tree.relax_whole(), search.region.is_open
    windows = Windows(
        search, search.network.association_of_most(np.where(is_open, relaxed.taken, -1))
    )
    step_trees = StepTrees(search, relaxed.prices)
    for one in search.tuning.traces.rounds:
        if search.incumbent and one is not search.tuning.traces.rounds[0]:
            windows.rows[:] = search.incumbent.association
        try:
            windows.sweep(one.width, is_open & (relaxed.taken >= one.least_taken), one.effort)
        finally:  # also at Ctrl-C
            windows.offer()
        step_trees.grow(one.nodes)
        yield


def _raise_least(search: Search) -> Iterator[None]:
    """The value is that of the worst step, so the windows go there, and widen until one helps."""
    network, tuning, is_open = search.network, search.tuning.traces, search.region.is_open
    windows = Windows(search, network.association_of_most(is_open * (1 + network.capacity)))
    for step in range(network.steps):
        windows.relax(step, step + 1, tuning.least_rate_effort)
    for step in range(network.steps):
        windows.repair(step, step + 1, tuning.least_rate_effort)
    width = 1
    while width <= tuning.widest_for_least_rate and not search.finished:
        worst, before = int(windows.least_rate.argmin()), windows.least_rate.copy()
        first = max(min(worst - width // 2, network.steps - width), 0)
        end, effort = min(first + width, network.steps), tuning.least_rate_effort * width
        windows.improve(first, end, is_open, effort)
        if windows.least_rate[worst] > before[worst] * (1 + search.gap):
            width = 1
            if windows.least_rate.min() * network.unit_bps >= search.bound * (1 - search.gap):
                windows.offer()
            continue
        windows.offer()
        windows.relax(first, end, effort)
        width += 1
        yield
    windows.offer()
