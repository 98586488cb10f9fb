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
from rfvlc_models.time_sharing.branching import next_decision
from rfvlc_models.time_sharing.grounds import Grounds, priced
from rfvlc_models.time_sharing.probe import (
    Probe,
    Relaxed,
    ask,
    probe_for,
    probe_of_claims,
    probe_of_step,
    unmixed,
)
from rfvlc_models.time_sharing.region import Decision, Region, part_of
from rfvlc_models.time_sharing.relaxation import Relaxation, Workspace, workspace_for
from rfvlc_models.time_sharing.search import Search
from rfvlc_models.time_sharing.tree import relaxation_of
from rfvlc_models.trails import Branch, Trail
from rfvlc_opt.support.arrays import Floats


@dataclass(eq=False)
class _Leaf:
    decisions: tuple[Decision, ...]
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
        bounds, trees = zip(*(tree.highest_bound(length) for tree in self._trees), strict=True)
        grounds = Grounds(search.goal, "step trees", trees, self._claims.prices.copy())
        search.prove(search.goal.bound_from(sum(bounds), 0.0), grounds)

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
        point = self._probe.price_vector[self._probe.moving]
        self.leaves = [self._leaf((), region, point, math.inf)]

    def lower(self, leaf: _Leaf, length: float) -> Floats:
        """Ask it, and move its own prices. Gives its relaxed choice."""
        self._ask(leaf, length)
        leaf.taken += self._tuning.leaf_mixing * (self._taken - leaf.taken)
        leaf.adam.move(length)
        return self._taken

    def highest_bound(self, length: float) -> tuple[float, list[Branch]]:
        """With its grounds, if the search keeps trails."""
        branches: list[Branch] = []
        for leaf in self.leaves:
            relaxation = self._ask(leaf, length)
            if self._search.keeps_trails:
                last = priced(relaxation, self._probe.prices, 0.0)
                branches.append((leaf.decisions, Trail(last=last)))
        return max(leaf.bound for leaf in self.leaves), branches

    def split(self, leaf: _Leaf) -> None:
        relaxed = unmixed(leaf.bound, leaf.adam.point, self._posed(leaf))._replace(taken=leaf.taken)
        stakes, tuning = self._whole.stakes[:, self.users], self._search.tuning
        if decision := next_decision(self._network, leaf.region, relaxed, stakes, tuning):
            self._search.nodes += 2
            self.leaves.remove(leaf)
            for half in (decision, decision.opposite()):
                part, decisions = part_of(self._network, leaf.region, half), (*leaf.decisions, half)
                self.leaves.append(self._leaf(decisions, part, leaf.adam.point, leaf.bound))

    def _leaf(
        self, decisions: tuple[Decision, ...], region: Region, point: Floats, bound: float
    ) -> _Leaf:
        adam = Adam(self._probe, point, self._tuning.adam)
        return _Leaf(decisions, region, adam, self._taken.copy(), bound)

    def _ask(self, leaf: _Leaf, length: float) -> Relaxation:
        """Sets its bound, and gives the relaxation that has it."""
        relaxation = self._posed(leaf, self._tuning.adam.host_precision * length)
        point, slope = leaf.adam.point, leaf.adam.slope
        leaf.bound = ask(relaxation, self._whole.work, self._probe, point, self._taken, slope)
        return relaxation

    def _posed(self, leaf: _Leaf, precision: float = 0.0) -> Relaxation:
        return self._relaxation._replace(precision=precision, **leaf.region._asdict())
