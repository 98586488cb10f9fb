"""The bound on one block, by branch and bound over the labels of its lattice."""

import bisect
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF
from rfvlc_models.proof.cliques import (
    Labels,
    Messages,
    Slack,
    better_states,
    bound_of,
    cliques_of,
)
from rfvlc_models.proof.lagrangian import Lagrangian
from rfvlc_models.proof.lattice import candidates_of, lattice_of
from rfvlc_models.proof.lattice_trail import LatticeTrail
from rfvlc_models.trails import Trail
from rfvlc_opt.support.arrays import Bools, Floats


class LatticeHints(NamedTuple):
    """Those of `candidates_of`, `lattice_of` and `cliques_of`. Any values give a valid bound."""

    theta: Floats
    power_steps: Floats
    sensitivity_steps: Floats
    clique_members: list[list[int]]


class LatticeNode(NamedTuple):
    """`bound` holds for all choices among its labels."""

    bound: float
    labels: Labels
    messages: Messages
    trail: Trail

    def keeping(self, patterns: Bools, states: Bools | slice = slice(None)) -> "LatticeNode":
        labels = Labels(self.labels.patterns[patterns], self.labels.states[states])
        return self._replace(labels=labels, messages=self.messages.compress(patterns, axis=1))


class LatticeTree:
    """The open nodes and what was set aside always hold a best choice. Work is on `current`."""

    def __init__(self, lagrangian: Lagrangian, block: int, hints: LatticeHints) -> None:
        self._block_bound, self._block = lagrangian.block_bound, block
        self.candidates = candidates_of(lagrangian, block, hints.theta)
        self.lattice = lattice_of(self.candidates, hints.power_steps, hints.sensitivity_steps)
        lattice = self.lattice
        loudest = lattice.noise_price.sum() * lattice.cross_gain.sum() * lattice.cost.sum()
        if not (np.isfinite(lattice.own).all() and math.isfinite(loudest)):
            raise OverflowError("the prices are too large for a lattice")
        self.cliques = cliques_of(lattice, hints.clique_members)
        patterns, states = self.cliques.first_pattern[-1], lattice.first_state[-1]
        labels = Labels(np.arange(patterns), np.arange(states))
        messages = np.zeros((lattice.aps, patterns), np.float32)
        self.current = LatticeNode(math.inf, labels, messages, Trail())
        self.trail: LatticeTrail | None = None
        if lagrangian.relaxation.flat.problem.wants_certificate:
            self.trail = LatticeTrail(self.current.trail, self.candidates, lattice, *hints)
        self.waiting: list[LatticeNode] = []  # by rising bound
        self.highest_first, self.ended = True, False  # the order of work, and whether any is left
        self._set_aside = -math.inf

    @property
    def bound(self) -> float:
        waiting = self.waiting[-1].bound if self.waiting else -math.inf
        return max(self.current.bound, waiting, self._set_aside)

    def record_bound(self) -> None:
        """Lower the Lagrangian's bound on this block to what has been proved so far."""
        self._block_bound[self._block] = min(self._block_bound[self._block], self.bound)

    def drop_beaten_states(self) -> None:
        labels = self.current.labels
        better = better_states(self.lattice, self.cliques, labels)
        if self.trail and (is_beaten := better != OFF).any():
            self.trail.note_beaten(self.current.trail, labels.states[is_beaten], better[is_beaten])
        states = labels.states[better == OFF]
        self.current = self.current._replace(labels=labels._replace(states=states))

    def tighten(self, messages: Messages, cutoff: float) -> Slack:
        """Bound the current node with these messages, and drop labels that cannot pass `cutoff`.

        Returns the slack of the labels that stay.
        """
        node = self.current
        if messages.shape != node.messages.shape or not np.isfinite(messages).all():
            messages = node.messages
        rounded_up = None
        if self.trail:
            rounded_up = partial(self.trail.note_messages, node.trail, node.labels.states, cutoff)
        value, slack = bound_of(self.lattice, self.cliques, node.labels, messages, rounded_up)
        if self.trail and value > -math.inf:
            self.trail.coarsen_last_messages(node.trail, slack.state, value - cutoff)
        node = node._replace(bound=min(node.bound, value), messages=messages)
        if value > cutoff:
            self._set_aside = max(self._set_aside, cutoff)
            patterns, states = slack.pattern <= value - cutoff, slack.state <= value - cutoff
            node, slack = (
                node.keeping(patterns, states),
                Slack(slack.pattern[patterns], slack.state[states]),
            )
        self.current = node
        return slack

    def split(self, ap: int, level: int) -> None:
        """Replace the current node by two: the AP's level is below `level`, or it is not."""
        node, cliques, clique = self.current, self.cliques, self.cliques.of_ap[ap]
        patterns, (first, end) = node.labels.patterns, cliques.first_pattern[clique : clique + 2]
        of_others = (patterns < first) | (patterns >= end)
        below = cliques.level[cliques.place[ap], patterns] < level
        trails: tuple[Trail, ...] = node.trail, node.trail
        if self.trail:
            place = level - int(self.lattice.first_level[ap])
            trails = node.trail.split({"step": "split", "ap": ap, "level": place})
        for stays, trail in ((of_others | below, trails[1]), (of_others | ~below, trails[0])):
            half = node.keeping(stays)._replace(trail=trail)
            bisect.insort(self.waiting, half, key=lambda waiting: waiting.bound)
        self._advance()

    def close(self) -> None:
        """Do no more work on the current node. Its bound stays."""
        self._set_aside = max(self._set_aside, self.current.bound)
        self._advance()

    def _advance(self) -> None:
        self.ended = not self.waiting
        if self.waiting:
            self.current = self.waiting.pop(-1 if self.highest_first else 0)
