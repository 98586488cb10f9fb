"""Columns: ways to use a block, which the master LP combines."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat import OFF
from rfvlc_models.heuristics.interference import interference_terms
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.proof.lagrangian import Lagrangian, Relaxation
from rfvlc_models.proof.region import Region
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by


class BlockIncumbents(NamedTuple):
    """The best way known to use each block, at some prices."""

    profit: Floats  # [block]
    link_copy: Ints  # [ap, subchannel], or OFF
    power: Floats  # [ap, subchannel]


class Columns(NamedTuple):
    """A *use* is one link copy in one column. The uses of a column are consecutive."""

    block: Ints  # [column]
    column: Ints  # [use]
    link_copy: Ints  # [use]
    power: Floats  # [use]
    rate: Floats  # [use]

    def select(self, kept: Bools) -> "Columns":
        uses, number = kept[self.column], np.cumsum(kept) - 1
        column = number[self.column[uses]]
        return Columns(
            self.block[kept], column, self.link_copy[uses], self.power[uses], self.rate[uses]
        )

    def joined(self, other: "Columns") -> "Columns":
        other = other._replace(column=other.column + len(self.block))
        return Columns._make(map(np.concatenate, zip(self, other, strict=True)))

    def total(self, of_use: np.ndarray) -> Floats:
        """[column]: the sum over its uses."""
        return sum_by(self.column, of_use, len(self.block))


_NONE = np.zeros(0, np.int64)
NO_COLUMNS = Columns(_NONE, _NONE, _NONE, np.zeros(0), np.zeros(0))


def rates_of(relaxation: Relaxation, column: Ints, link_copy: Ints, power: Floats) -> Floats:
    """[use]: its rate, under the interference from its own column."""
    network, link = relaxation.flat.network, relaxation.copies.link[link_copy]
    ap = relaxation.flat.link_ap[link]
    victim, source, cross_gain = interference_terms(network, link, ap, column)
    noise = 1 + sum_by(victim, cross_gain * power[source], len(link))
    return network.weight[link] * np.log1p(network.gain[link] * power / noise)


def columns_of_grid(
    relaxation: Relaxation, link_copy: Ints, power: Floats, blocks: Bools
) -> Columns:
    """A column for each of `blocks` that the [ap, subchannel] grids make any use of."""
    of_slot = relaxation.blocks.of_slot
    slots = np.flatnonzero((link_copy.ravel() != OFF) & blocks[of_slot])
    slots = slots[np.argsort(of_slot[slots], kind="stable")]
    begins = np.diff(of_slot[slots], prepend=-1) != 0
    uses = np.cumsum(begins) - 1, link_copy.ravel()[slots], power.ravel()[slots]
    return Columns(of_slot[slots[begins]], *uses, rates_of(relaxation, *uses))


def copy_for(relaxation: Relaxation, link: Ints, links_held: Ints) -> Ints:
    """Each link's copy for the cardinality that fits `links_held` [user], or else its first."""
    cardinalities, copies = relaxation.cardinalities, relaxation.copies
    held = links_held[cardinalities.user]
    fits = np.where(cardinalities.exact, held == cardinalities.links, held >= cardinalities.links)
    link_copy = np.searchsorted(copies.link, np.arange(len(relaxation.flat.network.user)))
    fitting = np.flatnonzero(fits[copies.cardinality])
    link_copy[copies.link[fitting]] = fitting
    return link_copy[link]


def columns_of_plan(relaxation: Relaxation, plan: Plan, power_factor: float = 1.0) -> Columns:
    flat, busy = relaxation.flat, (plan.link != OFF) & (plan.power > 0)
    link = plan.link[busy]
    held = np.bincount(flat.network.user[link[flat.is_rf[link]]], minlength=flat.users)
    link_copy = np.full(flat.shape, OFF)
    link_copy[busy] = copy_for(relaxation, link, held)
    power = np.minimum(power_factor * plan.power, flat.network.budget[:, None])
    return columns_of_grid(relaxation, link_copy, power, np.ones(relaxation.blocks.count, bool))


def coverage_of_uses(relaxation: Relaxation, columns: Columns) -> Floats:
    """[use]: the share of its user's minimum rate that it covers."""
    coverage, link_copy, rate = relaxation.coverage, columns.link_copy, columns.rate
    capped_rate = np.minimum(rate, relaxation.copy_min_rate[link_copy])
    capped = coverage.per_capped_rate[link_copy] * capped_rate
    return coverage.whole[link_copy] + coverage.per_rate[link_copy] * rate + capped


def busy_slots(relaxation: Relaxation, region: Region) -> Ints:
    """[block]: how many of its slots may not stay idle."""
    blocks = relaxation.blocks
    return np.bincount(blocks.of_slot[region.low.ravel() > 0], minlength=blocks.count)


def inside(relaxation: Relaxation, region: Region, columns: Columns) -> Bools:
    """[column]: it lies in the region."""
    link = relaxation.copies.link[columns.link_copy]
    cardinality = relaxation.copies.cardinality[columns.link_copy]
    slot = relaxation.flat.link_slot[link]
    low, high = region.low.ravel()[slot], region.high.ravel()[slot]
    fits = region.allowed[link] & relaxation.open_cardinalities(region)[cardinality]
    fits &= (low <= columns.power) & (columns.power <= high)
    complete = columns.total(low > 0) == busy_slots(relaxation, region)[columns.block]
    return complete & (columns.total(~fits) == 0)


def best_known(lagrangian: Lagrangian, columns: Columns) -> BlockIncumbents:
    """For each block, the better of idleness and `columns`, which must lie in the region."""
    relaxation, prices = lagrangian.relaxation, lagrangian.prices
    link_copy, rate = columns.link_copy, columns.rate
    capped = prices.capped_rate_price[link_copy] * np.minimum(rate, prices.min_rate[link_copy])
    gained = prices.rate_price[link_copy] * rate + capped
    for_power = prices.power_price[link_copy] * columns.power
    profit = columns.total(gained - for_power - prices.fixed_cost[link_copy])
    best = np.where(busy_slots(relaxation, lagrangian.region) > 0, -np.inf, 0.0)
    np.maximum.at(best, columns.block, profit)
    winner, winners = np.full(len(best), OFF), np.flatnonzero(profit == best[columns.block])
    winner[columns.block[winners]] = winners
    uses = winner[columns.block[columns.column]] == columns.column
    found = BlockIncumbents(
        best, np.full(relaxation.flat.shape, OFF), np.zeros(relaxation.flat.shape)
    )
    slot = relaxation.flat.link_slot[relaxation.copies.link[link_copy[uses]]]
    found.link_copy.flat[slot], found.power.flat[slot] = link_copy[uses], columns.power[uses]
    return found
