"""Chooses the messages and the splits for branch and bound on a lattice.

The messages follow MPLP++ (Tourani, Shekhovtsov, Rother and Savchynskyy, ECCV 2018): block
coordinate descent on the bound, one pair of a state and a level at a time. All of this is in
single precision, since `proof` works the bound out afresh.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_models.flat import OFF
from rfvlc_models.jit import fast_math_kernel, kernel
from rfvlc_models.proof.lattice import Lattice
from rfvlc_models.proof.lattice_tree import Messages, Slack, edges
from rfvlc_opt.support.arrays import Ints

Singles = NDArray[np.float32]
Side = tuple[Singles, Singles]  # the beliefs in some labels, and one pair's message to them

_LANES = 8  # each AP's states are padded to a multiple of this, so that loops run in vectors
_NEVER, _PADDING = np.float32(-1e30), np.float32(-1e15)
_LOUDEST = 1e25  # a cap that keeps sums finite in single precision
_UNLIKELY = 10  # times the softness: a state with more slack is left out
_TO_LEVEL = np.float32(0.75)  # of a pair's slack, the share that its level gets first


class StopRule(NamedTuple):
    cutoff: float  # sweeps end once the bound is below this
    least_fall: float  # or once one closes less than this share of the distance to it
    sweeps: int  # or after this many
    faintest: float  # pairs that can change the profit by less than this are left alone


class PackedNode(NamedTuple):
    """A node's part of the lattice, packed closely, and the beliefs in its labels."""

    level_edge: Ints  # [ap + 1]
    state_edge: Ints  # [ap + 1], with the padding
    own_edge: Ints  # [ap + 1]
    own: Singles  # for each AP, [level, state]
    interference_price: Singles  # [ap, state], for that AP's highest cost
    minus_cost: Singles  # [level], in units of that
    ones: Singles  # [level]
    matters: NDArray[np.bool_]  # [ap of the state, ap of the level]
    to_state: Singles  # [ap of the level, state]
    state_belief: Singles
    level_belief: Singles
    scratch: Singles  # [level]


@kernel
def exchange(
    lattice: Lattice, levels: Ints, states: Ints, messages: Messages, stop: StopRule
) -> tuple[int, bool]:
    """Improve `messages` in place. Returns the work done, and whether the bound still fell."""
    node = _packed(lattice, levels, states, stop.faintest)
    for a in range(len(messages)):
        for k in range(len(levels)):
            node.level_belief[k] += messages[a, k]
    work, bound, falling = 0, math.inf, True
    for sweep in range(-1, stop.sweeps):
        work += _sweep(node, messages, sweep)
        before, bound = bound, 0.0
        for a in range(len(messages)):
            bound += _highest(node.state_belief, node.state_edge[a], node.state_edge[a + 1])
            bound += _highest(node.level_belief, node.level_edge[a], node.level_edge[a + 1])
        falling = before - bound > stop.least_fall * (bound - stop.cutoff)
        if bound < stop.cutoff or (sweep >= 0 and not falling):
            break
    return work, falling


@kernel
def _packed(lattice: Lattice, levels: Ints, states: Ints, faintest: float) -> PackedNode:
    aps = len(lattice.first_level) - 1
    level_edge, unpadded = edges(levels, lattice.first_level), edges(states, lattice.first_state)
    edge, own_edge = np.zeros(aps + 1, np.int64), np.zeros(aps + 1, np.int64)
    for a in range(aps):
        padded = (unpadded[a + 1] - unpadded[a] + _LANES - 1) // _LANES * _LANES
        edge[a + 1] = edge[a] + padded
        own_edge[a + 1] = own_edge[a] + padded * (level_edge[a + 1] - level_edge[a])
    node = PackedNode(
        level_edge=level_edge,
        state_edge=edge,
        own_edge=own_edge,
        own=np.zeros(own_edge[aps], np.float32),
        interference_price=np.zeros((aps, edge[aps]), np.float32),
        minus_cost=np.zeros(len(levels), np.float32),
        ones=np.zeros(len(levels), np.float32),
        matters=np.zeros((aps, aps), np.bool_),
        to_state=np.zeros((aps, edge[aps]), np.float32),
        state_belief=np.zeros(edge[aps], np.float32),
        level_belief=np.zeros(len(levels), np.float32),
        scratch=np.zeros(len(levels), np.float32),
    )
    for b in range(aps):
        most = _pack_levels(node, lattice, levels, states[unpadded[b] : unpadded[b + 1]], b)
        for a in range(aps):
            loudest = _pack_victims(node, lattice, states[unpadded[a] : unpadded[a + 1]], a, b)
            node.matters[a, b] = a == b or loudest * most > faintest
    return node


@fast_math_kernel
def _cost_unit(lattice: Lattice, b: int) -> float:
    return max(lattice.cost[lattice.first_level[b + 1] - 1], 1e-300)


@fast_math_kernel
def _pack_levels(
    node: PackedNode, lattice: Lattice, levels: Ints, own_states: Ints, b: int
) -> float:
    """Those of AP `b`, with its own profits. Returns their highest cost."""
    unit, most = _cost_unit(lattice, b), 0.0
    padded = node.state_edge[b + 1] - node.state_edge[b]
    for k in range(node.level_edge[b], node.level_edge[b + 1]):
        most = max(most, lattice.cost[levels[k]])
        node.minus_cost[k], node.ones[k] = -lattice.cost[levels[k]] / unit, 1.0
        own = lattice.own[levels[k] - lattice.first_level[b]]
        row = node.own[node.own_edge[b] + (k - node.level_edge[b]) * padded :]
        for s in range(len(own_states)):
            row[s] = max(own[np.uint64(own_states[s])], -_LOUDEST)
    for s in range(node.state_edge[b] + len(own_states), node.state_edge[b + 1]):
        node.state_belief[s] = _PADDING
    return most


@fast_math_kernel
def _pack_victims(node: PackedNode, lattice: Lattice, victims: Ints, a: int, b: int) -> float:
    """The prices that these states of AP `a` put on the power of AP `b`. Returns the highest."""
    unit, loudest = _cost_unit(lattice, b), 0.0
    price, row = lattice.interference_price[b], node.interference_price[b, node.state_edge[a] :]
    for s in range(len(victims)):
        row[s] = min(price[np.uint64(victims[s])] * unit, _LOUDEST)
        loudest = max(loudest, price[np.uint64(victims[s])])
    return loudest


@fast_math_kernel
def _sweep(node: PackedNode, messages: Messages, sweep: int) -> int:
    """Visit every pair, in turn forwards and backwards. Sweep −1 only sets the states' beliefs."""
    aps, work = len(messages), 0
    for i in range(aps):
        a = aps - 1 - i if sweep % 2 else i
        s0, s1 = node.state_edge[a], node.state_edge[a + 1]
        for j in range(-1, aps + 1 if sweep >= 0 else aps):  # its own level comes first and last
            b = j if 0 <= j < aps else a
            if j == a or not (node.matters[a, b] or sweep < 0):
                continue
            k0, k1 = node.level_edge[b], node.level_edge[b + 1]
            terms, factor = node.interference_price[b, s0:s1], node.minus_cost[k0:k1]
            if b == a:
                terms, factor = node.own[node.own_edge[a] : node.own_edge[a + 1]], node.ones[k0:k1]
            state = node.state_belief[s0:s1], node.to_state[b, s0:s1]
            level = node.level_belief[k0:k1], messages[a, k0:k1]
            _update_pair(terms, factor, state, level, node.scratch, sweep >= 0)
            work += (s1 - s0 + 4 * _LANES) * (k1 - k0 + 2) * (3 if sweep >= 0 else 1)
    return work


@fast_math_kernel
def _update_pair(
    terms: Singles, factor: Singles, state: Side, level: Side, scratch: Singles, exchanging: bool
) -> None:
    """Pool what a state and a level believe, and hand back as much as each of them can take.

    The pair's profit is factor[level] · terms[level or 0, state].
    """
    (state_belief, to_state), (level_belief, to_level) = state, level
    for k in range(len(factor)):
        scratch[k] = -to_level[k]
    if exchanging:
        for s in range(len(to_state)):
            state_belief[s] -= to_state[s]
        _best_states(terms, factor, state_belief, np.float32(1), scratch)
        best = _NEVER
        for k in range(len(factor)):
            level_belief[k] -= to_level[k]
            scratch[k] += level_belief[k]
            best = max(best, scratch[k])
        for k in range(len(factor)):
            scratch[k] = level_belief[k] - _TO_LEVEL * (scratch[k] - best) - np.float32(0.5) * best
    _best_levels(terms, factor, scratch, to_state)
    for s in range(len(to_state)):
        state_belief[s] += to_state[s]
    if exchanging:
        _best_states(terms, factor, to_state, np.float32(-1), to_level)
        for k in range(len(factor)):
            level_belief[k] += to_level[k]


@fast_math_kernel
def _best_states(
    terms: Singles, factor: Singles, other: Singles, sign: np.float32, best: Singles
) -> None:
    """For each level, the most of the pair's profit plus sign · other[state].

    Four levels at a time keep the processor busy.
    """
    last, own = len(factor) - 1, len(terms) > len(other)
    for k in range(0, len(factor), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        f0, f1, f2, f3 = factor[k], factor[k1], factor[k2], factor[k3]
        b0 = b1 = b2 = b3 = _NEVER
        if own:
            n = len(other)
            t0, t1, t2, t3 = terms[k * n :], terms[k1 * n :], terms[k2 * n :], terms[k3 * n :]
            for s in range(len(other)):
                base = sign * other[s]
                b0, b1 = max(b0, t0[s] + base), max(b1, t1[s] + base)
                b2, b3 = max(b2, t2[s] + base), max(b3, t3[s] + base)
        else:
            for s in range(len(other)):
                base, term = sign * other[s], terms[s]
                b0, b1 = max(b0, f0 * term + base), max(b1, f1 * term + base)
                b2, b3 = max(b2, f2 * term + base), max(b3, f3 * term + base)
        best[k], best[k1], best[k2], best[k3] = b0, b1, b2, b3


@fast_math_kernel
def _best_levels(terms: Singles, factor: Singles, other: Singles, best: Singles) -> None:
    """For each state, the most of the pair's profit plus other[level]."""
    last, own = len(factor) - 1, len(terms) > len(best)
    for s in range(len(best)):
        best[s] = _NEVER
    if own:
        for k in range(len(factor)):
            row, base = terms[k * len(best) :], other[k]
            for s in range(len(best)):
                best[s] = max(best[s], row[s] + base)
        return
    for k in range(0, len(factor), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        f0, f1, f2, f3 = factor[k], factor[k1], factor[k2], factor[k3]
        o0, o1, o2, o3 = other[k], other[k1], other[k2], other[k3]
        for s in range(len(best)):
            term = terms[s]
            most = max(max(f0 * term + o0, f1 * term + o1), max(f2 * term + o2, f3 * term + o3))
            best[s] = max(best[s], most)


@fast_math_kernel
def _highest(values: Singles, first: int, end: int) -> float:
    best = _NEVER
    for i in range(first, end):
        best = max(best, values[i])
    return float(best)


@kernel
def choose_split(
    lattice: Lattice,
    levels: Ints,
    states: Ints,
    slack: Slack,
    softness: float,
    saturation: float,
) -> tuple[int, int]:
    """The AP whose interference is most in doubt and the level at which to cut, or OFF.

    A label counts as likely by exp(−slack / softness). A victim's loss is taken to grow with the
    logarithm of the interference, once that is above `saturation`.
    """
    aps = len(lattice.first_level) - 1
    level_edge, state_edge = edges(levels, lattice.first_level), edges(states, lattice.first_state)
    price = np.zeros((aps, aps))  # [victim, source], under the victim's likely states
    for a in range(aps):
        total = 0.0
        for s in range(state_edge[a], state_edge[a + 1]):
            if slack.state[s] < _UNLIKELY * softness:
                likelihood = math.exp(-slack.state[s] / softness)
                total += likelihood
                for b in range(aps):
                    price[a, b] += likelihood * lattice.interference_price[b, states[s]]
        for b in range(aps):
            price[a, b] /= total
    likely, damage = np.empty(len(levels)), np.zeros(len(levels))
    best, best_ap, best_level = -1.0, OFF, OFF
    for b in range(aps):
        total = mean = 0.0
        for k in range(level_edge[b], level_edge[b + 1]):
            likely[k] = math.exp(-slack.level[k] / softness)
            for a in range(aps):
                damage[k] += math.log1p(price[a, b] * lattice.cost[levels[k]] / saturation)
            total, mean = total + likely[k], mean + likely[k] * damage[k]
        below = 0.0
        for k in range(level_edge[b], level_edge[b + 1] - 1):
            below += likely[k] * (mean / total - damage[k]) / total
            if abs(below) > best:
                best, best_ap, best_level = abs(below), b, levels[k + 1]
    return best_ap, best_level
