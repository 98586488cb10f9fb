"""The inner loop of annealing: random changes to a plan, kept by Metropolis's rule."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF, FlatNetwork, FlatProblem
from rfvlc_models.heuristics.objectives import Utility
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.heuristics.water_filling import noise_at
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
_CHANGE = record_type([("ap", np.int64), ("q", np.int64), ("link", np.int64), ("power", float)])
_NEW_RATE = record_type([("ap", np.int64), ("q", np.int64), ("rate", float)])
_NEW_UTILITY = record_type([("user", np.int64), ("utility", float)])


class Energy(NamedTuple):
    """What the walk maximises: the users' utilities less the APs' costs."""

    utility: Utility
    level: float  # a typical rate; for the soft minimum, the least one
    sharpness: float  # of the soft minimum, which tends to the minimum as this grows
    weight: Floats  # [user]
    min_rate: Floats  # [user]
    rate_penalty: Floats  # [user]: for missing all of its minimum rate
    wake_cost: Floats  # [ap]
    watt_cost: Floats  # [ap]
    budget_price: Floats  # [ap]: an augmented Lagrangian on sent / budget − 1
    budget_stiffness: float


class Choices(NamedTuple):
    """Tables from which moves are drawn."""

    slots: Ints  # those with any link
    link_of: Ints  # [pair, subchannel], or OFF
    pair_ap: Ints
    pair_class: Ints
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
    serving_pair: Ints  # [2 * user + class]: the only one that may have links
    entries: Ints  # [1]: how many changes the journal holds
    journal: Records  # each changed slot as it was before
    new_rates: Records  # of the slots that the changes reach
    gained: Floats  # [user]: the change in its rate
    new_utilities: Records  # of the users with one


def draw_moves(rng: np.random.Generator, count: int, odds: tuple[float, ...]) -> Records:
    """`odds` are the chances of the kinds of `Move`."""
    draws = rng.random((count, 1 + len(_UNIFORM)))
    move = np.searchsorted(np.cumsum(odds[:-1]), draws[:, 0], side="right")
    records = draws.view(_DRAW).ravel()
    records["move"] = move
    return records


def choices_of(flat: FlatProblem, neighbours: Ints) -> Choices:
    network, pairs = flat.network, len(flat.pair_ap)
    link_of = np.full((pairs, flat.shape[1]), OFF)
    link_of[network.pair, flat.link_slot % flat.shape[1]] = np.arange(len(network.pair))
    order = np.lexsort((-np.bincount(network.pair, flat.best_link_rate, pairs), flat.pair_user))
    return Choices(
        slots=np.flatnonzero(np.diff(network.first_link) > 0),
        link_of=link_of,
        pair_ap=flat.pair_ap,
        pair_class=flat.pair_class,
        first_pair=np.searchsorted(flat.pair_user[order], np.arange(flat.users + 1)),
        pairs=order,
        neighbours=neighbours,
    )


def new_walker(flat: FlatProblem, plan: Plan, neighbours: int) -> Walker:
    """It changes the links and powers of `plan`."""
    longest_move = 2 * (flat.shape[1] + neighbours + 2)
    return Walker(
        link=plan.link,
        power=plan.power,
        rate=np.zeros(flat.shape),
        user_rate=np.zeros(flat.users),
        utility=np.zeros(flat.users),
        cost=np.zeros(flat.shape[0]),
        serving_pair=np.full(2 * flat.users, OFF),
        entries=np.zeros(1, np.int64),
        journal=np.zeros(longest_move, _CHANGE),
        new_rates=np.zeros(plan.link.size, _NEW_RATE),
        gained=np.zeros(flat.users),
        new_utilities=np.zeros(flat.users, _NEW_UTILITY),
    )


@kernel
def walk(
    network: FlatNetwork,
    choices: Choices,
    energy: Energy,
    walker: Walker,
    temperature: float,
    draws: Records,
) -> None:
    """Try each of the moves that `draw_moves` gave."""
    _reset(network, choices, energy, walker)
    for move in range(len(draws)):
        walker.entries[0] = 0
        _propose(network, choices, energy, walker, draws[move])
        slots, users = _follow_rates(network, walker)
        rise = _rise(network, energy, walker, users)
        if rise >= 0 or rise > temperature * math.log(draws[move].acceptance):
            _keep(network, choices, energy, walker, slots, users)
        else:
            _undo(walker)
        for i in range(users):
            walker.gained[walker.new_utilities[i].user] = 0.0


@inlined_kernel
def _reset(network: FlatNetwork, choices: Choices, energy: Energy, walker: Walker) -> None:
    """Work out everything that follows from the links and powers."""
    for user in range(len(energy.min_rate)):
        walker.user_rate[user] = 0.0
    for ap in range(walker.link.shape[0]):
        walker.cost[ap] = _cost(network.budget, energy, walker.power, ap)
        for q in range(walker.link.shape[1]):
            link = walker.link[ap, q]
            walker.rate[ap, q] = _rate(network, walker.power, link, ap, q)
            if link != OFF:
                walker.user_rate[network.user[link]] += walker.rate[ap, q]
                walker.serving_pair[choices.pair_class[network.pair[link]]] = network.pair[link]
    for user in range(len(energy.min_rate)):
        walker.utility[user] = _utility(energy, user, walker.user_rate[user])


@inlined_kernel
def _propose(
    network: FlatNetwork, choices: Choices, energy: Energy, walker: Walker, draw: Record
) -> None:
    subchannels = walker.link.shape[1]
    ap, q = divmod(choices.slots[int(draw.slot * len(choices.slots))], subchannels)
    move, held, new = draw.move, walker.link[ap, q], OFF
    if held == OFF and move <= Move.SWITCH_OFF:
        move = Move.REPLACE_AND_SILENCE_ANY.value
    elif held == OFF and move == Move.MOVE_USER:
        move = Move.SWAP_SUBCHANNELS.value

    if move == Move.ADJUST_POWER:
        _put(walker, ap, q, held, _adjusted_power(network, energy, walker, ap, q, draw))
    elif move == Move.SWITCH_OFF:
        _put(walker, ap, q, OFF, 0.0)
    elif move <= Move.REPLACE_USER:
        first, end = network.first_link[ap, q], network.first_link[ap, q + 1]
        new, silenced = first + int((end - first + 1) ** draw.first - 1), OFF
        if move == Move.REPLACE_AND_SILENCE_ANY:
            silenced = _next_busy(network.group, walker.link, ap, q, draw.second)
        elif move == Move.REPLACE_AND_SILENCE_NEIGHBOUR:
            silenced = choices.neighbours[ap, int(draw.second * choices.neighbours.shape[1])]
        if silenced != OFF:
            _put(walker, silenced, q, OFF, 0.0)
    elif move == Move.ADD_LINK:
        new = _link_for(choices, int(draw.second * len(energy.min_rate)), q, draw.first)
    elif move == Move.MOVE_USER:
        _put(walker, ap, q, OFF, 0.0)
        q = int(draw.second * subchannels)
        new = _link_for(choices, network.user[held], q, draw.first)
    elif move == Move.SWAP_SUBCHANNELS:
        _swap_around(network.pair, choices, walker, ap, q, draw)
    elif move == Move.SLEEP and energy.wake_cost[ap] > 0:
        for other in range(subchannels):
            _put(walker, ap, other, OFF, 0.0)
        if held != OFF:
            new = _link_for(choices, network.user[held], q, draw.first)
    if new != OFF:
        _give(network, choices, walker, new, q, draw)


@inlined_kernel
def _put(walker: Walker, ap: int, q: int, link: int, power: float) -> None:
    before = walker.journal[walker.entries[0]]
    before.ap, before.q, before.link, before.power = ap, q, walker.link[ap, q], walker.power[ap, q]
    walker.link[ap, q], walker.power[ap, q] = link, 0.0 if link == OFF else power
    walker.entries[0] += 1


@inlined_kernel
def _give(
    network: FlatNetwork, choices: Choices, walker: Walker, link: int, q: int, draw: Record
) -> None:
    """Put `link` in its slot. Its user leaves any other AP of that association class."""
    pair, subchannels = network.pair[link], walker.link.shape[1]
    ap, old_pair = choices.pair_ap[pair], walker.serving_pair[choices.pair_class[pair]]
    if old_pair != pair and old_pair != OFF:
        left, heir = choices.pair_ap[old_pair], OFF
        for other in range(subchannels):
            held = walker.link[left, other]
            if held != OFF and network.pair[held] != old_pair and draw.coin < _HANDED_ON:
                heir = network.pair[held]
        for other in range(subchannels):
            held = walker.link[left, other]
            if held != OFF and network.pair[held] == old_pair:
                taken = OFF if heir == OFF else choices.link_of[heir, other]
                _put(walker, left, other, taken, walker.power[left, other])
    power = walker.power[ap, q]
    if power == 0 or draw.fresh < _FRESH_POWER:
        if draw.by_budget < _BY_BUDGET:
            power = network.budget[ap] / subchannels * _log_uniform(_LOG_SHARE, draw.amount)
        else:
            per_sinr = noise_at(network, walker.power, link, ap, q) / network.gain[link]
            power = per_sinr * _log_uniform(_LOG_SINR, draw.amount)
    _put(walker, ap, q, link, min(power, network.budget[ap]))


@inlined_kernel
def _log_uniform(start_and_width: tuple[float, float], uniform: float) -> float:
    start, width = start_and_width
    return math.exp(start + width * uniform)


@inlined_kernel
def _adjusted_power(
    network: FlatNetwork, energy: Energy, walker: Walker, ap: int, q: int, draw: Record
) -> float:
    """The slot's power times a random factor, or the one that just meets its user's minimum."""
    link = walker.link[ap, q]
    user = network.user[link]
    missing = energy.min_rate[user] * _RATE_MARGIN - walker.user_rate[user] + walker.rate[ap, q]
    if draw.first < _TO_MIN_RATE and missing > 0:
        sinr = math.expm1(min(missing / network.weight[link], _LARGEST_EXPONENT))
        power = sinr * noise_at(network, walker.power, link, ap, q) / network.gain[link]
    else:
        step = (2 * draw.second - 1) * _log_uniform(_LOG_STEP, draw.amount)
        power = walker.power[ap, q] * math.exp(step)
    return min(power, network.budget[ap])


@inlined_kernel
def _swap_around(
    pair: Ints, choices: Choices, walker: Walker, ap: int, q: int, draw: Record
) -> None:
    """Swap `q` with another subchannel at this AP, and perhaps at some of its neighbours."""
    other = int(draw.first * walker.link.shape[1])
    if other == q:
        return
    _swap(pair, choices.link_of, walker, ap, q, other)
    if draw.amount < _WITH_NEIGHBOURS:
        for k in range(choices.neighbours.shape[1]):
            joins = int(draw.coin * 2 ** (k + 1)) % 2  # one binary digit for each
            if joins and choices.neighbours[ap, k] != OFF:
                _swap(pair, choices.link_of, walker, choices.neighbours[ap, k], q, other)


@inlined_kernel
def _swap(pair: Ints, link_of: Ints, walker: Walker, ap: int, q: int, other: int) -> None:
    """Exchange the users and powers of two subchannels of one AP."""
    going, power, coming = walker.link[ap, q], walker.power[ap, q], walker.link[ap, other]
    _put(walker, ap, q, OFF if coming == OFF else link_of[pair[coming], q], walker.power[ap, other])
    _put(walker, ap, other, OFF if going == OFF else link_of[pair[going], other], power)


@inlined_kernel
def _link_for(choices: Choices, user: int, q: int, uniform: float) -> int:
    """One of the user's links on this subchannel, most likely that of its strongest pair."""
    first, count = choices.first_pair[user], choices.first_pair[user + 1] - choices.first_pair[user]
    if count == 0:
        return OFF
    return choices.link_of[choices.pairs[first + int((count + 1) ** (uniform * uniform) - 1)], q]


@inlined_kernel
def _next_busy(group: Ints, link: Ints, ap: int, q: int, uniform: float) -> int:
    """Another AP of the group that sends on this subchannel, or OFF."""
    first, size = group[ap, 0], group[ap, 1] - group[ap, 0]
    for step in range(size):
        other = first + (int(uniform * size) + step) % size
        if other != ap and link[other, q] != OFF:
            return other
    return OFF


@inlined_kernel
def _follow_rates(network: FlatNetwork, walker: Walker) -> tuple[int, int]:
    """Work out the rates that the journal's changes reach. Returns how many slots and users."""
    slots = users = 0
    for entry in range(walker.entries[0]):
        before = walker.journal[entry]
        ap, q = before.ap, before.q
        new_slot = new_block = True
        for earlier in range(entry):
            if walker.journal[earlier].q == q:
                new_slot &= walker.journal[earlier].ap != ap
                new_block &= network.group[walker.journal[earlier].ap, 0] != network.group[ap, 0]
        if new_slot:  # its old rate leaves its old user
            if before.link != OFF:
                users = _add_rate(walker, users, network.user[before.link], -walker.rate[ap, q])
            if walker.link[ap, q] != OFF:  # to be taken off again below, as for unchanged slots
                user = network.user[walker.link[ap, q]]
                users = _add_rate(walker, users, user, walker.rate[ap, q])
        if not new_block:
            continue
        for other in range(network.group[ap, 0], network.group[ap, 1]):
            link = walker.link[other, q]
            if link != OFF or walker.rate[other, q] != 0:
                new = walker.new_rates[slots]
                new.ap, new.q, new.rate = other, q, _rate(network, walker.power, link, other, q)
                slots += 1
                if link != OFF:
                    change = new.rate - walker.rate[other, q]
                    users = _add_rate(walker, users, network.user[link], change)
    return slots, users


@inlined_kernel
def _add_rate(walker: Walker, users: int, user: int, rate: float) -> int:
    """Add `rate` to what the user gains. Takes and returns the count of users who gain or lose."""
    walker.gained[user] += rate
    for i in range(users):
        if walker.new_utilities[i].user == user:
            return users
    walker.new_utilities[users].user = user
    return users + 1


@inlined_kernel
def _rise(network: FlatNetwork, energy: Energy, walker: Walker, users: int) -> float:
    """By how much the move in the journal raises the energy. Fills in the new utilities."""
    rise = 0.0
    for i in range(users):
        new = walker.new_utilities[i]
        rate = _rate_after(walker.user_rate[new.user], walker.gained[new.user])
        new.utility = _utility(energy, new.user, rate)
        rise += new.utility - walker.utility[new.user]
    for entry in range(walker.entries[0]):
        ap, repeated = walker.journal[entry].ap, False
        for earlier in range(entry):
            repeated |= walker.journal[earlier].ap == ap
        if not repeated:
            rise -= _cost(network.budget, energy, walker.power, ap) - walker.cost[ap]
    return rise


@inlined_kernel
def _keep(
    network: FlatNetwork, choices: Choices, energy: Energy, walker: Walker, slots: int, users: int
) -> None:
    for i in range(users):
        user = walker.new_utilities[i].user
        walker.user_rate[user] = _rate_after(walker.user_rate[user], walker.gained[user])
        walker.utility[user] = walker.new_utilities[i].utility
    for i in range(slots):
        walker.rate[walker.new_rates[i].ap, walker.new_rates[i].q] = walker.new_rates[i].rate
    for entry in range(walker.entries[0] - 1, -1, -1):
        ap, q = walker.journal[entry].ap, walker.journal[entry].q
        walker.cost[ap] = _cost(network.budget, energy, walker.power, ap)
        if walker.link[ap, q] != OFF:
            pair = network.pair[walker.link[ap, q]]
            walker.serving_pair[choices.pair_class[pair]] = pair


@inlined_kernel
def _undo(walker: Walker) -> None:
    for entry in range(walker.entries[0] - 1, -1, -1):
        before = walker.journal[entry]
        walker.link[before.ap, before.q] = before.link
        walker.power[before.ap, before.q] = before.power


@inlined_kernel
def _rate_after(before: float, gained: float) -> float:
    return before + gained if before + gained > 1e-9 * before else 0.0  # the rest is rounding


@inlined_kernel
def _utility(energy: Energy, user: int, rate: float) -> float:
    coverage = 0.0
    if rate > 0:
        coverage = 1.0 if rate >= energy.min_rate[user] else rate / energy.min_rate[user]
    if energy.utility == Utility.LINEAR:
        utility = rate * coverage * coverage  # a user well short of its minimum will be dropped
    elif energy.utility == Utility.LOGARITHMIC:
        utility = math.log(rate / energy.level + _UNSERVED_SHARE)
    else:
        behind = energy.sharpness * (1 - rate / energy.level)
        utility = -(math.exp(behind) if behind < 1 else math.e * behind) / energy.sharpness
    return energy.weight[user] * utility + energy.rate_penalty[user] * coverage


@inlined_kernel
def _cost(budget: Floats, energy: Energy, power: Floats, ap: int) -> float:
    sent = 0.0
    for q in range(power.shape[1]):
        sent += power[ap, q]
    if sent == 0:
        return 0.0
    price, stiffness = energy.budget_price[ap], energy.budget_stiffness
    over = max(0.0, price + stiffness * (sent / budget[ap] - 1))
    at_rest = max(0.0, price - stiffness)
    excess = (over * over - at_rest * at_rest) / (2 * stiffness)
    return energy.wake_cost[ap] + energy.watt_cost[ap] * sent + excess


@inlined_kernel
def _rate(network: FlatNetwork, power: Floats, link: int, ap: int, q: int) -> float:
    if link == OFF:
        return 0.0
    sinr = network.gain[link] * power[ap, q] / noise_at(network, power, link, ap, q)
    return network.weight[link] * math.log1p(sinr)
