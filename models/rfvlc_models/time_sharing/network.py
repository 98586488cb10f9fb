"""A time-sharing problem as arrays, in which each user chooses one host and one top-up.

Where a user may have a lamp and an RF AP at once, the lamps are the *hosts* and the RF APs the
*top-ups*. Otherwise all APs are hosts. The rows of an array are the hosts, then "no host", then the
top-ups, then "no top-up".
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.tier_figures import TOLERANCE
from rfvlc_opt.support.arrays import Bools, Floats, Ints

NO_AP = -1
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
    time_price: Floats | None = None  # [row], where a linear program gave them


@dataclass(frozen=True, eq=False)
class Network:
    """Rates are in units of `unit_bps`, and a share is one of the AP's airtime."""

    problem: Problem
    unit_bps: float
    ap_of_row: Ints  # into `instance.aps`, or NO_AP
    no_host: int
    capacity: Floats  # [row, user]
    may_choose: Bools  # [row, user]
    min_rate: Floats  # [user]
    demand: Floats  # [user], infinite without demands

    @property
    def users(self) -> int:
        return len(self.demand)

    @property
    def needs_all_served(self) -> bool:
        return OBJECTIVES[self.problem.objective].needs_all_served

    @property
    def users_to_link(self) -> int:
        return self.users if self.needs_all_served else self.problem.min_served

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
        """[ap, user]: these values [user] at each user's two APs, and 0 elsewhere."""
        rows = np.arange(len(self.ap_of_row))[:, None]
        by_row = (rows == association.host) * of_host + (rows == association.top_up) * of_top_up
        return by_row[self.is_ap][np.argsort(self.ap_of_row[self.is_ap])]

    def is_linked(self, association: Association) -> Bools:
        return (association.host != self.no_host) | (association.top_up != self.no_top_up)

    def association_of(self, linked: Bools) -> Association:
        """From [ap, user], which gives no user two hosts or two top-ups."""
        return self.association_of_most(linked[self.ap_of_row] | ~self.is_ap[:, None])

    def association_of_most(self, weight: np.ndarray) -> Association:
        """Each user has the first host and the first top-up of its highest `weight` [row, user]."""
        after = self.no_host + 1
        return Association(weight[:after].argmax(axis=0), after + weight[after:].argmax(axis=0))


def network_of(problem: Problem) -> Network:
    instance = problem.instance
    lamps, radios = np.flatnonzero(instance.is_vlc), np.flatnonzero(~instance.is_vlc)
    may_link = problem.may_link
    may_have_both = may_link[lamps].any(axis=0) & may_link[radios].any(axis=0)
    hosts, top_ups = np.arange(len(instance.aps)), radios[:0]
    if not problem.hybrid and may_have_both.any():
        hosts, top_ups = lamps, radios
    ap_of_row = np.concatenate([hosts, [NO_AP], top_ups, [NO_AP]]).astype(np.int64)
    is_ap = (ap_of_row != NO_AP)[:, None]
    capacity_bps = (instance.airtime[:, None] * instance.capacity_bps)[ap_of_row] * is_ap
    best_bps = capacity_bps.max(axis=0)
    unit_bps = float(np.median(best_bps[best_bps > 0])) if best_bps.any() else 1.0
    easing = _EASING_IF_EQUAL if problem.access == TDMA_EQUAL else _EASING_IF_FREE
    demand_bps = np.inf if instance.demand_bps is None else instance.demand_bps
    return Network(
        problem,
        unit_bps,
        ap_of_row,
        no_host=len(hosts),
        capacity=capacity_bps / unit_bps,
        may_choose=may_link[ap_of_row] | ~is_ap,
        min_rate=instance.min_rate_bps * (1 - easing) / unit_bps,
        demand=np.broadcast_to(demand_bps, instance.users) / unit_bps,
    )
