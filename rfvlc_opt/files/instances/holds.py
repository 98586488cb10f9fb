"""What the numbers of a user's array are, and how they become those of an instance."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.fields import normal_name
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.units import typed_as

# The tables of a scenario file that name arrays.
GAINS, CAPACITIES, DEMANDS = ARRAY_TABLES = ("gains", "capacities", "demands")
SINR = "sinr_db"
_RATE_UNITS = ("bit/s", "kbit/s", "Mbit/s", "Gbit/s")
HOLDS = {
    GAINS: ("gain", "gain_db", "loss_db", "loss_linear", "amplitude"),
    CAPACITIES: (*_RATE_UNITS, SINR, "sinr_linear"),
    DEMANDS: _RATE_UNITS,
}
_OTHER_WORDS = {
    "db": "gain_db",
    "complex": "amplitude",
    "path_loss_db": "loss_db",
    "snr_db": SINR,
    "snr_linear": "sinr_linear",
}
_UNREAL_RATE_BPS = 1e12


class Holds:
    """The key `holds` of an array in one of `ARRAY_TABLES`.

    `gives` names the field that its numbers become, and `no_link` is that field's value for none.
    """

    def __init__(self, table: str, tier: str, typed: object) -> None:
        self.word, self._is_light = _word(typed), tier == "vlc"
        # "loss" does not say whether it is in dB, nor "capacity" in which unit: nothing is guessed.
        if self.word not in HOLDS[table]:
            home = next((other for other in HOLDS if self.word in HOLDS[other]), None)
            advice = f"; it belongs under [{home}]" if home else ""
            raise InputError(f"holds: '{typed}' is none of {', '.join(HOLDS[table])}{advice}")
        self._unit_bps = 1000 ** _RATE_UNITS.index(self.word) if self.word in _RATE_UNITS else 0
        of_capacities = "capacity_bps" if self._unit_bps else SINR
        self.gives = {GAINS: "gain", CAPACITIES: of_capacities, DEMANDS: "demand_bps"}[table]
        self.no_link = -np.inf if self.gives == SINR else 0.0

    def converted(self, stored: NDArray[Any]) -> Floats:
        # In double precision first: the square of a small single would be lost.
        values = stored.astype(complex if stored.dtype.kind == "c" else float)
        with np.errstate(all="ignore"):
            match self.word:
                case "amplitude":  # the model squares a VLC gain itself, with the responsivity
                    return np.abs(values) ** (1 if self._is_light else 2)
                case "loss_linear":
                    return 1 / values
                case "gain_db" | "loss_db":
                    return 10 ** (values / (10 if self.word == "gain_db" else -10))
                case "sinr_linear":
                    return 10 * np.log10(values)
                case _:
                    return values * (self._unit_bps or 1)

    def is_faulty(self, converted: Floats) -> Bools:
        most = _UNREAL_RATE_BPS if self._unit_bps > 1 else np.inf
        return ~((self.no_link <= converted) & (converted < most))

    def fault(self, stored: Any) -> str:
        """Of a number that is faulty, and not NaN."""
        if np.real(stored) < 0 and self.word in ("gain", "loss_linear"):
            return (
                f'{stored:g} is negative; for decibels set holds = "gain_db", or else "amplitude"'
            )
        if self.gives == "gain":
            return f"{stored:g} gives no finite gain as {self.word}"
        if stored < 0:
            advice = "" if self.gives == "demand_bps" else f'; for SINRs in dB set holds = "{SINR}"'
            return f"{stored:g} is negative{advice}"
        if np.isinf(stored):
            return "is infinite"
        return f'{stored:g} {self.word} is 1 Tbit/s or more; if it is in bit/s, set holds = "bit/s"'


def _word(typed: object) -> str:
    """Its entry in `HOLDS`, however it is spelt: Mbps and capacity_mbps both give Mbit/s."""
    unit = re.sub(r"^(capacity|demand)_", "", str(typed).strip(), flags=re.I)
    if unit[:1].isalpha() and (rate := typed_as("rate_bps", f"1 {unit}")):
        return {1000.0**power: name for power, name in enumerate(_RATE_UNITS)}.get(rate.value, unit)
    word = normal_name(typed).replace("gains", "gain").replace("amplitudes", "amplitude")
    return _OTHER_WORDS.get(word, word)
