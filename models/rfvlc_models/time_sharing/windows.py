"""Searches a few steps of a trace at a time, as a problem of their own.

With the steps around it held, a window improves an association. With nothing around it, and no cost
of handover in its first step, it is a relaxation: what it cannot do, the trace cannot do either.
"""

import math

import numpy as np

from rfvlc_models.time_sharing.best_shares import carried_rates
from rfvlc_models.time_sharing.network import Association, Network
from rfvlc_models.time_sharing.objectives import goal_of
from rfvlc_models.time_sharing.policy import close_gap
from rfvlc_models.time_sharing.region import Region, region_of
from rfvlc_models.time_sharing.search import Search
from rfvlc_opt.support.arrays import Bools


class Windows:
    """`rows` [side, user] is the association so far. It need not be feasible yet."""

    def __init__(self, search: Search, start: Association) -> None:
        self.search, self.network, self.rows = search, search.network, np.array(start)
        self.least_rate = np.full(self.network.steps, -math.inf)  # of each step, as last searched

    def offer(self) -> None:
        self.search.offer(Association(*self.rows.copy()))

    def sweep(self, width: int, is_open: Bools, effort: float) -> None:
        """Improve each window in turn, among the open links. Neighbours share one step."""
        steps = self.network.steps
        for first in range(0, max(steps - (width > 1), 1), max(width - 1, 1)):
            end = min(first + width, steps)
            if not (self.improve(first, end, is_open, effort) or self.repair(first, end, effort)):
                return

    def repair(self, first: int, end: int, effort: float) -> bool:
        """Make these steps feasible, at the next one's expense. It goes back as far as it must."""
        is_open, search = self.search.region.is_open, self.search
        while not self.improve(first, end, is_open, effort, holds_next=False):
            self.relax(first, end, effort)
            if search.finished or first == 0 or end - first >= search.tuning.traces.widest_repair:
                return False
            first -= 1
        return True

    def improve(
        self, first: int, end: int, is_open: Bools, effort: float, *, holds_next: bool = True
    ) -> bool:
        """Whether these steps are now feasible, and with `holds_next` the one after them too."""
        if self.search.finished:
            return False
        network, last = self.network, min(end + holds_next, self.network.steps)
        users, held = network.users_in(first, last), network.users_in(end - first, last - first)
        before = Association(*self.rows[:, network.users_in(first - 1, first)]) if first else None
        window, may_take = network.window(first, last, before), is_open[:, users].copy()
        may_take[:, held] = False
        may_take[self.rows[:, users], np.arange(window.users)] = True
        found = self._searched(window, region_of(window, may_take), users, effort).incumbent
        if found:
            self.rows[:, users] = found.association
            carried = carried_rates(window, found.association, found.shares)
            self.least_rate[first:last] = window.by_step(carried).min(axis=1)
        return found is not None

    def relax(self, first: int, end: int, effort: float) -> None:
        """Tell the search what these steps alone prove."""
        search, users = self.search, self.network.users_in(first, end)
        if search.finished:
            return
        window = self.network.window(first, end)
        region = region_of(window, search.region.is_open[:, users].copy())
        alone = self._searched(window, region, users, effort)
        if alone.bound <= alone.goal.least_value:
            search.prove(search.goal.least_value)
        elif search.goal.is_least_of_steps:
            search.prove(alone.bound)

    def _searched(self, window: Network, region: Region, users: slice, effort: float) -> Search:
        """`effort` is in steps of the prices."""
        search = self.search
        part = search.of_part(goal_of(window), region, effort * window.capacity.size)
        if search.goal.is_least_of_steps:  # more than this is of no use to the trace
            part.bound = min(part.bound, search.bound)
        part.offer(Association(*self.rows[:, users].copy()))
        close_gap(part)
        search.nodes += part.nodes
        return part
