"""What a user is worth, when it buys shares of a host and of a top-up at given prices."""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.time_sharing.rounding import ROUNDING
from rfvlc_opt.support.arrays import Bools, Floats


class Users(NamedTuple):
    """[user]. The utility is weight · min(R, demand), or its logarithm where there is no weight."""

    weight: Floats | None
    demand: Floats
    least_rate: Floats

    def at(self, which: Bools) -> "Users":
        weight = None if self.weight is None else self.weight[which]
        return Users(weight, self.demand[which], self.least_rate[which])


class Offer(NamedTuple):
    """Links of which a user must take the least share, and may take up to the most.

    The last axis is the users'. The fee is infinite where a link cannot be had.
    """

    capacity: Floats
    fee: Floats
    price: Floats  # of the AP's whole time
    least_share: Floats
    most_share: Floats


def worth(users: Users, host: Offer, top_up: Offer) -> Floats:
    """The utility less all that is paid. It is concave, so the cheaper bits are bought first."""
    rate = host.capacity * host.least_share + top_up.capacity * top_up.least_share
    is_host_first = host.price * top_up.capacity <= top_up.price * host.capacity
    of_top_up = _further_share(users, rate, top_up) * ~is_host_first
    of_host = _further_share(users, rate + of_top_up * top_up.capacity, host)
    rate = rate + of_host * host.capacity
    of_top_up = np.where(is_host_first, _further_share(users, rate, top_up), of_top_up)
    rate = rate + of_top_up * top_up.capacity

    carried = np.minimum(rate, users.demand)
    utility = np.log(carried) if users.weight is None else users.weight * carried
    # A rate that was bought to equal the least one may be rounded to just below it.
    utility = np.where(rate >= users.least_rate * (1 - ROUNDING), utility, NOTHING)
    paid = host.price * (host.least_share + of_host)
    paid = paid + top_up.price * (top_up.least_share + of_top_up)
    allowance = ROUNDING * (np.abs(np.where(utility > NOTHING, utility, 0)) + paid)
    return utility - paid + allowance - host.fee - top_up.fee


def _further_share(users: Users, rate: Floats, offer: Offer) -> Floats:
    """What a user who has `rate` buys beyond the least share."""
    capacity = np.where(offer.capacity > 0, offer.capacity, 1.0)
    if users.weight is None:  # a further bit is worth 1 / R, and costs price / capacity
        pays_up_to = capacity / np.abs(offer.price)
    else:
        pays_up_to = np.where(users.weight * capacity > offer.price, np.inf, 0.0)
    wanted = np.maximum(np.minimum(pays_up_to, users.demand), users.least_rate)
    further = np.clip((wanted - rate) / capacity, 0, offer.most_share - offer.least_share)
    return further * (offer.capacity > 0)
