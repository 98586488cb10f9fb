"""Tightens the bound of a trace by branching within each step alone.

At given prices on the claims, the steps do not depend on each other. So each gets a tree of its
own, and the bound is the sum of each tree's highest leaf. One tree for all steps would need the
product of their leaves. The claims' prices move as the trees grow: at those of the roots, a step
gains by loads that its neighbours do not share.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rfvlc_models.time_sharing.adam import Adam
from rfvlc_models.time_sharing.branching import parts_of
from rfvlc_models.time_sharing.probe import (
    Probe,
    Relaxed,
    ask,
    probe_for,
    probe_of_claims,
    probe_of_step,
    unmixed,
)
from rfvlc_models.time_sharing.region import Region
from rfvlc_models.time_sharing.relaxation import Relaxation, Workspace, workspace_for
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.tree import relaxation_of
from rfvlc_opt.support.arrays import Floats


@dataclass(eq=False)
class _Leaf:
    region: Region
    adam: Adam  # of its own prices, on the step's users and times
    taken: Floats  # [row, user]: a mix of its last relaxed choices
    bound: float  # when it was last asked; the claims' prices may have moved since
    times_highest: int = 0


class StepTrees:
    """`root` is that of the whole trace. The goal's utilities must not depend on a target.

    `taken` [row, user] is a mix of what the highest leaves chose.
    """

    def __init__(self, search: Search, root: Relaxed) -> None:
        self.search, self.taken = search, root.taken.copy()
        self._tuning = search.tuning.traces.step_trees
        relaxation = relaxation_of(search.goal, search.region, 0.0, 0.0)
        probe, work = probe_for(relaxation, root.prices), workspace_for(search.network)
        whole = _Whole(relaxation, probe, work, search.goal.stakes(0.0))
        self._trees = [_StepTree(search, step, whole) for step in range(search.network.steps)]
        self._claims = probe_of_claims(probe)
        self._adam = Adam(self._claims, probe.price_vector[self._claims.moving], self._tuning.adam)

    def grow(self, moves: int) -> None:
        """For so many moves of the prices. The search hears of the bound at the end."""
        search, tuning = self.search, self._tuning
        if not moves or search.finished:
            return
        may_go_on = search.counting_steps(search.region)
        for move, length in enumerate(
            search.user_utility * np.geomspace(*tuning.adam.lengths, moves)
        ):
            for tree in self._trees:  # each leaf in turn, since any may have become the highest
                tree.lower(tree.leaves[move % len(tree.leaves)], length)
            mixing = min(tuning.adam.mixing / moves, 1)
            self._lower_highest(length, mixing, may_split=move < tuning.growing_share * moves)
            if not may_go_on(2):
                break
        # Only bounds at the same prices on the claims add up, so every leaf is asked again.
        total = sum(tree.highest_bound(length) for tree in self._trees)
        search.prove(search.goal.bound_from(total, 0.0))

    def _lower_highest(self, length: float, mixing: float, *, may_split: bool) -> None:
        """The claims' prices follow the slope of each step's highest leaf."""
        claims = self._claims
        claims.slope_vector[:] = 0
        for tree in self._trees:
            leaf = max(tree.leaves, key=lambda leaf: leaf.bound)
            taken = tree.lower(leaf, length)
            self.taken[:, tree.users] += mixing * (taken - self.taken[:, tree.users])
            if may_split:
                leaf.times_highest += 1
                if leaf.times_highest == self._tuning.patience:
                    tree.split(leaf)
        self._adam.slope[:] = claims.slope_vector[claims.moving]
        self._adam.move(length)
        claims.price_vector[claims.moving] = self._adam.point


class _Whole(NamedTuple):
    """What the trees of all steps share."""

    relaxation: Relaxation
    probe: Probe
    work: Workspace
    stakes: Floats


class _StepTree:
    """Between them, the `leaves` hold every association of one step."""

    def __init__(self, search: Search, step: int, whole: _Whole) -> None:
        network = search.network
        self._search, self._whole, self._tuning = search, whole, search.tuning.traces.step_trees
        self.users, self._network = network.users_in(step, step + 1), network.window(step, step + 1)
        self._probe = probe_of_step(whole.probe, step, network.users_per_step)
        self._relaxation = whole.relaxation._replace(
            users=whole.relaxation.users[self.users],
            capacity=self._network.capacity,
            first_to_arrive=0 if network.has_handovers and step > 0 else network.users_per_step,
        )
        is_open, *loads = search.region
        region = Region(is_open[:, self.users], *(load[step : step + 1] for load in loads)).copy()
        self._taken = np.zeros(region.is_open.shape)
        self.leaves = [self._leaf(region, self._probe.price_vector[self._probe.moving], math.inf)]

    def lower(self, leaf: _Leaf, length: float) -> Floats:
        """Ask it, and move its own prices. Gives its relaxed choice."""
        self._ask(leaf, length)
        leaf.taken += self._tuning.leaf_mixing * (self._taken - leaf.taken)
        leaf.adam.move(length)
        return self._taken

    def highest_bound(self, length: float) -> float:
        return max(self._ask(leaf, length) for leaf in self.leaves)

    def split(self, leaf: _Leaf) -> None:
        relaxed = unmixed(leaf.bound, leaf.adam.point, self._posed(leaf))._replace(taken=leaf.taken)
        stakes, tuning = self._whole.stakes[:, self.users], self._search.tuning
        if parts := parts_of(self._network, leaf.region, relaxed, stakes, tuning):
            self._search.nodes += len(parts)
            self.leaves.remove(leaf)
            self.leaves += [self._leaf(part, leaf.adam.point, leaf.bound) for part in parts]

    def _leaf(self, region: Region, point: Floats, bound: float) -> _Leaf:
        return _Leaf(region, Adam(self._probe, point, self._tuning.adam), self._taken.copy(), bound)

    def _ask(self, leaf: _Leaf, length: float) -> float:
        relaxation = self._posed(leaf, self._tuning.adam.host_precision * length)
        point, slope = leaf.adam.point, leaf.adam.slope
        leaf.bound = ask(relaxation, self._whole.work, self._probe, point, self._taken, slope)
        return leaf.bound

    def _posed(self, leaf: _Leaf, precision: float = 0.0) -> Relaxation:
        return self._relaxation._replace(precision=precision, **leaf.region._asdict())
