"""The figures that a row keeps of a result."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.result import Result
from rfvlc_opt.studies.rows.measures import HISTORY, LINK_SINR, MAX_DETAILS, USER_RATES, share_of

_LONGEST_SEQUENCE = 10_000
_LEAST_SINR_DB, _SINR_DECIMALS = -300, 2  # JSON has no infinity, and a row has many links
_KEPT_ELSEWHERE = (HISTORY, "certificate")


def row_of(instance: Instance, result: Result) -> dict[str, Any]:
    row: dict[str, Any] = {"status": result.status}
    if result.status != "no-solution":  # zeros would slip into a user's own averages
        row |= {
            "objective_value": result.objective_value,
            "energy_efficiency_bpj": result.energy_efficiency_bpj,
            "sum_rate_bps": result.sum_rate_bps,
            "total_power_w": result.total_power_w,
            "served": instance.users - len(result.outage_users),
            "outage": len(result.outage_users),
            **_user_figures(instance, result),
        }
    own = {name: value for name, value in result.details.items() if name not in _KEPT_ELSEWHERE}
    row |= {
        "objective_bound": result.objective_bound,
        "upper_bound_bpj": result.upper_bound_bpj,
        "runtime_s": result.runtime_s,
        "proved_infeasible": result.proved_infeasible or None,
        "message": result.message or None,
        "details": dict(islice(_numbers_in(own), MAX_DETAILS)) or None,
    }
    history = result.details.get(HISTORY)
    if isinstance(history, list) and history and all(isinstance(v, float) for v in history):
        row |= {"rounds": len(history), HISTORY: history}
    return {key: value for key, value in row.items() if value is not None}


def _user_figures(instance: Instance, result: Result) -> dict[str, Any]:
    """Every user counts, so one without a link counts with a rate of zero."""
    scored = evaluate(instance, result.links)
    rate = scored.user_rate_bps
    on_vlc, on_rf = set[int](), set[int]()
    for link in result.links:
        (on_vlc if instance.tiers[link.tier].is_vlc else on_rf).add(link.user)
    figures: dict[str, Any] = {
        USER_RATES: rate.tolist(),
        LINK_SINR: {
            tier: np.maximum(sinr_db, _LEAST_SINR_DB).round(_SINR_DECIMALS).tolist()
            for tier, sinr_db in scored.link_sinr_db.items()
        },
        "rate_5th_percentile_bps": float(np.percentile(rate, 5)),
        "users_on_both": len(on_vlc & on_rf),
    }
    if (total := rate.sum()) > 0:
        figures["jain_index"] = float(1 / (len(rate) * np.square(rate / total).sum()))
        for tier, rates in scored.link_rate_bps.items():
            figures[share_of(tier)] = float(rates.sum() / total)
    return figures


def _numbers_in(details: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Numbers and lists of numbers, under dotted names. True and False count as 1 and 0."""
    for name, value in details.items():
        if isinstance(value, Mapping):
            yield from _numbers_in(value, f"{prefix}{name}.")
        elif _is_number(value):
            yield prefix + name, int(value) if isinstance(value, bool) else value
        elif _is_sequence(value):
            yield prefix + name, value


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)


def _is_sequence(value: object) -> bool:
    """None stands where the strategy had NaN or infinity."""
    if not (isinstance(value, list) and 0 < len(value) <= _LONGEST_SEQUENCE):
        return False
    return all(item is None or _is_number(item) for item in value)
