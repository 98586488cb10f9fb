"""A quick search for the best use of a block with many APs. It proves nothing."""

import math

import numpy as np

from rfvlc_models.branch_and_price.pricing.box_search import (
    Task,
    load,
    noise_at_trial,
    try_point,
    worth_at,
)
from rfvlc_models.flat.problem import OFF
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_models.proof.box import Record, power_for_need
from rfvlc_opt.support.arrays import Floats, Ints

DRAWS = 3  # uniform random numbers for one kick
FEW_BUSY = 3  # links at once. A block whose best use has so few calls for other methods
_SETTLING = 12  # rounds of best responses, at the start and at the end


@kernel
def ascend(task: Task, block: int, offer: Ints, power: Floats, near: Ints, draws: Floats) -> int:
    """Climb from these offers and powers [place], with a kick for each row of `draws`.

    After a kick only the AP's `near` [place, few] ones answer. Returns the work done.
    """
    load(task, block)
    box, size = task.box, task.box.state[0].ap_count
    first = np.zeros(size + 1, np.int64)  # of each AP's candidates
    kept_chosen, kept_power = np.empty(size, np.int64), np.empty(size)
    for a in range(size):
        box.aps[a].chosen, task.notes[a].trial = OFF, 0.0
    for c in range(box.state[0].living):
        a = box.candidates[c].ap
        for later in range(a + 1, size + 1):
            first[later] = c + 1
        if box.candidates[c].offer == offer[a]:
            box.aps[a].chosen = c
            task.notes[a].trial = min(max(power[a], box.aps[a].low), box.aps[a].high)
    worth = _settle(task, block, first)
    for kick in range(len(draws)):
        for b in range(size):
            kept_chosen[b], kept_power[b] = box.aps[b].chosen, task.notes[b].trial
        busy = 0
        for b in range(size):
            busy += kept_chosen[b] != OFF
        if busy <= FEW_BUSY and kick % 2:
            _start_afresh(task, block, first, int(draws[kick, 0] * size))
        else:
            _kick(task, first, near, draws[kick])
        after = try_point(task, block)
        if after > worth:
            worth = after
        else:
            for b in range(size):
                box.aps[b].chosen, task.notes[b].trial = kept_chosen[b], kept_power[b]
    _settle(task, block, first)
    responses = 2 * _SETTLING * size + len(draws) * 2 * (near.shape[1] + 1)
    return responses * (size + box.state[0].living // size)


@inner_kernel
def _settle(task: Task, block: int, first: Ints) -> float:
    worth = try_point(task, block)
    for _ in range(_SETTLING):
        for a in range(len(first) - 1):
            _respond(task, first, a)
        before, worth = worth, try_point(task, block)
        if abs(worth - before) <= 1e-6 * abs(worth):
            break
    return worth


@inner_kernel
def _kick(task: Task, first: Ints, near: Ints, draw: Floats) -> None:
    """Switch one AP off, or on as if it harmed nobody, and let its neighbours answer."""
    box, a = task.box, int(draw[0] * (len(first) - 1))
    count = first[a + 1] - first[a]
    if box.aps[a].chosen != OFF and draw[1] < 0.5 and box.aps[a].low == 0:
        box.aps[a].chosen, task.notes[a].trial = OFF, 0.0
    elif count:
        c = first[a] + int((count + 1) ** draw[2] - 1)
        power = _best_power(box.candidates[c], box.aps[a], 1.0, 0.0)
        box.aps[a].chosen, task.notes[a].trial = c, power
    for _ in range(2):
        for b in near[a]:
            _respond(task, first, b)
        if box.aps[a].chosen != OFF:
            _respond(task, first, a)


@inner_kernel
def _start_afresh(task: Task, block: int, first: Ints, a: int) -> None:
    """Only this AP sends, and then those that add most. Where few can, no small step gets there."""
    size = len(first) - 1
    for b in range(size):
        task.box.aps[b].chosen, task.notes[b].trial = OFF, 0.0
    for _ in range(FEW_BUSY):
        _switch_on(task, first, a)
        best, a = try_point(task, block), OFF
        for b in range(size):
            if task.box.aps[b].chosen == OFF:
                _switch_on(task, first, b)
                worth = try_point(task, block)
                if worth > best:
                    best, a = worth, b
                task.box.aps[b].chosen, task.notes[b].trial = OFF, 0.0
        if a == OFF:
            return


@inner_kernel
def _switch_on(task: Task, first: Ints, a: int) -> None:
    """With its strongest candidate, as if it harmed nobody."""
    if first[a + 1] > first[a]:
        ap = task.box.aps[a]
        power = _best_power(task.box.candidates[first[a]], ap, 1.0, 0.0)
        ap.chosen, task.notes[a].trial = first[a], power


@inner_kernel
def _respond(task: Task, first: Ints, a: int) -> None:
    """Give the AP its best candidate and power, against the tangent of what others lose."""
    box, notes, harm = task.box, task.notes, 0.0
    for b in range(len(first) - 1):
        c = box.aps[b].chosen
        if b != a and c != OFF:
            victim, noise = box.candidates[c], noise_at_trial(box, notes, c)
            signal, steep = victim.gain * notes[b].trial, victim.value
            if victim.bonus > 0 and notes[b].trial <= power_for_need(victim) * noise:
                steep += victim.bonus
            harm += steep * victim.weight * box.heard[c, a] * signal / (noise * (noise + signal))
    ap, best = box.aps[a], 0.0 if box.aps[a].low == 0 else -math.inf
    ap.chosen, notes[a].trial = OFF, 0.0
    for c in range(first[a], first[a + 1]):
        candidate, noise = box.candidates[c], noise_at_trial(box, notes, c)
        power = _best_power(candidate, ap, noise, harm)
        rate = candidate.weight * math.log1p(candidate.gain * power / noise) if power else 0.0
        worth = worth_at(candidate, power, rate) - harm * power
        if worth > best:
            best, ap.chosen, notes[a].trial = worth, c, power


@inner_kernel
def _best_power(candidate: Record, ap: Record, noise: float, harm: float) -> float:
    """Water-filling, with the higher level up to the need and the lower one past it."""
    per_worth, floor = (
        candidate.weight / max(candidate.price + harm, 1e-300),
        noise / candidate.gain,
    )
    power = candidate.value * per_worth - floor
    if candidate.bonus > 0:
        eager = (candidate.value + candidate.bonus) * per_worth - floor
        power = max(power, min(eager, power_for_need(candidate) * noise))
    return min(max(power, ap.low), ap.high)
