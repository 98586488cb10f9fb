"""Tightens the bound of a trace by branching within each step alone.

At given prices on the arrivals, the steps do not depend on each other. So each gets a tree of its
own, and the bound is the sum of each tree's highest leaf. One tree for all steps would need the
product of their leaves.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from rfvlc_models.time_sharing.branching import parts_of
from rfvlc_models.time_sharing.prices import descend
from rfvlc_models.time_sharing.probe import Question, Relaxed, bound_of
from rfvlc_models.time_sharing.region import Region
from rfvlc_models.time_sharing.relaxation import shapes_of, workspace_for
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.tree import relaxation_of
from rfvlc_opt.support.arrays import Floats


class _Leaf(NamedTuple):
    minus_bound: float  # so that a heap gives the highest first
    age: int
    region: Region
    prices: Floats
    relaxed: Relaxed | None  # None until its own prices have settled


class StepTrees:
    """`prices` are those of the whole trace. The goal's utilities must not depend on a target."""

    def __init__(self, search: Search, prices: Floats) -> None:
        self.search, self.goal, self.network = search, search.goal, search.network
        self._whole = relaxation_of(self.goal, search.region, 0.0, 0.0)
        self._work, self._ages = workspace_for(self.network), itertools.count()
        self._stakes = self.goal.stakes(0.0)
        self._leaves: list[list[_Leaf]] = []
        of_trace = shapes_of(self._whole).view(prices)
        for step in range(self.network.steps):
            users = self.network.users_in(step, step + 1)
            with_next = self.network.users_in(step, step + 2)
            own = (
                of_trace.of_user[users],
                of_trace.of_time[step],
                of_trace.of_staying[with_next],
                of_trace.of_keeping_kind[with_next],
            )
            is_open, *loads = search.region
            region = Region(is_open[:, users], *(load[step : step + 1] for load in loads)).copy()
            vector = np.concatenate([part.ravel() for part in own])
            self._leaves.append([_Leaf(-np.inf, next(self._ages), region, vector, None)])

    def grow(self, nodes: int) -> None:
        """By so many nodes in each step. The search hears of each lower bound."""
        for _ in range(nodes):
            for step in range(self.network.steps):
                if self.search.finished:
                    return
                self._grow(step)
            total = sum(-leaves[0].minus_bound for leaves in self._leaves)
            self.search.prove(self.goal.bound_from(total, 0.0))

    def _grow(self, step: int) -> None:
        """Split the highest leaf while its prices have settled, and then lower the highest."""
        leaves, network = self._leaves[step], self.network.window(step, step + 1)
        stakes = self._stakes[:, self.network.users_in(step, step + 1)]
        if (leaf := leaves[0]).relaxed is not None:
            parts = parts_of(network, leaf.region, leaf.relaxed, stakes, self.search.tuning)
            if not parts:
                return
            heapq.heappop(leaves)
            for part in parts:
                heapq.heappush(
                    leaves, leaf._replace(age=next(self._ages), region=part, relaxed=None)
                )
        heapq.heappush(leaves, self._lowered(step, heapq.heappop(leaves)))

    def _lowered(self, step: int, leaf: _Leaf) -> _Leaf:
        search, tuning, network = self.search, self.search.tuning, self.network
        users = network.users_in(step, step + 1)
        worth = self.goal.sum_worth_gap(1.0, search.bound) / network.steps
        has_past = network.has_handovers and step > 0
        relaxation = self._whole._replace(
            users=self._whole.users[users],
            capacity=network.capacity[:, users].copy(),
            precision=tuning.host_precision * search.gap * worth / len(network.capacity),
            first_to_arrive=0 if has_past else network.users_per_step,
            **leaf.region._asdict(),
        )
        search.nodes += 1
        start = -leaf.minus_bound
        if start == np.inf:
            start = bound_of(relaxation, leaf.prices, self._work)
        depth = tuning.traces.leaf_depth * worth
        question = Question(start - depth, 0.0, worth / network.users_per_step, False)
        may_go_on = search.counting_steps(leaf.region)
        relaxed = descend(
            relaxation, leaf.prices, self._work, question, tuning.traces.at_leaf, may_go_on
        )
        has_settled = relaxed.bound > question.threshold or relaxed.bound == -np.inf
        bound = min(start, relaxed.bound)
        return _Leaf(
            -bound, leaf.age, leaf.region, relaxed.prices, relaxed if has_settled else None
        )
