"""A quick search for the best use of a block with many APs. It proves nothing."""

import math

import numpy as np

from rfvlc_models.branch_and_price.pricing.box_search import (
    Workspace,
    keep_if_best,
    load,
    noise_at_trial,
    profit_at,
    trial_profit,
)
from rfvlc_models.flat import OFF
from rfvlc_models.jit import Record, Records, kernel, record_type
from rfvlc_models.proof.box import Box, power_for_min_rate
from rfvlc_opt.support.arrays import Floats, Ints

KICK_NUMBERS = ("ap", "coin", "candidate")  # uniform random ones
KICK = record_type([(name, float) for name in KICK_NUMBERS])
FEW_BUSY = 3  # links at once. A block whose best use has so few calls for other methods
_SETTLING = 12  # rounds of best responses, at the start and at the end
_SETTLED = 1e-6  # a relative change in one such round
_ANSWERS = 2  # rounds of responses to a kick
_SCALE = 1.6  # by which all powers are raised or lowered at once
# Losses by a kick, in shares of a busy link's mean profit.
_PROMISING, _QUICK_SETTLING = 0.3, 3  # with less, it gets these rounds before it is judged
_BEARABLE = 0.05  # with less, the search goes on from there


@kernel
def ascend(
    workspace: Workspace, block: int, link_copy: Ints, power: Floats, near: Ints, kicks: Records
) -> int:
    """Climb from these link copies and powers [place], and try each of the `kicks`.

    After a kick only the AP's `near` [place, few] ones answer. Returns the work done.
    """
    load(workspace, block)
    box, notes, size = workspace.box, workspace.notes, workspace.box.state[0].ap_count
    first = np.zeros(size + 1, np.int64)  # of each AP's candidates
    kept_chosen, kept_power = np.empty(size, np.int64), np.empty(size)
    for a in range(size):
        box.aps[a].chosen, notes[a].trial = OFF, 0.0
    for c in range(box.state[0].living):
        a = box.candidates[c].ap
        for later in range(a + 1, size + 1):
            first[later] = c + 1
        if box.candidates[c].link_copy == link_copy[a]:
            box.aps[a].chosen = c
            notes[a].trial = min(max(power[a], box.aps[a].low), box.aps[a].high)
    profit, settling = _settle(workspace, block, first, _SETTLING)
    for kick in range(len(kicks)):
        busy = 0
        for b in range(size):
            kept_chosen[b], kept_power[b] = box.aps[b].chosen, notes[b].trial
            if kept_chosen[b] != OFF:
                busy += 1
        if busy <= FEW_BUSY and kick % 2:
            _start_afresh(workspace, block, first, int(kicks[kick].ap * size))
        else:
            _kick(box, notes, first, near, kicks[kick])
        after = _try_point(workspace, block)
        for_a_link, all_answer = max(profit, 0.0) / max(busy, 1), near.shape[1] == size - 1
        if all_answer and after > profit - _PROMISING * for_a_link:
            after, rounds = _settle(workspace, block, first, _QUICK_SETTLING)
            settling += rounds
        if after > profit - _BEARABLE * for_a_link:
            profit = after
        else:
            for b in range(size):
                box.aps[b].chosen, notes[b].trial = kept_chosen[b], kept_power[b]
    settling += _settle(workspace, block, first, _SETTLING)[1]
    responses = 2 * settling * size + len(kicks) * _ANSWERS * (near.shape[1] + 1)
    return responses * (size + box.state[0].living // size)


@kernel
def _try_point(workspace: Workspace, block: int) -> float:
    profit = trial_profit(workspace.box, workspace.notes)
    keep_if_best(workspace.box, workspace.notes, workspace.best, workspace.members, block, profit)
    return profit


@kernel
def _settle(workspace: Workspace, block: int, first: Ints, rounds: int) -> tuple[float, int]:
    """All APs respond in turn. Returns the profit, and the rounds taken."""
    profit = _try_point(workspace, block)
    for taken in range(1, rounds + 1):
        for a in range(len(first) - 1):
            _respond(workspace.box, workspace.notes, first, a)
        before, profit = profit, _rescale(workspace, block)
        if abs(profit - before) <= _SETTLED * abs(profit):
            return profit, taken
    return profit, rounds


@kernel
def _rescale(workspace: Workspace, block: int) -> float:
    """Scale all powers up or down if that pays, which single responses do only slowly."""
    aps, notes, size = workspace.box.aps, workspace.notes, workspace.box.state[0].ap_count
    profit, power = _try_point(workspace, block), np.empty(size)
    for a in range(size):
        power[a] = notes[a].trial
    for factor in (_SCALE, 1 / _SCALE, 1.0):  # the last puts them back
        for a in range(size):
            notes[a].trial = min(max(factor * power[a], aps[a].low), aps[a].high)
        scaled = profit if factor == 1 else _try_point(workspace, block)
        if scaled > profit:
            return scaled
    return profit


@kernel
def _kick(box: Box, notes: Records, first: Ints, near: Ints, kick: Record) -> None:
    """Switch one AP off, or on as if it disturbed nobody, and let its neighbours answer."""
    a = int(kick.ap * (len(first) - 1))
    count = first[a + 1] - first[a]
    if box.aps[a].chosen != OFF and kick.coin < 1 / 2 and box.aps[a].low == 0:
        box.aps[a].chosen, notes[a].trial = OFF, 0.0
    elif count:
        _switch_on(box, notes, first[a] + int((count + 1) ** kick.candidate - 1))
    for _ in range(_ANSWERS):
        for b in near[a]:
            _respond(box, notes, first, b)
        if box.aps[a].chosen != OFF:
            _respond(box, notes, first, a)


@kernel
def _start_afresh(workspace: Workspace, block: int, first: Ints, a: int) -> None:
    """Only this AP sends, and then those that add most. Where few can, no small step gets there."""
    box, notes, size = workspace.box, workspace.notes, len(first) - 1
    for b in range(size):
        box.aps[b].chosen, notes[b].trial = OFF, 0.0
    for _ in range(FEW_BUSY):
        if first[a + 1] > first[a]:
            _switch_on(box, notes, first[a])
        best, a = _try_point(workspace, block), OFF
        for b in range(size):
            if box.aps[b].chosen == OFF and first[b + 1] > first[b]:
                _switch_on(box, notes, first[b])
                profit = _try_point(workspace, block)
                if profit > best:
                    best, a = profit, b
                box.aps[b].chosen, notes[b].trial = OFF, 0.0
        if a == OFF:
            return


@kernel
def _switch_on(box: Box, notes: Records, c: int) -> None:
    """Give this candidate its AP, at the power that is best if it disturbs nobody."""
    a = box.candidates[c].ap
    box.aps[a].chosen, notes[a].trial = c, _best_power(box.candidates[c], box.aps[a], 1.0, 0.0)


@kernel
def _respond(box: Box, notes: Records, first: Ints, a: int) -> None:
    """Give the AP its best candidate and power, against the tangent of what others lose."""
    interference_price = 0.0
    for b in range(len(first) - 1):
        c = box.aps[b].chosen
        if b != a and c != OFF:
            victim, noise = box.candidates[c], noise_at_trial(box, notes, c)
            signal, price = victim.gain * notes[b].trial, victim.rate_price
            has_kink = victim.capped_rate_price > 0
            if has_kink and notes[b].trial <= power_for_min_rate(victim) * noise:
                price += victim.capped_rate_price
            lost = price * victim.weight * box.cross_gain[c, a] * signal
            interference_price += lost / (noise * (noise + signal))
    ap, best = box.aps[a], 0.0 if box.aps[a].low == 0 else -math.inf
    ap.chosen, notes[a].trial = OFF, 0.0
    for c in range(first[a], first[a + 1]):
        candidate, noise = box.candidates[c], noise_at_trial(box, notes, c)
        power = _best_power(candidate, ap, noise, interference_price)
        rate = candidate.weight * math.log1p(candidate.gain * power / noise) if power else 0.0
        profit = profit_at(candidate, power, rate) - interference_price * power
        if profit > best:
            best, ap.chosen, notes[a].trial = profit, c, power


@kernel
def _best_power(candidate: Record, ap: Record, noise: float, interference_price: float) -> float:
    """Water-filling, with the higher level up to the minimum rate and the lower one past it."""
    per_price = candidate.weight / max(candidate.power_price + interference_price, 1e-300)
    bottom = noise / candidate.gain
    power = candidate.rate_price * per_price - bottom
    if candidate.capped_rate_price > 0:
        eager = (candidate.rate_price + candidate.capped_rate_price) * per_price - bottom
        power = max(power, min(eager, power_for_min_rate(candidate) * noise))
    return min(max(power, ap.low), ap.high)
