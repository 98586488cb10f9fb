"""Time sharing as a mixed-integer program. Its constraints have the evaluator's names.

It is linear, but for the logarithm of proportional fairness. Each row is written in numbers near 1,
whatever the units.

In a trace, each pair of step and user counts as a user, with the number step · users + user.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rfvlc_models.minlp.coefficients import (
    MAX_LINKS,
    Arrival,
    Model,
    Origin,
    Pair,
    PowerModel,
    ShareIndex,
    grouped,
)
from rfvlc_models.minlp.handovers import add_handovers, arrivals_of
from rfvlc_models.minlp.model import add_objective
from rfvlc_models.minlp.objectives import SCORE_AT_CEILING
from rfvlc_models.minlp.rates import minimum_rates, rows
from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.allocation import step_of
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.tier_figures import power_of_time_sharing_w
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.limits import require_at_most

_MAX_SEATS = 300_000


def formulate_shares(problem: Problem, has_variable: Bools) -> Model:
    """The model, with variables for the links that are true in `has_variable`, like `may_link`."""
    instance, objective = problem.instance, OBJECTIVES[problem.objective]
    ways = 3 if instance.is_trace else 1
    require_at_most("links of the Pyomo model", ways * int(has_variable.sum()), MAX_LINKS)
    if problem.access == TDMA_EQUAL:
        seats = ways * int((has_variable.sum(axis=-1) ** 2).sum())
        require_at_most("pairs of link and load in the Pyomo model", seats, _MAX_SEATS)
    power_w = sum(map(power_of_time_sharing_w, instance.tiers.values()))
    power = PowerModel(power_w, {}, {}, power_w, power_w)
    reach_bps = _reach_bps(problem)
    ceiling = objective.value_in(instance, reach_bps, power_w)
    m = pyo.ConcreteModel(f"{objective.label} under time sharing")
    unit = ceiling / SCORE_AT_CEILING or 1.0
    m._origin = Origin(problem, {}, power, reach_bps.ravel(), ceiling, unit)
    m._level_bps = {}  # of each coverage, by its name
    _add_variables(m, has_variable)
    _add_association(m)
    _add_shares(m)
    _add_rates(m)
    add_objective(m, m.reached)
    m._origin = replace(m._origin, built=frozenset(m.component_map()))
    return m


def _reach_bps(problem: Problem) -> Floats:
    """[user] or [step, user]: the most that it can carry; 0 if it cannot get its minimum rate."""
    instance = problem.instance
    alone = instance.airtime[:, None] * instance.capacity_bps * problem.may_link
    light, radio = (
        alone[..., kind, :].max(axis=-2, initial=0) for kind in (instance.is_vlc, ~instance.is_vlc)
    )
    most = (np.maximum(light, radio) if problem.hybrid else light + radio) * (1 + TOLERANCE)
    most[most < instance.min_rate_bps * (1 - TOLERANCE)] = 0
    return most if instance.demand_bps is None else np.minimum(most, instance.demand_bps)


def _add_variables(m: Model, has_variable: Bools) -> None:
    instance = m._origin.problem.instance
    aps: Any = instance.aps
    if instance.is_trace:
        capacity_bps = {tuple(link): rate for link, rate in arrivals_of(instance, has_variable)}
        aps = [(*ap, step) for step in range(instance.steps) for ap in aps]
    else:
        links = [(*aps[ap], user) for ap, user in np.argwhere(has_variable).tolist()]
        capacity_bps = dict(zip(links, instance.capacity_bps[has_variable].tolist(), strict=True))
    m.users = pyo.Set(initialize=range(instance.steps * instance.users))
    m.aps = pyo.Set(dimen=len(aps[0]), initialize=aps)
    m.links = pyo.Set(dimen=len(_index_type(m)._fields), initialize=list(capacity_bps))
    m.capacity_bps = pyo.Param(m.links, initialize=capacity_bps)
    m.x = pyo.Var(m.links, domain=pyo.Binary, initialize=0, doc="the user has the link")
    m.a = pyo.Var(m.users, domain=pyo.Binary, initialize=0, doc="the user has some link")
    bounds = {k: (0, airtime(m, k)) for k in links_of(m)}
    m.share = pyo.Var(m.links, bounds=bounds, initialize=0, doc="of the AP's time")


def _add_association(m: Model) -> None:
    problem, links = m._origin.problem, links_of(m)
    tiers, by_ap = problem.instance.tiers, grouped(links, lambda k: k.sender)

    def count(chosen: Iterable[ShareIndex]) -> dict[int, Any]:
        by_user = grouped(chosen, partial(user_of, m))
        return {user: sum(m.x[k] for k in own) for user, own in by_user.items()}

    def at_most_one(chosen: Iterable[ShareIndex]) -> Any:
        return rows({user: aps <= 1 for user, aps in count(chosen).items()})

    m.ap_load = pyo.Expression(m.aps, rule=lambda m, *ap: sum(m.x[k] for k in by_ap.get(ap, ())))
    m.C1 = rows({k: m.x[k] <= 0 for k in links if not tiers[k.tier].in_range[k.ap, k.user]})
    m.C6 = at_most_one(k for k in links if not tiers[k.tier].is_vlc)
    m.C7 = at_most_one(k for k in links if tiers[k.tier].is_vlc)
    if problem.hybrid:
        m.hybrid = at_most_one(links)
    if problem.fix is not None:
        listed = {link[:-1] for link in problem.fix}  # without a step, it holds for all steps
        unlisted = (k for k in links if listed.isdisjoint((k[:3], k[:4])))
        m.fix_links = rows({k: m.x[k] <= 0 for k in unlisted})
    if problem.min_served:
        by_step = np.reshape(m.users.data(), (-1, problem.instance.users)).tolist()
        enough = [sum(m.a[j] for j in users) >= problem.min_served for users in by_step]
        is_trace = problem.instance.is_trace
        m.min_served = rows(dict(enumerate(enough))) if is_trace else pyo.Constraint(expr=enough[0])
    if problem.instance.is_trace:
        add_handovers(m, links)
    m.a_at_least = rows({k: m.x[k] <= m.a[user_of(m, k)] for k in links})
    aps, carrying = count(links), count(k for k in links if peak_bps(m, k) > 0)
    m.a_at_most = rows({j: m.a[j] <= aps.get(j, 0) for j in m.users})
    m.reached = pyo.Var(m.users, bounds=(0, 1), initialize=0, doc="it has a link that can carry")
    m.reached_at_most = rows({j: m.reached[j] <= carrying.get(j, 0) for j in m.users})


def _add_shares(m: Model) -> None:
    links = links_of(m)
    by_ap = grouped(links, lambda k: k.sender)
    part = {k: m.share[k] / (airtime(m, k) or 1) for k in links}
    has_time = {k: int(airtime(m, k) > 0) for k in links}
    m.airtime = rows({t: sum(part[k] for k in own) <= has_time[own[0]] for t, own in by_ap.items()})
    m.C9 = rows({k: m.share[k] >= 0 for k in links})
    if m._origin.problem.access != TDMA_EQUAL:
        m.share_needs_link = rows({k: part[k] <= m.x[k] for k in links})
        return
    # An AP picks one load n, and then seats exactly n users. So z is the product of x and y.
    loads = _loads(m)
    m.loads = pyo.Set(
        dimen=m.aps.dimen + 1, initialize=[(*ap, n) for ap in loads for n in loads[ap]]
    )
    m.seats = pyo.Set(
        dimen=m.links.dimen + 1, initialize=[(*k, n) for k in links for n in loads[k.sender]]
    )
    m.y = pyo.Var(m.loads, domain=pyo.Binary, initialize=0, doc="the AP has n links")
    m.z = pyo.Var(m.seats, bounds=(0, 1), initialize=0, doc="the link is one of its AP's n")
    m.one_load = rows({ap: sum(m.y[*ap, n] for n in loads[ap]) <= 1 for ap in loads})
    m.one_seat = rows({k: sum(m.z[*k, n] for n in loads[k.sender]) == m.x[k] for k in links})
    m.seat_needs_load = rows(
        {(*k, n): m.z[*k, n] <= m.y[*k.sender, n] for k in links for n in loads[k.sender]}
    )
    m.seats_filled = rows(
        {(*t, n): sum(m.z[*k, n] for k in by_ap[tuple(t)]) == n * m.y[*t, n] for *t, n in m.y}
    )
    m.equal = rows(
        {k: part[k] == has_time[k] * sum(m.z[*k, n] / n for n in loads[k.sender]) for k in links}
    )


def _loads(m: Model) -> dict[Any, range]:
    """Those above 0 that each AP can have."""
    by_ap = grouped(links_of(m), lambda k: k.sender)
    return {ap: range(1, len({k.user for k in own}) + 1) for ap, own in by_ap.items()}


def _add_rates(m: Model) -> None:
    instance, by_user = m._origin.problem.instance, grouped(links_of(m), partial(user_of, m))
    m.rate_bps = pyo.Expression(
        m.users, rule=lambda m, j: sum(m.capacity_bps[k] * m.share[k] for k in by_user.get(j, ()))
    )
    m.rate_slack = pyo.Param(mutable=True, initialize=0.0, doc="the share of R_min that may lack")
    covered = add_share_coverage(m, "credit", minimum_rates(m))
    m.C8 = rows({j: covered[j] >= (1 - m.rate_slack) * m.a[j] for j in covered})
    _add_demands(m)
    m.sum_rate_bps = pyo.Expression(expr=sum(m.carried_bps.values()) / instance.steps)
    if instance.has_powers:
        m.total_power_w = pyo.Expression(expr=m._origin.power.least_w)


def _add_demands(m: Model) -> None:
    """Only a demand that the user's links could pass gets variables."""
    demand_bps = m._origin.problem.instance.demand_bps
    demand_bps = None if demand_bps is None else np.resize(demand_bps, len(m.users))
    by_user = grouped(links_of(m), partial(user_of, m))
    most = {j: sum(peak_bps(m, k) for k in by_user[j]) for j in sorted(by_user)}
    cap = {
        j: float(demand_bps[j]) for j in most if demand_bps is not None and demand_bps[j] < most[j]
    }
    covered = add_share_coverage(m, "demand_credit", cap)
    m.satisfied = pyo.Var(list(cap), bounds=(0, 1), initialize=0, doc="the share of its demand")
    m.satisfied_at_most = rows({j: m.satisfied[j] <= covered[j] for j in cap})
    m.carried_bps = pyo.Expression(
        m.users, rule=lambda m, j: cap[j] * m.satisfied[j] if j in cap else m.rate_bps[j]
    )
    # No objective gains by carrying less than it could, but a user's constraint may.
    m.capped = pyo.Var(list(cap), domain=pyo.Binary, initialize=0, doc="its demand is met")
    m.rate_at_least = pyo.ConstraintList()
    for j in cap:
        m.rate_at_least.add((m.rate_bps[j] - m.carried_bps[j]) / most[j] <= m.capped[j])
        m.rate_at_least.add(m.satisfied[j] >= m.capped[j])
    m.rate_at_least.deactivate()


def add_share_coverage(m: Model, name: str, level_bps: Mapping[int, float]) -> dict[int, Any]:
    """Each user's rate as a share of its level, in which no link counts for more than 1.

    That serves rows that ask for no more than the level. It spares them huge coefficients, and
    tightens the relaxation. A free share that can pass the level needs a variable for it.
    """
    links = [k for k in links_of(m) if user_of(m, k) in level_bps and peak_bps(m, k) > 0]
    most = {k: peak_bps(m, k) / level_bps[user_of(m, k)] for k in links}
    is_equal = m._origin.problem.access == TDMA_EQUAL
    ample = [k for k in links if most[k] > 1 and not is_equal]
    credit = pyo.Var(ample, bounds=(0, 1), initialize=0)
    m.add_component(name, credit)
    at_most = {k: credit[k] / most[k] <= m.share[k] / airtime(m, k) for k in ample}
    m.add_component(f"{name}_at_most", rows(at_most))
    m.add_component(f"{name}_needs_link", rows({k: credit[k] <= m.x[k] for k in ample}))
    loads, covered = _loads(m), dict.fromkeys(level_bps, 0)
    for k in links:
        j = user_of(m, k)
        if is_equal:
            covered[j] += sum(min(most[k] / n, 1) * m.z[*k, n] for n in loads[k.sender])
        else:
            covered[j] += credit[k] if most[k] > 1 else most[k] * m.share[k] / airtime(m, k)
    m._level_bps[name] = level_bps
    return covered


def _index_type(m: Model) -> Any:
    return Arrival if m._origin.problem.instance.is_trace else Pair


def links_of(m: Model, indices: Iterable[Any] | None = None) -> list[Any]:
    """Each a `ShareIndex`: all of the model's, or these."""
    return [*map(_index_type(m)._make, m.links if indices is None else indices)]


def user_of(m: Model, link: ShareIndex) -> int:
    """Its place in `m.users`."""
    return link.user + step_of(link) * m._origin.problem.instance.users


def airtime(m: Model, link: ShareIndex) -> float:
    return float(m._origin.problem.instance.tiers[link.tier].airtime[link.ap])


def peak_bps(m: Model, link: ShareIndex) -> float:
    """Its rate with all of its AP's airtime."""
    return airtime(m, link) * m.capacity_bps[link]
