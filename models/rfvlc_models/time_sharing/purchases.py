"""What a user is worth when it buys shares of time at given prices.

A user is a record with the fields of `network.USER`.
"""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_models.jit import Record, Records, inlined_kernel, record_type

# A link as its user sees it. In a trace there is one for each way to arrive at it.
LINK = record_type(
    [
        ("capacity", np.float64),
        ("fee", np.float64),  # for having it at all, of either sign
        ("arrival", np.int64),  # what it claims of the step before; BETWEEN claims nothing
        ("row", np.int64),  # in the network
        ("price", np.float64),  # these three only for a top-up; see Offer
        ("least_share", np.float64),
        ("most_share", np.float64),
    ]
)
_ROUNDING = 1e-13  # a rate that was bought to equal the least one may fall this short of it


class Offer(NamedTuple):
    """A link of which a user must take the least share, and may take up to the most."""

    capacity: float
    fee: float
    price: float  # of the AP's whole time
    least_share: float
    most_share: float


class Purchase(NamedTuple):
    worth: float  # the utility, less what was paid
    host_share: float
    top_up_share: float
    top_up: int  # its place in the list


@inlined_kernel
def best_purchase(user: Record, host: Offer, top_ups: Records, first: int, end: int) -> Purchase:
    """From `host`, and from the best one of `top_ups[first:end]`; from the first if several tie."""
    best = Purchase(-math.inf, 0.0, 0.0, first)
    for index in range(first, end):
        one = _purchase(user, host, top_ups[index], index)
        if one.worth > best.worth:
            best = one
    return best


@inlined_kernel
def _purchase(user: Record, host: Offer, top_up: Record, place: int) -> Purchase:
    """The utility is concave, so the user buys the cheaper bits first, for as long as they pay."""
    second = Offer(top_up.capacity, top_up.fee, top_up.price, top_up.least_share, top_up.most_share)
    rate = host.capacity * host.least_share + second.capacity * second.least_share
    if host.price * second.capacity <= second.price * host.capacity:
        of_host = _further_share(user, rate, host)
        of_second = _further_share(user, rate + of_host * host.capacity, second)
    else:
        of_second = _further_share(user, rate, second)
        of_host = _further_share(user, rate + of_second * second.capacity, host)
    rate += of_host * host.capacity + of_second * second.capacity
    of_host, of_second = of_host + host.least_share, of_second + second.least_share
    worth = utility(user, rate) - host.price * of_host - second.price * of_second
    return Purchase(worth - host.fee - second.fee, of_host, of_second, place)


@inlined_kernel
def _further_share(user: Record, rate: float, offer: Offer) -> float:
    """What a user who has `rate` buys beyond the least share."""
    if offer.most_share <= offer.least_share or offer.capacity == 0:
        return 0.0
    if user.is_logarithmic:  # a further bit is worth 1 / R, and costs price / capacity
        pays_up_to = offer.capacity / offer.price if offer.price > 0 else math.inf
    else:
        pays_up_to = math.inf if user.weight * offer.capacity > offer.price else 0.0
    wanted = max(min(pays_up_to, user.demand), user.least_rate)
    return min(max(wanted - rate, 0.0) / offer.capacity, offer.most_share - offer.least_share)


@inlined_kernel
def utility(user: Record, rate: float) -> float:
    if rate < user.least_rate * (1 - _ROUNDING):
        return -math.inf
    carried = min(rate, user.demand)
    if user.is_logarithmic:
        return math.log(carried) if carried > 0 else -math.inf
    return user.weight * carried
