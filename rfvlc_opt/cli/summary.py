"""The few lines that `solve` prints about a result."""

import math
from collections.abc import Iterator

import numpy as np

from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.result import Result

_PREFIXES = ("p", "n", "u", "m", "", "k", "M", "G", "T")
_STATUS = {
    "optimal": "optimal, proved to the gap asked for",
    "feasible": "feasible",
    "qos-violated": "qos-violated, so not a solution of the problem",
}


def with_prefix(value: float, unit: str) -> str:
    """Four digits and an SI prefix, as in 213.7 Mbit/J."""
    rounded = float(f"{value:.4g}")
    power = math.floor(math.log10(rounded) / 3) if rounded > 0 else 0
    if abs(power) > 4:
        return f"{value:.4g} {unit}"
    return f"{value / 1000.0**power:.4g} {_PREFIXES[power + 4]}{unit}"


def summary(instance: Instance, result: Result) -> str:
    """The figures of `result`, then a line for each tier."""
    scored = evaluate(instance, result.links)
    rows = [("Strategy", result.strategy + _request(result)), *_figures(instance, result, scored)]
    lines = [f"{label:<12} {text}" for label, text in rows]
    if result.status != "no-solution":
        lines += ["", *_tier_table(instance, result, scored)]
    return "\n".join(lines)


def _request(result: Result) -> str:
    at_least = f", serving at least {result.min_served}" if result.min_served else ""
    return (", hybrid" if result.hybrid else "") + at_least


def _figures(instance: Instance, result: Result, scored: Evaluation) -> Iterator[tuple[str, str]]:
    if result.status != "no-solution":
        yield "Status", _STATUS[result.status]
        yield "Efficiency", with_prefix(result.energy_efficiency_bpj, "bit/J")
    elif result.proved_infeasible:
        yield "Status", "no-solution: proved impossible"
    else:
        yield "Status", "no-solution: none found, though one may exist"
    if result.upper_bound_bpj is not None:
        gap = "" if result.proved_gap is None else f", proved gap {100 * result.proved_gap:.3g}%"
        yield "Upper bound", with_prefix(result.upper_bound_bpj, "bit/J") + gap
    if result.status != "no-solution":
        yield "Sum rate", with_prefix(result.sum_rate_bps, "bit/s")
        circuits = with_prefix(instance.circuit_power_w, "W")
        yield "Power", f"{with_prefix(result.total_power_w, 'W')}, of which circuits {circuits}"
        outage = len(result.outage_users)
        short = sum(fault.constraint == "C8" for fault in scored.violations)
        linked = f" ({short} with links, but below the minimum rate)" if short else ""
        served = f"{instance.users - outage} of {instance.users} served"
        yield "Users", f"{served}, {outage} in outage{linked}"
    details = result.details
    if "rounds" in details and details.get("stopped", "round limit") != "round limit":
        yield "Rounds", f"{details['rounds']} ({details['stopped']})"
    elif "rounds" in details:
        yield "Rounds", str(details["rounds"])
    elif details.get("stopped") in ("interrupted", "time limit"):
        yield "Stopped", details["stopped"]
    yield "Time", f"{result.runtime_s:.3g} s"
    if result.message:
        yield "Note", result.message


def _tier_table(instance: Instance, result: Result, scored: Evaluation) -> Iterator[str]:
    rows = [("Tier", "APs in use", "Users", "Links", "Rate", "Transmit power")]
    for name, tier in instance.tiers.items():
        links = result.links.in_tier(name)
        rows.append(
            (
                name,
                f"{len(np.unique(links.ap))} of {tier.aps}",
                str(len(np.unique(links.user))),
                str(len(links.user)),
                with_prefix(scored.link_rate_bps[name].sum(), "bit/s"),
                with_prefix(links.power_w.sum(), "W"),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
