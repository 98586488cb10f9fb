"""The inner loop of annealing: random changes to a plan, kept by Metropolis's rule."""

import math
from typing import NamedTuple

from rfvlc_models.flat.problem import OFF, Radio
from rfvlc_models.heuristics.water_filling import noise_at
from rfvlc_models.jit import inner_kernel, kernel
from rfvlc_opt.support.arrays import Floats, Ints

LINEAR, LOGARITHMIC, LEVELLING = range(3)  # the shapes of a user's utility
DRAWS = 9  # uniform random numbers that one move may read


class Energy(NamedTuple):
    """What the walk maximises: the users' utilities less the APs' costs."""

    shape: int
    level: float  # a typical rate; for LEVELLING, the least one
    sharpness: float  # of LEVELLING, which tends to the minimum as this grows
    weight: Floats  # [user]
    need: Floats  # [user]
    pull: Floats  # [user]: reward for the share of its need that it gets
    wake_cost: Floats  # [ap]
    watt_cost: Floats  # [ap]
    budget_price: Floats  # [ap]: an augmented Lagrangian on sent / budget − 1
    budget_stiffness: Floats  # [ap]


class Choices(NamedTuple):
    """Tables from which moves are drawn."""

    slots: Ints  # those with any link
    link_of: Ints  # [pair, subchannel], or OFF
    pair_ap: Ints
    pair_family: Ints
    first_pair: Ints  # [user + 1], into `pairs`
    pairs: Ints  # each user's, strongest first
    neighbours: Ints  # [ap, few], padded with OFF


class Walker(NamedTuple):
    """The plan, what follows from it, and a journal of the move that is being tried."""

    link: Ints  # [ap, subchannel]
    power: Floats
    rate: Floats
    user_rate: Floats  # [user]
    utility: Floats  # [user]
    cost: Floats  # [ap]
    home: Ints  # [family]: the only pair in it that may have links
    entries: Ints  # [1]: how many changes the journal holds
    changed: Ints  # [entry, 3]: AP, subchannel and the link before
    power_before: Floats  # [entry]
    touched: Ints  # [entry or slot, 2]: AP and subchannel of the rates worked out anew
    new_rate: Floats  # [ap, subchannel]
    gained: Floats  # [user]: the change in its rate
    affected: Ints  # the users with one
    trial: Floats  # their new utilities


@inner_kernel
def _utility(energy: Energy, user: int, rate: float) -> float:
    need = energy.need[user]
    share = 1.0 if rate >= need and rate > 0 else rate / need if rate > 0 else 0.0
    if energy.shape == LINEAR:
        worth = rate * share * share  # a user well short of its need will have to be dropped
    elif energy.shape == LOGARITHMIC:
        worth = math.log(rate / energy.level + 0.01)
    else:
        behind = energy.sharpness * (1 - rate / energy.level)
        worth = -(math.exp(behind) if behind < 1 else math.e * behind) / energy.sharpness
    return energy.weight[user] * worth + energy.pull[user] * share


@inner_kernel
def _cost(radio: Radio, energy: Energy, power: Floats, ap: int) -> float:
    sent = 0.0
    for q in range(power.shape[1]):
        sent += power[ap, q]
    if sent == 0:
        return 0.0
    price, stiffness = energy.budget_price[ap], energy.budget_stiffness[ap]
    over = max(0.0, price + stiffness * (sent / radio.budget[ap] - 1))
    at_rest = max(0.0, price - stiffness)
    excess = (over * over - at_rest * at_rest) / (2 * stiffness)
    return energy.wake_cost[ap] + energy.watt_cost[ap] * sent + excess


@inner_kernel
def _rate(radio: Radio, power: Floats, link: int, ap: int, q: int) -> float:
    if link == OFF:
        return 0.0
    sinr = radio.gain[link] * power[ap, q] / noise_at(radio, power, link, ap, q)
    return radio.weight[link] * math.log1p(sinr)


@inner_kernel
def _put(walker: Walker, ap: int, q: int, link: int, power: float) -> None:
    entry = walker.entries[0]
    walker.changed[entry, 0], walker.changed[entry, 1] = ap, q
    walker.changed[entry, 2], walker.power_before[entry] = walker.link[ap, q], walker.power[ap, q]
    walker.link[ap, q], walker.power[ap, q] = link, 0.0 if link == OFF else power
    walker.entries[0] = entry + 1


@inner_kernel
def _give(radio: Radio, choices: Choices, walker: Walker, link: int, q: int, draw: Floats) -> None:
    """Put `link` in its slot. Its user leaves any other AP of that family."""
    pair = radio.pair[link]
    ap, home = choices.pair_ap[pair], walker.home[choices.pair_family[pair]]
    if home != pair and home != OFF:
        left, heir = choices.pair_ap[home], OFF
        for other in range(walker.link.shape[1]):
            held = walker.link[left, other]
            if held != OFF and radio.pair[held] != home and draw[5] < 0.6:
                heir = radio.pair[held]
        for other in range(walker.link.shape[1]):
            if walker.link[left, other] != OFF and radio.pair[walker.link[left, other]] == home:
                taken = OFF if heir == OFF else choices.link_of[heir, other]
                _put(walker, left, other, taken, walker.power[left, other])
    per_sinr = noise_at(radio, walker.power, link, ap, q) / radio.gain[link]
    power = walker.power[ap, q]
    if power == 0 or draw[6] < 0.3:
        if draw[7] < 0.4:
            power = radio.budget[ap] / walker.link.shape[1] * math.exp(1 - 3 * draw[4])
        else:
            power = per_sinr * math.exp(9 * draw[4] - 2)
    _put(walker, ap, q, link, min(power, radio.budget[ap]))


@inner_kernel
def _adjust(radio: Radio, energy: Energy, walker: Walker, ap: int, q: int, draw: Floats) -> None:
    """Scale the slot's power, or set it so that its user just meets its need."""
    link = walker.link[ap, q]
    user = radio.user[link]
    missing = energy.need[user] * 1.001 - walker.user_rate[user] + walker.rate[ap, q]
    if draw[2] < 0.2 and missing > 0:
        sinr = math.expm1(min(missing / radio.weight[link], 100.0))
        power = sinr * noise_at(radio, walker.power, link, ap, q) / radio.gain[link]
    else:
        power = walker.power[ap, q] * math.exp((2 * draw[3] - 1) * math.exp(1 - 4 * draw[4]))
    _put(walker, ap, q, link, min(power, radio.budget[ap]))


@inner_kernel
def _swap(radio: Radio, choices: Choices, walker: Walker, ap: int, q: int, other: int) -> None:
    """Exchange the users and powers of two subchannels of one AP."""
    link, power = walker.link[ap, q], walker.power[ap, q]
    coming = walker.link[ap, other]
    coming = OFF if coming == OFF else choices.link_of[radio.pair[coming], q]
    _put(walker, ap, q, coming, walker.power[ap, other])
    _put(walker, ap, other, OFF if link == OFF else choices.link_of[radio.pair[link], other], power)


@inner_kernel
def _link_for(choices: Choices, user: int, q: int, draw: float) -> int:
    first, count = choices.first_pair[user], choices.first_pair[user + 1] - choices.first_pair[user]
    if count == 0:
        return OFF
    return choices.link_of[choices.pairs[first + int((count + 1) ** (draw * draw) - 1)], q]


@inner_kernel
def _next_busy(radio: Radio, walker: Walker, ap: int, q: int, draw: float) -> int:
    """Another AP of the group that sends on this subchannel, or OFF."""
    first, size = radio.group[ap, 0], radio.group[ap, 1] - radio.group[ap, 0]
    for step in range(size):
        other = first + (int(draw * size) + step) % size
        if other != ap and walker.link[other, q] != OFF:
            return other
    return OFF


@inner_kernel
def _propose(radio: Radio, choices: Choices, energy: Energy, walker: Walker, draw: Floats) -> None:
    subchannels = walker.link.shape[1]
    ap, q = divmod(choices.slots[int(draw[1] * len(choices.slots))], subchannels)
    kind, held, new = draw[0], walker.link[ap, q], OFF
    near = choices.neighbours[ap, int(draw[3] * choices.neighbours.shape[1])]
    if kind < 0.36 and held != OFF:
        _adjust(radio, energy, walker, ap, q, draw)
    elif kind < 0.42 and held != OFF:
        _put(walker, ap, q, OFF, 0.0)
    elif kind < 0.62:  # another user here, more likely a strong one
        first, end = radio.first_link[ap, q], radio.first_link[ap, q + 1]
        new = first + int((end - first + 1) ** draw[2] - 1)
        if kind < 0.49:  # and another AP falls silent
            if kind < 0.45:
                near = _next_busy(radio, walker, ap, q, draw[3])
            if near != OFF:
                _put(walker, near, q, OFF, 0.0)
    elif kind < 0.78:  # another link for any user, more likely at a strong AP
        new = _link_for(choices, int(draw[3] * len(energy.need)), q, draw[2])
    elif kind < 0.86 and held != OFF:  # this slot's user moves, to any subchannel
        _put(walker, ap, q, OFF, 0.0)
        q = int(draw[3] * subchannels)
        new = _link_for(choices, radio.user[held], q, draw[2])
    elif kind < 0.995:  # two subchannels trade places here, and at some neighbours
        other = int(draw[2] * subchannels)
        if other != q:
            _swap(radio, choices, walker, ap, q, other)
            for k in range(choices.neighbours.shape[1] if draw[4] < 0.5 else 0):
                if choices.neighbours[ap, k] != OFF and int(draw[5] * 2 ** (k + 1)) % 2:
                    _swap(radio, choices, walker, choices.neighbours[ap, k], q, other)
    elif energy.wake_cost[ap] > 0:  # the AP goes to sleep, and this slot's user moves
        for other in range(subchannels):
            _put(walker, ap, other, OFF, 0.0)
        new = OFF if held == OFF else _link_for(choices, radio.user[held], q, draw[2])
    if new != OFF:
        _give(radio, choices, walker, new, q, draw)


@inner_kernel
def _credit(walker: Walker, affected: int, user: int, rate: float) -> int:
    """Add `rate` to what the user gains. Returns the count of affected users."""
    walker.gained[user] += rate
    for i in range(affected):
        if walker.affected[i] == user:
            return affected
    walker.affected[affected] = user
    return affected + 1


@inner_kernel
def _follow_rates(radio: Radio, walker: Walker) -> tuple[int, int]:
    """Work out the rates that the journal's changes reach. Returns how many slots and users."""
    touched = affected = 0
    for entry in range(walker.entries[0]):
        ap, q = walker.changed[entry, 0], walker.changed[entry, 1]
        new_slot = new_block = True
        for earlier in range(entry):
            if walker.changed[earlier, 1] == q:
                new_slot &= walker.changed[earlier, 0] != ap
                new_block &= radio.group[walker.changed[earlier, 0], 0] != radio.group[ap, 0]
        if new_slot:  # its old rate leaves its old user
            if walker.changed[entry, 2] != OFF:
                user = radio.user[walker.changed[entry, 2]]
                affected = _credit(walker, affected, user, -walker.rate[ap, q])
            if walker.link[ap, q] != OFF:  # to be taken off again below, as for unchanged slots
                user = radio.user[walker.link[ap, q]]
                affected = _credit(walker, affected, user, walker.rate[ap, q])
        for other in range(radio.group[ap, 0], radio.group[ap, 1] if new_block else 0):
            link = walker.link[other, q]
            if link != OFF or walker.rate[other, q] != 0:
                rate = walker.new_rate[other, q] = _rate(radio, walker.power, link, other, q)
                walker.touched[touched, 0], walker.touched[touched, 1] = other, q
                touched += 1
                if link != OFF:
                    change = rate - walker.rate[other, q]
                    affected = _credit(walker, affected, radio.user[link], change)
    return touched, affected


@inner_kernel
def _rate_after(walker: Walker, user: int) -> float:
    rate = walker.user_rate[user] + walker.gained[user]
    return rate if rate > 1e-9 * walker.user_rate[user] else 0.0  # the rest is rounding


@inner_kernel
def _reset(radio: Radio, choices: Choices, energy: Energy, walker: Walker) -> None:
    """Work out everything that follows from the links and powers."""
    for user in range(len(energy.need)):
        walker.user_rate[user] = 0.0
    for ap in range(walker.link.shape[0]):
        walker.cost[ap] = _cost(radio, energy, walker.power, ap)
        for q in range(walker.link.shape[1]):
            link = walker.link[ap, q]
            walker.rate[ap, q] = _rate(radio, walker.power, link, ap, q)
            if link != OFF:
                walker.user_rate[radio.user[link]] += walker.rate[ap, q]
                walker.home[choices.pair_family[radio.pair[link]]] = radio.pair[link]
    for user in range(len(energy.need)):
        walker.utility[user] = _utility(energy, user, walker.user_rate[user])


@kernel
def walk(
    radio: Radio,
    choices: Choices,
    energy: Energy,
    walker: Walker,
    temperature: float,
    draws: Floats,
) -> None:
    """Try one move for each row of `draws` [move, DRAWS]."""
    _reset(radio, choices, energy, walker)
    for move in range(len(draws)):
        walker.entries[0] = 0
        _propose(radio, choices, energy, walker, draws[move])
        touched, affected = _follow_rates(radio, walker)
        rise = 0.0
        for i in range(affected):
            user = walker.affected[i]
            walker.trial[i] = _utility(energy, user, _rate_after(walker, user))
            rise += walker.trial[i] - walker.utility[user]
        for entry in range(walker.entries[0]):
            ap, repeated = walker.changed[entry, 0], False
            for earlier in range(entry):
                repeated |= walker.changed[earlier, 0] == ap
            if not repeated:
                rise -= _cost(radio, energy, walker.power, ap) - walker.cost[ap]
        kept = rise >= 0 or rise > temperature * math.log(draws[move, DRAWS - 1])
        for i in range(affected):
            user = walker.affected[i]
            if kept:
                walker.user_rate[user] = _rate_after(walker, user)
                walker.utility[user] = walker.trial[i]
            walker.gained[user] = 0.0
        for i in range(touched if kept else 0):
            ap, q = walker.touched[i, 0], walker.touched[i, 1]
            walker.rate[ap, q] = walker.new_rate[ap, q]
        for entry in range(walker.entries[0] - 1, -1, -1):
            ap, q = walker.changed[entry, 0], walker.changed[entry, 1]
            if kept:
                walker.cost[ap] = _cost(radio, energy, walker.power, ap)
                if walker.link[ap, q] != OFF:
                    pair = radio.pair[walker.link[ap, q]]
                    walker.home[choices.pair_family[pair]] = pair
            else:
                walker.link[ap, q] = walker.changed[entry, 2]
                walker.power[ap, q] = walker.power_before[entry]
