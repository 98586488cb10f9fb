"""The bound on a lattice, from cliques of APs and messages.

A *clique* is a few APs, ideally those that disturb each other most. A *pattern* is one level for
each of its APs. Each AP's state gets its own copy of every clique's pattern. A *message*
[ap, pattern] is any number. It is added to the pattern's term, and taken from the term of the AP's
state where its copy is that pattern. The sum is unchanged when all copies agree, so the sum of each
term's maximum is a bound.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_models.flat import OFF
from rfvlc_models.jit import inlined_kernel, kernel
from rfvlc_models.proof.lagrangian import ROUNDING
from rfvlc_models.proof.lattice import Lattice
from rfvlc_opt.support.arrays import Bools, Floats, Ints

Messages = NDArray[np.float32]  # [ap, pattern in the node]; they are hints, so may be coarse

_ALL_BUT_SIGN = 2**63 - 1  # the bits of a float's magnitude


class Cliques(NamedTuple):
    """Patterns are numbered in the order of the cliques."""

    of_ap: Ints  # [ap]
    place: Ints  # [ap]: in its clique
    first_pattern: Ints  # [clique + 1]
    level: Ints  # [place, pattern], or OFF where the clique has fewer APs


class Labels(NamedTuple):
    """The patterns and states that are left, in rising order."""

    patterns: Ints
    states: Ints


class Slack(NamedTuple):
    """How far the bound falls if a label is taken."""

    pattern: Floats
    state: Floats


def cliques_of(lattice: Lattice, members: list[list[int]]) -> Cliques:
    """Every pattern of the cliques that have these APs."""
    if sorted(ap for aps in members for ap in aps) != list(range(lattice.aps)) or not all(members):
        raise ValueError("every AP must be in exactly one clique")
    of_ap, place, tables = np.empty(lattice.aps, np.int64), np.empty(lattice.aps, np.int64), []
    widest, level_count = max(map(len, members)), np.diff(lattice.first_level)
    for clique, aps in enumerate(members):
        of_ap[aps], place[aps] = clique, np.arange(len(aps))
        level = np.indices(level_count[aps].tolist()).reshape(len(aps), -1)
        level += lattice.first_level[aps, None]
        tables.append(np.pad(level, ((0, widest - len(aps)), (0, 0)), constant_values=OFF))
    first_pattern = np.cumsum([0, *(table.shape[1] for table in tables)])
    return Cliques(of_ap, place, first_pattern, np.ascontiguousarray(np.hstack(tables)))


def bound_of(
    lattice: Lattice,
    cliques: Cliques,
    labels: Labels,
    messages: Messages,
    rounded_up: Callable[[Floats, float], Floats] | None = None,
) -> tuple[float, Slack]:
    """The sum of each pattern term's and each state term's maximum. Messages must be finite.

    A state's term has a part for each clique. For a certificate, `rounded_up` may raise these
    parts [clique, state], and is told the bound that they give.
    """
    slack = Slack(messages.sum(axis=0, dtype=float), np.zeros(len(labels.states)))
    pattern_edge = np.searchsorted(labels.patterns, cliques.first_pattern)
    state_edge = np.searchsorted(labels.states, lattice.first_state)
    if not (np.diff(pattern_edge).all() and np.diff(state_edge).all()):
        return -math.inf, slack  # a clique or an AP has no choice left
    parts = np.empty((len(pattern_edge) - 1, len(labels.states)))
    _fill_state_terms(lattice, cliques, labels, messages, pattern_edge, state_edge, parts)
    bound = _to_slack(slack.pattern, pattern_edge)
    if rounded_up:
        unrounded = bound + _to_slack(parts.sum(axis=0), state_edge)
        parts = np.maximum(parts, rounded_up(parts, unrounded))
    slack.state[:] = parts.sum(axis=0)
    bound += _to_slack(slack.state, state_edge)
    # The messages cancel, but their rounding errors do not.
    return bound + ROUNDING * lattice.aps * float(np.abs(messages).max()), slack


def _to_slack(terms: Floats, edge: Ints) -> float:
    """Replace each term by its distance from the highest in its run, and add up the highest."""
    highest = np.maximum.reduceat(terms, edge[:-1])
    terms[:] = np.repeat(highest, np.diff(edge)) - terms
    return float(highest.sum())


@kernel
def _fill_state_terms(
    lattice: Lattice,
    cliques: Cliques,
    labels: Labels,
    messages: Messages,
    pattern_edge: Ints,
    state_edge: Ints,
    parts: Floats,
) -> None:
    """[clique, state]: the most that any copy of the clique's pattern gives."""
    for clique in range(len(pattern_edge) - 1):
        first, end = pattern_edge[clique], pattern_edge[clique + 1]
        members, level, cost = _unpacked(lattice, cliques, clique, labels.patterns[first:end])
        interference, base = np.empty(end - first), np.empty(end - first)
        for a in range(len(cliques.of_ap)):
            message, is_own = messages[a, first:end], cliques.of_ap[a] == clique
            for t in range(end - first):
                base[t] = -np.float64(message[t])
            for i in range(state_edge[a], state_edge[a + 1]):
                state, candidate = labels.states[i], lattice.candidate[labels.states[i]]
                if i == state_edge[a] or candidate != lattice.candidate[labels.states[i - 1]]:
                    _interfere(lattice.cross_gain[candidate], members, cost, interference)
                if is_own:
                    own, own_level = lattice.own[:, state], level[cliques.place[a]]
                    for t in range(end - first):
                        base[t] = own[own_level[t]] - message[t]
                parts[clique, i] = _best_copy(base, lattice.noise_price[state], interference)


@kernel
def _interfere(cross_gain: Floats, members: Ints, cost: Floats, interference: Floats) -> None:
    """[pattern]: the noise that the clique adds at one candidate."""
    for t in range(len(interference)):
        interference[t] = 0.0
    for place in range(len(members)):
        per_watt, watts = cross_gain[members[place]], cost[place]
        for t in range(len(interference)):
            interference[t] += per_watt * watts[t]


@inlined_kernel
def _best_copy(base: Floats, noise_price: float, interference: Floats) -> float:
    """The most of base − noise_price · interference, none of which may be NaN.

    Numba compares only integers in vectors, which is ten times as fast, so this compares bits.
    """
    best = _in_order(np.float64(-math.inf).view(np.int64))
    for t in range(len(base)):
        profit = np.float64(base[t] - noise_price * interference[t])
        best = max(best, _in_order(profit.view(np.int64)))
    return np.int64(_in_order(best)).view(np.float64)


@inlined_kernel
def _in_order(bits: np.int64) -> np.int64:
    """Makes the bits of floats sort as the floats do, and is its own inverse."""
    return bits ^ _ALL_BUT_SIGN if bits < 0 else bits


@kernel
def _unpacked(
    lattice: Lattice, cliques: Cliques, clique: int, patterns: Ints
) -> tuple[Ints, NDArray[np.uint32], Floats]:
    """The clique's APs [place], and [place, pattern] the place of each one's level and its cost."""
    members, size = np.empty(len(cliques.level), np.int64), 0
    for a in range(len(cliques.of_ap)):
        if cliques.of_ap[a] == clique:
            members[cliques.place[a]] = a
            size += 1
    level, cost = np.empty((size, len(patterns)), np.uint32), np.empty((size, len(patterns)))
    for place in range(size):
        for t in range(len(patterns)):
            number = cliques.level[place, patterns[t]]
            level[place, t] = number - lattice.first_level[members[place]]
            cost[place, t] = lattice.cost[number]
    return members[:size], level, cost


def levels_left(lattice: Lattice, cliques: Cliques, patterns: Ints) -> Bools:
    """[level]: one of these patterns has it."""
    left = np.zeros(len(lattice.cost) + 1, bool)  # the last is for OFF
    left[cliques.level[:, patterns]] = True
    return left[:-1]


def better_states(lattice: Lattice, cliques: Cliques, labels: Labels) -> Ints:
    """[state of `labels`]: another of its AP with more profit at all levels that are left, or OFF.

    No best choice has a state that is beaten so. Its two neighbours and the AP's first are tried.
    """
    left, states = levels_left(lattice, cliques, labels.patterns), labels.states
    first_level, level_count = lattice.first_level[:-1], np.diff(lattice.first_level)
    if not np.logical_or.reduceat(left, first_level).all():  # the node is empty
        return np.full(len(states), OFF)
    least = np.minimum.reduceat(np.where(left, lattice.cost, np.inf), first_level)
    most = np.maximum.reduceat(np.where(left, lattice.cost, 0.0), first_level)
    ap = np.searchsorted(lattice.first_state, states, side="right") - 1
    may_take = np.zeros((lattice.aps, len(lattice.own)), bool)
    may_take[np.arange(len(lattice.own)) < level_count[:, None]] = left
    own, may_take = lattice.own[:, states], may_take[ap].T
    price = lattice.interference_price(states)
    better, number = np.full(len(states), OFF), np.arange(len(states))
    size = own.max(initial=0.0)
    for rival in (np.roll(number, 1), np.roll(number, -1), np.searchsorted(ap, ap)):
        ahead = np.where(may_take, own - own[:, rival], -np.inf).max(axis=0, initial=-np.inf)
        spared = price[rival] - price  # for each watt
        terms = np.array([ahead, np.maximum(spared, 0) @ most, np.minimum(spared, 0) @ least])
        # Without the margin, rounding could let two equal states beat each other.
        is_behind = terms.sum(axis=0) < -ROUNDING * (np.abs(terms).sum(axis=0) + size)
        better = np.where((ap[rival] == ap) & is_behind, states[rival], better)
    return better
