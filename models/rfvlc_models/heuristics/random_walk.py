"""The inner loop of annealing: random changes to a plan, kept by Metropolis's rule."""

import math
from enum import IntEnum

import numpy as np

from rfvlc_models.flat import OFF
from rfvlc_models.heuristics.objectives import Utility
from rfvlc_models.heuristics.walker import Choices, Energy, Journal, Walker
from rfvlc_models.jit import Record, Records, inlined_kernel, kernel, record_type
from rfvlc_opt.support.arrays import Floats, Ints

# Chances within a move.
_TO_MIN_RATE = 0.2  # that a new power is the one that just meets the user's minimum rate
_HANDED_ON = 0.6  # that the slots which a user leaves go to another user of that AP
_FRESH_POWER = 0.3  # that a slot's new user gets a new power too
_BY_BUDGET = 0.4  # that this is drawn around an equal share of the budget, and not as an SINR
_WITH_NEIGHBOURS = 0.5  # that some neighbours join a swap
# Ranges of logarithms, as a start and a width.
_LOG_SHARE, _LOG_SINR, _LOG_STEP = (1.0, -3.0), (-2.0, 9.0), (1.0, -4.0)
_RATE_MARGIN = 1.001  # so that the next change of interference does not undo it
_LARGEST_EXPONENT = 100.0  # keeps exp finite; such a rate is out of reach anyway
_UNSERVED_SHARE = 0.01  # of the level, added to each rate to keep its logarithm finite


class Move(IntEnum):
    """What happens to a random slot. A move that needs a busy slot has a substitute."""

    ADJUST_POWER = 0
    SWITCH_OFF = 1
    REPLACE_AND_SILENCE_ANY = 2  # as REPLACE_USER, and a busy AP of the group falls silent
    REPLACE_AND_SILENCE_NEIGHBOUR = 3
    REPLACE_USER = 4  # more likely by a strong one
    ADD_LINK = 5  # for any user on this subchannel, more likely at a strong AP
    MOVE_USER = 6  # to any subchannel
    SWAP_SUBCHANNELS = 7  # here, and at some neighbours
    SLEEP = 8  # the whole AP; this slot's user moves


# The kind of a move, and uniform random numbers for its details.
_UNIFORM = ("slot", "first", "second", "amount", "coin", "fresh", "by_budget", "acceptance")
_DRAW = record_type([("move", np.int64), *((name, float) for name in _UNIFORM)])


def draw_moves(rng: np.random.Generator, count: int, odds: tuple[float, ...]) -> Records:
    """`odds` are the chances of the kinds of `Move`."""
    draws = rng.random((count, 1 + len(_UNIFORM)))
    move = np.searchsorted(np.cumsum(odds[:-1]), draws[:, 0], side="right")
    records = draws.view(_DRAW).ravel()
    records["move"] = move
    return records


@kernel
def walk(
    walker: Walker,
    choices: Choices,
    journal: Journal,
    energy: Energy,
    temperature: float,
    draws: Records,
) -> None:
    """Try each of the moves that `draw_moves` gave."""
    _reset(walker, choices, energy)
    counts, slots, aps, users = journal.counts[0], walker.slots, walker.aps, walker.users
    for move in range(len(draws)):
        counts.changes = counts.slots = counts.users = 0
        _propose(walker, choices, journal.changes, counts, draws[move])
        _follow_rates(walker, journal)
        rise = 0.0
        for i in range(counts.users):
            user = users[journal.users[i]]
            user.new_utility = _utility(energy, user, _rate_after(user))
            rise += user.new_utility - user.utility
        for i in range(counts.changes):
            ap, repeated = journal.changes[i].ap, False
            for earlier in range(i):
                repeated |= journal.changes[earlier].ap == ap
            if not repeated:
                rise -= _cost(energy, aps[ap], slots, ap) - aps[ap].cost
        if rise >= 0 or rise > temperature * math.log(draws[move].acceptance):
            _keep(walker, choices.pairs, choices.serving_pair, journal, energy)
        else:
            for i in range(counts.changes - 1, -1, -1):
                before = journal.changes[i]
                slot = slots[before.ap, before.q]
                slot.link, slot.power = before.link, before.power
        for i in range(counts.users):
            users[journal.users[i]].gained = 0.0


@kernel
def _reset(walker: Walker, choices: Choices, energy: Energy) -> None:
    """Work out everything that follows from the links and powers."""
    slots, users = walker.slots, walker.users
    for j in range(len(users)):
        users[j].rate = 0.0
    for ap in range(slots.shape[0]):
        own = walker.aps[ap]
        own.cost = _cost(energy, own, slots, ap)
        for q in range(slots.shape[1]):
            slot = slots[ap, q]
            slot.rate = 0.0
            if slot.link != OFF:
                link = walker.links[slot.link]
                slot.rate = _rate(link, slot, _noise(walker.cross_gain, slots, link, own, ap, q))
                users[link.user].rate += slot.rate
                choices.serving_pair[choices.pairs[link.pair].association_class] = link.pair
    for j in range(len(users)):
        users[j].utility = _utility(energy, users[j], users[j].rate)


@inlined_kernel
def _propose(
    walker: Walker, choices: Choices, changes: Records, counts: Record, draw: Record
) -> None:
    slots, links, subchannels = walker.slots, walker.links, walker.slots.shape[1]
    ap, q = divmod(choices.usable_slots[int(draw.slot * len(choices.usable_slots))], subchannels)
    move, slot, own = draw.move, slots[ap, q], walker.aps[ap]
    held, new, wanting = slot.link, OFF, OFF  # `wanting` is a user who is to get a new link
    if held == OFF and move <= Move.SWITCH_OFF:
        move = Move.REPLACE_AND_SILENCE_ANY.value
    elif held == OFF and move == Move.MOVE_USER:
        move = Move.SWAP_SUBCHANNELS.value

    if move == Move.ADJUST_POWER:
        link = links[held]
        missing = walker.users[link.user].min_rate * _RATE_MARGIN - walker.users[link.user].rate
        missing += slot.rate
        if draw.first < _TO_MIN_RATE and missing > 0:
            sinr = math.expm1(min(missing / link.weight, _LARGEST_EXPONENT))
            power = sinr * _noise(walker.cross_gain, slots, link, own, ap, q) / link.gain
        else:
            step = (2 * draw.second - 1) * _log_uniform(_LOG_STEP, draw.amount)
            power = slot.power * math.exp(step)
        _put(_change(slots, changes, counts, ap, q), held, min(power, own.budget))
    elif move == Move.SWITCH_OFF:
        _put(_change(slots, changes, counts, ap, q), OFF, 0.0)
    elif move <= Move.REPLACE_USER:
        new, silenced = slot.first_link + int((slot.link_count + 1) ** draw.first - 1), OFF
        if move == Move.REPLACE_AND_SILENCE_ANY:
            silenced = _next_busy(slots, own, ap, q, draw.second)
        elif move == Move.REPLACE_AND_SILENCE_NEIGHBOUR:
            silenced = choices.neighbours[ap, int(draw.second * choices.neighbours.shape[1])]
        if silenced != OFF:
            _put(_change(slots, changes, counts, silenced, q), OFF, 0.0)
    elif move == Move.ADD_LINK:
        wanting = int(draw.second * len(walker.users))
    elif move == Move.MOVE_USER:
        _put(_change(slots, changes, counts, ap, q), OFF, 0.0)
        wanting, q = links[held].user, int(draw.second * subchannels)
    elif move == Move.SWAP_SUBCHANNELS:
        other = int(draw.first * subchannels)
        if other != q:
            for k in range(-1, choices.neighbours.shape[1]):
                swapping = ap if k < 0 else _joining(choices.neighbours[ap, k], k, draw)
                if swapping != OFF:
                    here = _change(slots, changes, counts, swapping, q)
                    there = _change(slots, changes, counts, swapping, other)
                    _swap(links, choices.link_of, here, q, there, other)
    elif move == Move.SLEEP and own.wake_cost > 0:
        for other in range(subchannels):
            _put(_change(slots, changes, counts, ap, other), OFF, 0.0)
        wanting = OFF if held == OFF else links[held].user

    if wanting != OFF and walker.users[wanting].pair_count > 0:
        user = walker.users[wanting]
        rank = int((user.pair_count + 1) ** (draw.first * draw.first) - 1)
        new = choices.link_of[choices.ranked_pairs[user.first_rank + rank], q]
    if new != OFF:
        link = links[new]
        pair = choices.pairs[link.pair]
        old_pair = choices.serving_pair[pair.association_class]
        if old_pair != link.pair and old_pair != OFF:
            _leave(walker, choices, changes, counts, old_pair, draw.coin < _HANDED_ON)
        ap, own = pair.ap, walker.aps[pair.ap]
        power = slots[ap, q].power
        if power == 0 or draw.fresh < _FRESH_POWER:
            if draw.by_budget < _BY_BUDGET:
                power = own.budget / subchannels * _log_uniform(_LOG_SHARE, draw.amount)
            else:
                per_sinr = _noise(walker.cross_gain, slots, link, own, ap, q) / link.gain
                power = per_sinr * _log_uniform(_LOG_SINR, draw.amount)
        _put(_change(slots, changes, counts, ap, q), new, min(power, own.budget))


@inlined_kernel
def _change(slots: Records, changes: Records, counts: Record, ap: int, q: int) -> Record:
    """Enter the slot in the journal, and return it."""
    slot, before = slots[ap, q], changes[counts.changes]
    before.ap, before.q, before.link, before.power = ap, q, slot.link, slot.power
    counts.changes += 1
    return slot


@inlined_kernel
def _put(slot: Record, link: int, power: float) -> None:
    slot.link, slot.power = link, 0.0 if link == OFF else power


@kernel
def _leave(
    walker: Walker, choices: Choices, changes: Records, counts: Record, pair: int, hand_on: bool
) -> None:
    """Take all slots from the pair. They fall idle, or go to another user of that AP."""
    slots, links, ap, heir = walker.slots, walker.links, choices.pairs[pair].ap, OFF
    for q in range(slots.shape[1]):
        if hand_on and slots[ap, q].link != OFF and links[slots[ap, q].link].pair != pair:
            heir = links[slots[ap, q].link].pair
    for q in range(slots.shape[1]):
        if slots[ap, q].link != OFF and links[slots[ap, q].link].pair == pair:
            slot = _change(slots, changes, counts, ap, q)
            _put(slot, OFF if heir == OFF else choices.link_of[heir, q], slot.power)


@inlined_kernel
def _joining(neighbour: int, k: int, draw: Record) -> int:
    """The k-th neighbour if it joins a swap, which one binary digit of the coin decides, or OFF."""
    joins = draw.amount < _WITH_NEIGHBOURS and int(draw.coin * (2 << k)) % 2 == 1
    return neighbour if joins else OFF


@inlined_kernel
def _swap(links: Records, link_of: Ints, here: Record, q: int, there: Record, other: int) -> None:
    """Exchange the users and powers of two slots of one AP."""
    going, power, coming = here.link, here.power, there.link
    _put(here, OFF if coming == OFF else link_of[links[coming].pair, q], there.power)
    _put(there, OFF if going == OFF else link_of[links[going].pair, other], power)


@inlined_kernel
def _log_uniform(start_and_width: tuple[float, float], uniform: float) -> float:
    start, width = start_and_width
    return math.exp(start + width * uniform)


@inlined_kernel
def _next_busy(slots: Records, own: Record, ap: int, q: int, uniform: float) -> int:
    """Another AP of the group that sends on this subchannel, or OFF."""
    size = own.end - own.first
    for step in range(size):
        other = own.first + (int(uniform * size) + step) % size
        if other != ap and slots[other, q].link != OFF:
            return other
    return OFF


@inlined_kernel
def _follow_rates(walker: Walker, journal: Journal) -> None:
    """Work out the rates that the journal's changes reach, and what each user gains."""
    counts, changes, slots, links = journal.counts[0], journal.changes, walker.slots, walker.links
    for i in range(counts.changes):
        before = changes[i]
        ap, q, own = before.ap, before.q, walker.aps[before.ap]
        new_slot = new_block = True
        for earlier in range(i):
            if changes[earlier].q == q:
                new_slot &= changes[earlier].ap != ap
                new_block &= walker.aps[changes[earlier].ap].first != own.first
        if new_slot:  # its old rate leaves its old user
            slot = slots[ap, q]
            if before.link != OFF:
                _add_rate(walker.users, journal.users, counts, links[before.link].user, -slot.rate)
            if slot.link != OFF:  # to be taken off again below, as for unchanged slots
                _add_rate(walker.users, journal.users, counts, links[slot.link].user, slot.rate)
        if not new_block:
            continue
        for other in range(own.first, own.end):
            slot = slots[other, q]
            if slot.link == OFF and slot.rate == 0:
                continue
            journal.slots[counts.slots, 0], journal.slots[counts.slots, 1] = other, q
            counts.slots += 1
            slot.new_rate = 0.0
            if slot.link != OFF:
                link = links[slot.link]
                noise = _noise(walker.cross_gain, slots, link, own, other, q)
                slot.new_rate = _rate(link, slot, noise)
                _add_rate(walker.users, journal.users, counts, link.user, slot.new_rate - slot.rate)


@inlined_kernel
def _add_rate(users: Records, affected: Ints, counts: Record, user: int, rate: float) -> None:
    users[user].gained += rate
    known = False
    for i in range(counts.users):
        known |= affected[i] == user
    if not known:
        affected[counts.users] = user
        counts.users += 1


@kernel
def _keep(
    walker: Walker, pairs: Records, serving_pair: Ints, journal: Journal, energy: Energy
) -> None:
    counts = journal.counts[0]
    for i in range(counts.users):
        user = walker.users[journal.users[i]]
        user.rate, user.utility = _rate_after(user), user.new_utility
    for i in range(counts.slots):
        slot = walker.slots[journal.slots[i, 0], journal.slots[i, 1]]
        slot.rate = slot.new_rate
    for i in range(counts.changes - 1, -1, -1):
        ap, q = journal.changes[i].ap, journal.changes[i].q
        walker.aps[ap].cost = _cost(energy, walker.aps[ap], walker.slots, ap)
        if walker.slots[ap, q].link != OFF:
            pair = walker.links[walker.slots[ap, q].link].pair
            serving_pair[pairs[pair].association_class] = pair


@inlined_kernel
def _rate_after(user: Record) -> float:
    rate = user.rate + user.gained
    return rate if rate > 1e-9 * user.rate else 0.0  # the rest is rounding


@inlined_kernel
def _utility(energy: Energy, user: Record, rate: float) -> float:
    coverage = 0.0
    if rate > 0:
        coverage = 1.0 if rate >= user.min_rate else rate / user.min_rate
    if energy.utility == Utility.LINEAR:
        utility = rate * coverage * coverage  # a user well short of its minimum will be dropped
    elif energy.utility == Utility.LOGARITHMIC:
        utility = math.log(rate / energy.level + _UNSERVED_SHARE)
    else:
        behind = energy.sharpness * (1 - rate / energy.level)
        utility = -(math.exp(behind) if behind < 1 else math.e * behind) / energy.sharpness
    return user.weight * utility + user.rate_penalty * coverage


@inlined_kernel
def _cost(energy: Energy, own: Record, slots: Records, ap: int) -> float:
    sent = 0.0
    for q in range(slots.shape[1]):
        sent += slots[ap, q].power
    if sent == 0:
        return 0.0
    price, stiffness = own.budget_price, energy.budget_stiffness
    over = max(0.0, price + stiffness * (sent / own.budget - 1))
    at_rest = max(0.0, price - stiffness)
    excess = (over * over - at_rest * at_rest) / (2 * stiffness)
    return own.wake_cost + own.watt_cost * sent + excess


@inlined_kernel
def _noise(
    cross_gain: Floats, slots: Records, link: Record, group: Record, ap: int, q: int
) -> float:
    """At the user of this link of `ap`. `group` is any AP of its group."""
    noise = 1.0
    for other in range(group.first, group.end):
        if other != ap:
            noise += cross_gain[link.row + other] * slots[other, q].power
    return noise


@inlined_kernel
def _rate(link: Record, slot: Record, noise: float) -> float:
    return link.weight * math.log1p(link.gain * slot.power / noise)
