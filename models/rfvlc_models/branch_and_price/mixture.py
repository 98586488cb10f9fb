"""A solution of the master LP, which shares each block among several columns, link by link."""

from functools import cached_property

import numpy as np

from rfvlc_models.flat.problem import OFF, Network, Plan
from rfvlc_models.proof.pricing import Columns
from rfvlc_opt.support.arrays import Bools, Floats

NEGLIGIBLE = 1e-4


class Mixture:
    """`links` are those in use; `held`, `power` and `rate` are theirs, weighted by the shares."""

    def __init__(self, network: Network, columns: Columns, share: Floats) -> None:
        self.network, self.columns, self.share = network, columns, share
        column, member = np.nonzero(columns.link != OFF)
        link, weight = columns.link[column, member], share[column]
        self.links, index = np.unique(link, return_inverse=True)
        self.held = np.bincount(index, weight)
        self.power = np.bincount(index, weight * columns.power[column, member])
        self.rate = np.bincount(index, weight * columns.rate[column, member])
        user = network.radio.user[link]
        met = network.share_of_need(user, columns.rate[column, member])
        self.need_met = np.bincount(user, weight * met, network.users)

    @cached_property
    def association(self) -> Floats:
        """[pair]: the least x that these links call for."""
        network, pair = self.network, self.network.radio.pair[self.links]
        spent = np.bincount(pair, self.power, len(network.pair_ap))
        least = spent / network.radio.budget[network.pair_ap]
        np.maximum.at(least, pair, self.held)
        return least

    @cached_property
    def pair_rate(self) -> Floats:
        """[pair]: the rate that its links carry."""
        pair = self.network.radio.pair[self.links]
        return np.asarray(np.bincount(pair, self.rate, len(self.network.pair_ap)), float)

    def overdrawn_users(self) -> Bools:
        """Those for whom no a and x would allow these links."""
        network = self.network
        called_for = np.bincount(network.pair_family, self.association, 2 * network.users)
        return called_for.reshape(-1, 2).max(axis=1) > np.minimum(self.need_met, 1) + NEGLIGIBLE

    def rounded(self) -> Plan:
        """The nearest plan: each user's main pair, and each slot's main link if it is busy."""
        network, plan = self.network, self.network.empty_plan()
        pair, slot = network.radio.pair[self.links], network.link_slot[self.links]
        main = np.zeros(len(network.pair_ap), bool)
        main[largest_in_each(network.pair_family, self.association + 1e-9 * self.pair_rate)] = True
        wanted = self.need_met > 0.5
        wanted[np.argsort(-self.need_met)[: network.problem.min_served]] = True
        eligible = main[pair] & wanted[network.radio.user[self.links]]
        best = largest_in_each(slot, eligible * self.held)
        best = best[eligible[best]]
        plan.link.ravel()[slot[best]] = self.links[best]
        plan.power.ravel()[slot[best]] = np.bincount(slot, self.power)[slot[best]]
        return plan


def largest_in_each(label: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The index of the largest value under each label."""
    order = np.lexsort((-value, label))
    return order[np.diff(label[order], prepend=-1) != 0]
