"""Steers branch and bound over boxes of powers: where to split, and which points to try."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import BlockIncumbents
from rfvlc_models.flat import OFF, FlatNetwork
from rfvlc_models.jit import Record, Records, inlined_kernel, kernel, record_type
from rfvlc_models.proof.box import Box, bound_box, chord, power_for_min_rate
from rfvlc_models.proof.box_stack import (
    DEPTH,
    Stack,
    close_box,
    new_box_and_stack,
    open_block,
    record_bound,
    shrink,
    split_on_candidate,
    split_on_power,
)
from rfvlc_models.proof.cardinalities import LinkCopies
from rfvlc_models.proof.lagrangian import Lagrangian, Prices
from rfvlc_opt.support.arrays import Bools, Floats, Ints

NOTE = record_type(  # on one AP
    [
        ("limit", float),  # on its power in the whole region
        ("trial", float),  # its power at the point that is being tried
        ("rate", float),  # and its rate there
        ("width", float),  # of its range before shrinking
        ("error", float),  # the part of the bound's error that splitting its range would remove
        ("reach", float),  # the most signal or noise that one of its watts gives, over the noise
    ]
)
# What was done to a box that was not closed, for a certificate. The first half of a split has the
# higher powers, or uses the candidate.
STEP = record_type(
    [
        ("block", np.int64),
        ("origin", np.int64),  # OFF for the first box, else 2 · the block's step + the half
        ("cutoff", float),  # by which it was shrunk
        ("split", np.int64),
        ("subject", np.int64),  # the AP's place, or the link copy
        ("cut", float),
    ]
)
ONLY_SHRINK, ON_POWER, ON_CANDIDATE = range(3)  # a step's `split`, as a certificate numbers it
NEVER = 2**62  # a number of boxes that no search reaches
_SHRUNK = 0.7  # a box that shrinks to less than this share is bounded again, not split
_NARROWEST = 1e-12  # relative; below this a range is not split
_LEAST_CUT = 0.01  # of a range, in its lower half
_LIFTS = 4  # rounds in which links answer each other's interference, to meet their minimum rates


class Workspace(NamedTuple):
    """What the kernels read and write, and their working memory. Each thread has its own."""

    network: FlatNetwork
    copies: LinkCopies
    prices: Prices
    members: Ints  # [cluster, place]
    size: Ints  # [block]
    block_bound: Floats
    best: BlockIncumbents
    box: Box
    stack: Stack
    notes: Records  # [ap]
    ranges: Floats  # [ap, 2]
    # For a certificate, and else empty.
    was_candidate: Bools  # [copy]
    origins: Ints  # [depth]: of the waiting boxes and the present one; in the end, the steps so far


class BoxTrail(NamedTuple):
    """What a certificate needs of the boxes of some blocks."""

    candidates: Ints  # link copies
    steps: list[Records]


def workspace_for(lagrangian: Lagrangian, best: BlockIncumbents, blocks: Ints) -> Workspace:
    relaxation = lagrangian.relaxation
    partition, copies_of_slot = relaxation.blocks, np.diff(relaxation.copies.first).ravel()
    aps = int(partition.size[blocks].max())
    candidates = int(np.bincount(partition.of_slot, copies_of_slot)[blocks].max())
    box, stack = new_box_and_stack(aps, candidates)
    keeps_steps = relaxation.flat.problem.wants_certificate
    return Workspace(
        network=relaxation.flat.network,
        copies=relaxation.copies,
        prices=lagrangian.prices,
        members=partition.members,
        size=partition.size,
        block_bound=lagrangian.block_bound,
        best=best,
        box=box,
        stack=stack,
        notes=np.zeros(aps, NOTE),
        ranges=np.zeros((aps, 2)),
        was_candidate=np.zeros(keeps_steps * len(relaxation.copies.link), bool),
        origins=np.zeros(keeps_steps * (DEPTH + 2), np.int64),
    )


@kernel
def search_boxes(
    workspace: Workspace,
    blocks: Ints,
    tolerance: float,
    patience: int,
    pause_after: int,
    resume: bool,
) -> tuple[int, bool, Records]:
    """Bound each block to within `tolerance` of its best profit, and improve `workspace.best`.

    The tolerance doubles after every `patience` boxes. A search pauses after `pause_after` boxes,
    and that of a single block can be resumed. Returns the work done, whether the last ended, and
    the steps if a certificate is wanted.
    """
    box, stack, notes, best = workspace.box, workspace.stack, workspace.notes, workspace.best
    state, work, ended = box.state[0], 0, True
    origins, steps, count = workspace.origins, np.zeros(1, STEP), 0
    for block in blocks:
        if not resume:
            load(workspace, block)
            if len(origins):
                _start_steps(workspace)
        own_tolerance, ended = tolerance, False
        for boxes in range(1, pause_after + 1):
            if boxes % patience == 0:
                own_tolerance *= 2
            bound_box(box)
            work += state.living + 2 * state.ap_count
            clash = _twice_served(box)
            if state.bound > best.profit[block] and clash == OFF:
                _try_points(box, notes, best, workspace.members, block)
            cutoff = best.profit[block] + own_tolerance
            depth, step = state.waiting, steps[count]
            if _split(box, stack, notes, workspace.ranges, clash, cutoff, step):
                if len(origins):
                    _link_step(step, origins, depth, box)
                    count += 1
                    steps = steps if count < len(steps) else _doubled(steps)
            elif not close_box(box, stack):
                ended = True
                break
        record_bound(box, stack, workspace.block_bound)
    return work, ended, steps[:count]


@kernel
def _start_steps(workspace: Workspace) -> None:
    workspace.origins[0], workspace.origins[-1] = OFF, 0
    for c in range(workspace.box.state[0].living):
        workspace.was_candidate[workspace.box.candidates[c].link_copy] = True


@kernel
def _link_step(step: Record, origins: Ints, depth: int, box: Box) -> None:
    """Note where the step's box came from, and that its halves come from this step."""
    first_half = 2 * origins[-1]
    step.block, step.origin, origins[-1] = box.state[0].block, origins[depth], origins[-1] + 1
    if box.state[0].waiting == depth:
        step.split, origins[depth] = ONLY_SHRINK, first_half
    else:
        first_waits = step.split == ON_POWER and box.aps[step.subject].low < step.cut
        origins[depth] = first_half + (not first_waits)
        origins[depth + 1] = first_half + first_waits


@kernel
def _doubled(steps: Records) -> Records:
    more = np.zeros(2 * len(steps), STEP)
    for i in range(len(steps)):
        more[i] = steps[i]
    return more


@kernel
def load(workspace: Workspace, block: int) -> None:
    prices = workspace.prices
    cluster, q = divmod(block, prices.low.shape[1])
    members = workspace.members[cluster, : workspace.size[block]]
    open_block(workspace.box, workspace.network, workspace.copies, prices, members, block)
    for a in range(len(members)):
        workspace.notes[a].limit = prices.high[members[a], q]


@inlined_kernel
def _split(
    box: Box, stack: Stack, notes: Records, ranges: Floats, clash: int, cutoff: float, step: Record
) -> bool:
    """Shrink the box, or split it, and say how in `step`. False if it is done with."""
    if not (box.state[0].bound > cutoff and box.state[0].waiting < DEPTH):
        return False
    ap, on_user = _blame(box, notes) if clash == OFF else (clash, True)
    if ap == OFF:
        return False
    step.cutoff, step.subject, step.cut = cutoff, 0, 0.0
    if _shrinks_well(box, notes, ranges, cutoff):
        return True
    # The half that holds the maximiser goes on, and the other one waits.
    if on_user:
        step.split, step.subject = ON_CANDIDATE, box.candidates[box.aps[ap].chosen].link_copy
        split_on_candidate(box, stack, box.aps[ap].chosen)
    else:
        cut = _cut(box.aps[ap], notes[ap].reach)
        step.split, step.subject, step.cut = ON_POWER, ap, cut
        split_on_power(box, stack, ap, cut, box.aps[ap].power > cut)
    return True


@inlined_kernel
def _cut(ap: Record, reach: float) -> float:
    """The middle of the range on the scale ln(1 + reach · power), unless that is too near `low`."""
    ratio = math.sqrt((1 + reach * ap.high) / (1 + reach * ap.low))
    return ap.low + (ap.high - ap.low) * max(1 / (1 + ratio), _LEAST_CUT)


@inlined_kernel
def _shrinks_well(box: Box, notes: Records, ranges: Floats, cutoff: float) -> bool:
    state, aps = box.state[0], box.aps
    living = state.living
    for a in range(state.ap_count):
        notes[a].width = aps[a].high - aps[a].low
    shrink(box, cutoff, ranges)
    well = state.living < _SHRUNK * living
    for a in range(state.ap_count):
        well |= aps[a].high - aps[a].low < _SHRUNK * notes[a].width
    return well


@inlined_kernel
def _twice_served(box: Box) -> int:
    """An AP whose chosen user is another's too, or OFF."""
    for a in range(box.state[0].ap_count):
        for b in range(a):
            c, other = box.aps[a].chosen, box.aps[b].chosen
            if c != OFF and other != OFF and box.candidates[c].user == box.candidates[other].user:
                return a
    return OFF


@inlined_kernel
def noise_at_trial(box: Box, notes: Records, c: int) -> float:
    noise = 1.0
    for b in range(box.state[0].ap_count):
        noise += box.cross_gain[c, b] * notes[b].trial
    return noise


@inlined_kernel
def profit_at(candidate: Record, power: float, rate: float) -> float:
    capped = min(rate, candidate.min_rate)
    gained = candidate.rate_price * rate + candidate.capped_rate_price * capped
    return gained - candidate.power_price * power - candidate.fixed_cost


@inlined_kernel
def trial_profit(box: Box, notes: Records) -> float:
    """That of the chosen candidates at the trial powers. It notes their rates."""
    profit = 0.0
    for a in range(box.state[0].ap_count):
        c = box.aps[a].chosen
        notes[a].rate = 0.0
        if c != OFF:
            candidate = box.candidates[c]
            sinr = candidate.gain * notes[a].trial / noise_at_trial(box, notes, c)
            notes[a].rate = candidate.weight * math.log1p(sinr)
            profit += profit_at(candidate, notes[a].trial, notes[a].rate)
        elif box.aps[a].low > 0:
            profit = -math.inf
    return profit


@inlined_kernel
def keep_if_best(
    box: Box, notes: Records, best: BlockIncumbents, members: Ints, block: int, profit: float
) -> None:
    """The trial point, which has this profit."""
    if profit > best.profit[block]:
        best.profit[block] = profit
        cluster, q = divmod(block, best.power.shape[1])
        for a in range(box.state[0].ap_count):
            ap, c = members[cluster, a], box.aps[a].chosen
            best.link_copy[ap, q] = OFF if c == OFF else box.candidates[c].link_copy
            best.power[ap, q] = notes[a].trial


@inlined_kernel
def _try_points(box: Box, notes: Records, best: BlockIncumbents, members: Ints, block: int) -> None:
    """Try the box's maximiser, and the same with the true power for each link's minimum rate."""
    size, lifted = box.state[0].ap_count, False
    for a in range(size):
        notes[a].trial = box.aps[a].power
    for _ in range(_LIFTS):
        for a in range(size):
            c = box.aps[a].chosen
            if c != OFF and _is_at_kink(box.candidates[c]):
                power = power_for_min_rate(box.candidates[c]) * noise_at_trial(box, notes, c)
                notes[a].trial, lifted = min(max(power, box.aps[a].low), notes[a].limit), True
    if lifted:
        keep_if_best(box, notes, best, members, block, trial_profit(box, notes))
        for a in range(size):
            notes[a].trial = box.aps[a].power
    # This comes last, since `_blame` reads its rates.
    keep_if_best(box, notes, best, members, block, trial_profit(box, notes))


@inlined_kernel
def _is_at_kink(candidate: Record) -> bool:
    """Its best power is the one that just meets its minimum rate."""
    steepest = candidate.weight * (candidate.rate_price + candidate.capped_rate_price)
    return candidate.weight * candidate.rate_price < candidate.log_weight < steepest


@inlined_kernel
def _blame(box: Box, notes: Records) -> tuple[int, bool]:
    """The AP to branch on, and whether on its user (True) or on its power."""
    size, user_ap, user_error = box.state[0].ap_count, OFF, 0.0
    for a in range(size):
        notes[a].error, notes[a].reach = 0.0, 0.0
    for a in range(size):
        if box.aps[a].chosen != OFF:
            error = _trace_error(box, notes, a)
            if error > user_error:
                user_ap, user_error = a, error
    power_ap, power_error = OFF, 0.0
    for a in range(size):
        ap = box.aps[a]
        if notes[a].error > power_error and ap.high - ap.low > _NARROWEST * ap.high:
            power_ap, power_error = a, notes[a].error
    if user_ap != OFF and (power_ap == OFF or user_error >= power_error):
        return user_ap, True
    return power_ap, False


@inlined_kernel
def _trace_error(box: Box, notes: Records, a: int) -> float:
    """Book the bound's error at one link on the ranges that cause it.

    Returns the part that only fixing the link's user would remove.
    """
    size, aps, own, c = box.state[0].ap_count, box.aps, box.aps[a], box.aps[a].chosen
    link = box.candidates[c]
    added = spread = charged = 0.0  # noise at the maximiser and at most; the profit taken for it
    for b in range(size):
        added += box.cross_gain[c, b] * (aps[b].power - aps[b].low)
        charged += box.victim_price[a, b] * (aps[b].power - aps[b].low)
        spread += box.cross_gain[c, b] * (aps[b].high - aps[b].low)
        notes[b].reach = max(notes[b].reach, box.cross_gain[c, b] / link.noise)
    notes[a].reach = max(notes[a].reach, link.gain / (link.noise + spread))
    along_chord = chord(link, own.power, spread) * added
    below_chord = chord(link, own.power, added) * added - along_chord
    by_own_range = along_chord - link.slope * added
    rate, steeper = notes[a].rate, link.log_weight / link.weight - link.rate_price
    capped = link.capped_rate_price * min(rate, link.min_rate)
    kink = max(steeper * rate + link.offset + link.fixed_cost - capped, 0.0)
    if steeper > 0:  # a miss of the minimum rate costs only what mending it would
        kink = min(kink, link.log_weight / link.weight * abs(rate - link.min_rate))
    # The error at the kink goes to whichever range moves the SINR more.
    own_kink = kink if own.high - own.low > own.high * spread / (link.noise + spread) else 0.0
    notes[a].error += by_own_range + own_kink
    if spread > 0:
        for b in range(size):
            share = box.cross_gain[c, b] * (aps[b].high - aps[b].low) / spread
            notes[b].error += share * (below_chord + kink - own_kink + by_own_range / 2)
    return link.slope * added - charged
