"""Time sharing as a mixed-integer program. Its constraints have the evaluator's names.

It is linear, but for the logarithm of proportional fairness. Each row is written in numbers near 1,
whatever the units.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rfvlc_models.minlp.coefficients import MAX_LINKS, Model, Origin, Pair, PowerModel, grouped
from rfvlc_models.minlp.model import add_objective
from rfvlc_models.minlp.objectives import SCORE_AT_CEILING
from rfvlc_models.minlp.rates import minimum_rates, rows
from rfvlc_opt.problem.access import TDMA_EQUAL
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.tier_figures import power_of_time_sharing_w
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.limits import require_at_most

_MAX_SEATS = 300_000


def formulate_shares(problem: Problem, has_variable: Bools) -> Model:
    """The model, with variables for the links that are true in `has_variable` [ap, user]."""
    instance, objective = problem.instance, OBJECTIVES[problem.objective]
    require_at_most("links of the Pyomo model", int(has_variable.sum()), MAX_LINKS)
    if problem.access == TDMA_EQUAL:
        seats = int((has_variable.sum(axis=1) ** 2).sum())
        require_at_most("pairs of link and load in the Pyomo model", seats, _MAX_SEATS)
    power_w = sum(map(power_of_time_sharing_w, instance.tiers.values()))
    power = PowerModel(power_w, {}, {}, power_w, power_w)
    reach_bps = _reach_bps(problem)
    ceiling = objective.value_in(instance, reach_bps, power_w)
    m = pyo.ConcreteModel(f"{objective.label} under time sharing")
    m._origin = Origin(problem, {}, power, reach_bps, ceiling, ceiling / SCORE_AT_CEILING or 1.0)
    m._level_bps = {}  # of each coverage, by its name
    _add_variables(m, has_variable)
    _add_association(m)
    _add_shares(m)
    _add_rates(m)
    add_objective(m, m.reached)
    m._origin = replace(m._origin, built=frozenset(m.component_map()))
    return m


def _reach_bps(problem: Problem) -> Floats:
    """[user]: the most that it can carry, and 0 if it cannot get its minimum rate."""
    instance = problem.instance
    alone = instance.airtime[:, None] * instance.capacity_bps * problem.may_link
    light, radio = (
        alone[kind].max(axis=0, initial=0) for kind in (instance.is_vlc, ~instance.is_vlc)
    )
    most = (np.maximum(light, radio) if problem.hybrid else light + radio) * (1 + TOLERANCE)
    most[most < instance.min_rate_bps * (1 - TOLERANCE)] = 0
    return most if instance.demand_bps is None else np.minimum(most, instance.demand_bps)


def _add_variables(m: Model, has_variable: Bools) -> None:
    instance = m._origin.problem.instance
    links = [(*instance.aps[ap], user) for ap, user in np.argwhere(has_variable).tolist()]
    m.users = pyo.Set(initialize=range(instance.users))
    m.aps = pyo.Set(dimen=2, initialize=instance.aps)
    m.links = pyo.Set(dimen=3, initialize=links)
    capacity_bps = dict(zip(links, instance.capacity_bps[has_variable].tolist(), strict=True))
    m.capacity_bps = pyo.Param(m.links, initialize=capacity_bps)
    m.x = pyo.Var(m.links, domain=pyo.Binary, initialize=0, doc="the user has the link")
    m.a = pyo.Var(m.users, domain=pyo.Binary, initialize=0, doc="the user has some link")
    bounds = {k: (0, airtime(m, k)) for k in links_of(m)}
    m.share = pyo.Var(m.links, bounds=bounds, initialize=0, doc="of the AP's time")


def _add_association(m: Model) -> None:
    problem, links = m._origin.problem, links_of(m)
    tiers, by_ap = problem.instance.tiers, grouped(links, lambda k: k.sender)

    def count(chosen: Iterable[Pair]) -> dict[int, Any]:
        by_user = grouped(chosen, lambda k: k.user)
        return {user: sum(m.x[k] for k in own) for user, own in by_user.items()}

    def at_most_one(chosen: Iterable[Pair]) -> Any:
        return rows({user: aps <= 1 for user, aps in count(chosen).items()})

    m.ap_load = pyo.Expression(m.aps, rule=lambda m, *ap: sum(m.x[k] for k in by_ap.get(ap, ())))
    m.C1 = rows({k: m.x[k] <= 0 for k in links if not tiers[k.tier].in_range[k.ap, k.user]})
    m.C6 = at_most_one(k for k in links if not tiers[k.tier].is_vlc)
    m.C7 = at_most_one(k for k in links if tiers[k.tier].is_vlc)
    if problem.hybrid:
        m.hybrid = at_most_one(links)
    if problem.fix is not None:
        listed = {link[:-1] for link in problem.fix}
        m.fix_links = rows({k: m.x[k] <= 0 for k in links if k not in listed})
    if problem.min_served:
        m.min_served = pyo.Constraint(expr=sum(m.a.values()) >= problem.min_served)
    m.a_at_least = rows({k: m.x[k] <= m.a[k.user] for k in links})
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
    loads = {ap: range(1, len(own) + 1) for ap, own in by_ap.items()}
    m.loads = pyo.Set(dimen=3, initialize=[(*ap, n) for ap in loads for n in loads[ap]])
    m.seats = pyo.Set(dimen=4, initialize=[(*k, n) for k in links for n in loads[k.sender]])
    m.y = pyo.Var(m.loads, domain=pyo.Binary, initialize=0, doc="the AP has n links")
    m.z = pyo.Var(m.seats, bounds=(0, 1), initialize=0, doc="the link is one of its AP's n")
    m.one_load = rows({ap: sum(m.y[*ap, n] for n in loads[ap]) <= 1 for ap in loads})
    m.one_seat = rows({k: sum(m.z[*k, n] for n in loads[k.sender]) == m.x[k] for k in links})
    m.seat_needs_load = rows({(t, i, j, n): m.z[t, i, j, n] <= m.y[t, i, n] for t, i, j, n in m.z})
    m.seats_filled = rows(
        {(t, i, n): sum(m.z[*k, n] for k in by_ap[t, i]) == n * m.y[t, i, n] for t, i, n in m.y}
    )
    m.equal = rows(
        {k: part[k] == has_time[k] * sum(m.z[*k, n] / n for n in loads[k.sender]) for k in links}
    )


def _add_rates(m: Model) -> None:
    instance, by_user = m._origin.problem.instance, grouped(links_of(m), lambda k: k.user)
    m.rate_bps = pyo.Expression(
        m.users, rule=lambda m, j: sum(m.capacity_bps[k] * m.share[k] for k in by_user.get(j, ()))
    )
    m.rate_slack = pyo.Param(mutable=True, initialize=0.0, doc="the share of R_min that may lack")
    covered = add_share_coverage(m, "credit", minimum_rates(m))
    m.C8 = rows({j: covered[j] >= (1 - m.rate_slack) * m.a[j] for j in covered})
    _add_demands(m)
    m.sum_rate_bps = pyo.Expression(expr=sum(m.carried_bps.values()))
    if instance.has_powers:
        m.total_power_w = pyo.Expression(expr=m._origin.power.least_w)


def _add_demands(m: Model) -> None:
    """Only a demand that the user's links could pass gets variables."""
    demand_bps = m._origin.problem.instance.demand_bps
    by_user = grouped(links_of(m), lambda k: k.user)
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
    links = [k for k in links_of(m) if k.user in level_bps and peak_bps(m, k) > 0]
    most = {k: peak_bps(m, k) / level_bps[k.user] for k in links}
    is_equal = m._origin.problem.access == TDMA_EQUAL
    ample = [k for k in links if most[k] > 1 and not is_equal]
    credit = pyo.Var(ample, bounds=(0, 1), initialize=0)
    m.add_component(name, credit)
    at_most = {k: credit[k] / most[k] <= m.share[k] / airtime(m, k) for k in ample}
    m.add_component(f"{name}_at_most", rows(at_most))
    m.add_component(f"{name}_needs_link", rows({k: credit[k] <= m.x[k] for k in ample}))
    by_ap, covered = grouped(links_of(m), lambda k: k.sender), dict.fromkeys(level_bps, 0)
    for k in links:
        if is_equal:
            loads = range(1, len(by_ap[k.sender]) + 1)
            covered[k.user] += sum(min(most[k] / n, 1) * m.z[*k, n] for n in loads)
        else:
            covered[k.user] += credit[k] if most[k] > 1 else most[k] * m.share[k] / airtime(m, k)
    m._level_bps[name] = level_bps
    return covered


def links_of(m: Model) -> list[Pair]:
    return [Pair(*link) for link in m.links]


def airtime(m: Model, link: Pair) -> float:
    return float(m._origin.problem.instance.tiers[link.tier].airtime[link.ap])


def peak_bps(m: Model, link: Pair) -> float:
    """Its rate with all of its AP's airtime."""
    return airtime(m, link) * m.capacity_bps[link]
