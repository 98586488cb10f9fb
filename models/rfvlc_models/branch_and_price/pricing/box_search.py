"""Steers branch and bound over boxes of powers: where to split, and which points to try."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.branch_and_price.columns import Best
from rfvlc_models.flat.problem import OFF, Radio
from rfvlc_models.jit import inner_kernel, kernel, record_type
from rfvlc_models.proof import box_stack
from rfvlc_models.proof.box import Box, Record, Records, bound_box, chord, power_for_need
from rfvlc_models.proof.box_stack import (
    DEPTH,
    Stack,
    close_box,
    open_block,
    record_bound,
    shrink,
    split_on_candidate,
    split_on_power,
)
from rfvlc_models.proof.lagrangian import Lagrangian, Prices
from rfvlc_models.proof.offers import Offers
from rfvlc_opt.support.arrays import Floats, Ints

NOTE = record_type(
    [
        ("trial", float),  # its power at the point that is being tried
        ("rate", float),  # and its rate there
        ("width", float),  # of its range before shrinking
        ("error", float),  # the part of the bound's error that splitting its range would remove
        ("reach", float),  # the most signal or noise that one of its watts gives, over the noise
    ]
)
NEVER = 2**62  # a number of boxes that no search reaches
_WORTH_REPEATING = 0.7  # a box that shrinks to less than this share is bounded again, not split
_NARROWEST = 1e-12  # relative; below this a range is not split


class Task(NamedTuple):
    """What the kernels read and write, and their working memory. Each thread has its own."""

    radio: Radio
    offers: Offers
    prices: Prices
    members: Ints  # [cluster, place]
    size: Ints  # [block]
    block_bound: Floats
    best: Best
    box: Box
    stack: Stack
    notes: Records  # [ap]
    ranges: Floats  # [ap, 2]


def task_for(lagrangian: Lagrangian, best: Best, blocks: Ints) -> Task:
    relaxation = lagrangian.relaxation
    partition, offered = relaxation.blocks, np.diff(relaxation.offers.first).ravel()
    aps = int(partition.size[blocks].max())
    candidates = int(np.bincount(partition.of_slot, offered)[blocks].max())
    return Task(
        relaxation.flat.radio,
        relaxation.offers,
        lagrangian.prices,
        partition.members,
        partition.size,
        lagrangian.block_bound,
        best,
        *box_stack.workspace(aps, candidates),
        notes=np.zeros(aps, NOTE),
        ranges=np.zeros((aps, 2)),
    )


@kernel
def search_boxes(
    task: Task, blocks: Ints, tolerance: float, patience: int, pause_after: int, resume: bool
) -> tuple[int, bool]:
    """Bound each block to within `tolerance` of its best worth, and improve `task.best`.

    The tolerance doubles after every `patience` boxes. A search pauses after `pause_after` boxes,
    and that of a single block can be resumed. Returns the work done, and whether the last ended.
    """
    work, ended = 0, True
    for block in blocks:
        if not resume:
            load(task, block)
        spent, ended = _search(task, block, tolerance, patience, pause_after)
        record_bound(task.box, task.stack, task.block_bound)
        work += spent
    return work, ended


@inner_kernel
def load(task: Task, block: int) -> None:
    open_block(task.box, task.radio, task.offers, task.prices, task.members, task.size, block)


@inner_kernel
def _search(
    task: Task, block: int, tolerance: float, patience: int, pause_after: int
) -> tuple[int, bool]:
    box, state, work = task.box, task.box.state[0], 0
    for boxes in range(1, pause_after + 1):
        if boxes % patience == 0:
            tolerance *= 2
        bound_box(box)
        work += state.living + 2 * state.ap_count
        clash = _twice_served(box)
        if state.bound > task.best.worth[block] and clash == OFF:
            _try_points(task, block)
        enough, ap, on_user = task.best.worth[block] + tolerance, OFF, False
        if state.bound > enough and state.waiting < DEPTH:
            ap, on_user = _blame(box, task.notes) if clash == OFF else (clash, True)
        if ap == OFF:
            if not close_box(box, task.stack):
                return work, True
        elif not _shrinks_well(task, enough):
            # The half that holds the maximiser goes on, and the other one waits.
            if on_user:
                split_on_candidate(box, task.stack, box.aps[ap].chosen)
            else:
                cut = _middle(box.aps[ap], task.notes[ap].reach)
                split_on_power(box, task.stack, ap, cut, box.aps[ap].power > cut)
    return work, False


@inner_kernel
def _shrinks_well(task: Task, floor: float) -> bool:
    state, aps = task.box.state[0], task.box.aps
    living = state.living
    for a in range(state.ap_count):
        task.notes[a].width = aps[a].high - aps[a].low
    shrink(task.box, floor, task.ranges)
    well = state.living < _WORTH_REPEATING * living
    for a in range(state.ap_count):
        well |= aps[a].high - aps[a].low < _WORTH_REPEATING * task.notes[a].width
    return well


@inner_kernel
def _middle(ap: Record, reach: float) -> float:
    """The middle of the range on the scale ln(1 + reach · power), on which rates change."""
    ratio = math.sqrt((1 + reach * ap.high) / (1 + reach * ap.low))
    return ap.low + (ap.high - ap.low) * max(1 / (1 + ratio), 0.01)


@inner_kernel
def _twice_served(box: Box) -> int:
    """An AP whose chosen user is another's too, or OFF."""
    for a in range(box.state[0].ap_count):
        for b in range(a):
            c, other = box.aps[a].chosen, box.aps[b].chosen
            if c != OFF and other != OFF and box.candidates[c].user == box.candidates[other].user:
                return a
    return OFF


@inner_kernel
def noise_at_trial(box: Box, notes: Records, c: int) -> float:
    noise = 1.0
    for b in range(box.state[0].ap_count):
        noise += box.heard[c, b] * notes[b].trial
    return noise


@inner_kernel
def worth_at(candidate: Record, power: float, rate: float) -> float:
    gained = candidate.value * rate + candidate.bonus * min(rate, candidate.need)
    return gained - candidate.price * power - candidate.fee


@inner_kernel
def try_point(task: Task, block: int) -> float:
    """The worth of the chosen candidates at the trial powers. It is kept if it is the best yet."""
    box, notes, size, worth = task.box, task.notes, task.box.state[0].ap_count, 0.0
    for a in range(size):
        c = box.aps[a].chosen
        notes[a].rate = 0.0
        if c != OFF:
            candidate = box.candidates[c]
            sinr = candidate.gain * notes[a].trial / noise_at_trial(box, notes, c)
            notes[a].rate = candidate.weight * math.log1p(sinr)
            worth += worth_at(candidate, notes[a].trial, notes[a].rate)
        elif box.aps[a].low > 0:
            worth = -math.inf
    if worth > task.best.worth[block]:
        task.best.worth[block] = worth
        cluster, q = divmod(block, task.best.offer.shape[1])
        for a in range(size):
            ap, c = task.members[cluster, a], box.aps[a].chosen
            task.best.offer[ap, q] = OFF if c == OFF else box.candidates[c].offer
            task.best.power[ap, q] = notes[a].trial
    return worth


@inner_kernel
def _try_points(task: Task, block: int) -> None:
    """Try the box's maximiser, and the same with the true power for each link's need."""
    box, notes, size, lifted = task.box, task.notes, task.box.state[0].ap_count, False
    cluster, q = divmod(block, task.best.offer.shape[1])
    for a in range(size):
        notes[a].trial = box.aps[a].power
    for _ in range(4):
        for a in range(size):
            c = box.aps[a].chosen
            if c != OFF and _aims_at_need(box.candidates[c]):
                power = power_for_need(box.candidates[c]) * noise_at_trial(box, notes, c)
                limit = task.prices.high[task.members[cluster, a], q]
                notes[a].trial, lifted = min(max(power, box.aps[a].low), limit), True
    if lifted:
        try_point(task, block)
        for a in range(size):
            notes[a].trial = box.aps[a].power
    try_point(task, block)  # last, since `_blame` reads its rates


@inner_kernel
def _aims_at_need(candidate: Record) -> bool:
    plain = candidate.weight * candidate.value
    return plain < candidate.height < candidate.weight * (candidate.value + candidate.bonus)


@inner_kernel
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


@inner_kernel
def _trace_error(box: Box, notes: Records, a: int) -> float:
    """Book the bound's error at one link on the ranges that cause it.

    Returns the part that only fixing the link's user would remove.
    """
    size, aps, own, c = box.state[0].ap_count, box.aps, box.aps[a], box.aps[a].chosen
    link = box.candidates[c]
    added = spread = charged = 0.0  # noise at the maximiser and at most; worth taken for it
    for b in range(size):
        added += box.heard[c, b] * (aps[b].power - aps[b].low)
        charged += box.harms[a, b] * (aps[b].power - aps[b].low)
        spread += box.heard[c, b] * (aps[b].high - aps[b].low)
        notes[b].reach = max(notes[b].reach, box.heard[c, b] / link.noise)
    notes[a].reach = max(notes[a].reach, link.gain / (link.noise + spread))
    along_chord = chord(link, own.power, spread) * added
    below_chord = chord(link, own.power, added) * added - along_chord
    by_own_range = along_chord - link.slope * added
    rate, steeper = notes[a].rate, link.height / link.weight - link.value
    kink = max(steeper * rate + link.offset + link.fee - link.bonus * min(rate, link.need), 0.0)
    if steeper > 0:  # a miss of the need costs only what mending it would
        kink = min(kink, link.height / link.weight * abs(rate - link.need))
    # The error at the kink goes to whichever range moves the SINR more.
    own_kink = kink if own.high - own.low > own.high * spread / (link.noise + spread) else 0.0
    notes[a].error += by_own_range + own_kink
    for b in range(size if spread > 0 else 0):
        share = box.heard[c, b] * (aps[b].high - aps[b].low) / spread
        notes[b].error += share * (below_chord + kink - own_kink + 0.5 * by_own_range)
    return link.slope * added - charged
