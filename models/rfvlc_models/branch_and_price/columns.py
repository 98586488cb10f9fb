"""Columns: ways to use a block, which the master LP mixes."""

from typing import NamedTuple

import numpy as np

from rfvlc_models.flat.problem import OFF
from rfvlc_models.heuristics.interference import cross_gains
from rfvlc_models.heuristics.plan import Plan
from rfvlc_models.proof.lagrangian import Lagrangian, Relaxation
from rfvlc_models.proof.region import Region
from rfvlc_opt.support.arrays import Bools, Floats, Ints, sum_by


class Best(NamedTuple):
    """The best way known to use each block, at some prices."""

    worth: Floats  # [block]
    offer: Ints  # [ap, subchannel], or OFF
    power: Floats  # [ap, subchannel]

    def copy(self) -> "Best":
        return Best._make(array.copy() for array in self)


class Columns(NamedTuple):
    """A *use* is one offer in one column. The uses of a column are consecutive."""

    block: Ints  # [column]
    column: Ints  # [use]
    offer: Ints  # [use]
    power: Floats  # [use]
    rate: Floats  # [use]

    def select(self, kept: Bools) -> "Columns":
        uses, number = kept[self.column], np.cumsum(kept) - 1
        column = number[self.column[uses]]
        return Columns(
            self.block[kept], column, self.offer[uses], self.power[uses], self.rate[uses]
        )

    def joined(self, other: "Columns") -> "Columns":
        other = other._replace(column=other.column + len(self.block))
        return Columns._make(map(np.concatenate, zip(self, other, strict=True)))

    def total(self, of_use: np.ndarray) -> Floats:
        """[column]: the sum over its uses."""
        return sum_by(self.column, of_use, len(self.block))


_NONE = np.zeros(0, np.int64)
NO_COLUMNS = Columns(_NONE, _NONE, _NONE, np.zeros(0), np.zeros(0))


def rates_of(relaxation: Relaxation, column: Ints, offer: Ints, power: Floats) -> Floats:
    """[use]: its rate, under the interference from its own column."""
    radio, link = relaxation.flat.radio, relaxation.offers.link[offer]
    victim, source, heard = cross_gains(radio, link, relaxation.flat.link_ap[link], column)
    noise = 1 + sum_by(victim, heard * power[source], len(link))
    return radio.weight[link] * np.log1p(radio.gain[link] * power / noise)


def columns_of_grid(relaxation: Relaxation, offer: Ints, power: Floats, blocks: Bools) -> Columns:
    """A column for each of `blocks` that the [ap, subchannel] grids make any use of."""
    of_slot = relaxation.blocks.of_slot
    slots = np.flatnonzero((offer.ravel() != OFF) & blocks[of_slot])
    slots = slots[np.argsort(of_slot[slots], kind="stable")]
    begins = np.diff(of_slot[slots], prepend=-1) != 0
    uses = np.cumsum(begins) - 1, offer.ravel()[slots], power.ravel()[slots]
    return Columns(of_slot[slots[begins]], *uses, rates_of(relaxation, *uses))


def offer_for(relaxation: Relaxation, link: Ints, links_held: Ints) -> Ints:
    """Each link's offer on the account that fits `links_held` [user], or failing that another."""
    accounts, offers = relaxation.accounts, relaxation.offers
    held = links_held[accounts.user]
    fits = np.where(accounts.closed, held == accounts.links, held >= accounts.links)
    offer, fitting = (
        np.searchsorted(offers.link, np.arange(len(relaxation.flat.radio.user))),
        np.flatnonzero(fits[offers.account]),
    )
    offer[offers.link[fitting]] = fitting
    return offer[link]


def columns_of_plan(relaxation: Relaxation, plan: Plan, power_factor: float = 1.0) -> Columns:
    flat, busy = relaxation.flat, (plan.link != OFF) & (plan.power > 0)
    link = plan.link[busy]
    held = np.bincount(flat.radio.user[link[flat.is_radio[link]]], minlength=flat.users)
    offer = np.full(flat.shape, OFF)
    offer[busy] = offer_for(relaxation, link, held)
    power = np.minimum(power_factor * plan.power, flat.radio.budget[:, None])
    return columns_of_grid(relaxation, offer, power, np.ones(relaxation.blocks.count, bool))


def credit_of_uses(relaxation: Relaxation, columns: Columns) -> Floats:
    """[use]: what it counts for in its user's need."""
    credit, offer, rate = relaxation.credit, columns.offer, columns.rate
    capped = credit.per_capped_rate[offer] * np.minimum(rate, relaxation.offer_need[offer])
    return credit.whole[offer] + credit.per_rate[offer] * rate + capped


def busy_slots(relaxation: Relaxation, region: Region) -> Ints:
    """[block]: how many of its slots may not stay idle."""
    blocks = relaxation.blocks
    return np.bincount(blocks.of_slot[region.low.ravel() > 0], minlength=blocks.count)


def inside(relaxation: Relaxation, region: Region, columns: Columns) -> Bools:
    """[column]: it lies in the region."""
    link, account = (array[columns.offer] for array in relaxation.offers[1:])
    slot = relaxation.flat.link_slot[link]
    low, high = region.low.ravel()[slot], region.high.ravel()[slot]
    fits = region.allowed[link] & relaxation.open_accounts(region)[account]
    fits &= (low <= columns.power) & (columns.power <= high)
    complete = columns.total(low > 0) == busy_slots(relaxation, region)[columns.block]
    return complete & (columns.total(~fits) == 0)


def best_known(lagrangian: Lagrangian, columns: Columns) -> Best:
    """For each block, the better of idleness and `columns`, which must lie in the region."""
    relaxation, prices = lagrangian.relaxation, lagrangian.prices
    offer, rate = columns.offer, columns.rate
    worth = prices.value[offer] * rate + prices.bonus[offer] * np.minimum(rate, prices.need[offer])
    worth = columns.total(worth - prices.power[offer] * columns.power - prices.fee[offer])
    best = np.where(busy_slots(relaxation, lagrangian.region) > 0, -np.inf, 0.0)
    np.maximum.at(best, columns.block, worth)
    winner, winners = np.full(len(best), OFF), np.flatnonzero(worth == best[columns.block])
    winner[columns.block[winners]] = winners
    uses = winner[columns.block[columns.column]] == columns.column
    found = Best(best, np.full(relaxation.flat.shape, OFF), np.zeros(relaxation.flat.shape))
    slot = relaxation.flat.link_slot[relaxation.offers.link[offer[uses]]]
    found.offer.flat[slot], found.power.flat[slot] = offer[uses], columns.power[uses]
    return found
