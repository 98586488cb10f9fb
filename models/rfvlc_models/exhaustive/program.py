"""The concave program that stands in for the powers of a few links, and a point of it."""

import math
from typing import NamedTuple

from rfvlc_models.jit import inlined_kernel
from rfvlc_opt.support.arrays import Floats, Ints


class ConcaveProgram(NamedTuple):
    """Maximise user_weight·user rates − price·p, where low ≤ p ≤ high.

    A link's rate is weight·(ln(1 + inside·p) − outside·p − offset). Each user gets its `min_rate`,
    and each AP keeps its `budget`.
    """

    weight: Floats  # [link]
    inside: Floats  # [link, link]
    outside: Floats  # [link, link]
    offset: Floats  # [link]
    user: Ints  # [link]
    ap: Ints  # [link]
    price: Floats  # [link]
    low: Floats  # [link]
    high: Floats  # [link]
    min_rate: Floats  # [user]
    user_weight: Floats  # [user]
    budget: Floats  # [ap]


class Iterate(NamedTuple):
    """Powers, with what follows from them."""

    power: Floats  # [link]
    received: Floats  # [link]: 1 + inside·p
    user_rate: Floats  # [user]
    unspent: Floats  # [ap]
    surplus: Floats  # [user]: the share of its minimum rate by which it is inside its barrier
    rate_price: Floats  # [user]: what a bit/s for it adds to the Lagrangian
    user_slope: Floats  # [user, link + 1]: of its rate, by each power and by the shortfall
    slope: Floats  # [link]: of the Lagrangian
    ap_price: Floats  # [ap]


@inlined_kernel
def measure(program: ConcaveProgram, at: Iterate) -> float:
    """The objective at `at.power`. Fills `received`, `user_rate` and `unspent`."""
    inside, outside, power = program.inside, program.outside, at.power
    user_rate, unspent = at.user_rate, at.unspent
    for j in range(len(user_rate)):
        user_rate[j] = 0.0
    for a in range(len(unspent)):
        unspent[a] = program.budget[a]
    value = 0.0
    for i in range(len(power)):
        snr, linear = 0.0, program.offset[i]
        for k in range(len(power)):
            snr += inside[i, k] * power[k]
            linear += outside[i, k] * power[k]
        at.received[i] = 1 + snr
        rate = program.weight[i] * (math.log1p(snr) - linear)
        user_rate[program.user[i]] += rate
        unspent[program.ap[i]] -= power[i]
        value += program.user_weight[program.user[i]] * rate - program.price[i] * power[i]
    return value
