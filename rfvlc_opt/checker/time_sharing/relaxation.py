"""The relaxation of one step at given prices, with its arrivals, and what those prices rule out."""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.checker.cover import NOTHING
from rfvlc_opt.checker.hints import Hints, index, require
from rfvlc_opt.checker.time_sharing.hosts import (
    IN,
    OPEN,
    OUT,
    Host,
    sum_of_choices,
    with_equal_shares,
    with_fixed_shares,
    with_free_shares,
)
from rfvlc_opt.checker.time_sharing.network import KINDS, Network, Region
from rfvlc_opt.checker.time_sharing.purchases import Offer, Users
from rfvlc_opt.checker.time_sharing.rounding import with_rounding
from rfvlc_opt.support.arrays import Bools, Floats, Ints


class Prices(NamedTuple):
    """Those of one step. Only the users' may be below 0."""

    of_user: Floats  # [user]
    of_time: Floats  # [row], of a top-up. In the last row stands the price of being idle
    of_staying: Floats  # [this step and the next, user, row]
    of_keeping_kind: Floats  # [this step and the next, user, kind]


class Step:
    """`region` is of this step alone. `before` [row, user] is what was open in the step before.

    Without it, no handover costs anything.
    """

    def __init__(
        self,
        network: Network,
        step: int,
        region: Region,
        before: Bools | None,
        users: Users,
        prices: Prices,
        hints: Hints,
    ) -> None:
        self.network, self.users, self.prices = network, users, prices
        self.is_open = region.is_open[0]
        options = [self.is_open[side].sum(axis=0) for side in (network.is_host, ~network.is_host)]
        is_certain = self.is_open & (np.where(network.is_host[:, None], *options) == 1)
        self._state = np.where(is_certain, IN, OPEN)
        self.least_load = np.maximum(region.least_load[0], is_certain.sum(axis=1))
        self.most_load = np.minimum(region.most_load[0], self.is_open.sum(axis=1))
        self.bound = NOTHING
        if not np.all(options) or (self.least_load > self.most_load).any():
            return
        self._capacity, self._fee = _arrivals(network, step, self.is_open, before, prices)
        self._top_ups = self._offers_of_top_ups()
        self._is_knapsack = hints["is_knapsack"]
        is_plain = not (network.is_equal or network.has_top_ups or before is not None)
        is_plain &= not (prices.of_staying.any() or prices.of_keeping_kind.any())
        is_plain &= users.weight is not None and not users.weight.any()
        require(is_plain or not self._is_knapsack, "hosts: are no knapsacks")

        hosts = range(network.no_host + 1)
        self._hosts = [self._host(row) for row in hosts]
        self._at_loads = {row: self._profit_at_loads(row) for row in hosts[:-1] if network.is_equal}
        self.earned = np.array([self._earnings(row, hints["hosts"][row]) for row in hosts])
        supply = np.where(network.is_ap, ~network.is_host, 0.0)
        supply[-1] = network.most_idle
        terms = np.concatenate([self.earned, prices.of_user, supply * prices.of_time])
        fees = prices.of_staying.sum() + prices.of_keeping_kind.sum()
        self.bound = with_rounding(terms.sum(), np.abs(terms).sum() + fees)

    def loss_by_links(self, probes: Hints) -> Floats:
        """[host, user]: how far the bound falls if the user takes that host, and leaves all others.

        Each probe is [host, user, whether it joins, the hint for that host's earnings].
        """
        leaving, joining = loss = np.zeros((2, len(self.earned), self.network.users))
        for probe in probes:
            row, user = index(probe, 0, len(self.earned)), index(probe, 1, self.network.users)
            joins = index(probe, 2, 2)
            require(self.is_open[row, user], "probes: one is on a closed link")
            forced = self._earnings(row, probe[3], user, IN if joins else OUT)
            loss[joins, row, user] = max(self.earned[row] - forced, 0.0)
        rows = range(len(leaving))
        return joining + np.array([np.delete(leaving, row, axis=0).sum(axis=0) for row in rows])

    def loss_by_loads(self, row: int, least: int, most: int) -> float:
        """How far the bound falls if the host's load is outside this range."""
        loads = self._loads(row)
        earned = with_equal_shares(self._at_loads[row], loads, self._state[row, self.is_open[row]])
        return self.earned[row] - earned[(loads < least) | (loads > most)].max(initial=NOTHING)

    def _earnings(
        self, row: int, hint: Hints, user: int | None = None, forced: int = OPEN
    ) -> float:
        state, host = self._state[row].copy(), self._hosts[row]
        if user is not None:
            state[user] = forced
        state = state[self.is_open[row]]
        if row == self.network.no_host:
            return sum_of_choices(self._profit_without_host(), state).max()
        if self.network.is_equal:
            return with_equal_shares(self._at_loads[row], self._loads(row), state).max()
        return (with_fixed_shares if self._is_knapsack else with_free_shares)(host, state, hint)

    def _loads(self, row: int) -> Ints:
        return np.arange(self.least_load[row], self.most_load[row] + 1)

    def _profit_at_loads(self, row: int) -> Floats:
        share = 1 / np.maximum(self._loads(row), 1)
        return self._hosts[row].profit(0 * share, share, share)

    def _profit_without_host(self) -> Floats:
        """A user takes a top-up AP alone, or has no link at all, which has a utility of 0."""
        host, nothing = self._hosts[-1], np.zeros(1)
        top_ups = Offer._make(column[: -len(self._fee)] for column in host.top_ups)
        with_top_up = host._replace(top_ups=top_ups).profit(nothing, nothing, nothing)[0]
        needs_no_top_up = self.is_open[-1, self.is_open[self.network.no_host]]
        may_idle = needs_no_top_up & (self.network.most_idle > 0)
        idle = np.where(may_idle, -self.prices.of_time[-1] - host.price, NOTHING)
        return np.maximum(with_top_up, idle)

    def _host(self, row: int) -> Host:
        own = self.is_open[row]
        top_ups = Offer._make(column[:, own] for column in self._top_ups)
        capacity, fee = self._capacity[:, row, own], self._fee[:, row, own]
        return Host(self.users.at(own), self.prices.of_user[own], capacity, fee, top_ups)

    def _offers_of_top_ups(self) -> Offer:
        """[row and arrival, user]. An equal share is from 1 / the most to 1 / the least load."""
        network, least, most = self.network, np.zeros(self.network.rows), np.ones(self.network.rows)
        if network.is_equal:
            least, most = 1 / np.maximum(self.most_load, 1), 1 / np.maximum(self.least_load, 1)
        fee = np.where(self.most_load[:, None] > 0, self._fee, np.inf)
        of_row = ((one * network.is_ap)[:, None] for one in (self.prices.of_time, least, most))
        columns = np.broadcast_arrays(self._capacity, fee, *of_row)
        of_top_ups = (one[:, ~network.is_host].swapaxes(0, 1) for one in columns)
        return Offer._make(map(np.concatenate, of_top_ups))


def _arrivals(
    network: Network, step: int, is_open: Bools, before: Bools | None, prices: Prices
) -> tuple[Floats, Floats]:
    """Capacities and fees [arrival, row, user], for staying and for a handover within or between.

    A claim pays its prices, and a link earns those of the claims that it allows a step later.
    """
    capacity, is_ap = network.capacity[step], network.is_ap[:, None]
    staying = prices.of_staying.swapaxes(1, 2) * is_ap
    keeping = prices.of_keeping_kind.swapaxes(1, 2)[:, network.kind] * is_ap
    fee = np.where(is_open, -staying[1] - keeping[1], np.inf)
    if before is None:
        return capacity[None], fee[None]
    of_kind, had_kind = np.zeros(before.shape, np.int64), np.zeros_like(before)
    for own in (network.kind == kind for kind in KINDS):
        of_kind[own] = before[own].sum(axis=0)
        for side in (network.is_host, ~network.is_host):
            had_kind[own] |= ~before[side & ~own].any(axis=0)  # it had no other choice there
    # Without capacity no claim gains anything, so none need be made.
    is_possible = np.array([before, of_kind > before, ~had_kind | (capacity == 0)])
    is_possible[:2] &= capacity > 0
    claimed = np.array([staying[0] + keeping[0], keeping[0], 0 * keeping[0]])
    return network.factor[:, None, None] * capacity, np.where(is_possible, fee + claimed, np.inf)
