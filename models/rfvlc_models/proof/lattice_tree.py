"""Branch and bound over the labels of a lattice, with bounds from messages.

A *message* [a, level of b] is any number. It is added to the level's term and taken from the term
of AP a's state, which sees its own copy of that level. The sum is unchanged when all copies agree,
so the sum of each term's maximum is a bound.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_models.jit import kernel
from rfvlc_models.proof.lagrangian import ROUNDING
from rfvlc_models.proof.lattice import Lattice
from rfvlc_opt.support.arrays import Floats, Ints

Messages = NDArray[np.float32]  # [ap, level in the node]; they are hints, so may be coarse


class LatticeNode(NamedTuple):
    """The labels that are left, in rising order, and a bound on all choices among them."""

    bound: float
    levels: Ints
    states: Ints
    messages: Messages


class Slack(NamedTuple):
    """How far the bound falls if a label of the node is taken."""

    level: Floats
    state: Floats


class LatticeTree:
    """The open nodes and what was set aside always cover the lattice. Work is done on `current`."""

    def __init__(self, lattice: Lattice, messages: Messages | None = None) -> None:
        self.lattice = lattice
        aps, levels, states = lattice.aps, len(lattice.cost), len(lattice.candidate)
        if messages is None or messages.shape != (aps, levels) or not np.isfinite(messages).all():
            messages = np.zeros((aps, levels), np.float32)
        self.current = LatticeNode(math.inf, np.arange(levels), np.arange(states), messages)
        self.waiting: list[LatticeNode] = []  # by rising bound
        self.highest_first, self.ended = True, False  # the order of work, and whether any is left
        self._set_aside = -math.inf

    @property
    def bound(self) -> float:
        return max(self.current.bound, self.bound_elsewhere)

    @property
    def bound_elsewhere(self) -> float:
        """On all but the current node."""
        return max(self._set_aside, self.waiting[-1].bound if self.waiting else -math.inf)

    def tighten(self, messages: Messages, cutoff: float) -> Slack:
        """Bound the current node with these messages, and drop labels that cannot pass `cutoff`.

        Returns the slack of the labels that stay.
        """
        node = self.current
        levels, states = node.levels, node.states
        if messages.shape != node.messages.shape or not np.isfinite(messages).all():
            messages = node.messages
        slack = Slack(np.empty(len(levels)), np.empty(len(states)))
        value = _bound(self.lattice, levels, states, messages, slack.level, slack.state)
        if value > cutoff:
            self._set_aside = max(self._set_aside, cutoff)
            level_stays, state_stays = slack.level <= value - cutoff, slack.state <= value - cutoff
            levels, states = levels[level_stays], states[state_stays]
            messages = messages.compress(level_stays, axis=1)
            slack = Slack(slack.level[level_stays], slack.state[state_stays])
        self.current = LatticeNode(min(node.bound, value), levels, states, messages)
        return slack

    def split(self, ap: int, level: int) -> None:
        """Replace the current node by two: the AP's level is below `level`, or it is not."""
        node, (first, end) = self.current, self.lattice.first_level[ap : ap + 2]
        of_others, below = (node.levels < first) | (node.levels >= end), node.levels < level
        for stays in (of_others | below, of_others | ~below):
            half = node._replace(
                levels=node.levels[stays], messages=node.messages.compress(stays, 1)
            )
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


@kernel
def _bound(
    lattice: Lattice,
    levels: Ints,
    states: Ints,
    messages: Messages,
    level_slack: Floats,
    state_slack: Floats,
) -> float:
    """The sum of each level term's and each state term's maximum. Fills the slacks."""
    aps = len(lattice.first_level) - 1
    level_edge, state_edge = edges(levels, lattice.first_level), edges(states, lattice.first_state)
    best, gathered = np.empty(len(states)), np.empty(len(states))
    bound = size = 0.0
    for a in range(aps):
        own_states = states[state_edge[a] : state_edge[a + 1]]
        total, count = state_slack[state_edge[a] : state_edge[a + 1]], len(own_states)
        for s in range(count):
            total[s] = 0.0
        for b in range(aps):
            # For each state, the best copy of b's level.
            for s in range(count):
                best[s], gathered[s] = -math.inf, lattice.interference_price[b, own_states[s]]
            for k in range(level_edge[b], level_edge[b + 1]):
                message, cost = np.float64(messages[a, k]), lattice.cost[levels[k]]
                size = max(size, abs(message))
                if b == a:
                    own = lattice.own[levels[k] - lattice.first_level[a]]
                    for s in range(count):
                        best[s] = max(best[s], own[own_states[s]] - message)
                else:
                    for s in range(count):
                        profit = -gathered[s] * cost - message
                        best[s] = profit if profit > best[s] else best[s]
            for s in range(count):
                total[s] += best[s]
        bound += _to_slack(total)
    for b in range(aps):
        for k in range(level_edge[b], level_edge[b + 1]):
            level_slack[k] = 0.0
            for a in range(aps):
                level_slack[k] += messages[a, k]
        bound += _to_slack(level_slack[level_edge[b] : level_edge[b + 1]])
    return bound + ROUNDING * size * aps  # the messages cancel, but their rounding errors do not


@kernel
def edges(labels: Ints, first: Ints) -> Ints:
    """Where each AP's labels begin in the rising list `labels`, and where the last AP's end."""
    edge, i = np.empty(len(first), np.int64), 0
    for a in range(len(first)):
        while i < len(labels) and labels[i] < first[a]:
            i += 1
        edge[a] = i
    return edge


@kernel
def _to_slack(terms: Floats) -> float:
    """Replace each term by its distance from the highest, and return the highest."""
    highest = -math.inf
    for i in range(len(terms)):
        highest = max(highest, terms[i])
    for i in range(len(terms)):
        terms[i] = highest - terms[i]
    return highest
