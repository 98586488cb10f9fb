"""The rows that tie rates to powers, equations (6)-(8), in numbers near 1 whatever the units."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from rfvlc_models.minlp.coefficients import Channel, Index, Model, grouped, origin_of
from rfvlc_opt.problem.objectives import OBJECTIVES

# Below this SNR a solver cannot resolve a difference of logarithms. There 2x / (2 + x) stands in
# for ln(1 + x), which it misses by less than x²/12, or 1e-7, of its value.
_FAINT_SNR = 1e-3
# No row asks for a coverage above 1. The rest is an interior for Ipopt.
_MOST_COVERAGE = 2.0


def rows(relations: Mapping[Any, Any]) -> Any:
    """An indexed constraint, from its relations by index."""
    return pyo.Constraint(list(relations), rule=dict(relations))


def add_rates(m: Model) -> None:
    """`fill` is a link's rate as a share of its peak rate."""
    channel = origin_of(m).channel
    by_slot = grouped(channel, lambda link: link.slot)
    budget = {slot: channel[links[0]].budget_w for slot, links in by_slot.items()}
    m.sent = pyo.Var(list(by_slot), bounds={t: (0, budget[t]) for t in by_slot}, initialize=0)
    m.sent_is = rows(
        {t: (m.sent[t] - sum(m.p[k] for k in by_slot[t])) / (budget[t] or 1) == 0 for t in by_slot}
    )

    m.fill = pyo.Var(
        m.links, bounds={k: (0, int(c.peak > 0)) for k, c in channel.items()}, initialize=0
    )
    halves = {k: _rate_equation(m, k, c) for k, c in channel.items() if c.peak > 0}
    m.rate_at_most = rows({k: at_most for k, (at_most, _) in halves.items()})
    # This half makes the search much slower. It matters only where a lower rate could help: under
    # an objective that is not monotone, or a user's constraint that caps a rate.
    m.rate_at_least = rows({k: at_least for k, (_, at_least) in halves.items()})
    if OBJECTIVES[origin_of(m).problem.objective].monotone:
        m.rate_at_least.deactivate()

    by_user = grouped(channel, lambda link: link.user)
    m.rate_bps = pyo.Expression(
        m.users, rule=lambda m, j: sum(channel[k].peak_bps * m.fill[k] for k in by_user.get(j, ()))
    )
    m.sum_rate_bps = pyo.Expression(expr=sum(m.rate_bps.values()))


def _rate_equation(m: Model, link: Index, c: Channel) -> tuple[Any, Any]:
    """The fill is at most, and at least, what the powers give."""
    floor = 1 + sum(gain * m.sent[slot] for slot, gain in c.cross.items())
    signal, snr = c.direct * m.p[link], c.direct * c.budget_w
    if snr >= _FAINT_SNR:
        most_floor = c.floor({slot: m.sent[slot].ub for slot in c.cross})
        capacity = (
            _centred_log(floor + signal, most_floor + snr) - _centred_log(floor, most_floor)
        ) / c.peak
        return m.fill[link] <= capacity, m.fill[link] >= capacity
    required = m.fill[link] * (floor + signal / 2)
    return required <= signal * (1 + snr**2 / 12) / c.peak, required >= signal / c.peak


def _centred_log(received: Any, most: float) -> Any:
    """ln(received), for a value from 1 to `most`, with an argument that lies evenly around 1.

    A solver makes the argument a variable. Its LP errs by the dual tolerance times that variable's
    range, and this error, unlike the primal one, can cut off the optimum.
    """
    middle = math.sqrt(most)
    return pyo.log(received / middle) + math.log(middle)


def add_coverage(m: Model, name: str, level_bps: Mapping[int, float]) -> dict[int, Any]:
    """Each user's rate as a share of its level, for rows that ask for no more than that level.

    Written as rate / level, a level far below a link's peak would give a huge coefficient. So each
    link has a variable, its coverage, of at most its rate / level, in a row whose larger
    coefficient is 1. Where a solver takes the smaller one for 0 it grants too much coverage, which
    can only loosen a bound, or withholds less than its own tolerance.
    """
    channel = origin_of(m).channel
    links = [k for k, c in channel.items() if k.user in level_bps and c.peak_bps > 0]
    coverage = pyo.Var(links, bounds=(0, _MOST_COVERAGE), initialize=0)
    m.add_component(name, coverage)
    at_most = {}
    for link in links:
        level, peak = level_bps[link.user], channel[link].peak_bps
        at_most[link] = (level * coverage[link] - peak * m.fill[link]) / max(level, peak) <= 0
    m.add_component(f"{name}_at_most", rows(at_most))
    by_user = grouped(links, lambda link: link.user)
    return {user: sum(coverage[k] for k in by_user.get(user, ())) for user in level_bps}


def load_coverage(m: Model, name: str, level_bps: Mapping[int, float]) -> None:
    """Set the coverage from the fills."""
    channel = origin_of(m).channel
    for index, coverage in m.component(name).items():
        link = Index(*index)
        share = channel[link].peak_bps * m.fill[link].value / level_bps[link.user]
        coverage.set_value(min(share, 1.0), skip_validation=True)


def minimum_rates(m: Model) -> dict[int, float]:
    """The levels of C8, by user."""
    instance = origin_of(m).problem.instance
    min_rate_bps = instance.min_rate_bps.tolist() * instance.steps
    return {user: rate for user, rate in enumerate(min_rate_bps) if rate > 0}
