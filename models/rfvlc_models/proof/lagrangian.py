"""The proved upper bound. It holds for any multipliers that are not negative.

Nothing here depends on the accuracy of the LP that suggests the multipliers.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF, Network
from rfvlc_models.proof.blocks import Blocks
from rfvlc_models.proof.pricing import Columns, Prices, price_blocks
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.progress import Heartbeat

_ROUNDING = 1e-10  # allowance for floating-point error, relative to the terms summed
_PATIENCE = 3000  # boxes after which a block's tolerance doubles
_CHUNK = 128  # blocks between looks at the clock


class Region(NamedTuple):
    """The part of the problem that is left by branching."""

    allowed: Bools  # [link]
    must_serve: Bools  # [user]
    low: Floats  # [ap, subchannel], limits on the power
    high: Floats

    @classmethod
    def whole(cls, network: Network) -> "Region":
        high = np.repeat(network.radio.budget[:, None] * (1 + TOLERANCE), network.shape[1], axis=1)
        links = len(network.radio.user)
        return cls(np.ones(links, bool), np.zeros(network.users, bool), np.zeros_like(high), high)

    def may_serve(self, network: Network) -> Bools:
        return np.bincount(network.radio.user[self.allowed], minlength=network.users) > 0


class Multipliers(NamedTuple):
    """One for each relaxed constraint; x is a pair's variable and a its user's."""

    efficiency: float  # η, the price of a watt
    budget: Floats  # [ap]: Σ p / P ≤ 1
    rate: Floats  # [user]: Σ min(rate / need, 1) ≥ a
    link: Floats  # [link]: s ≤ x
    pair: Floats  # [pair]: Σ p / P ≤ x
    served: float  # Σ a ≥ min_served

    @classmethod
    def of_prices(cls, network: Network, efficiency: float, price: Floats) -> "Multipliers":
        """Those that charge `price` [ap] for a watt, and nothing else."""
        budget = np.maximum(price - efficiency, 0) * network.radio.budget
        sizes = network.users, len(network.radio.user), len(network.pair_ap)
        rate, link, pair = map(np.zeros, sizes)
        return cls(efficiency, budget, rate, link, pair, 0.0)

    def towards(self, other: "Multipliers", share: float) -> "Multipliers":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return Multipliers._make((1 - share) * own + share * theirs for own, theirs in pairs)


def prices_of(network: Network, region: Region, multipliers: Multipliers) -> Prices:
    radio, need, ap = network.radio, network.need, network.pair_ap
    power = multipliers.efficiency + (multipliers.budget[ap] + multipliers.pair) / radio.budget[ap]
    # Any link at all meets a need of zero.
    fee = multipliers.link - np.where(need > 0, 0.0, multipliers.rate)[radio.user]
    bonus = np.divide(multipliers.rate, need, out=np.zeros_like(need), where=need > 0)
    return Prices(power, np.where(region.allowed, fee, np.inf), bonus, need, *region[2:])


def best_worth(blocks: Blocks, prices: Prices, columns: Columns) -> Floats:
    """For each block, the most that idleness or one of `columns` is worth."""
    best = np.where(blocks.gather(prices.low, 0.0).any(axis=1), -np.inf, 0.0)
    if len(columns.block):
        radio, link, rate = blocks.network.radio, columns.link, columns.rate
        user = radio.user[link]
        worth = rate + prices.bonus[user] * np.minimum(rate, prices.need[user])
        worth -= prices.power[radio.pair[link]] * columns.power + prices.fee[link]
        np.maximum.at(best, columns.block, np.where(link == OFF, 0.0, worth).sum(axis=1))
    return best


def upper_bound(
    blocks: Blocks, region: Region, multipliers: Multipliers, known: Columns, tolerance: float
) -> tuple[float, Columns]:
    """A bound on the efficiency in `region`, and the columns that beat the `known` ones.

    The bound is negative if the region holds nothing feasible. Pricing adds at most about
    `tolerance` to it, more once time or effort has run out.
    """
    network = blocks.network
    prices = prices_of(network, region, multipliers)
    before = best_worth(blocks, prices, known)
    best, bounds, shape = before.copy(), np.empty(blocks.count), blocks.slots.shape
    found = Columns(np.arange(blocks.count), np.full(shape, OFF), np.zeros(shape), np.zeros(shape))
    for_each = tolerance * network.circuit_power / blocks.count
    wider = max(0, shape[1] - 4)  # each further AP in a cluster multiplies the boxes needed
    chunk, heartbeat = max(1, _CHUNK >> 2 * wider), Heartbeat()
    for start in range(0, blocks.count, chunk):
        part = slice(start, start + chunk)
        # A block ends after some ten doublings of its tolerance.
        patience = int(min(_PATIENCE * 2 ** min(wider, 6), 1 + 0.1 * blocks.effort_left))
        heartbeat("pricing block %d of %d", start, blocks.count)
        into = found.select(part)
        blocks.boxes_left -= price_blocks(
            network.radio,
            prices,
            blocks.clusters,
            best[part],
            for_each,
            patience,
            into,
            bounds[part],
        )
    improved = best > before
    improved[improved] = best[improved] - 0.01 * for_each > before[improved]
    columns = found.select(improved)
    if bounds.min() == -np.inf:
        return -math.inf, columns
    terms = np.concatenate([bounds, _other_terms(network, region, multipliers)])
    surplus = terms.sum() + _ROUNDING * (np.abs(terms).sum() + multipliers.rate.sum())
    # Rate − η · power ≤ surplus, and the power lies between the circuits' and the budgets' too.
    power = network.circuit_power + (surplus < 0) * network.radio.budget.sum() * (1 + TOLERANCE)
    bound = float(multipliers.efficiency + surplus / power)
    return math.inf if math.isnan(bound) else bound, columns


def _other_terms(network: Network, region: Region, multipliers: Multipliers) -> Floats:
    """The best choice of x and a for each user, and the constants.

    Budgets and rates get the evaluator's tolerance, so the bound covers all that it accepts.
    """
    pairs, pair = len(network.pair_ap), network.radio.pair[region.allowed]
    fees = np.bincount(pair, multipliers.link[region.allowed], pairs)
    income = (fees + multipliers.pair * (1 + TOLERANCE)) * (np.bincount(pair, minlength=pairs) > 0)
    best = np.zeros(2 * network.users)
    np.maximum.at(best, network.pair_family, income)
    served = best.reshape(-1, 2).sum(axis=1) + multipliers.served
    served -= multipliers.rate * (1 - TOLERANCE)
    optional = np.maximum(served, 0) * region.may_serve(network)
    constants = [
        multipliers.budget.sum() * (1 + TOLERANCE),
        -multipliers.served * network.problem.min_served,
        -multipliers.efficiency * network.circuit_power,
    ]
    return np.concatenate([np.where(region.must_serve, served, optional), constants])
