"""One host's earnings: the most that any set of its candidates is worth, less their prices."""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.hints import LARGEST, Hints, index, number, require
from rfvlc_opt.checker.time_sharing.purchases import Offer, Users, worth
from rfvlc_opt.checker.time_sharing.rounding import ROUNDING, with_rounding
from rfvlc_opt.support.arrays import Floats, Ints

OUT, OPEN, IN = 0, 1, 2  # the host does not take a user, may take it, or takes it
_ALL_TIME = 1 + 10 * ROUNDING  # so that rounding shuts out no set that fits
_MOST_PACKINGS = 200_000  # a limit on memory; stopping sooner only loosens the bound


class Host(NamedTuple):
    """Its arrays are on its candidates alone."""

    users: Users
    price: Floats  # [user]
    capacity: Floats  # [arrival, user]
    fee: Floats
    top_ups: Offer  # [option, user]

    def profit(self, time_price: Floats, least_share: Floats, most_share: Floats) -> Floats:
        """[case, user]: with its best links, at each case's price and range of the host's time."""
        of_case = (one[:, None, None, None] for one in (time_price, least_share, most_share))
        offer = Offer(self.capacity[:, None], self.fee[:, None], *of_case)
        best = worth(self.users, offer, self.top_ups).max(axis=(1, 2), initial=NOTHING)
        return best - self.price + ROUNDING * np.abs(self.price)


def sum_of_choices(profit: Floats, state: Ints) -> Floats:
    """Where each user decides alone."""
    taken = np.where(state == IN, profit, np.maximum(profit, 0) * (state == OPEN))
    return _sum(taken)


def _sum(terms: Floats) -> Floats:
    size = np.abs(terms).sum(axis=-1, where=terms > NOTHING)
    return terms.sum(axis=-1) + ROUNDING * size


def with_equal_shares(profit: Floats, loads: Ints, state: Ints) -> Floats:
    """[load]: the highest profits [load, user] at each load, after those who must be taken."""
    ranked = -np.sort(-profit[:, state == OPEN], axis=1)
    places = loads - np.count_nonzero(state == IN)
    chosen = np.where(np.arange(ranked.shape[1]) < places[:, None], ranked, 0.0)
    earned = _sum(np.hstack([profit[:, state == IN], chosen]))
    return np.where((places >= 0) & (places <= ranked.shape[1]), earned, NOTHING)


def with_free_shares(host: Host, state: Ints, splits: Hints) -> float:
    """At any price of its time, a host earns at most that price and the profits of those who buy.

    `splits` is such a price, or [a candidate, the splits with it, the splits without it].
    """
    waiting, states, time_prices = [(state, splits)], [], []
    while waiting:
        state, splits = waiting.pop()
        if isinstance(splits, list):
            user, taken, left = index(splits, 0, len(state)), state.copy(), state.copy()
            require(state[user] == OPEN, "hosts: a split is on a user who is decided")
            taken[user], left[user] = IN, OUT
            waiting += [(taken, splits[1]), (left, splits[2])]
        else:
            states.append(state)
            time_prices.append(number({"hosts": splits}, "hosts"))
    price = np.array(time_prices)
    profit = host.profit(price, np.zeros(len(price)), np.ones(len(price)))
    return (sum_of_choices(profit, np.array(states)) + price * (1 + ROUNDING)).max()


def with_fixed_shares(host: Host, state: Ints, cutoff: Hints) -> float:
    """The 0-1 knapsack, where each user needs its least rate from the host and gains nothing more.

    Users are added in the order of their yield. A set is dropped if another has as much room and
    earns as much, or if it stays at or below `cutoff` even with parts of users.
    """
    cutoff = number({"hosts": cutoff}, "hosts", least=-LARGEST)
    share, gain = host.users.least_rate / host.capacity[0], -host.price
    room, earned = np.array([_ALL_TIME - share[state == IN].sum()]), gain[state == IN].sum()[None]
    if room[0] < 0:
        return NOTHING
    size, worthwhile = np.abs(gain).sum(), (state == OPEN) & (gain > 0) & (share <= room[0])
    order = np.argsort(share[worthwhile] / gain[worthwhile])
    share, gain = share[worthwhile][order], gain[worthwhile][order]
    shares, gains = np.cumsum(np.append(0, share)), np.cumsum(np.append(0, gain))
    for user in range(len(share) + 1):
        hope = earned + np.interp(room + shares[user], shares, gains, left=0) - gains[user]
        if user == len(share) or len(hope) > _MOST_PACKINGS or hope.max() <= cutoff:
            break
        room, earned = room[hope > cutoff], earned[hope > cutoff]
        fits = room >= share[user]
        room = np.append(room, room[fits] - share[user])
        earned = np.append(earned, earned[fits] + gain[user])
        order = np.lexsort((-earned, -room))
        room, earned = room[order], earned[order]
        is_best = np.append(True, earned[1:] > np.maximum.accumulate(earned)[:-1])
        room, earned = room[is_best], earned[is_best]
    return with_rounding(max(hope.max(), cutoff), size)
