"""Problem (13) of the paper, with its own names for variables and constraints.

Each row is written in numbers near 1, whatever the units. Powers are variables in watts, and each
stands in a row as a share of its budget or times an SNR.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from rfvlc_models.minlp import coefficients
from rfvlc_models.minlp.ceilings import Ceilings
from rfvlc_models.minlp.coefficients import Channel, Index, Model, Origin, grouped
from rfvlc_models.minlp.objectives import SCORE_AT_CEILING, formulation_of
from rfvlc_models.minlp.rates import add_coverage, add_rates, minimum_rates, rows
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.request import Problem

_NEXT_TO_NO_POWER_W = 1e-300  # so that a network asleep at 0 W has an efficiency of 0
_MAX_CUTS = 30_000  # of each kind: past this they slow a solver more than they help it
_TANGENTS = 12  # for a link, each at half the power of the last: 33 dB in all
_NEARLY_LINEAR_SNR = 0.5  # below this, a further tangent would hardly differ from the last
_LEAST_LOSS = 0.01  # in nats: a conflict that costs less is not worth a row


def formulate(problem: Problem, channel: dict[Index, Channel], *, cuts: bool = True) -> Model:
    """The MINLP, with variables for the links of `channel`."""
    power = coefficients.power_model(problem.instance, coefficients.budgets(channel))
    ceilings = Ceilings(problem, coefficients.usable_among(problem, channel), power)
    ceiling = formulation_of(problem).ceiling(ceilings)
    unit = ceiling / SCORE_AT_CEILING or 1.0
    m = pyo.ConcreteModel(f"{OBJECTIVES[problem.objective].label} of an aggregated RF-VLC network")
    m._origin = Origin(problem, channel, power, ceilings.reach_bps, ceiling, unit)
    _add_variables(m)
    add_rates(m)
    _add_power_drawn(m)
    add_objective(m, m.a)
    _add_constraints(m)
    m.cuts = pyo.ConstraintList()
    if cuts:
        _add_cuts(m, channel)
    m._origin = replace(m._origin, built=frozenset(m.component_map()))
    return m


def _add_variables(m: Model) -> None:
    problem, channel = m._origin.problem, m._origin.channel
    m.users = pyo.Set(initialize=range(problem.instance.users))
    m.links = pyo.Set(dimen=4, initialize=[tuple(link) for link in channel])
    m.pairs = pyo.Set(dimen=3, initialize=list(grouped(channel, lambda link: link.pair)))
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


def add_objective(m: Model, served: Any) -> None:
    """`served` [user] are variables that can be 1 wherever the user has a rate."""
    origin = m._origin
    objective, formulation = OBJECTIVES[origin.problem.objective], formulation_of(origin.problem)
    best = SCORE_AT_CEILING if origin.ceiling > 0 else 0.0
    bounds = (best, None) if objective.minimise else (0.0, best)
    m.score = pyo.Var(bounds=bounds, initialize=bounds[0])
    m.objective_value = pyo.Expression(expr=origin.unit * m.score)
    limit = formulation.limit_score(m, origin)
    m.add_component(
        "score_at_least" if objective.minimise else "score_at_most",
        rows(limit) if isinstance(limit, dict) else pyo.Constraint(expr=limit),
    )
    if objective.needs_all_served and not objective.minimise:
        m.score_needs = rows({j: m.score / SCORE_AT_CEILING <= served[j] for j in m.users})
        _add_worthwhile(m, [served[j] for j in m.users], len(m.users))
    elif users := formulation.zero_without(origin):
        _add_worthwhile(m, [served[j] for j in users], 1)
    if objective.name == EFFICIENCY:
        m.energy_efficiency_bpj = pyo.Expression(expr=origin.unit * m.score)
    elif origin.problem.instance.has_powers:
        power_w = m.total_power_w + _NEXT_TO_NO_POWER_W
        m.energy_efficiency_bpj = pyo.Expression(expr=m.sum_rate_bps / power_w)
    sense = pyo.minimize if objective.minimise else pyo.maximize
    m.objective = pyo.Objective(expr=m.objective_value, sense=sense)


def _add_worthwhile(m: Model, served: list[Any], count: int) -> None:
    """The objective is above 0 only where `count` of these users are served.

    No tolerance tells a bound of 0 from a small one. A proof that this row cannot hold does.
    """
    m.worthwhile = pyo.Constraint(expr=sum(served) >= count)
    m.worthwhile.deactivate()


def _add_constraints(m: Model) -> None:
    problem, channel = m._origin.problem, m._origin.channel
    tiers = problem.instance.tiers
    by_ap = grouped(channel, lambda link: link.sender)
    by_slot = grouped(channel, lambda link: link.slot)
    by_user = grouped(channel, lambda link: link.user)

    def at_most_one_ap(names: Iterable[str]) -> Any:
        aps = {j: sorted({k.pair for k in by_user[j] if k.tier in names}) for j in by_user}
        return rows({j: sum(m.x[pair] for pair in aps[j]) <= 1 for j in aps if aps[j]})

    def spent(links: list[Index]) -> Any:
        return sum(m.p[k] for k in links) / (channel[links[0]].budget_w or 1)

    def share(link: Index) -> int:
        return int(channel[link].budget_w > 0)

    m.C1 = rows(
        {k: m.s[k] <= int(tiers[k.tier].in_range[k.ap, k.user]) * m.x[k.pair] for k in channel}
    )
    m.C2 = rows({k: spent([k]) <= share(k) * m.s[k] for k in channel})
    m.C3 = rows({ap: spent(links) <= share(links[0]) for ap, links in by_ap.items()})
    m.C4 = rows({slot: sum(m.s[k] for k in links) <= 1 for slot, links in by_slot.items()})
    m.C5 = rows({j: sum(m.s[k] for k in by_user[j]) <= len(by_user[j]) * m.a[j] for j in by_user})
    # The paper's "= 1" attaches idle users to some AP, which changes nothing and may be impossible.
    m.C6 = at_most_one_ap([name for name in tiers if not tiers[name].is_vlc])
    m.C7 = at_most_one_ap(("vlc",))
    m.rate_slack = pyo.Param(mutable=True, initialize=0.0, doc="the share of R_min that may lack")
    # "credit" is the coverage's name in exported files.
    reached = add_coverage(m, "credit", minimum_rates(m))
    m.C8 = rows({j: reached[j] >= (1 - m.rate_slack) * m.a[j] for j in reached})
    m.C9 = rows({k: m.p[k] >= 0 for k in channel})
    m.C10 = rows({k: (0, m.s[k], 1) for k in channel})
    m.C11 = rows({pair: (0, m.x[pair], 1) for pair in m.pairs})
    m.C12 = rows({j: (0, m.a[j], 1) for j in m.users})
    if problem.hybrid:
        m.hybrid = at_most_one_ap(tiers)
    if problem.fix is not None:
        listed = {Index.of(link) for link in problem.fix}
        m.fix_links = rows({k: m.s[k] <= 0 for k in channel if k not in listed})
    if problem.users_to_serve:
        # `served` is a, except in a loaded allocation where a user has links but too low a rate.
        m.served = pyo.Var(m.users, bounds=(0, 1), initialize=0)
        m.served_at_most = rows({j: m.served[j] <= m.a[j] for j in m.users})
        m.min_served = pyo.Constraint(expr=sum(m.served.values()) >= problem.users_to_serve)

    # x and a are 1 only with a subchannel: this removes copies of a solution, and a user whose
    # minimum rate is 0 is not served for free.
    by_pair = grouped(channel, lambda link: link.pair)
    m.x_is_used = rows({t: m.x[t] <= sum(m.s[k] for k in by_pair[t]) for t in by_pair})
    carriers = {j: [k for k in by_user.get(j, ()) if channel[k].peak_bps > 0] for j in m.users}
    m.a_is_used = rows({j: m.a[j] <= sum(m.s[k] for k in carriers[j]) for j in m.users})


def _add_cuts(m: Model, channel: dict[Index, Channel]) -> None:
    """Linear inequalities that every allocation meets, and that a solver would not find itself."""
    for tier, ap, user in m.pairs:
        m.cuts.add(m.x[tier, ap, user] <= m.a[user])
    for link in m.credit:
        m.cuts.add(m.credit[link] <= m.s[link])
    channel = {link: c for link, c in channel.items() if c.peak > 0}
    tangents = min(_TANGENTS, _MAX_CUTS // max(1, len(channel)))
    for link, c in channel.items():
        m.cuts.add(m.fill[link] <= m.s[link])
        # Tangents to s·ln(1 + direct·p/s), the convex hull of a link that is on or off.
        for halvings in range(tangents):
            snr = c.direct * c.budget_w / 2**halvings
            intercept = math.log1p(snr) - snr / (1 + snr)
            tangent = intercept * m.s[link] + c.direct / (1 + snr) * m.p[link]
            m.cuts.add(m.fill[link] <= tangent / c.peak)
            if snr < _NEARLY_LINEAR_SNR:
                break
    groups = grouped(channel, lambda link: (link.tier, link.subchannel)).values()
    if sum(len(links) ** 2 / 2 for links in groups) <= _MAX_CUTS:
        for links in groups:
            for one, other in itertools.combinations(links, 2):
                _add_conflict(m, one, other, channel)


def _add_conflict(m: Model, one: Index, other: Index, channel: dict[Index, Channel]) -> None:
    """Two interfering links carry the most with each at full power or none.

    Raising both powers alike helps both, so one is at its limit; and their sum, as a function of
    the other power, has no maximum inside its range.
    """
    a, b = channel[one], channel[other]
    if one.ap == other.ap or one.user == other.user:
        return
    both = math.log1p(a.direct * a.budget_w / (1 + a.cross.get(other.slot, 0) * b.budget_w))
    both += math.log1p(b.direct * b.budget_w / (1 + b.cross.get(one.slot, 0) * a.budget_w))
    loss = a.peak + b.peak - max(a.peak, b.peak, both)
    if loss > _LEAST_LOSS:
        carried = a.peak * m.fill[one] + b.peak * m.fill[other]
        most = (a.peak - loss) * m.s[one] + (b.peak - loss) * m.s[other] + loss
        m.cuts.add((carried - most) / max(a.peak, b.peak) <= 0)
