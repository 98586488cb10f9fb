"""Simulated annealing on associations, where the rates follow from them by a formula.

That is so with equal shares, and for max-min with one AP each, where an AP's time goes to its
users in proportion to their needs. A rate below the least one carries a penalty, which rises for
as long as the user is short. For max-min, the least rate is the target.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Records, inlined_kernel, kernel
from rfvlc_models.time_sharing.network import Association
from rfvlc_models.time_sharing.objectives import LeastRate
from rfvlc_models.time_sharing.region import Region
from rfvlc_models.time_sharing.search import Search
from rfvlc_opt.support.arrays import Bools, Floats, Ints

_HOST, _TOP_UP = 0, 1
_LONGEST_CHAIN = 3  # users in one move
_DARK = 1e-9  # in the network's unit: added to rates, so that the walk can leave a rate of 0


class _Walker(NamedTuple):
    users: Records
    penalty: Floats  # [user]
    capacity: Floats  # [row, user]
    is_open: Bools
    no_host: int
    most_idle: int
    is_equal: bool
    row: Ints  # [side, user]
    load: Ints  # [row]
    members: Ints  # [row, place]
    place: Ints  # [side, user]
    worth: Floats  # [host]: the penalised utilities of its users
    shortfall: Floats  # [user]: as a share of its least rate
    options: Ints  # [side, user, draw]: rows, each as often as it should be proposed


def can_anneal(search: Search) -> bool:
    return search.network.is_equal or search.goal.is_knapsack


def anneal(search: Search, region: Region, taken: Floats, work: float) -> None:
    """Offer the best associations of one run. `preference` [row, user] weights the proposals."""
    goal, network, tuning = search.goal, search.network, search.tuning.annealing
    is_open = region.is_open
    start = network.association_of_most(np.where(is_open, taken, -1))
    best_capacity = network.capacity[: network.no_host].max(axis=0) + _DARK
    strength = np.where(network.is_ap[:, None], network.capacity / best_capacity, 0.5).clip(0, 1)
    walker = _walker_at(search, start, is_open, taken + tuning.spread * strength**2)
    moves = work / tuning.move_cost
    unit = goal.sum_worth_gap(1.0, max(search.value, 0.0)) / network.users  # about a user's utility
    walker.penalty[:] = unit * tuning.first_penalty
    best = walker.row.copy()
    each = int(moves / tuning.epochs) + 1
    for temperature in np.geomspace(*tuning.temperatures, tuning.epochs):
        if search.finished:
            return
        target = search.cutoff if search.incumbent else tuning.first_level * search.bound
        walker.users[:] = goal.users(target)
        draws = search.rng.random((each, 2 * _LONGEST_CHAIN + 2))
        if _walk(walker, draws, temperature * unit, goal.sum_for(target), best):
            search.offer(Association(*best.copy()))
        elif isinstance(goal, LeastRate):
            search.offer(Association(*walker.row.copy()))
        walker.penalty[:] *= np.where(
            walker.shortfall > 0, tuning.penalty_rise, tuning.penalty_decay
        )
        np.clip(walker.penalty, unit * tuning.least_penalty, None, out=walker.penalty)
        search.spend(each * tuning.move_cost)


def _walker_at(search: Search, start: Association, is_open: Bools, preference: Floats) -> _Walker:
    network, (rows, users) = search.network, is_open.shape
    after, row = network.no_host + 1, np.array(start)
    members, place = np.zeros((rows, users), np.int64), np.zeros((2, users), np.int64)
    for one in np.unique(row):
        side, own = np.nonzero(row == one)
        members[one, : len(own)], place[side, own] = own, np.arange(len(own))
    draws = (np.arange(64) + 0.5) / 64
    options = []
    for first, odds in zip(
        (0, after), np.split((preference + 1e-9) * is_open, [after]), strict=True
    ):
        below = odds.cumsum(axis=0) / odds.sum(axis=0)
        options.append(first + (below[:, :, None] < draws).sum(axis=0))
    return _Walker(
        search.goal.users(1.0).copy(),
        np.zeros(users),
        network.capacity,
        is_open,
        network.no_host,
        users - network.users_to_link,
        network.is_equal,
        row,
        np.bincount(row.ravel(), minlength=rows),
        members,
        place,
        np.zeros(after),
        np.zeros(users),
        np.array(options),
    )


@kernel
def _walk(walker: _Walker, draws: Floats, temperature: float, to_beat: float, best: Ints) -> bool:
    """Whether `best` got an association with no user short and a sum above `to_beat`.

    In a move, a user joins another row. One who was there may then move on, and so forth.
    """
    hosts, users = len(walker.worth), len(walker.users)
    has_top_ups = len(walker.load) > hosts + 1
    moved, left = np.zeros(_LONGEST_CHAIN, np.int64), np.zeros(_LONGEST_CHAIN, np.int64)
    trial, is_touched = np.zeros(hosts), np.zeros(hosts, np.bool_)
    total, is_found = 0.0, False
    for host in range(hosts):
        walker.worth[host] = _worth(walker, host)
        total += walker.worth[host]
    for draw in draws:
        kind = int(draw[0] * 12)
        side = _TOP_UP if has_top_ups and kind % 4 == 0 else _HOST
        length, count, user = 1 + kind // 4, 0, int(draw[2] * users)
        while count < length:
            old = walker.row[side, user]
            choice = draw[3 + 2 * count]
            new = walker.options[side, user, int(choice * walker.options.shape[2])]
            if count == length - 1 and count > 0 and choice * 1024 % 1 < 0.5:
                new = left[0]  # which closes the chain
            if new == old or not walker.is_open[new, user]:
                break
            moved[count], left[count] = user, old
            count += 1
            others = walker.load[new]
            _put(walker, side, user, new)
            if others == 0 or count == length:
                break
            user = walker.members[new, int(draw[2 + 2 * count] * others)]
        if count == 0:
            continue
        changes_all = side == _TOP_UP and walker.row[side, moved[count - 1]] != left[0]
        for host in range(hosts):
            is_touched[host] = changes_all
        for i in range(count):
            is_touched[walker.row[_HOST, moved[i]]] = True
            if side == _HOST:
                is_touched[left[i]] = True
        gain = 0.0
        for host in range(hosts):
            if is_touched[host]:
                trial[host] = _worth(walker, host)
                gain += trial[host] - walker.worth[host]
        if gain >= 0 or draw[1] < math.exp(gain / temperature):
            total += gain
            for host in range(hosts):
                walker.worth[host] = trial[host] if is_touched[host] else walker.worth[host]
            if total > to_beat - 1e-9 * temperature and _is_feasible(walker):
                to_beat, is_found = total + 2e-9 * temperature, True
                for user in range(users):
                    best[0, user], best[1, user] = walker.row[0, user], walker.row[1, user]
        else:
            for i in range(count - 1, -1, -1):
                _put(walker, side, moved[i], left[i])
    _is_feasible(walker)
    return is_found


@kernel
def _is_feasible(walker: _Walker) -> bool:
    for host in range(len(walker.worth)):
        _worth(walker, host)
    for user in range(len(walker.users)):
        if walker.shortfall[user] > 0:
            return False
    return True


@inlined_kernel
def _put(walker: _Walker, side: int, user: int, new: int) -> None:
    old, place = walker.row[side, user], walker.place[side, user]
    walker.load[old] -= 1
    last = walker.members[old, walker.load[old]]
    walker.members[old, place], walker.place[side, last] = last, place
    walker.row[side, user], walker.place[side, user] = new, walker.load[new]
    walker.members[new, walker.load[new]] = user
    walker.load[new] += 1


@inlined_kernel
def _worth(walker: _Walker, host: int) -> float:
    load, no_top_up = walker.load[host], len(walker.load) - 1
    needed = 0.0
    if not walker.is_equal:
        for place in range(load):
            user = walker.members[host, place]
            needed += walker.users[user].least_rate / (walker.capacity[host, user] + _DARK)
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
        worth += math.log(carried + _DARK) if wants.is_logarithmic else wants.weight * carried
        worth -= walker.penalty[user] * shortfall
        walker.shortfall[user] = shortfall
    return worth
