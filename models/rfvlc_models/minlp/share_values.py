"""Moves shares of time into the model's variables, and out of them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rfvlc_models.minlp.coefficients import Model, Pair, ShareIndex, grouped, origin_of
from rfvlc_models.minlp.handovers import arrivals_in
from rfvlc_models.minlp.objectives import formulation_of
from rfvlc_models.minlp.share_model import airtime, links_of, peak_bps, user_of
from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.allocation import Allocation, require_steps
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.support.errors import InputError


def load_shares(m: Model, allocation: Allocation) -> None:
    origin = origin_of(m)
    problem, instance = origin.problem, origin.problem.instance
    require_steps(instance, allocation)
    share: dict[ShareIndex, float] = {}
    indices: Iterator[ShareIndex] = (
        arrivals_in(allocation) if instance.is_trace else (Pair(*k[:-1]) for k in allocation)
    )
    for link, pair in zip(allocation, indices, strict=True):
        if pair in share:
            raise InputError(f"{link} is listed twice")
        if pair not in m.links:
            raise InputError(f"{link} cannot be used, so it has no variable; build with all_links")
        share[pair] = link.share

    def put(variable: Any, value: Any) -> None:
        variable.set_value(float(value), skip_validation=True)

    def put_all(variables: Any, values: dict[Any, float]) -> None:
        for index, variable in variables.items():
            put(variable, values.get(index, 0))

    put_all(m.share, share)
    put_all(m.x, dict.fromkeys(share, 1))
    put_all(m.a, {user_of(m, k): 1 for k in share})
    put_all(m.reached, {user_of(m, k): 1 for k in share if peak_bps(m, k) > 0})
    if problem.access == TDMA_EQUAL:
        load = Counter(k.sender for k in share)
        put_all(m.y, {(*ap, n): 1 for ap, n in load.items()})
        put_all(m.z, {(*k, load[k.sender]): 1 for k in share})
    for link, credit, share_for_all in _credits(m):
        put(credit, min(share.get(link, 0) / share_for_all, 1))
    rate_bps = np.array([pyo.value(m.rate_bps[user]) for user in m.users], float)
    rate_bps = rate_bps.reshape(instance.steps, -1)
    if instance.demand_bps is not None:
        put_all(m.capped, dict(enumerate((rate_bps >= instance.demand_bps).ravel())))
        rate_bps = np.clip(rate_bps, 0, instance.demand_bps)
        put_all(m.satisfied, dict(enumerate((rate_bps / instance.demand_bps).ravel())))
    value = OBJECTIVES[problem.objective].value_in(instance, rate_bps, origin.power.least_w)
    put(m.score, value / origin.unit)
    formulation_of(problem).load(m, origin)


def read_shares(m: Model) -> Allocation:
    """The links of a solver's point."""
    share = {k: max(m.share[k].value, 0.0) for k in links_of(m) if m.x[k].value > 0.5}
    # A solver takes a tiny share for 0, though it may be all that the user needs.
    for link, credit, share_for_all in _credits(m):
        if link in share:
            share[link] = max(share[link], credit.value * share_for_all)
    return within_airtime(m, share)


def within_airtime(m: Model, share: dict[ShareIndex, float]) -> Allocation:
    """These links with exactly equal shares, or with free ones scaled down to fit."""
    is_equal, links = origin_of(m).problem.access == TDMA_EQUAL, []
    for own in grouped(share, lambda k: k.sender).values():
        time, given = airtime(m, own[0]), sum(share[k] for k in own)
        scale = time / given if given > time else 1.0
        links += [k.with_share(time / len(own) if is_equal else scale * share[k]) for k in own]
    return Allocation(links)


def _credits(m: Model) -> Iterator[tuple[ShareIndex, Any, float]]:
    """Each variable of `add_share_coverage`: its link, itself, and the share that makes it 1."""
    for name, level_bps in m._level_bps.items():
        credit = m.component(name)
        for link in links_of(m, credit):
            yield link, credit[link], level_bps[user_of(m, link)] / m.capacity_bps[link]
