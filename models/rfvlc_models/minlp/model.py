"""Problem (13) of the paper, with its own names for variables and constraints."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from rfvlc_models import external_solvers
from rfvlc_models.external_solvers.report import Limits, Report
from rfvlc_models.minlp import coefficients
from rfvlc_models.minlp.coefficients import Channel, Index, grouped
from rfvlc_models.minlp.cuts import add_cuts
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_at_most

Model = Any  # a Pyomo ConcreteModel, whose components are dynamic
MAX_LINKS = 200_000


@dataclass(frozen=True)
class Origin:
    """What a model was built from. Clones of the model share it."""

    problem: Problem
    channel: dict[Index, Channel]
    ceiling_bpj: float
    unit_bpj: float

    def __deepcopy__(self, memo: object) -> "Origin":
        return self


def origin_of(model: Model) -> Origin:
    if not isinstance(origin := getattr(model, "_origin", None), Origin):
        raise InputError("this is not a model from rfvlc_models.build_model")
    return origin


def rows(relations: Mapping[Any, Any]) -> Any:
    """An indexed constraint, from its relations by index."""
    return pyo.Constraint(list(relations), rule=dict(relations))


def formulate(problem: Problem, *, all_links: bool = False, cuts: bool = True) -> Model:
    """The MINLP. Links that cannot be used get variables only with `all_links`."""
    require_at_most(
        "links of the Pyomo model", coefficients.count_links(problem, all_links), MAX_LINKS
    )
    usable = coefficients.usable_links(problem)
    channel = coefficients.channels(
        problem, coefficients.every_link(problem) if all_links else usable
    )
    ceiling = coefficients.efficiency_ceiling(problem, {link: channel[link] for link in usable})
    m = pyo.ConcreteModel("Energy efficiency of an aggregated RF-VLC network")
    m._origin = Origin(problem, channel, ceiling, unit_bpj=ceiling / 100 or 1.0)
    _add_variables(m)
    _add_rates(m)
    _add_objective(m)
    _add_constraints(m)
    m.cuts = pyo.ConstraintList()
    if cuts:
        add_cuts(m, channel)
    return m


def run_scaled(model: Model, solver: str, limits: Limits) -> Report:
    """Run a solver with an objective of about 100 and powers from 0 to 1. The bound is in bit/J."""
    if (users_scaling := model.component("scaling_factor")) is not None:
        model.del_component(users_scaling)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for link, c in origin_of(model).channel.items():
        for variable in (model.p[link], model.sent[link.slot]):
            model.scaling_factor[variable] = 1 / (c.budget_w or 1)
    model.objective.set_value(model.eta)
    try:
        report = external_solvers.run(solver, model, limits)
    finally:
        model.objective.set_value(model.energy_efficiency_bpj)
        model.del_component("scaling_factor")
        if users_scaling is not None:
            model.scaling_factor = users_scaling
    if report.bound is None:
        return report
    return report._replace(bound=report.bound * origin_of(model).unit_bpj)


def _add_variables(m: Model) -> None:
    problem, channel = m._origin.problem, m._origin.channel
    m.users = pyo.Set(initialize=range(problem.instance.users))
    m.links = pyo.Set(dimen=4, initialize=[tuple(link) for link in channel])
    m.pairs = pyo.Set(dimen=3, initialize=list(grouped(channel, lambda link: link[:3])))
    m.x = pyo.Var(m.pairs, domain=pyo.Binary, initialize=0, doc="the user is assigned to the AP")
    m.s = pyo.Var(m.links, domain=pyo.Binary, initialize=0, doc="the user has the subchannel")
    m.a = pyo.Var(m.users, domain=pyo.Binary, initialize=0, doc="the user is not in outage")
    m.p = pyo.Var(
        m.links, bounds={k: (0, c.budget_w) for k, c in channel.items()}, initialize=0, doc="watts"
    )


def _add_rates(m: Model) -> None:
    """Equations (6)-(8), in nats, with powers received in units of the noise."""
    problem, channel = m._origin.problem, m._origin.channel
    by_slot = grouped(channel, lambda link: link.slot)
    budget = {slot: channel[links[0]].budget_w for slot, links in by_slot.items()}
    m.sent = pyo.Var(list(by_slot), bounds={t: (0, budget[t]) for t in by_slot}, initialize=0)
    m.sent_is = rows(
        {t: (m.sent[t] - sum(m.p[k] for k in by_slot[t])) / (budget[t] or 1) == 0 for t in by_slot}
    )

    m.nats = pyo.Var(m.links, bounds={k: (0, c.peak) for k, c in channel.items()}, initialize=0)
    capacity = {}
    for link, c in channel.items():
        floor = 1 + sum(gain * m.sent[slot] for slot, gain in c.cross.items())
        capacity[link] = pyo.log(floor + c.direct * m.p[link]) - pyo.log(floor)
    m.capacity = pyo.Expression(m.links, rule=capacity)
    m.rate_at_most = rows({k: m.nats[k] <= m.capacity[k] for k in channel})
    # Only a constraint that caps a rate needs this half, which makes the search much slower.
    m.rate_at_least = rows({k: m.nats[k] >= m.capacity[k] for k in channel})
    m.rate_at_least.deactivate()

    by_user = grouped(channel, lambda link: link.user)
    m.rate_bps = pyo.Expression(
        m.users,
        rule=lambda m, j: sum(channel[k].weight_bps * m.nats[k] for k in by_user.get(j, ())),
    )
    m.sum_rate_bps = pyo.Expression(expr=sum(m.rate_bps.values()))
    m.total_power_w = pyo.Expression(expr=problem.instance.circuit_power_w + sum(m.sent.values()))


def _add_objective(m: Model) -> None:
    """η = R_T / P_T, as η·P_T ≤ R_T. Its one product is all that a solver must branch on."""
    origin = m._origin
    circuit_w = origin.problem.instance.circuit_power_w
    budgets = sum({k[:2]: c.budget_w for k, c in origin.channel.items()}.values())
    m.eta = pyo.Var(bounds=(0, origin.ceiling_bpj / origin.unit_bpj), initialize=0)
    m.overhead = pyo.Var(bounds=(1, 1 + budgets / circuit_w), initialize=1, doc="P_T / circuits")
    m.overhead_is = pyo.Constraint(expr=m.overhead == m.total_power_w / circuit_w)
    m.eta_at_most = pyo.Constraint(
        expr=m.eta * m.overhead <= m.sum_rate_bps / (origin.unit_bpj * circuit_w)
    )
    m.energy_efficiency_bpj = pyo.Expression(expr=origin.unit_bpj * m.eta)
    m.objective = pyo.Objective(expr=m.energy_efficiency_bpj, sense=pyo.maximize)


def _add_constraints(m: Model) -> None:
    problem, channel = m._origin.problem, m._origin.channel
    tiers, need = problem.instance.tiers, problem.instance.min_rate_bps.tolist()
    by_ap = grouped(channel, lambda link: link[:2])
    by_slot = grouped(channel, lambda link: link.slot)
    by_user = grouped(channel, lambda link: link.user)

    def at_most_one_ap(names: Iterable[str]) -> Any:
        aps = {j: sorted({k[:3] for k in by_user[j] if k.tier in names}) for j in by_user}
        return rows({j: sum(m.x[pair] for pair in aps[j]) <= 1 for j in aps if aps[j]})

    def spent(links: list[Index]) -> Any:
        return sum(m.p[k] for k in links) / (channel[links[0]].budget_w or 1)

    def share(link: Index) -> int:
        return int(channel[link].budget_w > 0)

    m.C1 = rows({k: m.s[k] <= int(tiers[k.tier].in_range[k[1:3]]) * m.x[k[:3]] for k in channel})
    m.C2 = rows({k: spent([k]) <= share(k) * m.s[k] for k in channel})
    m.C3 = rows({ap: spent(links) <= share(links[0]) for ap, links in by_ap.items()})
    m.C4 = rows({slot: sum(m.s[k] for k in links) <= 1 for slot, links in by_slot.items()})
    m.C5 = rows({j: sum(m.s[k] for k in by_user[j]) <= len(by_user[j]) * m.a[j] for j in by_user})
    # The paper's "= 1" attaches idle users to some AP, which changes nothing and may be impossible.
    m.C6 = at_most_one_ap([name for name in tiers if name != "vlc"])
    m.C7 = at_most_one_ap(("vlc",))
    m.C8 = rows({j: m.rate_bps[j] / need[j] >= m.a[j] for j in m.users if need[j] > 0})
    m.C9 = rows({k: m.p[k] >= 0 for k in channel})
    m.C10 = rows({k: (0, m.s[k], 1) for k in channel})
    m.C11 = rows({pair: (0, m.x[pair], 1) for pair in m.pairs})
    m.C12 = rows({j: (0, m.a[j], 1) for j in m.users})
    if problem.hybrid:
        m.hybrid = at_most_one_ap(tiers)
    if problem.fix is not None:
        listed = {link[:4] for link in problem.fix}
        m.fix_links = rows({k: m.s[k] <= 0 for k in channel if k not in listed})
    if problem.min_served:
        # `served` is a, except in a loaded allocation where a user has links but too low a rate.
        m.served = pyo.Var(m.users, bounds=(0, 1), initialize=0)
        m.served_at_most = rows({j: m.served[j] <= m.a[j] for j in m.users})
        m.min_served = pyo.Constraint(expr=sum(m.served.values()) >= problem.min_served)

    # x and a are 1 only with a subchannel: this removes copies of a solution, and a user whose
    # minimum rate is 0 is not served for free.
    by_pair = grouped(channel, lambda link: link[:3])
    m.x_is_used = rows({t: m.x[t] <= sum(m.s[k] for k in by_pair[t]) for t in by_pair})
    carriers = {j: [k for k in by_user.get(j, ()) if _carries(channel[k])] for j in m.users}
    m.a_is_used = rows({j: m.a[j] <= sum(m.s[k] for k in carriers[j]) for j in m.users})


def _carries(channel: Channel) -> bool:
    return channel.peak * channel.weight_bps > 0
