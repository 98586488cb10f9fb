"""Turns a point, which may hold only to a solver's tolerances, into allocations worth judging.

Ipopt polishes the powers on the point's links. By itself, that is the power stage `ipopt`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.util.subsystems import TemporarySubsystemManager

from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport
from rfvlc_models.minlp.coefficients import (
    Ap,
    Channel,
    Index,
    Model,
    Slot,
    channels,
    grouped,
    origin_of,
)
from rfvlc_models.minlp.model import formulate
from rfvlc_models.minlp.objectives import formulation_of
from rfvlc_models.minlp.scaling import run_scaled
from rfvlc_models.minlp.values import load_allocation
from rfvlc_models.tidy import without_useless_links
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.support.errors import StrategyError
from rfvlc_opt.support.stopping import Stop

_SPECK = 1e-26  # of a budget: it keeps a link alive, so that a user whose minimum is 0 is served
_TOP_UPS = 100  # rounds; they converge slowly only where the minimum rates can barely be met
_MOST_NATS = 700.0  # beyond this exp overflows
_MISSING_NOTHING = 1e-10  # of a minimum rate: far within the evaluator's tolerance
_A_HAIR_MORE = 1 + 1e-9  # than the rate asked for, so that rounding leaves nobody below
_LEAST_USE = 0.01  # a link whose s is smaller is off, however fractional the point
_POLISH_TOLERANCE = 1e-8  # on the constraints: a hundredth of the evaluator's


def pick_links(problem: Problem, priority: Mapping[Index, Any]) -> list[Index]:
    """Take the links of highest priority first, as far as C4, C6, C7 and hybrid mode allow."""
    picked: dict[Slot, Index] = {}
    serving_ap: dict[tuple[int, bool], Ap] = {}  # by user and association class
    for link in sorted(priority, key=priority.__getitem__, reverse=True):
        association = (link.user, link.tier == "vlc" and not problem.hybrid)
        if link.slot in picked:
            continue
        if serving_ap.setdefault(association, link.sender) == link.sender:
            picked[link.slot] = link
    return list(picked.values())


def within_budgets(problem: Problem, power: Mapping[Index, float]) -> Allocation:
    """Every link with a power above 0, scaled down where its AP spends too much."""
    links = []
    for (name, ap), group in grouped(power, lambda link: link.sender).items():
        budget_w = float(problem.instance.tiers[name].max_power_w[ap])
        watts = [max(power[link], _SPECK * budget_w) for link in group]
        scale = min(1.0, budget_w / sum(watts)) if budget_w else 0.0
        links += [Link(*link, w * scale) for link, w in zip(group, watts, strict=True)]
    return Allocation(links)


def without_short_users(problem: Problem, allocation: Allocation) -> Allocation:
    """Drop the users below their minimum rate. The others can only gain from that."""
    served = evaluate(problem, allocation).served
    return Allocation(link for link in allocation if served[link.user])


def topped_up(model: Model, allocation: Allocation) -> Allocation:
    """Raise the powers of users below their minimum rate, at the others' cost.

    A solver does not see a rate that is less than its tolerance of a link's peak.
    """
    problem, channel = origin_of(model).problem, origin_of(model).channel
    min_rate_bps = problem.instance.min_rate_bps
    for _ in range(_TOP_UPS):
        power = {Index.of(link): link.power_w for link in allocation}
        sent_w = {link.slot: watts for link, watts in power.items()}
        short = False
        for user, links in grouped(power, lambda link: link.user).items():
            rate = {k: channel[k].rate_bps(power[k], sent_w) for k in links}
            missing = float(min_rate_bps[user]) - sum(rate.values())
            if missing <= _MISSING_NOTHING * min_rate_bps[user]:
                continue
            short = True
            wanted = {k: _power_for(channel[k], rate[k] + missing, sent_w) for k in links}
            # The link that costs the least, among those that have the power if any has.
            link = min(links, key=lambda k: (wanted[k] > channel[k].budget_w, wanted[k] - power[k]))
            power[link] = min(wanted[link], channel[link].budget_w)
        if not short:
            break
        allocation = within_budgets(problem, power)
    return allocation


def _power_for(c: Channel, rate_bps: float, sent_w: Mapping[Slot, float]) -> float:
    if c.peak_bps == 0:
        return math.inf
    nats = min(rate_bps * _A_HAIR_MORE / c.weight_bps, _MOST_NATS)
    return math.expm1(nats) * c.floor(sent_w) / c.direct


def first_guess(model: Model) -> Allocation:
    """Strongest links at equal power: something to return if a solver finds nothing in time."""
    origin = origin_of(model)
    peak_bps = {link: c.peak_bps for link, c in origin.channel.items() if c.peak_bps > 0}
    links = pick_links(origin.problem, peak_bps)
    power = {link: origin.channel[link].budget_w for link in links}
    return without_short_users(origin.problem, within_budgets(origin.problem, power))


def read_point(model: Model) -> Allocation:
    """The model's values. A local solver leaves s fractional, so then the rates decide."""
    origin = origin_of(model)
    priority = {
        link: (c.peak_bps * model.fill[link].value, model.s[link].value)
        for link, c in origin.channel.items()
        if model.s[link].value > _LEAST_USE
    }
    links = pick_links(origin.problem, priority)
    return within_budgets(origin.problem, {link: model.p[link].value for link in links})


def polish(
    model: Model, allocation: Allocation, seconds: float, rate_slack: float = 0.0
) -> tuple[Allocation, SolverReport]:
    """The same links, with powers from Ipopt under all the model's constraints, a user's too."""
    origin = origin_of(model)
    held = [(v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed]
    load_allocation(model, allocation)
    for variable, value in held:
        variable.set_value(value, skip_validation=True)
    on = {Index.of(link) for link in allocation}
    off = [link for link in origin.channel if link not in on]
    silent = {link.slot for link in off} - {link.slot for link in on}

    def of_links_off(*names: str) -> list[Any]:
        parts = [part for name in names if (part := model.component(name)) is not None]
        return [part[link] for part in parts for link in off if link in part]

    fixed = [v for v in model.component_data_objects(pyo.Var) if v.is_integer()]
    fixed += of_links_off("p", "fill", "credit", *formulation_of(origin.problem).link_variables)
    fixed += [model.sent[slot] for slot in silent]
    idle = of_links_off("rate_at_most", "rate_at_least")
    idle += [*model.cuts.values(), *model.C2.values(), *model.C9.values()]
    if origin.problem.users_to_serve:
        fixed += model.served.values()
        idle.append(model.min_served)
    for variable in fixed:
        if variable.is_integer() and variable.value is not None:
            variable.set_value(round(variable.value))
    limits = SolverLimits(seconds=seconds, tolerance=_POLISH_TOLERANCE)
    with TemporarySubsystemManager(to_fix=fixed, to_deactivate=idle):
        report = run_scaled(model, "ipopt", limits, rate_slack)
    if report.stopped == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    power = {link: model.p[link].value for link in sorted(on)}
    return within_budgets(origin.problem, power), report


def improve_powers(problem: Problem, start: Allocation) -> Outcome:
    """Locally most efficient powers on the links of the feasible `start`. Never worse than it."""
    on_links = replace(problem, fix=start, min_served=0)
    model = formulate(on_links, channels(on_links), cuts=False)
    found, report = polish(model, start, math.inf)
    if report.stopped == Stop.FAILED and not report.has_point:
        raise StrategyError(report.message)
    found = topped_up(model, found)
    before, after = evaluate(problem, start), evaluate(problem, found)
    better = after.feasible and after.energy_efficiency_bpj >= before.energy_efficiency_bpj
    message = report.message
    if not after.feasible or (report.stopped != Stop.FINISHED and not better):
        message = f"{message or 'Ipopt ended at no feasible point'}; its start was kept"
    best = without_useless_links(problem, found if better else start)
    return Outcome(best, message=message, details={"ipopt": report.stopped.value})
