"""The random moves of `annealing`, at one temperature.

In a move, a user joins another row. One who was there may then move on, and so forth. Shares are
equal, or else each user has one AP, whose time goes to its users in proportion to their needs.
In a trace a move lies within one step, and a *sender* is a row in one step.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records, inlined_kernel, kernel
from rfvlc_models.time_sharing.network import (
    BETWEEN,
    HOST,
    STAYS,
    TOP_UP,
    USER,
    WITHIN,
    Association,
    Network,
)
from rfvlc_opt.support.arrays import Bools, Floats, Ints

DARK = 1e-9  # in the network's unit. It is added to a rate of 0, so that the walk can leave it.
_LONGEST_CHAIN = 3  # users in one move
_TOP_UP_ODDS = 0.25  # of a move on that side, if it has APs
_PROPOSALS = 64  # rows in each user's list
# The columns of a move's uniform draws. From the fifth on, each user of a chain has two.
_SIDE, _LENGTH, _CLOSES, _ACCEPTS, _WHO, _WHERE = range(6)
DRAWS_A_MOVE = _WHO + 2 * _LONGEST_CHAIN


class Walker(NamedTuple):
    users: Records
    penalty: Floats  # [user], on having no rate at all
    users_per_step: int
    capacity: Floats  # [row, user]
    kind_of_row: Ints
    factor: Floats  # [arrival]
    is_open: Bools
    proposals: Ints  # [side, user, draw]: rows, each as often as it should be tried
    no_host: int
    most_idle: int
    is_equal: bool
    row: Ints  # [side, user]
    first_sender: Ints  # [user]: that of its step's first row
    load: Ints  # [sender]
    members: Ints  # [sender, place]
    place: Ints  # [side, user]
    shortfall: Floats  # [user], as a share of its least rate


def walker_at(network: Network, start: Association, is_open: Bools, odds: Floats) -> Walker:
    """`odds` [row, user] say how often each link is proposed."""
    (rows, users), sender = is_open.shape, network.senders(start)
    members = np.zeros((network.steps * rows, network.users_per_step), np.int64)
    place = np.zeros((2, users), np.int64)
    for one in np.unique(sender):
        side, own = np.nonzero(sender == one)
        members[one, : len(own)], place[side, own] = own, np.arange(len(own))
    odds, quantiles = (odds + DARK) * is_open, (np.arange(_PROPOSALS) + 0.5) / _PROPOSALS
    proposals = [
        side[0]
        + (odds[side].cumsum(axis=0)[..., None] < np.outer(odds[side].sum(0), quantiles)).sum(0)
        for side in np.split(np.arange(rows), [network.no_host + 1])
    ]
    return Walker(
        np.zeros(users, USER),
        np.zeros(users),
        network.users_per_step,
        network.capacity,
        network.kind_of_row,
        network.factor,
        is_open,
        np.array(proposals),
        network.no_host,
        network.users_per_step - network.users_to_link,
        network.is_equal,
        np.array(start),
        rows * network.step_of_user,
        np.bincount(sender.ravel(), minlength=len(members)),
        members,
        place,
        np.zeros(users),
    )


@kernel
def walk_associations(
    walker: Walker, draws: Floats, temperature: float, to_beat: float, best: Ints
) -> bool:
    """Whether `best` got an association with no user short and a sum of at least `to_beat`."""
    rows, senders, hosts = len(walker.capacity), len(walker.load), walker.no_host + 1
    has_top_ups, rounding = rows > hosts + 1, 1e-9 * temperature
    moved, left = np.zeros(_LONGEST_CHAIN, np.int64), np.zeros(_LONGEST_CHAIN, np.int64)
    worth, trial, is_touched = np.zeros(senders), np.zeros(senders), np.zeros(senders, np.bool_)
    total, is_found = 0.0, False
    for first in range(0, senders, rows):
        for host in range(hosts):
            worth[first + host] = _worth(walker, first, host)
            total += worth[first + host]
    for draw in draws:
        side = TOP_UP if has_top_ups and draw[_SIDE] < _TOP_UP_ODDS else HOST
        count = _move_chain(walker, side, draw, moved, left)
        if count == 0:
            continue
        changes_top_up_loads = side == TOP_UP and walker.row[side, moved[count - 1]] != left[0]
        start = walker.first_sender[moved[0]]
        end = min(start + 2 * rows, senders)  # of this step and the next
        for sender in range(start, end):
            is_touched[sender] = changes_top_up_loads and sender < start + hosts
        for i in range(count):
            is_touched[start + walker.row[HOST, moved[i]]] = True
            if side == HOST:
                is_touched[start + left[i]] = True
            if start + rows < end:
                next_host = walker.row[HOST, moved[i] + walker.users_per_step]
                is_touched[start + rows + next_host] = True
        gain = 0.0
        for sender in range(start, end):
            trial[sender] = worth[sender]
            if is_touched[sender]:
                first = start if sender < start + rows else start + rows
                trial[sender] = _worth(walker, first, sender - first)
                gain += trial[sender] - worth[sender]
        if gain < 0 and draw[_ACCEPTS] >= math.exp(gain / temperature):
            for i in range(count - 1, -1, -1):
                _put(walker, side, moved[i], left[i])
            continue
        total += gain
        for sender in range(start, end):
            worth[sender] = trial[sender]
        if total > to_beat - rounding and _none_is_short(walker):
            to_beat, is_found = total + 2 * rounding, True
            for user in range(len(walker.users)):
                best[0, user], best[1, user] = walker.row[0, user], walker.row[1, user]
    _none_is_short(walker)
    return is_found


@inlined_kernel
def _move_chain(walker: Walker, side: int, draw: Floats, moved: Ints, left: Ints) -> int:
    """Says how many users it moved. `moved` gets them, and `left` the rows they were in."""
    length, user = 1 + int(draw[_LENGTH] * _LONGEST_CHAIN), int(draw[_WHO] * len(walker.users))
    for count in range(length):
        old = walker.row[side, user]
        new = walker.proposals[side, user, int(draw[_WHERE + 2 * count] * _PROPOSALS)]
        if 0 < count == length - 1 and draw[_CLOSES] < 0.5:
            new = left[0]
        if new == old or not walker.is_open[new, user]:
            return count
        sender = walker.first_sender[user] + new
        moved[count], left[count], others = user, old, walker.load[sender]
        _put(walker, side, user, new)
        if others == 0 or count == length - 1:
            return count + 1
        user = walker.members[sender, int(draw[_WHO + 2 * count + 2] * others)]
    return length


@inlined_kernel
def _put(walker: Walker, side: int, user: int, row: int) -> None:
    first, place = walker.first_sender[user], walker.place[side, user]
    old, new = first + walker.row[side, user], first + row
    walker.load[old] -= 1
    last = walker.members[old, walker.load[old]]
    walker.members[old, place], walker.place[side, last] = last, place
    walker.row[side, user], walker.place[side, user] = row, walker.load[new]
    walker.members[new, walker.load[new]] = user
    walker.load[new] += 1


@kernel
def _none_is_short(walker: Walker) -> bool:
    """It first brings the shortfalls up to date, since rejected moves have left theirs."""
    for first in range(0, len(walker.load), len(walker.capacity)):
        for host in range(walker.no_host + 1):
            _worth(walker, first, host)
    total = 0.0
    for shortfall in walker.shortfall:
        total += shortfall
    return total == 0


@inlined_kernel
def _capacity(walker: Walker, side: int, user: int) -> float:
    row, before = walker.row[side, user], user - walker.users_per_step
    if before < 0:
        return walker.capacity[row, user]
    had = walker.row[side, before]
    arrival = WITHIN if walker.kind_of_row[had] == walker.kind_of_row[row] else BETWEEN
    return walker.capacity[row, user] * walker.factor[STAYS if had == row else arrival]


@inlined_kernel
def _worth(walker: Walker, first_sender: int, host: int) -> float:
    """The utilities of its users, less their penalties. It notes their shortfalls."""
    sender, no_top_up = first_sender + host, len(walker.capacity) - 1
    load = walker.load[sender]
    needed = DARK**2
    for place in range(0 if walker.is_equal else load):
        user = walker.members[sender, place]
        needed += walker.users[user].least_rate / (_capacity(walker, HOST, user) + DARK)
    worth, idle = 0.0, 0
    for place in range(load):
        user = walker.members[sender, place]
        wants, top_up = walker.users[user], walker.row[TOP_UP, user]
        rate = (
            _capacity(walker, HOST, user) / load if walker.is_equal else wants.least_rate / needed
        )
        rate += _capacity(walker, TOP_UP, user) / walker.load[first_sender + top_up]
        shortfall = 1 - rate / wants.least_rate if rate < wants.least_rate else 0.0
        if host == walker.no_host and top_up == no_top_up:
            idle += 1
            shortfall = 1.0 if idle > walker.most_idle else 0.0
        carried = min(rate, wants.demand)
        worth += math.log(carried + DARK) if wants.is_logarithmic else wants.weight * carried
        worth -= walker.penalty[user] * shortfall
        walker.shortfall[user] = shortfall
    return worth
