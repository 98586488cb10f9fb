"""Hosts and top-ups, and the associations that need to be looked at.

The *rows* of an array are the hosts, "no host", the top-ups and "no top-up". A drop is one step.
"""

from typing import NamedTuple

import numpy as np

from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints

NO_AP = -1
KINDS = 0, 1  # RF and VLC
_EASING_IF_EQUAL, _EASING_IF_FREE = 0.999 * TOLERANCE, 1e-9  # of minimum rates


class Region(NamedTuple):
    """The associations of some steps that use only open rows, with loads in these ranges."""

    is_open: Bools  # [step, row, user]
    least_load: Ints  # [step, row]
    most_load: Ints

    def copy(self) -> "Region":
        return Region._make(column.copy() for column in self)

    def of_steps(self, first: int, end: int) -> "Region":
        return Region._make(column[first:end] for column in self)


class Network:
    """Rates are in a unit that may be any, and a share is one of the AP's airtime."""

    def __init__(self, problem: Problem, rate_unit_bps: float) -> None:
        instance = problem.instance
        self.problem, self.rate_unit_bps = problem, rate_unit_bps
        self.steps, self.users = instance.steps, instance.users
        self.is_equal = problem.access == TDMA_EQUAL
        self.needs_all_served = OBJECTIVES[problem.objective].needs_all_served
        self.most_idle = 0 if self.needs_all_served else self.users - problem.min_served

        shape = self.steps, len(instance.aps), self.users
        may_link, is_vlc = problem.may_link.reshape(shape), instance.is_vlc
        may_have_both = may_link[:, is_vlc].any(axis=1) & may_link[:, ~is_vlc].any(axis=1)
        self.has_top_ups = not problem.hybrid and may_have_both.any()
        is_top_up = ~is_vlc & self.has_top_ups
        ap = np.r_[np.flatnonzero(~is_top_up), NO_AP, np.flatnonzero(is_top_up), NO_AP]  # [row]
        self.rows, self.no_host = len(ap), int(np.count_nonzero(~is_top_up))
        self.is_host = np.arange(self.rows) <= self.no_host
        self.kind, self.is_ap = np.where(ap == NO_AP, NO_AP, is_vlc[ap]), ap != NO_AP
        capacity_bps = instance.airtime[:, None] * instance.capacity_bps.reshape(shape)
        self.may_link = may_link[:, ap] & self.is_ap[:, None]  # [step, row, user]
        self.capacity = capacity_bps[:, ap] * self.may_link / rate_unit_bps

        easing = _EASING_IF_EQUAL if self.is_equal else _EASING_IF_FREE
        self.min_rate = instance.min_rate_bps * (1 - easing) / rate_unit_bps
        demand_bps = np.inf if instance.demand_bps is None else instance.demand_bps
        self.demand = np.resize(demand_bps, self.users) / rate_unit_bps
        # On a link that a user had in the step before, after another of its kind, and after none.
        self.factor = np.array(
            [1, instance.handover_factor_within, instance.handover_factor_between]
        )
        self.has_handovers = self.steps > 1 and self.factor.min() < 1

    def most_carried(self) -> Floats:
        """[step, user]: with its best host and its best top-up to itself."""
        rate = sum(self.capacity[:, side].max(axis=1) for side in (self.is_host, ~self.is_host))
        return np.minimum(rate, self.demand) * (rate >= self.min_rate)

    def whole(self) -> Region:
        """All associations, less some that another one is always as good as."""
        carries = self.capacity > 0
        # A link can do harm only if a handover within a kind costs more than one between.
        is_harmless = not self.has_handovers or self.factor[1] >= self.factor[2]
        # A link that carries nothing is then of use only to be counted, or for the next step. With
        # free shares any link is counted at no cost, so one that carries is as good.
        counts_users = self.problem.min_served > 0 and not self.needs_all_served
        is_counted = (self.min_rate == 0) & counts_users
        is_counted = is_counted & (self.is_equal | ~carries.any(axis=1, keepdims=True))
        is_of_use = carries | is_counted | self._may_ease_handover(carries) | (not is_harmless)
        is_open = (self.may_link & is_of_use) | ~self.is_ap[:, None]
        if self.most_idle == 0 and not self.has_top_ups:
            is_open[:, self.no_host] = False
        if is_harmless and not self.is_equal:
            # A further link with a share of 0 costs nothing, unless it ends a user's being idle.
            loses_nothing = (self.min_rate == 0) | (self.most_idle == 0)
            is_open[:, -1] &= ~(is_open[:, self.no_host + 1 : -1].any(axis=1) & loses_nothing)
            if self.has_handovers:
                may_have_host = is_open[:, : self.no_host].any(axis=1)
                is_open[:, self.no_host] &= ~(may_have_host & loses_nothing)
        loads = self.steps, self.rows
        return Region(is_open, np.zeros(loads, np.int64), np.full(loads, self.users))

    def _may_ease_handover(self, carries: Bools) -> Bools:
        """A link that carries in the next step may, and so may another of the same kind.

        With free shares, that other is needed only if the user has no link of that kind anyway.
        """
        eases = np.zeros_like(carries)
        if self.has_handovers:
            eases[:-1] = carries[1:] & self.may_link[:-1]
            for own in (self.kind == kind for kind in KINDS):
                has_no_other = ~(carries | eases)[:-1, own].any(axis=1, keepdims=True)
                is_wanted = carries[1:, own].any(axis=1, keepdims=True)
                eases[:-1, own] |= is_wanted & (self.is_equal | has_no_other)
        return eases
