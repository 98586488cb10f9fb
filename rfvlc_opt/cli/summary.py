"""The few lines that `solve` prints about a result."""

import math
from collections.abc import Iterator

import numpy as np

from rfvlc_opt.problem.access import OFDMA, TDMA, TDMA_EQUAL
from rfvlc_opt.problem.allocation import Allocation, TierLinks, TierShares, TierSteps, step_of
from rfvlc_opt.problem.evaluation import TOLERANCE, Evaluation, carried_by_tier, evaluate
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.problem.steps import Handovers
from rfvlc_opt.running.pipeline import ROUND_LIMIT
from rfvlc_opt.studies.output.text_table import aligned
from rfvlc_opt.support.errors import number_of
from rfvlc_opt.support.stopping import Stop

_PREFIXES = ("p", "n", "u", "m", "", "k", "M", "G", "T")
_STATUS = {
    "optimal": "optimal, proved to the gap asked for",
    "feasible": "feasible",
    "qos-violated": "qos-violated, so not a solution of the problem",
}
_SEES_ALL = "the whole trace, as no real policy can"
_SHARES = {TDMA: "any shares of time", TDMA_EQUAL: "equal shares of time"}


def with_prefix(value: float, unit: str) -> str:
    """Four digits and an SI prefix, as in 213.7 Mbit/J. A pure number gets no prefix."""
    if not unit:
        return f"{value:.4g}"
    rounded = float(f"{value:.4g}")
    power = math.floor(math.log10(rounded) / 3) if rounded > 0 else 0
    if abs(power) > 4:
        return f"{value:.4g} {unit}"
    return f"{value / 1000.0**power:.4g} {_PREFIXES[power + 4]}{unit}"


def network_shape(instance: Instance, *, with_subchannels: bool = True) -> str:
    """Such as "6 users; vlc: 2 lamps, 4 subchannels", so that swapped axes are noticed."""
    parts = [number_of(instance.users, "user")]
    for name, tier in instance.tiers.items():
        parts.append(f"{name}: {number_of(tier.aps, 'lamp' if tier.is_vlc else 'AP')}")
        if with_subchannels and tier.has_gains:
            parts[-1] += f", {number_of(tier.subchannels, 'subchannel')}"
    if instance.is_trace:
        period = f" of {instance.period_s:g} s" if instance.period_s else ""
        parts.append(number_of(instance.steps, "step") + period)
    return "; ".join(parts)


def handovers_in_words(handovers: Handovers) -> str:
    counts = f"{handovers.within} within a technology and {handovers.between} between"
    if math.isnan(handovers.within_per_user_s):
        return counts
    rates = f"{handovers.within_per_user_s:.3g} and {handovers.between_per_user_s:.3g}"
    return f"{counts}, or {rates} for each user and second"


def summary(instance: Instance, result: Result) -> str:
    """The figures of `result`, then a line for each tier."""
    problem = Problem(instance, objective=result.objective, access=result.access)
    scored = evaluate(problem, result.links)
    rows = [
        ("Network", network_shape(instance, with_subchannels=not problem.shares_time)),
        ("Strategy", result.strategy + _request(result)),
    ]
    if problem.shares_time:
        rows.append(("Access", f"{result.access}: {_SHARES[result.access]}"))
    if instance.is_trace:
        within, between = instance.handover_factor_within, instance.handover_factor_between
        rows.append(("Sees", _SEES_ALL if result.looks_ahead else "a step at a time"))
        rows.append(
            ("Factors", f"{within:.4g} and {between:.4g}, for handovers within and between")
        )
    rows += _verdict(result)
    table = []
    if result.status != "no-solution":
        figures = _time_sharing_figures if problem.shares_time else _ofdma_figures
        rows += [*figures(instance, result, scored), ("Users", _users(result, scored))]
        if scored.handovers:
            rows.append(("Handovers", handovers_in_words(scored.handovers)))
        table = ["", *_tier_table(problem, result.links, scored)]
    rows += _course(result)
    return "\n".join([*(f"{label:<12} {text}" for label, text in rows), *table])


def _request(result: Result) -> str:
    verb = "serving" if result.access == OFDMA else "linking"
    at_least = f", {verb} at least {result.min_served}" if result.min_served else ""
    return (", hybrid" if result.hybrid else "") + at_least


def _verdict(result: Result) -> Iterator[tuple[str, str]]:
    """The status, the objective's value, and the bound on it but on nothing else."""
    objective = OBJECTIVES[result.objective]
    if result.aimed_at != result.objective:
        yield (
            "Aim",
            f"{result.aimed_at}: the strategy is only scored on {result.objective}",
        )
    if result.status != "no-solution":
        yield "Status", _STATUS[result.status]
        value = with_prefix(result.objective_value, objective.unit)
        if result.objective == EFFICIENCY:
            yield "Efficiency", value
        else:
            yield "Objective", f"{objective.name}: {objective.label.lower()} {value}"
    elif result.proved_infeasible:
        yield "Status", "no-solution: proved impossible"
    else:
        yield "Status", "no-solution: none found, though one may exist"
    if result.objective_bound is not None:
        gap = "" if result.proved_gap is None else f", proved gap {100 * result.proved_gap:.3g}%"
        label = "Lower bound" if objective.minimise else "Upper bound"
        yield label, with_prefix(result.objective_bound, objective.unit) + gap


def _ofdma_figures(
    instance: Instance, result: Result, scored: Evaluation
) -> Iterator[tuple[str, str]]:
    if result.objective != EFFICIENCY:
        yield "Efficiency", with_prefix(result.energy_efficiency_bpj, "bit/J")
    yield "Sum rate", with_prefix(result.sum_rate_bps, "bit/s")
    yield (
        "Power",
        f"{with_prefix(result.total_power_w, 'W')}, of which {_fixed_power(instance, result)}",
    )


def _time_sharing_figures(
    instance: Instance, result: Result, scored: Evaluation
) -> Iterator[tuple[str, str]]:
    throughput, demand_bps = with_prefix(result.sum_rate_bps, "bit/s"), instance.demand_bps
    if demand_bps is None:
        yield "Throughput", throughput
    else:
        yield "Throughput", f"{throughput} of {with_prefix(demand_bps.sum(), 'bit/s')} demanded"
        met = (scored.step_rate_bps >= demand_bps * (1 - TOLERANCE)).sum() / instance.steps
        in_full = f"{round(met, 1):g} of {instance.users} demands met in full"
        yield "Satisfaction", f"{scored.satisfaction:.4g} on average, {in_full}"
    if scored.sum_rate_bps > 0:
        of = "rates" if demand_bps is None else "satisfactions"
        yield "Jain's index", f"{scored.jain_index:.4g}, of the users' {of}"
    if OBJECTIVES[result.objective].uses_power:
        yield "Power", f"{with_prefix(result.total_power_w, 'W')}, whatever the shares"


def _users(result: Result, scored: Evaluation) -> str:
    users, outage = len(scored.served), len(result.outage_users)
    short = sum(fault.constraint == "C8" for fault in scored.violations)
    if scored.by_step:
        below = f"; a minimum rate is missed {number_of(short, 'time')}" if short else ""
        always = f"{users - outage} of {users} served in every step"
        return f"{always}, {scored.mean_outage:.3g} in outage on average{below}"
    causes = [f"{short} with links, but below the minimum rate"] if short else []
    if result.links.has_shares:
        linked = {link.user for link in result.links}
        if idle := len(linked.intersection(result.outage_users)) - short:
            causes.append(f"{idle} with links, but no rate")
    why = f" ({'; '.join(causes)})" if causes else ""
    return f"{users - outage} of {users} served, {outage} in outage{why}"


def _fixed_power(instance: Instance, result: Result) -> str:
    """What the APs draw apart from their amplifiers. An idle AP sleeps only if that saves power."""
    circuits_w = asleep_w = 0.0
    asleep = 0
    for name, tier in instance.tiers.items():
        sleeps = tier.sleep_power_w < tier.circuit_power_w
        sleeps[result.links.in_tier(name).ap] = False
        circuits_w += tier.circuit_power_w[~sleeps].sum()
        asleep_w += tier.sleep_power_w[sleeps].sum()
        asleep += int(sleeps.sum())
    sleeping = f" and {number_of(asleep, 'AP')} asleep {with_prefix(asleep_w, 'W')}"
    return f"circuits {with_prefix(circuits_w, 'W')}{sleeping if asleep else ''}"


def _course(result: Result) -> Iterator[tuple[str, str]]:
    details = result.details
    if "rounds" in details and details.get("stopped", ROUND_LIMIT) != ROUND_LIMIT:
        yield "Rounds", f"{details['rounds']} ({details['stopped']})"
    elif "rounds" in details:
        yield "Rounds", str(details["rounds"])
    elif details.get("stopped") in (Stop.INTERRUPTED, Stop.TIME_LIMIT):
        yield "Stopped", details["stopped"]
    yield "Time", f"{result.runtime_s:.3g} s"
    if result.message:
        yield "Note", result.message


def _tier_table(problem: Problem, links: Allocation, scored: Evaluation) -> list[str]:
    cells = _time_sharing_cells if problem.shares_time else _ofdma_cells
    rows = [cells(tier, links, scored) for tier in problem.instance.tiers.values()]
    header = list(rows[0])
    return aligned([header, *(list(row.values()) for row in rows)], "l" + "r" * (len(header) - 1))


def _first_cells(tier: Tier, links: TierLinks | TierShares | TierSteps) -> dict[str, str]:
    """By the titles of their columns."""
    return {
        "Tier": tier.name,
        "APs in use": f"{len(np.unique(links.ap))} of {tier.aps}",
        "Users": str(len(np.unique(links.user))),
    }


def _ofdma_cells(tier: Tier, allocation: Allocation, scored: Evaluation) -> dict[str, str]:
    links = allocation.in_tier(tier.name)
    return _first_cells(tier, links) | {
        "Links": str(len(links.user)),
        "Rate": with_prefix(scored.link_rate_bps[tier.name].sum(), "bit/s"),
        "Transmit power": with_prefix(links.power_w.sum(), "W"),
    }


def _time_sharing_cells(tier: Tier, allocation: Allocation, scored: Evaluation) -> dict[str, str]:
    links = allocation.shares_in_tier(tier.name)
    sender, steps = step_of(links) * tier.aps + links.ap, len(scored.step_rate_bps)
    return _first_cells(tier, links) | {
        "Most on one AP": str(np.bincount(sender, minlength=1).max()),
        "Airtime used": f"{links.share.sum() / steps / (tier.airtime.sum() or 1):.0%}",
        "Throughput": with_prefix(carried_by_tier(allocation, scored)[tier.name], "bit/s"),
    }
