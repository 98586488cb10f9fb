"""The measures in a row: their names, the units in which they are shown, and their values."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.problem.allocation import step_of
from rfvlc_opt.problem.evaluation import Evaluation, carried_by_tier, evaluate
from rfvlc_opt.problem.instance_fields import TIER_KINDS, TIER_NAMES
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES, SATISFACTION
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.support.units import ending_of


class Measure(NamedTuple):
    """Shown as `value / scale` in `unit`."""

    name: str
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def share_of(tier: str) -> str:
    return f"{tier}_traffic_share"


def sinr_of(tier: str) -> str:
    return f"{tier}_sinr_db"


EFFICIENCY_BPJ, UPPER_BOUND_BPJ = "energy_efficiency_bpj", "upper_bound_bpj"
OBJECTIVE_VALUE, OBJECTIVE_BOUND = "objective_value", "objective_bound"
SUM_RATE_BPS = "sum_rate_bps"
HISTORY, USER_RATES = "history_bpj", "user_rate_bps"  # lists in a row
LINK_SINR = "link_sinr_db"  # in a row, a list for each tier
GAP, OPTIMUM_GAIN = "gap", "gain"  # figures that come from several rows
DETAIL, MAX_DETAILS = "details.", 100  # before the name of a number that a strategy reports
TRAFFIC_SHARES = {
    share_of(tier): Measure(f"{TIER_KINDS[tier].label} traffic", "%", 0.01) for tier in TIER_NAMES
}
# Only traces have them. The counts are those of all users and steps.
HANDOVERS = {
    "handovers_within": Measure("Handovers within a technology"),
    "handovers_between": Measure("Handovers between technologies"),
    "handovers_within_per_user_s": Measure("Handovers within a technology", "per user and s"),
    "handovers_between_per_user_s": Measure("Handovers between technologies", "per user and s"),
}
MEASURES = {
    EFFICIENCY_BPJ: Measure("Energy efficiency", "Mbit/J", 1e6),
    SUM_RATE_BPS: Measure("Sum rate", "Gbit/s", 1e9),
    "total_power_w": Measure("Total power", "W"),
    "served": Measure("Users served"),
    "outage": Measure("Users in outage"),
    UPPER_BOUND_BPJ: Measure("Bound on the efficiency", "Mbit/J", 1e6),
    "rounds": Measure("Rounds"),
    "runtime_s": Measure("Run time", "s"),
    OBJECTIVE_VALUE: Measure("Value of the objective"),
    OBJECTIVE_BOUND: Measure("Bound on the objective"),
    "jain_index": Measure("Jain's index"),
    "rate_5th_percentile_bps": Measure("5th percentile rate", "Mbit/s", 1e6),
    "users_on_both": Measure("Users on both RF and VLC"),
    **TRAFFIC_SHARES,
    SATISFACTION: Measure("Mean satisfaction", "%", 0.01),
    **HANDOVERS,
}
THROUGHPUT = Measure("Throughput", "Mbit/s", 1e6)  # the sum rate, under time sharing
# A study averages, compares and by default draws those of its access, whatever its objective.
OFDMA_MEASURES = (EFFICIENCY_BPJ, SUM_RATE_BPS, "outage")
TIME_SHARING_MEASURES = (SUM_RATE_BPS, SATISFACTION, "jain_index", "outage")
CDFS = {
    USER_RATES: Measure("User rate", "Mbit/s", 1e6),
    LINK_SINR: Measure("Link SINR", "dB"),
    **{sinr_of(tier): Measure(f"{TIER_KINDS[tier].label} SINR", "dB") for tier in TIER_NAMES},
}
# A pipeline's gap, split among its stages from the last to the first; see `stage_losses`.
LOSSES = {
    "lost_in_powers": "Powers",
    "lost_in_subchannels": "Subchannels",
    "lost_in_assignment": "AP assignment",
}
FIRST_GAP_COLUMNS = ("best_known_bpj", "optimum_at_most_bpj", "gap_low", "gap_high", *LOSSES)
GAP_COLUMNS = (*FIRST_GAP_COLUMNS, "best_known", "optimum_bound")
LEADING_COLUMNS = ("strategy", "drop", "seed", "status")
TRAILING_COLUMNS = ("proved_infeasible", "message", "traceback")
COLUMNS = (*LEADING_COLUMNS, *MEASURES, *GAP_COLUMNS, *TRAILING_COLUMNS, "aimed_at", "looks_ahead")


# Each objective's figures have names of their own, so two are never averaged or drawn together.
def value_of(objective: str) -> str:
    columns = {EFFICIENCY: EFFICIENCY_BPJ, SATISFACTION: SATISFACTION}
    return columns.get(objective, f"{OBJECTIVE_VALUE}:{objective}")


def bound_of(objective: str) -> str:
    return UPPER_BOUND_BPJ if objective == EFFICIENCY else f"{OBJECTIVE_BOUND}:{objective}"


def measure_of(name: str) -> Measure:
    """How a measure, a strategy's detail, or a name from `value_of` or `bound_of` is shown."""
    if name in MEASURES:
        return MEASURES[name]
    if name.startswith(DETAIL):
        return measure_of_key(name.removeprefix(DETAIL))
    kind, _, objective = name.partition(":")
    label, unit = OBJECTIVES[objective].label, OBJECTIVES[objective].unit
    shown = Measure(label if kind == OBJECTIVE_VALUE else f"Bound on the {label.lower()}", unit)
    if value_of(objective) in MEASURES:
        return MEASURES[value_of(objective)]._replace(name=shown.name)
    return shown._replace(unit="Mbit/s", scale=1e6) if unit == "bit/s" else shown


_NAMED_KEYS = {
    "users": Measure("Number of users"),
    "picos": Measure("Number of picocells"),
    "rooms": Measure("Number of rooms"),
    "min_rate_bps": Measure("Minimum rate", "Mbit/s", 1e6),
    "min_served": Measure("Users that must be served"),
    "indoor_fraction": Measure("Share of users indoors"),
    "wifi_noise_psd": Measure("WiFi noise density", "W/Hz"),
    "rf_noise_psd": Measure("RF noise density", "W/Hz"),
    "vlc_noise_psd": Measure("VLC noise density", "A²/Hz"),
    "speed_mps": Measure("Mean speed", "m/s"),
    "responsivity": Measure("Responsivity", "A/W"),
}
_ACRONYMS = {"rf": "RF", "vlc": "VLC", "los": "LoS", "wifi": "WiFi", "aps": "APs", "led": "LED"}


def measure_of_key(key: str) -> Measure:
    """How a varied key is shown, going by the unit at the end of its name."""
    if key in _NAMED_KEYS:
        return _NAMED_KEYS[key]
    ending = ending_of(key)
    stem = key.removesuffix(ending.text) if ending.shown_in else key
    name = " ".join(_ACRONYMS.get(word, word) for word in stem.split("_"))
    return Measure(name[:1].upper() + name[1:], ending.shown_in, ending.scale)


_LONGEST_SEQUENCE = 10_000
_LEAST_SINR_DB, _SINR_DECIMALS = -300, 2  # JSON has no infinity, and a row has many links
_KEPT_ELSEWHERE = (HISTORY, "certificate")


def row_of(problem: Problem, result: Result) -> dict[str, Any]:
    """It lacks the figures that have no meaning, such as the efficiency without powers."""
    row: dict[str, Any] = {"status": result.status}
    if result.status != "no-solution":  # zeros would slip into a user's own averages
        scored = evaluate(problem, result.links)
        outage = scored.mean_outage if scored.by_step else len(result.outage_users)
        row |= {
            "objective_value": result.objective_value,
            "energy_efficiency_bpj": result.energy_efficiency_bpj,
            "sum_rate_bps": result.sum_rate_bps,
            "total_power_w": result.total_power_w,
            "served": problem.instance.users - outage,
            "outage": outage,
            **_user_figures(problem, result, scored),
        }
        if scored.handovers:
            row |= {f"handovers_{name}": one for name, one in scored.handovers._asdict().items()}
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
    return {key: value for key, value in row.items() if not _is_absent(value)}


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _user_figures(problem: Problem, result: Result, scored: Evaluation) -> dict[str, Any]:
    """Every user counts, so one without a link counts with a rate of zero."""
    instance, rate = problem.instance, scored.user_rate_bps
    on_vlc, on_rf = set[tuple[int, int]](), set[tuple[int, int]]()
    for link in result.links:
        if not problem.shares_time or link.share > 0:
            on_its_kind = on_vlc if instance.tiers[link.tier].is_vlc else on_rf
            on_its_kind.add((link.user, step_of(link)))
    on_both = len(on_vlc & on_rf)
    figures: dict[str, Any] = {
        USER_RATES: rate.tolist(),
        "rate_5th_percentile_bps": float(np.percentile(rate, 5)),
        "users_on_both": on_both / instance.steps if instance.is_trace else on_both,
        SATISFACTION: scored.satisfaction,
        "jain_index": scored.jain_index,
    }
    if problem.shares_time:
        tier_rate = carried_by_tier(result.links, scored)
    else:
        tier_rate = {tier: own.sum() for tier, own in scored.link_rate_bps.items()}
        figures[LINK_SINR] = {
            tier: np.maximum(sinr_db, _LEAST_SINR_DB).round(_SINR_DECIMALS).tolist()
            for tier, sinr_db in scored.link_sinr_db.items()
        }
    if (total := rate.sum()) > 0:
        figures |= {share_of(tier): float(own / total) for tier, own in tier_rate.items()}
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
