"""The few lines that `solve` prints about a result."""

import math
from collections.abc import Iterator

import numpy as np

from rfvlc_opt.problem.allocation import TierLinks
from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.problem.result import Result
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


def with_prefix(value: float, unit: str) -> str:
    """Four digits and an SI prefix, as in 213.7 Mbit/J. A pure number gets no prefix."""
    if not unit:
        return f"{value:.4g}"
    rounded = float(f"{value:.4g}")
    power = math.floor(math.log10(rounded) / 3) if rounded > 0 else 0
    if abs(power) > 4:
        return f"{value:.4g} {unit}"
    return f"{value / 1000.0**power:.4g} {_PREFIXES[power + 4]}{unit}"


def network_shape(instance: Instance) -> str:
    """Such as "6 users; vlc: 2 lamps, 4 subchannels", so that swapped axes are noticed."""
    tiers = (
        f"{name}: {number_of(tier.aps, 'lamp' if tier.is_vlc else 'AP')}, "
        + number_of(tier.subchannels, "subchannel")
        for name, tier in instance.tiers.items()
    )
    return "; ".join([number_of(instance.users, "user"), *tiers])


def summary(instance: Instance, result: Result) -> str:
    """The figures of `result`, then a line for each tier."""
    scored = evaluate(instance, result.links)
    rows = [
        ("Network", network_shape(instance)),
        ("Strategy", result.strategy + _request(result)),
        *_verdict(result),
        *(() if result.status == "no-solution" else _figures(instance, result, scored)),
        *_course(result),
    ]
    lines = [f"{label:<12} {text}" for label, text in rows]
    if result.status != "no-solution":
        lines += ["", *_tier_table(instance, result, scored)]
    return "\n".join(lines)


def _request(result: Result) -> str:
    at_least = f", serving at least {result.min_served}" if result.min_served else ""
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


def _figures(instance: Instance, result: Result, scored: Evaluation) -> Iterator[tuple[str, str]]:
    if result.objective != EFFICIENCY:
        yield "Efficiency", with_prefix(result.energy_efficiency_bpj, "bit/J")
    yield "Sum rate", with_prefix(result.sum_rate_bps, "bit/s")
    yield (
        "Power",
        f"{with_prefix(result.total_power_w, 'W')}, of which {_fixed_power(instance, result)}",
    )
    outage = len(result.outage_users)
    short = sum(fault.constraint == "C8" for fault in scored.violations)
    linked = f" ({short} with links, but below the minimum rate)" if short else ""
    yield (
        "Users",
        f"{instance.users - outage} of {instance.users} served, {outage} in outage{linked}",
    )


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


def _tier_table(instance: Instance, result: Result, scored: Evaluation) -> list[str]:
    rows = [
        _tier_cells(tier, result.links.in_tier(name), scored)
        for name, tier in instance.tiers.items()
    ]
    header = list(rows[0])
    return aligned([header, *(list(row.values()) for row in rows)], "l" + "r" * (len(header) - 1))


def _tier_cells(tier: Tier, links: TierLinks, scored: Evaluation) -> dict[str, str]:
    """By the titles of their columns."""
    return {
        "Tier": tier.name,
        "APs in use": f"{len(np.unique(links.ap))} of {tier.aps}",
        "Users": str(len(np.unique(links.user))),
        "Links": str(len(links.user)),
        "Rate": with_prefix(scored.link_rate_bps[tier.name].sum(), "bit/s"),
        "Transmit power": with_prefix(links.power_w.sum(), "W"),
    }
