"""The steps of a depth-first branch and bound over the boxes of one block.

The present box, the waiting ones and what was set aside always cover the block. Each step below
keeps that true. After `open_block` the caller may take them in any order, but `shrink` only
straight after `bound_box`, whose results it reads. A split that cannot be made changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import FlatNetwork
from rfvlc_models.jit import Records, inlined_kernel, kernel
from rfvlc_models.proof.box import (
    AP,
    CANDIDATE,
    STATE,
    Box,
    linearise,
    peak,
    range_above,
    term,
)
from rfvlc_models.proof.cardinalities import LinkCopies
from rfvlc_models.proof.lagrangian import Prices
from rfvlc_opt.support.arrays import Floats, Ints

DEPTH = 400  # of the stack. Halving 20 ranges to a millionth each takes no more


class Stack(NamedTuple):
    """The waiting boxes, by depth."""

    aps: Records  # [depth, ap]
    alive: Ints  # [depth, candidate]
    living: Ints  # [depth]
    bound: Floats  # [depth]: that of the box which it was cut from


def new_box_and_stack(aps: int, candidates: int) -> tuple[Box, Stack]:
    """Memory for blocks of up to this size."""
    box = Box(
        state=np.zeros(1, STATE),
        aps=np.zeros(aps, AP),
        candidates=np.zeros(candidates, CANDIDATE),
        alive=np.zeros(candidates, np.int64),
        cross_gain=np.zeros((candidates, aps)),
        victim_price=np.zeros((aps, aps)),
    )
    alive = np.empty((DEPTH, candidates), np.int64)
    return box, Stack(np.zeros((DEPTH, aps), AP), alive, np.zeros(DEPTH, np.int64), np.zeros(DEPTH))


@kernel
def open_block(
    box: Box, network: FlatNetwork, copies: LinkCopies, prices: Prices, members: Ints, block: int
) -> None:
    """Load the first box: links that can beat an idle slot, and powers that can be best.

    `members` are the block's APs.
    """
    q, size, count = block % prices.low.shape[1], len(members), 0
    for a in range(size):
        ap, useful = box.aps[a], 0.0
        ap.low, ap.high = prices.low[members[a], q], prices.high[members[a], q]
        ap.interference_price = 0.0
        for link_copy in range(copies.first[members[a], q], copies.first[members[a], q + 1]):
            if prices.fixed_cost[link_copy] == math.inf or _is_dominated(copies, prices, link_copy):
                continue
            link, candidate = copies.link[link_copy], box.candidates[count]
            candidate.ap, candidate.user, candidate.link_copy = a, network.user[link], link_copy
            candidate.weight, candidate.gain = network.weight[link], network.gain[link]
            candidate.rate_price = prices.rate_price[link_copy]
            candidate.capped_rate_price = prices.capped_rate_price[link_copy]
            candidate.min_rate = prices.min_rate[link_copy]
            candidate.fixed_cost = prices.fixed_cost[link_copy]
            candidate.power_price, candidate.noise = prices.power_price[link_copy], 1.0
            linearise(candidate, ap, 1.0)
            if ap.low == 0 and term(candidate, ap, peak(candidate, ap)) <= 0:
                continue
            for b in range(size):
                box.cross_gain[count, b] = network.cross_gain[network.row[link] + members[b]]
            box.cross_gain[count, a] = 0.0
            # Past this power the link loses by more, whatever the noise, and so do all others.
            steepest = candidate.weight * (candidate.rate_price + candidate.capped_rate_price)
            if candidate.power_price > 0:
                useful = max(useful, steepest / candidate.power_price - 1 / candidate.gain)
            elif steepest > 0:
                useful = ap.high
            box.alive[count] = count
            count += 1
        ap.high = max(ap.low, min(ap.high, useful))
    state = box.state[0]
    state.ap_count, state.living, state.waiting, state.set_aside = size, count, 0, -math.inf
    state.block, state.bound = block, math.inf


@inlined_kernel
def _is_dominated(copies: LinkCopies, prices: Prices, link_copy: int) -> bool:
    """Another copy of the link has as much profit at every rate. Of equals the first stays."""
    link, other = copies.link[link_copy], link_copy
    while other > 0 and copies.link[other - 1] == link:
        other -= 1
    while other < len(copies.link) and copies.link[other] == link:
        # The difference is linear on either side of the minimum rate: compare at 0, there and past.
        at_zero = prices.fixed_cost[link_copy] - prices.fixed_cost[other]
        beyond = prices.rate_price[other] - prices.rate_price[link_copy]
        capped = beyond + prices.capped_rate_price[other] - prices.capped_rate_price[link_copy]
        at_kink = at_zero + capped * prices.min_rate[link_copy]
        never_less = min(at_zero, at_kink, beyond) >= 0
        if never_less and (other < link_copy or max(at_zero, at_kink, beyond) > 0):
            return True
        other += 1
    return False


@inlined_kernel
def shrink(box: Box, cutoff: float, new_range: Floats) -> None:
    """Set aside the candidates and powers with which the bound is at most `cutoff`.

    `new_range` [ap, 2] is scratch space. The bound and the box's maximiser stay as they are.
    """
    state, aps = box.state[0], box.aps
    slack = state.bound - cutoff
    if not 0 < slack < math.inf:
        return
    state.set_aside = max(state.set_aside, cutoff)
    for a in range(state.ap_count):
        ap = aps[a]
        may_idle = ap.low == 0 and ap.best < slack
        new_range[a, 0], new_range[a, 1] = 0.0 if may_idle else ap.power, ap.power
    kept = 0
    for i in range(state.living):
        candidate = box.candidates[box.alive[i]]
        a = candidate.ap
        if candidate.best >= aps[a].best - slack:
            box.alive[kept] = box.alive[i]
            kept += 1
            if new_range[a, 0] > aps[a].low or new_range[a, 1] < aps[a].high:
                low, high = range_above(candidate, aps[a], aps[a].best - slack)
                new_range[a, 0] = min(new_range[a, 0], low)
                new_range[a, 1] = max(new_range[a, 1], high)
    state.living = kept
    for a in range(state.ap_count):
        aps[a].low, aps[a].high = new_range[a, 0], new_range[a, 1]


@inlined_kernel
def _push(box: Box, stack: Stack, without: int) -> None:
    """Put a copy of the box on the stack, less one candidate if `without` names one."""
    state, living = box.state[0], 0
    for a in range(state.ap_count):
        stack.aps[state.waiting, a] = box.aps[a]
    for i in range(state.living):
        if box.alive[i] != without:
            stack.alive[state.waiting, living] = box.alive[i]
            living += 1
    stack.living[state.waiting], stack.bound[state.waiting] = living, state.bound
    state.waiting += 1


@inlined_kernel
def split_on_power(box: Box, stack: Stack, a: int, cut: float, upper_first: bool) -> None:
    if box.state[0].waiting == DEPTH or not box.aps[a].low <= cut <= box.aps[a].high:
        return
    _push(box, stack, -1)
    here, there = box.aps[a], stack.aps[box.state[0].waiting - 1, a]
    if upper_first:
        here.low = there.high = cut
    else:
        here.high = there.low = cut


@inlined_kernel
def split_on_candidate(box: Box, stack: Stack, c: int) -> None:
    """Either `c` is not used, or neither its AP nor its user has any other in this block.

    A block lies within one tier, where a user has one AP at most.
    """
    if box.state[0].waiting == DEPTH:
        return
    _push(box, stack, c)
    state, chosen, kept = box.state[0], box.candidates[c], 0
    for i in range(state.living):
        other = box.candidates[box.alive[i]]
        if box.alive[i] == c or (other.ap != chosen.ap and other.user != chosen.user):
            box.alive[kept] = box.alive[i]
            kept += 1
    state.living = kept


@inlined_kernel
def close_box(box: Box, stack: Stack) -> bool:
    """Set the box aside and take the next one. False if none is waiting."""
    state = box.state[0]
    state.set_aside = max(state.set_aside, state.bound)
    if state.waiting == 0:
        return False
    state.waiting -= 1
    for a in range(state.ap_count):
        box.aps[a] = stack.aps[state.waiting, a]
    state.living, state.bound = stack.living[state.waiting], stack.bound[state.waiting]
    for i in range(state.living):
        box.alive[i] = stack.alive[state.waiting, i]
    return True


@inlined_kernel
def record_bound(box: Box, stack: Stack, block_bound: Floats) -> None:
    """Lower the open block's entry in `block_bound` to what has been proved so far."""
    state = box.state[0]
    bound = max(state.set_aside, state.bound)
    for depth in range(state.waiting):
        bound = max(bound, stack.bound[depth])
    block_bound[state.block] = min(block_bound[state.block], bound)
