"""The optimum of a tiny trace, from every pair of associations in two steps in a row.

It shares no code with the product's handovers: the factors are worked out here again.
"""

import math

import numpy as np

from cases.share_enumeration import associations, best_shares
from rfvlc_opt import Allocation, Instance, Problem, Tier, evaluate


def enumerated_trace_optimum(problem, slack=0.0):
    """The best value, or None if no allocation is feasible. `slack` is as for a single drop."""
    trace, objective = problem.instance, problem.objective
    within, between = trace.handover_factor_within, trace.handover_factor_between
    factors, is_vlc = np.array([1, within, between]), trace.is_vlc
    before = had_kind = None
    best = np.array([math.inf if objective == "max-min" else 0.0])
    for step in range(trace.steps):
        drop = _drop(problem, step, trace.capacity_bps[step])
        now = np.array(list(associations(drop, idle_links_may_hurt=within < between)))
        if not len(now):
            return None
        totals = np.full(len(now), math.nan)  # of the best way to each; NaN where there is none
        for index, linked in enumerate(now):
            aps, users = np.nonzero(linked)
            arrivals = np.zeros((1, len(aps)), int)  # [association before, link], into `factors`
            if before is not None:
                kind = is_vlc[aps].astype(int)
                arrivals = np.where(before[:, aps, users], 0, 2 - had_kind[:, kind, users])
            codes = arrivals @ 3 ** np.arange(len(aps))
            _, first, which = np.unique(codes, return_index=True, return_inverse=True)
            values = _values(drop, step, problem, linked, factors[arrivals[first]], slack)[which]
            totals[index] = np.fmax.reduce(_combined(objective, best, values))
        if np.isnan(totals).all():
            return None
        before, best = now[~np.isnan(totals)], totals[~np.isnan(totals)]
        had_kind = np.stack([before[:, kind].any(axis=1) for kind in (~is_vlc, is_vlc)], axis=1)
    if objective == "max-min":
        return best.max()
    mean = best.max() / trace.steps
    return math.exp(mean) if objective == "proportional-fair" else mean


def _combined(objective, so_far, values):
    if objective == "max-min":
        return np.minimum(so_far, values)
    with np.errstate(divide="ignore"):
        return so_far + (np.log(values) if objective == "proportional-fair" else values)


def _values(drop, step, problem, linked, factors, slack):
    """The value of one step for each row of `factors` [case, link]; NaN where it is infeasible."""
    instance = drop.instance
    capacity = np.zeros((len(factors), *linked.shape))
    capacity[:, linked] = factors * instance.capacity_bps[linked]
    if drop.access == "tdma-equal":
        shares = linked * (instance.airtime / np.maximum(linked.sum(axis=1), 1))[:, None]
    else:
        found = [best_shares(_drop(problem, step, own), linked, slack) for own in capacity]
        shares = np.array([np.full(linked.shape, math.nan) if s is None else s for s in found])
    rate = (shares * capacity).sum(axis=1)
    need = instance.min_rate_bps * (1 - slack - 1e-11) * linked.any(axis=0)
    demand = math.inf if instance.demand_bps is None else instance.demand_bps
    carried = np.minimum(rate, demand)
    with np.errstate(divide="ignore"):
        values = {
            "sum-rate": lambda: carried @ instance.user_weight,
            "efficiency": lambda: carried.sum(1) / evaluate(drop, Allocation()).total_power_w,
            "satisfaction": lambda: (carried / demand).mean(axis=1),
            "proportional-fair": lambda: np.exp(np.log(carried).mean(axis=1)),
            "max-min": lambda: carried.min(axis=1),
        }[drop.objective]()
    return np.where((rate >= need).all(axis=1), values, math.nan)


def _drop(problem, step, capacity_bps):
    """One step, with these capacities. Its range stands in for `fix`."""
    trace, tiers, first = problem.instance, [], 0
    for name, tier in trace.tiers.items():
        own, first = slice(first, first + tier.aps), first + tier.aps
        powers = ("max_power_w", "circuit_power_w") if tier.has_powers else ()
        fields = {key: getattr(tier, key) for key in ("airtime", *powers)}
        in_range = problem.may_link[step, own]
        tiers.append(Tier(name, capacity_bps=capacity_bps[own], in_range=in_range, **fields))
    per_user = {key: getattr(trace, key) for key in ("min_rate_bps", "user_weight", "demand_bps")}
    request = {
        key: getattr(problem, key) for key in ("access", "objective", "hybrid", "min_served")
    }
    return Problem(Instance(*tiers, **per_user), **request)
