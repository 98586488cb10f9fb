"""The random moves of `annealing`, at one temperature.

In a move, a user joins another row. One who was there may then move on, and so forth. Shares are
equal, or else each user has one AP, whose time goes to its users in proportion to their needs.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records, inlined_kernel, kernel
from rfvlc_models.time_sharing.network import USER, Association, Network
from rfvlc_opt.support.arrays import Bools, Floats, Ints

DARK = 1e-9  # in the network's unit. It is added to a rate of 0, so that the walk can leave it.
_HOST, _TOP_UP = 0, 1  # the sides of an association
_LONGEST_CHAIN = 3  # users in one move
_TOP_UP_ODDS = 0.25  # of a move on that side, if it has APs
_PROPOSALS = 64  # rows in each user's list
# The columns of a move's uniform draws. From the fifth on, each user of a chain has two.
_SIDE, _LENGTH, _CLOSES, _ACCEPTS, _WHO, _WHERE = range(6)
DRAWS_A_MOVE = _WHO + 2 * _LONGEST_CHAIN


class Walker(NamedTuple):
    users: Records
    penalty: Floats  # [user], on having no rate at all
    capacity: Floats  # [row, user]
    is_open: Bools
    proposals: Ints  # [side, user, draw]: rows, each as often as it should be tried
    no_host: int
    most_idle: int
    is_equal: bool
    row: Ints  # [side, user]
    load: Ints  # [row]
    members: Ints  # [row, place]
    place: Ints  # [side, user]
    shortfall: Floats  # [user], as a share of its least rate


def walker_at(network: Network, start: Association, is_open: Bools, odds: Floats) -> Walker:
    """`odds` [row, user] say how often each link is proposed."""
    (rows, users), row = is_open.shape, np.array(start)
    members, place = np.zeros((rows, users), np.int64), np.zeros((2, users), np.int64)
    for one in np.unique(row):
        side, own = np.nonzero(row == one)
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
        network.capacity,
        is_open,
        np.array(proposals),
        network.no_host,
        users - network.users_to_link,
        network.is_equal,
        row,
        np.bincount(row.ravel(), minlength=rows),
        members,
        place,
        np.zeros(users),
    )


@kernel
def walk_associations(
    walker: Walker, draws: Floats, temperature: float, to_beat: float, best: Ints
) -> bool:
    """Whether `best` got an association with no user short and a sum of at least `to_beat`."""
    hosts, rounding = walker.no_host + 1, 1e-9 * temperature
    has_top_ups = len(walker.load) > hosts + 1
    moved, left = np.zeros(_LONGEST_CHAIN, np.int64), np.zeros(_LONGEST_CHAIN, np.int64)
    worth, trial, is_touched = np.zeros(hosts), np.zeros(hosts), np.zeros(hosts, np.bool_)
    total, is_found = 0.0, False
    for host in range(hosts):
        worth[host] = _worth(walker, host)
        total += worth[host]
    for draw in draws:
        side = _TOP_UP if has_top_ups and draw[_SIDE] < _TOP_UP_ODDS else _HOST
        count = _move_chain(walker, side, draw, moved, left)
        if count == 0:
            continue
        changes_top_up_loads = side == _TOP_UP and walker.row[side, moved[count - 1]] != left[0]
        for host in range(hosts):
            is_touched[host] = changes_top_up_loads
        for i in range(count):
            is_touched[walker.row[_HOST, moved[i]]] = True
            if side == _HOST:
                is_touched[left[i]] = True
        gain = 0.0
        for host in range(hosts):
            trial[host] = _worth(walker, host) if is_touched[host] else worth[host]
            gain += trial[host] - worth[host]
        if gain < 0 and draw[_ACCEPTS] >= math.exp(gain / temperature):
            for i in range(count - 1, -1, -1):
                _put(walker, side, moved[i], left[i])
            continue
        total += gain
        for host in range(hosts):
            worth[host] = trial[host]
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
        moved[count], left[count], others = user, old, walker.load[new]
        _put(walker, side, user, new)
        if others == 0 or count == length - 1:
            return count + 1
        user = walker.members[new, int(draw[_WHO + 2 * count + 2] * others)]
    return length


@inlined_kernel
def _put(walker: Walker, side: int, user: int, new: int) -> None:
    old, place = walker.row[side, user], walker.place[side, user]
    walker.load[old] -= 1
    last = walker.members[old, walker.load[old]]
    walker.members[old, place], walker.place[side, last] = last, place
    walker.row[side, user], walker.place[side, user] = new, walker.load[new]
    walker.members[new, walker.load[new]] = user
    walker.load[new] += 1


@kernel
def _none_is_short(walker: Walker) -> bool:
    """It first brings the shortfalls up to date, since rejected moves have left theirs."""
    for host in range(walker.no_host + 1):
        _worth(walker, host)
    total = 0.0
    for shortfall in walker.shortfall:
        total += shortfall
    return total == 0


@inlined_kernel
def _worth(walker: Walker, host: int) -> float:
    """The utilities of its users, less their penalties. It notes their shortfalls."""
    load, no_top_up = walker.load[host], len(walker.load) - 1
    needed = 0.0
    for place in range(0 if walker.is_equal else load):
        user = walker.members[host, place]
        needed += walker.users[user].least_rate / (walker.capacity[host, user] + DARK)
    worth, idle = 0.0, 0
    for place in range(load):
        user = walker.members[host, place]
        wants, top_up = walker.users[user], walker.row[_TOP_UP, user]
        rate = walker.capacity[host, user] / load if walker.is_equal else wants.least_rate / needed
        rate += walker.capacity[top_up, user] / walker.load[top_up]
        shortfall = 1 - rate / wants.least_rate if rate < wants.least_rate else 0.0
        if host == walker.no_host and top_up == no_top_up:
            idle += 1
            shortfall = 1.0 if idle > walker.most_idle else 0.0
        carried = min(rate, wants.demand)
        worth += math.log(carried + DARK) if wants.is_logarithmic else wants.weight * carried
        worth -= walker.penalty[user] * shortfall
        walker.shortfall[user] = shortfall
    return worth
