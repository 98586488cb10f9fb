"""Searches a few steps of a trace at a time, as a problem of their own.

After the step before it, a window improves an association. With no cost of handover in its first
step, it is a relaxation: what those steps cannot do alone, the trace cannot do either.
"""

import math

import numpy as np

from rfvlc_models.time_sharing.network import Association, Network
from rfvlc_models.time_sharing.objectives import goal_of
from rfvlc_models.time_sharing.policy import close_gap
from rfvlc_models.time_sharing.region import region_of
from rfvlc_models.time_sharing.search import Search
from rfvlc_opt.support.arrays import Bools


class Windows:
    """`rows` [side, user] is the association so far. It need not be feasible yet.

    `effort` is that of each window, in steps of its prices. For max-min, a window's search ends
    once it has reached the value `enough`.
    """

    def __init__(self, search: Search, start: Association, effort: float) -> None:
        self.search, self.network, self.rows = search, search.network, np.array(start)
        self.effort, self.enough = effort, math.inf

    def offer(self) -> None:
        self.search.offer(Association(*self.rows.copy()))

    def improve(self, first: int, end: int, is_open: Bools, *, holds_next: bool) -> float | None:
        """The value of the steps from `first` to before `end`, or None if none is found feasible.

        With `holds_next`, the step after them keeps its links, and counts too.
        """
        network, last = self.network, min(end + holds_next, self.network.steps)
        users, held = network.users_in(first, last), network.users_in(end - first, last - first)
        before = Association(*self.rows[:, network.users_in(first - 1, first)]) if first else None
        window, may_take = network.window(first, last, before), is_open[:, users].copy()
        may_take[:, held] = False
        may_take[self.rows[:, users], np.arange(window.users)] = True
        found = self._searched(window, may_take, users, self.enough, proves=False).incumbent
        if found is None:
            return None
        self.rows[:, users] = found.association
        return found.value

    def relax(self, first: int, end: int) -> None:
        """Tell the search what these steps prove alone."""
        search, users = self.search, self.network.users_in(first, end)
        enough = search.bound if search.goal.is_least_of_steps else math.inf
        window = self.network.window(first, end)
        alone = self._searched(window, search.region.is_open[:, users], users, enough, proves=True)
        grounds = alone.grounds._replace(first_step=first)
        if alone.bound <= alone.goal.least_value:
            search.prove(search.goal.least_value, grounds)
        elif search.goal.is_least_of_steps:
            search.prove(alone.bound, grounds)

    def _searched(
        self, window: Network, is_open: Bools, users: slice, enough: float, *, proves: bool
    ) -> Search:
        """Its `bound` holds only where it is below `enough`."""
        work = self.effort * window.capacity.size
        part = self.search.of_part(goal_of(window), region_of(window, is_open), work)
        part.bound = min(part.bound, enough)
        part.keeps_trails &= proves
        part.offer(Association(*self.rows[:, users].copy()))
        close_gap(part)
        self.search.nodes += part.nodes
        return part
