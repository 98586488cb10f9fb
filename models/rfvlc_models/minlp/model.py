"""Problem (13) of the paper, with its own names for variables and constraints.

Each row is written in numbers near 1, whatever the units. Powers are variables in watts, and each
stands in a row as a share of its budget or times an SNR.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from rfvlc_models.minlp import coefficients
from rfvlc_models.minlp.ceilings import ceilings
from rfvlc_models.minlp.coefficients import Channel, Index, grouped
from rfvlc_models.minlp.cuts import add_cuts
from rfvlc_models.minlp.goals import add_objective
from rfvlc_models.minlp.origin import Model, Origin, rows
from rfvlc_models.minlp.rates import add_credits, add_rates, minimum_rates
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Problem


def formulate(problem: Problem, channel: dict[Index, Channel], *, cuts: bool = True) -> Model:
    """The MINLP, with variables for the links of `channel`."""
    power = coefficients.power_model(problem.instance, coefficients.budgets(channel))
    usable = coefficients.usable_among(problem, channel)
    m = pyo.ConcreteModel(f"{OBJECTIVES[problem.objective].label} of an aggregated RF-VLC network")
    m._origin = Origin(problem, channel, power, ceilings(problem, usable, power))
    _add_variables(m)
    add_rates(m)
    _add_power_drawn(m)
    add_objective(m)
    _add_constraints(m)
    m.cuts = pyo.ConstraintList()
    if cuts:
        add_cuts(m, channel)
    m._origin = replace(m._origin, built=frozenset(m.component_map()))
    return m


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


def _add_power_drawn(m: Model) -> None:
    """An AP that saves power by sleeping is awake exactly if it has a link."""
    power, channel = m._origin.power, m._origin.channel
    m.sleepers = pyo.Set(dimen=2, initialize=[ap for ap, w in power.waking_w.items() if w > 0])
    m.awake = pyo.Var(m.sleepers, domain=pyo.Binary, initialize=0, doc="the AP sends")
    links = [link for link in channel if link.sender in m.sleepers]
    by_slot, by_ap = grouped(links, lambda k: k.slot), grouped(links, lambda k: k.sender)
    m.awake_to_send = rows({t: sum(m.s[k] for k in by_slot[t]) <= m.awake[t[:2]] for t in by_slot})
    m.awake_is_used = rows({ap: m.awake[ap] <= sum(m.s[k] for k in by_ap[ap]) for ap in by_ap})
    m.total_power_w = pyo.Expression(
        expr=power.asleep_w
        + sum(power.waking_w[ap] * m.awake[ap] for ap in m.sleepers)
        + sum(power.slope[slot[:2]] * m.sent[slot] for slot in m.sent)
    )


def _add_constraints(m: Model) -> None:
    problem, channel = m._origin.problem, m._origin.channel
    tiers = problem.instance.tiers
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
    m.C6 = at_most_one_ap([name for name in tiers if not tiers[name].is_vlc])
    m.C7 = at_most_one_ap(("vlc",))
    m.rate_slack = pyo.Param(mutable=True, initialize=0.0, doc="the share of R_min that may lack")
    reached = add_credits(m, "credit", minimum_rates(m))
    m.C8 = rows({j: reached[j] >= (1 - m.rate_slack) * m.a[j] for j in reached})
    m.C9 = rows({k: m.p[k] >= 0 for k in channel})
    m.C10 = rows({k: (0, m.s[k], 1) for k in channel})
    m.C11 = rows({pair: (0, m.x[pair], 1) for pair in m.pairs})
    m.C12 = rows({j: (0, m.a[j], 1) for j in m.users})
    if problem.hybrid:
        m.hybrid = at_most_one_ap(tiers)
    if problem.fix is not None:
        listed = {link[:4] for link in problem.fix}
        m.fix_links = rows({k: m.s[k] <= 0 for k in channel if k not in listed})
    if problem.users_to_serve:
        # `served` is a, except in a loaded allocation where a user has links but too low a rate.
        m.served = pyo.Var(m.users, bounds=(0, 1), initialize=0)
        m.served_at_most = rows({j: m.served[j] <= m.a[j] for j in m.users})
        m.min_served = pyo.Constraint(expr=sum(m.served.values()) >= problem.users_to_serve)

    # x and a are 1 only with a subchannel: this removes copies of a solution, and a user whose
    # minimum rate is 0 is not served for free.
    by_pair = grouped(channel, lambda link: link[:3])
    m.x_is_used = rows({t: m.x[t] <= sum(m.s[k] for k in by_pair[t]) for t in by_pair})
    carriers = {j: [k for k in by_user.get(j, ()) if channel[k].peak_bps > 0] for j in m.users}
    m.a_is_used = rows({j: m.a[j] <= sum(m.s[k] for k in carriers[j]) for j in m.users})
