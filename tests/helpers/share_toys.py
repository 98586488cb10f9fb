"""Strategies and a network for studies of time sharing that need no compiled solver."""

import numpy as np

from cases.share_enumeration import enumerated_optimum
from rfvlc_opt import Allocation, Instance, Outcome, Tier, aims_at, honours, works_under

AIMS = ("satisfaction", "sum-rate", "proportional-fair", "max-min", "efficiency")


def tiny(rng, *, users=3, has_demands=True, min_rate_bps=0.0):
    wifi = Tier("wifi", capacity_bps=rng.uniform(20e6, 60e6, (1, users)), airtime=0.8)
    lamps = Tier("vlc", capacity_bps=rng.uniform(0, 90e6, (2, users)))
    demand = rng.uniform(30e6, 120e6, users) if has_demands else None
    return Instance(wifi, lamps, min_rate_bps=min_rate_bps, demand_bps=demand)


@works_under("tdma", "tdma-equal")
@aims_at(*AIMS)
@honours("hybrid", "min_served", "gap", "time_limit")
def enumerated(problem):
    if (best := enumerated_optimum(problem)) is None:
        return Outcome(None, proved_infeasible=True)
    return Outcome(best[1], objective_bound=best[0])


@works_under("tdma", "tdma-equal")
@aims_at(*AIMS)
@honours("hybrid")
def first_ap(problem):
    """Everyone has an equal share of AP 0."""
    instance = problem.instance
    shares = np.zeros(instance.capacity_bps.shape)
    shares[0] = instance.airtime[0] / instance.users
    return Allocation.from_shares(instance, shares)
