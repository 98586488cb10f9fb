"""Chooses the messages for the bound on a lattice.

They follow MPLP++ (Tourani, Shekhovtsov, Rother and Savchynskyy, ECCV 2018): block coordinate
descent on the bound, one pair of an AP and a clique at a time. All of this is in single precision,
since `proof` works the bound out afresh.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_models.jit import fast_math_kernel, kernel
from rfvlc_models.proof.cliques import Cliques, Labels, Messages
from rfvlc_models.proof.lattice import Lattice
from rfvlc_opt.support.arrays import Bools, Ints

Singles = NDArray[np.float32]
Side = tuple[Singles, Singles]  # the beliefs in some labels, and one pair's message to them

LARGEST_CLIQUE = 4  # `_fill` is written out for so many APs
_NEVER = np.float32(-1e30)
_ALL_BUT_SIGN = 2**31 - 1  # the bits of a float's magnitude
_LOUDEST = 1e14  # a cap that keeps products and sums finite in single precision
_TO_PATTERN = np.float32(0.6)  # of a pair's slack, the share that its pattern gets first


class StopRule(NamedTuple):
    cutoff: float  # sweeps end once the bound is below this
    least_fall: float  # or once one closes less than this share of the distance to it
    sweeps: int  # or after this many
    faintest: float  # pairs that can change the profit by less than this are left alone


class PackedNode(NamedTuple):
    """A node's part of the lattice, packed closely, and the beliefs in its labels."""

    pattern_edge: Ints  # [clique + 1]
    state_edge: Ints  # [ap + 1]
    clique: Ints  # [ap]
    place: Ints  # [ap]
    level: NDArray[np.uint8]  # [place, pattern]: among its AP's
    cost: Singles  # [place, pattern], in units of its AP's highest
    own: Singles  # [state, level]
    price: Singles  # [state, clique, place]: of that unit
    matters: Bools  # [ap, clique]
    to_state: Singles  # [clique, state]
    state_belief: Singles
    pattern_belief: Singles
    own_table: Singles  # room for one pair's profits [state, pattern]
    table: Singles
    scratch: Singles  # [pattern]


def exchange(
    lattice: Lattice, cliques: Cliques, labels: Labels, messages: Messages, stop: StopRule
) -> tuple[int, bool]:
    """Improve `messages` in place. Returns the work done, and whether the bound still fell."""
    if not np.diff(np.searchsorted(labels.states, lattice.first_state)).all():
        return 0, False  # an AP must send, and has no user
    return _descend(_packed(lattice, cliques, labels, messages, stop.faintest), messages, stop)


def _packed(
    lattice: Lattice, cliques: Cliques, labels: Labels, messages: Messages, faintest: float
) -> PackedNode:
    patterns, states = labels
    pattern_edge = np.searchsorted(patterns, cliques.first_pattern)
    state_edge = np.searchsorted(states, lattice.first_state)
    count, widest = len(pattern_edge) - 1, len(cliques.level)
    ap_of_level = np.repeat(np.arange(lattice.aps), np.diff(lattice.first_level))
    unit = np.maximum(lattice.cost[lattice.first_level[1:] - 1], 1e-300)
    level = cliques.level[:, patterns]
    cost = np.zeros((LARGEST_CLIQUE, len(patterns)), np.float32)
    cost[:widest] = np.append(lattice.cost / unit[ap_of_level], 0.0)[level]
    place = np.append(np.arange(len(ap_of_level)) - lattice.first_level[ap_of_level], 0)
    price = np.zeros((len(states), count, LARGEST_CLIQUE), np.float32)
    per_unit = lattice.interference_price(states) * unit
    price[:, cliques.of_ap, cliques.place] = np.minimum(per_unit, _LOUDEST)
    loudest = np.maximum.reduceat(price, state_edge[:-1])
    dearest = np.maximum.reduceat(cost, pattern_edge[:-1], axis=1).T
    matters = (loudest * dearest).sum(axis=2) > faintest
    largest_table = np.diff(pattern_edge).max() * np.diff(state_edge).max()
    return PackedNode(
        pattern_edge=pattern_edge,
        state_edge=state_edge,
        clique=cliques.of_ap,
        place=cliques.place,
        level=np.ascontiguousarray(place.astype(np.uint8)[level]),
        cost=cost,
        own=np.ascontiguousarray(np.maximum(lattice.own[:, states].T, -_LOUDEST), np.float32),
        price=price,
        matters=matters,
        to_state=np.zeros((count, len(states)), np.float32),
        state_belief=np.zeros(len(states), np.float32),
        pattern_belief=messages.sum(axis=0),
        own_table=np.empty(largest_table, np.float32),
        table=np.empty(largest_table, np.float32),
        scratch=np.empty(len(patterns), np.float32),
    )


@kernel
def _descend(node: PackedNode, messages: Messages, stop: StopRule) -> tuple[int, bool]:
    aps, work, bound, falling = len(messages), 0, math.inf, True
    for sweep in range(-1, stop.sweeps):
        for i in range(aps):
            work += _visit(node, messages, aps - 1 - i if sweep % 2 else i, sweep >= 0)
        before = bound
        bound = _sum_of_highest(node.state_belief, node.state_edge)
        bound += _sum_of_highest(node.pattern_belief, node.pattern_edge)
        falling = before - bound > stop.least_fall * (bound - stop.cutoff)
        if bound < stop.cutoff or not falling:
            break
    return work, falling


@fast_math_kernel
def _visit(node: PackedNode, messages: Messages, a: int, exchanging: bool) -> int:
    """Update the AP's pair with each clique. Unless `exchanging`, only set its states' beliefs."""
    s0, s1, own, work = node.state_edge[a], node.state_edge[a + 1], node.clique[a], 0
    cliques = len(node.pattern_edge) - 1
    for turn in range(-1, cliques + exchanging):  # its own clique comes first and last
        clique = turn if 0 <= turn < cliques else own
        if turn == own or (exchanging and clique != own and not node.matters[a, clique]):
            continue
        t0, t1 = node.pattern_edge[clique], node.pattern_edge[clique + 1]
        table = node.own_table if clique == own else node.table
        if turn < cliques:
            _fill(table, node, a, clique)
        state = node.state_belief[s0:s1], node.to_state[clique, s0:s1]
        pattern = node.pattern_belief[t0:t1], messages[a, t0:t1]
        _update_pair(table, state, pattern, node.scratch[t0:t1], exchanging)
        work += (s1 - s0 + 4) * (t1 - t0 + 100) * (2 if exchanging else 1)
    return work


@fast_math_kernel
def _fill(table: Singles, node: PackedNode, a: int, clique: int) -> None:
    """The profit of each of the AP's states under each of the clique's patterns."""
    t0, t1 = node.pattern_edge[clique], node.pattern_edge[clique + 1]
    cost = node.cost
    c0, c1, c2, c3 = cost[0, t0:t1], cost[1, t0:t1], cost[2, t0:t1], cost[3, t0:t1]
    level = node.level[node.place[a], t0:t1]
    for s in range(node.state_edge[a], node.state_edge[a + 1]):
        row, price = table[(s - node.state_edge[a]) * (t1 - t0) :], node.price[s, clique]
        p0, p1, p2, p3 = price[0], price[1], price[2], price[3]
        if node.clique[a] == clique:
            own = node.own[s]
            for t in range(t1 - t0):
                row[t] = own[level[t]]
            for t in range(t1 - t0):
                row[t] -= p0 * c0[t] + p1 * c1[t] + p2 * c2[t] + p3 * c3[t]
        else:
            for t in range(t1 - t0):
                row[t] = -(p0 * c0[t] + p1 * c1[t] + p2 * c2[t] + p3 * c3[t])


@fast_math_kernel
def _update_pair(
    table: Singles, state: Side, pattern: Side, pooled: Singles, exchanging: bool
) -> None:
    """Pool what the states and the patterns believe, and hand back as much as each can take."""
    (state_belief, to_state), (pattern_belief, to_pattern) = state, pattern
    patterns = len(pooled)
    if exchanging:
        for s in range(len(to_state)):
            state_belief[s] -= to_state[s]
        _highest_over_states(table, state_belief, np.float32(1), pooled)
        for t in range(patterns):
            pattern_belief[t] -= to_pattern[t]
        best = _highest_sum(pooled, pattern_belief)
        for t in range(patterns):
            slack = best - pooled[t] - pattern_belief[t]
            handed_back = np.float32(0.5) * best - _TO_PATTERN * slack
            pooled[t] = pattern_belief[t] - handed_back
    else:
        for t in range(patterns):
            pooled[t] = -to_pattern[t]
    for s in range(len(to_state)):
        to_state[s] = _highest_sum(pooled, table[s * patterns :])
        state_belief[s] += to_state[s]
    if exchanging:
        _highest_over_states(table, to_state, np.float32(-1), to_pattern)
        for t in range(patterns):
            pattern_belief[t] += to_pattern[t]


@fast_math_kernel
def _highest_over_states(table: Singles, shift: Singles, sign: np.float32, best: Singles) -> None:
    """[pattern]: the most of table + sign · shift.

    It takes two states at a time. With one, the compiler stores only what has changed, and many
    AMD processors take ten times as long over that.
    """
    patterns = len(best)
    for t in range(patterns):
        best[t] = _NEVER
    for s in range(0, len(shift), 2):
        other = min(s + 1, len(shift) - 1)
        row, other_row = table[s * patterns :], table[other * patterns :]
        by, other_by = sign * shift[s], sign * shift[other]
        for t in range(patterns):
            best[t] = max(max(best[t], row[t] + by), other_row[t] + other_by)


@fast_math_kernel
def _highest_sum(first: Singles, second: Singles) -> np.float32:
    """Only integers are compared in vectors, so it takes bits that sort as the sums do."""
    best = np.int32(-(2**31))
    for t in range(len(first)):
        bits = np.float32(first[t] + second[t]).view(np.int32)
        best = max(best, np.int32(bits ^ _ALL_BUT_SIGN) if bits < 0 else bits)
    return np.int32(best ^ _ALL_BUT_SIGN if best < 0 else best).view(np.float32)


@fast_math_kernel
def _sum_of_highest(values: Singles, edge: Ints) -> float:
    total = 0.0
    for run in range(len(edge) - 1):
        best = _NEVER
        for value in values[edge[run] : edge[run + 1]]:
            best = max(best, value)
        total += float(best)
    return total
