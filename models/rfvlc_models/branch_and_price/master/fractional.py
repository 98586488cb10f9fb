"""A solution of the master LP, which shares each block among several columns, link by link."""

from functools import cached_property

import numpy as np

from rfvlc_models.branch_and_price.columns import Columns, coverage_of_uses
from rfvlc_models.heuristics.plan import Plan, empty_plan
from rfvlc_models.proof.lagrangian import Relaxation
from rfvlc_opt.support.arrays import Bools, Floats, sum_by

NEGLIGIBLE = 1e-4  # a share that is not branched on
_LEAST_PRICE = 0.05  # of the mean one, so that a rate without a price still counts in branching
_TIE_BREAK = 1e-9


class FractionalSolution:
    """`links` are those in use; `held`, `power` and `rate` are theirs, weighted by the shares.

    `taken` [cardinality] and `awake` [ap] are the LP's z and y. `rate_price` [user] is what
    the LP would gain from one more unit of a user's rate.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        columns: Columns,
        share: Floats,
        *,
        taken: Floats,
        awake: Floats,
        rate_price: Floats,
    ) -> None:
        self.relaxation, self.flat = relaxation, relaxation.flat
        self.columns, self.share, self.taken, self.awake = columns, share, taken, awake
        self.rate_price = rate_price
        link, weight = relaxation.copies.link[columns.link_copy], share[columns.column]
        self.links, index = np.unique(link, return_inverse=True)
        self.held = sum_by(index, weight)
        self.power = sum_by(index, weight * columns.power)
        self.rate = sum_by(index, weight * columns.rate)
        self.user, self.slot = self.flat.network.user[self.links], self.flat.link_slot[self.links]
        coverage = weight * coverage_of_uses(relaxation, columns)
        self.coverage = sum_by(self.flat.network.user[link], coverage, self.flat.users)

    @cached_property
    def priced_rate(self) -> Floats:
        """[link]: its rate at the LP's prices, over the mean of a link in use."""
        price = self.rate_price[self.user] + _LEAST_PRICE * self.rate_price.mean() + 1e-300
        priced = self.rate * price
        return priced * self.held.sum() / (priced.sum() or 1.0)

    @cached_property
    def rf_links(self) -> Floats:
        """[user]: how many RF links it holds."""
        return self.by_user(self.held * self.flat.is_rf[self.links])

    def by_user(self, of_link: Floats) -> Floats:
        return sum_by(self.user, of_link, self.flat.users)

    @cached_property
    def association(self) -> Floats:
        """[pair]: the least x that these links call for."""
        flat, pair = self.flat, self.flat.network.pair[self.links]
        least = sum_by(pair, self.power, len(flat.pair_ap)) / flat.network.budget[flat.pair_ap]
        np.maximum.at(least, pair, self.held)
        return least

    @cached_property
    def pair_rate(self) -> Floats:
        """[pair]: the rate that its links carry."""
        pair = self.flat.network.pair[self.links]
        return sum_by(pair, self.rate, len(self.flat.pair_ap))

    def overdrawn_users(self) -> Bools:
        """Those for whom no z and x would allow these links."""
        flat = self.flat
        called_for = sum_by(flat.pair_class, self.association, 2 * flat.users)
        return called_for.reshape(-1, 2).max(axis=1) > np.minimum(self.coverage, 1) + NEGLIGIBLE

    def overdrawn_aps(self) -> Bools:
        """Those that use a slot for more of the time than they are awake."""
        busy = sum_by(self.slot, self.held, self.relaxation.blocks.of_slot.size)
        return np.asarray(busy.reshape(self.flat.shape).max(axis=1) > self.awake + NEGLIGIBLE)

    def rounded(self) -> Plan:
        """The nearest plan: each user's main pair, and each slot's main link if it is busy."""
        flat, plan, pair = self.flat, empty_plan(self.flat), self.flat.network.pair[self.links]
        main = np.zeros(len(flat.pair_ap), bool)
        strength = self.association + _TIE_BREAK * self.pair_rate
        main[largest_in_each(flat.pair_class, strength)] = True
        wanted = self.coverage > 0.5
        wanted[np.argsort(-self.coverage)[: flat.min_served]] = True
        eligible = main[pair] & wanted[self.user]
        best = largest_in_each(self.slot, eligible * self.held)
        best = best[eligible[best]]
        plan.link.ravel()[self.slot[best]] = self.links[best]
        plan.power.ravel()[self.slot[best]] = sum_by(self.slot, self.power)[self.slot[best]]
        return plan


def largest_in_each(label: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The index of the largest value under each label."""
    order = np.lexsort((-value, label))
    return order[np.diff(label[order], prepend=-1) != 0]
