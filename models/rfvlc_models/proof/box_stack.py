"""The steps of a depth-first branch and bound over the boxes of one block.

The present box, the waiting ones and what was set aside always cover the block. Each step below
keeps that true. After `open_block` the caller may take them in any order, but `shrink` only
straight after `bound_box`, whose results it reads. A split that cannot be made changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import Radio
from rfvlc_models.jit import inner_kernel
from rfvlc_models.proof.box import (
    AP,
    CANDIDATE,
    STATE,
    Box,
    Records,
    linearise,
    peak,
    range_above,
    term,
)
from rfvlc_models.proof.lagrangian import Prices
from rfvlc_models.proof.offers import Offers
from rfvlc_opt.support.arrays import Floats, Ints

DEPTH = 400  # of the stack. Halving 20 ranges to a millionth each takes no more


class Stack(NamedTuple):
    """The waiting boxes, by depth."""

    aps: Records  # [depth, ap]
    alive: Ints  # [depth, candidate]
    living: Ints  # [depth]
    bound: Floats  # [depth]: that of the box which it was cut from


def workspace(aps: int, candidates: int) -> tuple[Box, Stack]:
    """Memory for blocks of up to this size."""
    box = Box(
        state=np.zeros(1, STATE),
        aps=np.zeros(aps, AP),
        candidates=np.zeros(candidates, CANDIDATE),
        alive=np.zeros(candidates, np.int64),
        heard=np.zeros((candidates, aps)),
        harms=np.zeros((aps, aps)),
    )
    alive = np.empty((DEPTH, candidates), np.int64)
    return box, Stack(np.zeros((DEPTH, aps), AP), alive, np.zeros(DEPTH, np.int64), np.zeros(DEPTH))


@inner_kernel
def open_block(
    box: Box, radio: Radio, offers: Offers, prices: Prices, clusters: Ints, sizes: Ints, block: int
) -> None:
    """Load the first box: offers that can beat an idle slot, and powers that can be best."""
    cluster, q = divmod(block, prices.low.shape[1])
    members, size, count = clusters[cluster], sizes[block], 0
    for a in range(size):
        ap, useful = box.aps[a], 0.0
        ap.low, ap.high, ap.harm = prices.low[members[a], q], prices.high[members[a], q], 0.0
        for offer in range(offers.first[members[a], q], offers.first[members[a], q + 1]):
            if prices.fee[offer] == math.inf or _is_outbid(offers, prices, offer):
                continue
            link, candidate = offers.link[offer], box.candidates[count]
            candidate.ap, candidate.user, candidate.offer = a, radio.user[link], offer
            candidate.weight, candidate.gain = radio.weight[link], radio.gain[link]
            candidate.value, candidate.bonus = prices.value[offer], prices.bonus[offer]
            candidate.need, candidate.fee = prices.need[offer], prices.fee[offer]
            candidate.price, candidate.noise = prices.power[offer], 1.0
            linearise(candidate, ap, 1.0)
            if ap.low == 0 and term(candidate, ap, peak(candidate, ap)) <= 0:
                continue
            for b in range(size):
                box.heard[count, b] = 0.0 if b == a else radio.heard[radio.row[link] + members[b]]
            # Past this power the link loses by more, whatever the noise, and so do all others.
            steepest = candidate.weight * (candidate.value + candidate.bonus)
            if candidate.price > 0:
                useful = max(useful, steepest / candidate.price - 1 / candidate.gain)
            elif steepest > 0:
                useful = ap.high
            box.alive[count] = count
            count += 1
        ap.high = max(ap.low, min(ap.high, useful))
    state = box.state[0]
    state.ap_count, state.living, state.waiting, state.set_aside = size, count, 0, -math.inf
    state.block, state.bound = block, math.inf


@inner_kernel
def _is_outbid(offers: Offers, prices: Prices, offer: int) -> bool:
    """Another offer of the same link is worth as much at every rate. Of equals the first stays."""
    link, other = offers.link[offer], offer
    while other > 0 and offers.link[other - 1] == link:
        other -= 1
    while other < len(offers.link) and offers.link[other] == link:
        # The difference is linear on either side of the need: compare at 0, there and beyond.
        at_zero = prices.fee[offer] - prices.fee[other]
        beyond = prices.value[other] - prices.value[offer]
        at_need = (
            at_zero + (beyond + prices.bonus[other] - prices.bonus[offer]) * prices.need[offer]
        )
        if min(at_zero, at_need, beyond) >= 0 and (
            other < offer or max(at_zero, at_need, beyond) > 0
        ):
            return True
        other += 1
    return False


@inner_kernel
def shrink(box: Box, floor: float, new_range: Floats) -> None:
    """Set aside the candidates and powers with which the bound is at most `floor`.

    `new_range` [ap, 2] is scratch space. The bound and the box's maximiser stay as they are.
    """
    state, aps = box.state[0], box.aps
    slack = state.bound - floor
    if not 0 < slack < math.inf:
        return
    state.set_aside = max(state.set_aside, floor)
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


@inner_kernel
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


@inner_kernel
def split_on_power(box: Box, stack: Stack, a: int, cut: float, upper_first: bool) -> None:
    if box.state[0].waiting == DEPTH or not box.aps[a].low <= cut <= box.aps[a].high:
        return
    _push(box, stack, -1)
    here, there = box.aps[a], stack.aps[box.state[0].waiting - 1, a]
    if upper_first:
        here.low = there.high = cut
    else:
        here.high = there.low = cut


@inner_kernel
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


@inner_kernel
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


@inner_kernel
def record_bound(box: Box, stack: Stack, block_bound: Floats) -> None:
    """Lower the open block's entry in `block_bound` to what has been proved so far."""
    state = box.state[0]
    bound = max(state.set_aside, state.bound)
    for depth in range(state.waiting):
        bound = max(bound, stack.bound[depth])
    block_bound[state.block] = min(block_bound[state.block], bound)
