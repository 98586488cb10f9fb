"""A time-sharing problem as arrays, in which each user chooses one host and one top-up.

Where a user may have a lamp and an RF AP at once, the lamps are the *hosts* and the RF APs the
*top-ups*. Otherwise all APs are hosts. The rows of an array are the hosts, then "no host", then the
top-ups, then "no top-up".

In a trace, each pair of step and user counts as a user of its own. They stand step after step.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints

NO_AP = -1
RF, VLC = KINDS = 0, 1
HOST, TOP_UP = 0, 1  # the sides of an association
# How a user arrives at a link: it had it in the step before, or another of its kind, or neither.
STAYS, WITHIN, BETWEEN = ARRIVALS = 0, 1, 2
# Minimum rates are lowered by this share, so that rounding decides nothing. An equal share cannot
# be adjusted, so it gets nearly all that the evaluator allows.
_EASING_IF_EQUAL, _EASING_IF_FREE = 0.999 * TOLERANCE, 1e-9


# A user's utility is weight · min(R, demand), or ln min(R, demand). With any link it needs its
# least rate. The demand is infinite if there is none.
USER = np.dtype(
    (
        np.record,
        [("weight", float), ("demand", float), ("least_rate", float), ("is_logarithmic", bool)],
    )
)


class Association(NamedTuple):
    """The rows that each user has chosen."""

    host: Ints
    top_up: Ints


class Shares(NamedTuple):
    """[user]: of the airtime of its host, and of its top-up."""

    of_host: Floats
    of_top_up: Floats
    time_price: Floats | None = None  # [step, row], where a linear program gave them


@dataclass(frozen=True, eq=False)
class Network:
    """Rates are in units of `unit_bps`, and a share is one of the AP's airtime."""

    problem: Problem
    unit_bps: float
    ap_of_row: Ints  # into `instance.aps`, or NO_AP
    kind_of_row: Ints  # RF, VLC or NO_AP
    no_host: int
    steps: int
    factor: Floats  # [arrival]: the share of its capacity that a link has after step 0
    capacity: Floats  # [row, user]
    may_choose: Bools  # [row, user]
    min_rate: Floats  # [user]
    demand: Floats  # [user], infinite without demands

    @property
    def users(self) -> int:
        return len(self.demand)

    @property
    def users_per_step(self) -> int:
        return self.users // self.steps

    @cached_property
    def step_of_user(self) -> Ints:
        return np.arange(self.users) // self.users_per_step

    @property
    def has_handovers(self) -> bool:
        """Whether one step depends on another."""
        return self.steps > 1 and self.factor.min() < 1

    def by_step(self, array: np.ndarray) -> np.ndarray:
        """A view [step, row, user in the step] of `array` [row, user]. The rows may be absent."""
        return array.reshape(*array.shape[:-1], self.steps, -1).swapaxes(0, -2)

    @property
    def needs_all_served(self) -> bool:
        return OBJECTIVES[self.problem.objective].needs_all_served

    @property
    def users_to_link(self) -> int:
        """In each step."""
        return self.users_per_step if self.needs_all_served else self.problem.min_served

    @property
    def is_ap(self) -> Bools:
        return self.ap_of_row != NO_AP

    @property
    def no_top_up(self) -> int:
        return len(self.ap_of_row) - 1

    @property
    def has_top_ups(self) -> bool:
        return self.no_top_up > self.no_host + 1

    @property
    def is_equal(self) -> bool:
        return self.problem.access == TDMA_EQUAL

    def most_rate(self) -> Floats:
        """[user]: with its best host and its best top-up to itself."""
        usable = self.capacity * self.may_choose
        return usable[: self.no_host + 1].max(axis=0) + usable[self.no_host + 1 :].max(axis=0)

    def spread(self, association: Association, of_host: Any, of_top_up: Any) -> np.ndarray:
        """Shaped as `may_link`: these values [user] at each user's two APs, and 0 elsewhere."""
        rows = np.arange(len(self.ap_of_row))[:, None]
        by_row = (rows == association.host) * of_host + (rows == association.top_up) * of_top_up
        by_ap = by_row[self.is_ap][np.argsort(self.ap_of_row[self.is_ap])]
        return self.by_step(by_ap) if self.problem.instance.is_trace else by_ap

    def senders(self, association: Association) -> Ints:
        """[side, user]: its host and its top-up, numbered anew in each step."""
        return np.array(association) + len(self.capacity) * self.step_of_user

    def capacity_of(self, association: Association) -> Floats:
        """[side, user]: of its host and its top-up, after the handover factors."""
        row, earlier = np.array(association), self.users_per_step
        capacity = self.capacity[row, np.arange(self.users)]
        if self.has_handovers:
            capacity[:, earlier:] *= self.factors(row[:, :-earlier], row[:, earlier:])
        return capacity

    def users_in(self, first: int, end: int) -> slice:
        """Those of the steps from `first` to before `end`."""
        return slice(first * self.users_per_step, end * self.users_per_step)

    def window(self, first: int, end: int, before: Association | None = None) -> "Network":
        """These steps alone. The first follows the association `before`, or costs no handover."""
        users = self.users_in(first, end)
        capacity = self.capacity[:, users].copy()
        if before is not None:
            rows = np.arange(len(capacity))[:, None]
            capacity[:, : self.users_per_step] *= self.factors(np.array(before), rows)
        return replace(
            self,
            steps=end - first,
            capacity=capacity,
            may_choose=self.may_choose[:, users],
            min_rate=self.min_rate[users],
            demand=self.demand[users],
        )

    def factors(self, before: Ints, rows: Ints) -> Floats:
        """Of the links to `rows` [..., user], for users who had the rows `before` [side, user]."""
        rows, kind = rows[..., None, :], self.kind_of_row
        changes = np.where((kind[rows] == kind[before]).any(axis=-2), WITHIN, BETWEEN)
        return self.factor[np.where((rows == before).any(axis=-2), STAYS, changes)]

    def links_enough(self, association: Association) -> bool:
        return bool(self.by_step(self.is_linked(association)).sum(1).min() >= self.users_to_link)

    def is_linked(self, association: Association) -> Bools:
        return (association.host != self.no_host) | (association.top_up != self.no_top_up)

    def association_of(self, linked: Bools) -> Association:
        """From an array like `may_link`, which gives no user two hosts or two top-ups."""
        by_row = _side_by_side(linked)[self.ap_of_row]
        return self.association_of_most(by_row | ~self.is_ap[:, None])

    def association_of_most(self, weight: np.ndarray) -> Association:
        """Each user has the first host and the first top-up of its highest `weight` [row, user]."""
        after = self.no_host + 1
        return Association(weight[:after].argmax(axis=0), after + weight[after:].argmax(axis=0))


def network_of(problem: Problem) -> Network:
    instance = problem.instance
    lamps, radios = np.flatnonzero(instance.is_vlc), np.flatnonzero(~instance.is_vlc)
    may_link = _side_by_side(problem.may_link)
    may_have_both = may_link[lamps].any(axis=0) & may_link[radios].any(axis=0)
    hosts, top_ups = np.arange(len(instance.aps)), radios[:0]
    if not problem.hybrid and may_have_both.any():
        hosts, top_ups = lamps, radios
    ap_of_row = np.concatenate([hosts, [NO_AP], top_ups, [NO_AP]]).astype(np.int64)
    is_ap = (ap_of_row != NO_AP)[:, None]
    capacity_bps = _side_by_side(instance.airtime[:, None] * instance.capacity_bps)
    capacity_bps = capacity_bps[ap_of_row] * is_ap
    best_bps = capacity_bps.max(axis=0)
    unit_bps = float(np.median(best_bps[best_bps > 0])) if best_bps.any() else 1.0
    easing = _EASING_IF_EQUAL if problem.access == TDMA_EQUAL else _EASING_IF_FREE
    demand_bps = np.inf if instance.demand_bps is None else instance.demand_bps
    return Network(
        problem,
        unit_bps,
        ap_of_row,
        kind_of_row=np.where(is_ap[:, 0], np.where(instance.is_vlc[ap_of_row], VLC, RF), NO_AP),
        no_host=len(hosts),
        steps=instance.steps,
        factor=np.array([1.0, instance.handover_factor_within, instance.handover_factor_between]),
        capacity=capacity_bps / unit_bps,
        may_choose=may_link[ap_of_row] | ~is_ap,
        min_rate=np.tile(instance.min_rate_bps, instance.steps) * (1 - easing) / unit_bps,
        demand=np.resize(demand_bps, instance.steps * instance.users) / unit_bps,
    )


def _side_by_side(array: np.ndarray) -> np.ndarray:
    """[ap, user], in which the steps of [step, ap, user] follow each other."""
    return np.hstack(list(array)) if array.ndim == 3 else array
