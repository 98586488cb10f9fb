"""Turns a solver's point, which holds only to its tolerances, into allocations worth judging."""

from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.util.subsystems import TemporarySubsystemManager

from rfvlc_models.external_solvers.report import Limits, Report
from rfvlc_models.minlp.coefficients import Index, grouped
from rfvlc_models.minlp.model import Model, origin_of, run_scaled
from rfvlc_models.minlp.values import load_allocation
from rfvlc_opt.problem.allocation import Allocation, Link
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.request import Problem

_SPECK_W = 1e-15  # keeps a chosen link alive, so that a user whose minimum is 0 is served


def pick_links(problem: Problem, merit: Mapping[Index, float]) -> list[Index]:
    """Take links in order of merit, as far as C4, C6, C7 and hybrid mode allow."""
    picked: dict[tuple[str, int, int], Index] = {}
    seats: dict[tuple[int, bool], tuple[str, int]] = {}
    for link in sorted(merit, key=lambda link: -merit[link]):
        seat = (link.user, link.tier == "vlc" and not problem.hybrid)
        if link.slot not in picked and seats.setdefault(seat, link[:2]) == link[:2]:
            picked[link.slot] = link
    return list(picked.values())


def within_budgets(problem: Problem, power: Mapping[Index, float]) -> Allocation:
    """Every link with a power above 0, scaled down where its AP spends too much."""
    links = []
    for (name, ap), group in grouped(power, lambda link: link[:2]).items():
        watts = [max(power[link], _SPECK_W) for link in group]
        scale = min(1.0, float(problem.instance.tiers[name].max_power_w[ap]) / sum(watts))
        links += [Link(*link, w * scale) for link, w in zip(group, watts, strict=True)]
    return Allocation(links)


def without_short_users(problem: Problem, allocation: Allocation) -> Allocation:
    """Drop the users below their minimum rate. The others can only gain from that."""
    served = evaluate(problem, allocation).served
    return Allocation(link for link in allocation if served[link.user])


def first_guess(model: Model) -> Allocation:
    """Strongest links at equal power: something to return if a solver finds nothing in time."""
    origin = origin_of(model)
    merit = {link: c.weight_bps * c.peak for link, c in origin.channel.items()}
    links = pick_links(origin.problem, {link: rate for link, rate in merit.items() if rate > 0})
    power = {link: origin.channel[link].budget_w for link in links}
    return without_short_users(origin.problem, within_budgets(origin.problem, power))


def read_point(model: Model) -> Allocation:
    """The model's values. A local solver leaves s fractional, so then the rates decide."""
    origin = origin_of(model)
    merit = {
        link: c.weight_bps * model.nats[link].value + model.s[link].value
        for link, c in origin.channel.items()
        if model.s[link].value > 0.01
    }
    links = pick_links(origin.problem, merit)
    return within_budgets(origin.problem, {link: model.p[link].value for link in links})


def polish(model: Model, allocation: Allocation, seconds: float) -> tuple[Allocation, Report]:
    """The same links, with powers from Ipopt under all the model's constraints, a user's too."""
    origin = origin_of(model)
    held = [(v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed]
    load_allocation(model, allocation)
    for variable, value in held:
        variable.set_value(value, skip_validation=True)
    on = {Index(*link[:4]) for link in allocation}
    off = [link for link in origin.channel if link not in on]
    silent = {link.slot for link in off} - {link.slot for link in on}
    fixed = [v for v in model.component_data_objects(pyo.Var) if v.is_integer()]
    fixed += [variables[link] for variables in (model.p, model.nats) for link in off]
    fixed += [model.sent[slot] for slot in silent]
    if origin.problem.min_served:
        fixed += model.served.values()
    idle = [rows[link] for rows in (model.rate_at_most, model.rate_at_least) for link in off]
    idle += [*model.cuts.values(), *model.C2.values(), *model.C9.values()]
    if origin.problem.min_served:
        idle.append(model.min_served)
    for variable in fixed:
        if variable.is_integer() and variable.value is not None:
            variable.set_value(round(variable.value))
    with TemporarySubsystemManager(to_fix=fixed, to_deactivate=idle):
        report = run_scaled(model, "ipopt", Limits(seconds=seconds, tolerance=1e-8))
    if report.stopped == "interrupted":
        raise KeyboardInterrupt
    power = {link: model.p[link].value for link in sorted(on)}
    return within_budgets(origin.problem, power), report
