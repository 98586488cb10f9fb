"""Cliques and messages, and the search tree of a lattice.

A certificate holds the messages on the side of the states, which are far fewer than those on the
side of the patterns. For any message [clique, state], the profit is the sum over the cliques of
Σ over the APs (what the AP's state makes of the clique's pattern − message), plus all the messages.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING, highest_bound
from rfvlc_opt.checker.hints import (
    LARGEST,
    ROUNDING,
    Hints,
    index,
    indices,
    number,
    numbers,
    require,
    with_rounding,
)
from rfvlc_opt.checker.ofdma.lattice import Lattice
from rfvlc_opt.support.arrays import Floats, Ints

_MOST_PATTERNS = 2_000_000  # of all cliques, as a limit on memory
_AT_ONCE = 30_000  # profits, which then stay in the processor's cache


class Clique(NamedTuple):
    aps: list[int]
    level: Ints  # [ap of the clique, pattern]: the patterns that are left


class Node(NamedTuple):
    """The choices among these patterns and states. None has more profit than `bound`."""

    bound: float
    cliques: list[Clique]
    states: Ints


def bound_by_cliques(lattice: Lattice, hints: Hints) -> float:
    members = [indices(one, "aps", len(lattice.levels)).tolist() for one in hints["cliques"]]
    is_partition = sorted(a for aps in members for a in aps) == list(range(len(lattice.levels)))
    require(is_partition and all(members), "cliques: every AP must be in exactly one")
    shapes = [lattice.levels[aps].tolist() for aps in members]
    require(sum(map(math.prod, shapes)) <= _MOST_PATTERNS, "cliques: have too many patterns")
    levels = [np.indices(shape).reshape(len(shape), -1) for shape in shapes]
    root = Node(math.inf, list(map(Clique, members, levels)), np.flatnonzero(lattice.is_needed))
    cutoff = number(hints, "cutoff", least=-LARGEST) if "cutoff" in hints else NOTHING
    return highest_bound(root, hints["steps"], partial(_take_step, lattice, cutoff))


def _take_step(
    lattice: Lattice, cutoff: float, node: Node, step: Hints
) -> tuple[float, list[Node]]:
    has_state = np.bincount(lattice.place[node.states], minlength=len(lattice.levels)) > 0
    if not (has_state.all() and all(clique.level.size for clique in node.cliques)):
        node = node._replace(bound=NOTHING)
    if step["step"] == "close":
        return node.bound, []
    if step["step"] == "split":
        ap, level = index(step, "ap", len(lattice.levels)), number(step, "level")
        return NOTHING, [_half(node, ap, level, is_above) for is_above in (True, False)]
    if node.bound <= cutoff:
        return NOTHING, [node]
    if step["step"] == "beaten":
        return NOTHING, [_without_beaten(lattice, node, step)]
    return cutoff, [_tightened(lattice, node, cutoff, step)]


def _half(node: Node, ap: int, level: float, is_above: bool) -> Node:
    cliques = []
    for aps, levels in node.cliques:
        kept = (levels[aps.index(ap)] >= level) == is_above if ap in aps else slice(None)
        cliques.append(Clique(aps, levels[:, kept]))
    return node._replace(cliques=cliques)


def _without_beaten(lattice: Lattice, node: Node, step: Hints) -> Node:
    """No best choice has a state if another of its AP has more profit at all levels left."""
    state, rival = (indices(step, key, len(lattice.place)) for key in ("beaten", "rivals"))
    require(np.array_equal(lattice.place[state], lattice.place[rival]), "rivals: of another AP")
    is_left = np.zeros(lattice.cost.shape, bool)
    for clique in node.cliques:
        is_left[np.array(clique.aps)[:, None], clique.level] = True
    least = lattice.cost.min(axis=1, where=is_left, initial=np.inf)
    most = lattice.cost.max(axis=1, where=is_left, initial=0.0)
    ahead = lattice.own[state] - lattice.own[rival]
    ahead = ahead.max(axis=1, where=is_left[lattice.place[state]], initial=NOTHING)
    spared = lattice.price[rival] - lattice.price[state]
    terms = np.column_stack([ahead, spared * np.where(spared > 0, most, least)])
    is_beaten = np.zeros(len(lattice.place), bool)
    is_beaten[state] = terms.sum(axis=1) < -ROUNDING * np.abs(terms).sum(axis=1)
    return node._replace(states=node.states[~is_beaten[node.states]])


def _tightened(lattice: Lattice, node: Node, cutoff: float, step: Hints) -> Node:
    """With the bound of these messages, and without the labels that cannot pass `cutoff`."""
    place, given = lattice.place[node.states], indices(step, "states", len(lattice.place))
    edges = np.searchsorted(place, np.arange(len(lattice.levels) + 1))
    message = np.zeros((len(node.cliques), len(lattice.place)))
    message[:, given] = numbers(step, "messages", len(message), len(given), least=-LARGEST)
    message = message[:, node.states] * number(step, "unit")

    of_state = message.sum(axis=0)
    best_state = np.maximum.reduceat(of_state, edges[:-1])
    of_patterns = [
        _pattern_terms(lattice, clique, node.states, edges, own)
        for clique, own in zip(node.cliques, message, strict=True)
    ]
    bests = np.append(best_state, [terms.max() for terms in of_patterns])
    require(np.isfinite(bests).all(), "messages: give a bound that is not a number")
    size = np.abs(bests).sum() + np.maximum.reduceat(np.abs(message), edges[:-1], axis=1).sum()
    bound = with_rounding(bests.sum(), size)
    if bound <= cutoff:
        return node._replace(bound=bound)
    cliques = [
        Clique(aps, level[:, terms.max() - terms <= bound - cutoff])
        for (aps, level), terms in zip(node.cliques, of_patterns, strict=True)
    ]
    states = node.states[best_state[place] - of_state <= bound - cutoff]
    return Node(min(node.bound, bound), cliques, states)


def _pattern_terms(
    lattice: Lattice, clique: Clique, states: Ints, edges: Ints, message: Floats
) -> Floats:
    """[pattern]: the sum over the APs of the most that any of their states makes of it."""
    patterns = clique.level.shape[1]
    of_state = -np.column_stack([lattice.price[states[:, None], clique.aps], message])
    cost = lattice.cost[np.array(clique.aps)[:, None], clique.level]
    of_pattern, total = np.vstack([cost, np.ones(patterns)]), np.zeros(patterns)
    for a in range(len(lattice.levels)):
        left, right = of_state[edges[a] : edges[a + 1]], of_pattern
        if a in clique.aps:  # further factors pick the state's own profit at the pattern's level
            levels, level = lattice.levels[a], clique.level[clique.aps.index(a)]
            left = np.hstack([left, lattice.own[states[edges[a] : edges[a + 1]], :levels]])
            right = np.vstack([right, np.arange(levels)[:, None] == level])
        width = 1 + _AT_ONCE // len(left)
        with np.errstate(invalid="ignore"):  # some libraries for matrices raise false alarms
            for start in range(0, patterns, width):
                total[start : start + width] += (left @ right[:, start : start + width]).max(axis=0)
    return total
