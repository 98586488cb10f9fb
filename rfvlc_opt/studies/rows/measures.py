"""The figures of merit in a row, with the names and units under which they are shown."""

from typing import NamedTuple


class Measure(NamedTuple):
    """Shown as `value / scale` in `unit`."""

    name: str
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


EFFICIENCY = "energy_efficiency_bpj"
BOUND = "upper_bound_bpj"
HISTORY = "history_bpj"
MEASURES = {
    EFFICIENCY: Measure("Energy efficiency", "Mbit/J", 1e6),
    "sum_rate_bps": Measure("Sum rate", "Gbit/s", 1e9),
    "total_power_w": Measure("Total power", "W"),
    "served": Measure("Users served"),
    "outage": Measure("Users in outage"),
    BOUND: Measure("Proved upper bound", "Mbit/J", 1e6),
    "rounds": Measure("Rounds"),
    "runtime_s": Measure("Run time", "s"),
}
COUNTS = ("served", "outage", "rounds")
LOSSES = {
    "lost_in_powers": "Powers",
    "lost_in_subchannels": "Subchannels",
    "lost_in_assignment": "AP assignment",
}
GAP_COLUMNS = ("best_known_bpj", "optimum_at_most_bpj", "gap_low", "gap_high", *LOSSES)
LEADING_COLUMNS = ("strategy", "drop", "seed", "status")
TRAILING_COLUMNS = ("proved_infeasible", "message", "traceback")
COLUMNS = (*LEADING_COLUMNS, *MEASURES, *GAP_COLUMNS, *TRAILING_COLUMNS)

_UNIT_OF_SUFFIX = {
    "_db_per_m": Measure("", "dB/m"),
    "_bps": Measure("", "Mbit/s", 1e6),
    "_hz": Measure("", "MHz", 1e6),
    "_m2": Measure("", "cm²", 1e-4),
    "_deg": Measure("", "degrees"),
    "_db": Measure("", "dB"),
    "_w": Measure("", "W"),
    "_m": Measure("", "m"),
    "_s": Measure("", "s"),
}
_NAMED_KEYS = {
    "users": Measure("Number of users"),
    "picos": Measure("Number of picocells"),
    "rooms": Measure("Number of rooms"),
    "min_rate_bps": Measure("Minimum rate", "Mbit/s", 1e6),
    "min_served": Measure("Users that must be served"),
    "rf_noise_psd": Measure("RF noise density", "W/Hz"),
    "vlc_noise_psd": Measure("VLC noise density", "A²/Hz"),
    "responsivity": Measure("Responsivity", "A/W"),
}
_ACRONYMS = {"rf": "RF", "vlc": "VLC", "los": "LoS"}


def measure_of_key(key: str) -> Measure:
    """How a varied key is shown, going by the unit at the end of its name."""
    if key in _NAMED_KEYS:
        return _NAMED_KEYS[key]
    suffix = next((suffix for suffix in _UNIT_OF_SUFFIX if key.endswith(suffix)), "")
    name = " ".join(_ACRONYMS.get(word, word) for word in key.removesuffix(suffix).split("_"))
    return _UNIT_OF_SUFFIX.get(suffix, Measure(""))._replace(name=name[:1].upper() + name[1:])
