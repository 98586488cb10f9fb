"""Values of the built-in networks' keys that are valid, yet probably in another unit."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.support.limits import MOST_REAL_NOISE_W


class _Slip(NamedTuple):
    """No real network has a value from `least` to `most` in SI units, but many have in `unit`."""

    least: float
    most: float
    unit: str
    si_unit: str


def _length(longest_m: float) -> list[_Slip]:
    return [_Slip(longest_m, 30 * longest_m, "cm", "m"), _Slip(longest_m, math.inf, "mm", "m")]


_ANGLE = [_Slip(0, 1.571, "rad", "degrees")]  # up to a right angle
_FREQUENCY = [_Slip(0, 5000, "MHz", "Hz")]
_NOISE = [_Slip(100, 250, "dBm/Hz", "W/Hz")]  # its minus sign was left out
# The first slip of a key that fits is named.
_SLIPS = {
    "field_of_view_deg": _ANGLE,
    "semi_angle_deg": _ANGLE,
    "led_cutoff_hz": _FREQUENCY,
    "vlc_bandwidth_hz": _FREQUENCY,
    "wifi_bandwidth_hz": _FREQUENCY,
    "rf_bandwidth_hz": _FREQUENCY,
    "wifi_carrier_hz": [_Slip(0, 1e8, "kHz", "Hz")],
    "min_rate_bps": [_Slip(0.01, 1000, "Mbps", "bit/s")],
    "detector_area_m2": [_Slip(0.01, 5, "cm2", "m2"), _Slip(5, math.inf, "mm2", "m2")],
    "responsivity": [_Slip(100, 1500, "mA/W", "A/W")],
    "wifi_noise_psd": _NOISE,
    "rf_noise_psd": _NOISE,
    "wifi_max_power_w": [_Slip(10, 40, "dBm", "W"), _Slip(40, math.inf, "mW", "W")],
    "vlc_max_power_w": [_Slip(20, 50, "dBm", "W"), _Slip(100, math.inf, "mW", "W")],
    "size_m": _length(100),
    "room_side_m": _length(100),
    "lamp_height_m": _length(30),
    "patch_m": _length(20),
    "body_radius_m": _length(2),
    "body_height_m": _length(10),
    "body_distance_m": _length(5),
}


def slips_of_units(typed: Mapping[str, object], values: Mapping[str, Any]) -> Iterator[str]:
    """A warning for each `typed` key that is doubtful. One that names its unit is believed."""
    for key, given in typed.items():
        if key not in _SLIPS or values[key] is None or _names_a_unit(given):
            continue
        if key.endswith("_bandwidth_hz") and _is_normalised(key, values):
            continue
        numbers = np.ravel(values[key])
        for slip in _SLIPS[key]:
            if slip.least <= numbers.min() and numbers.max() <= slip.most:
                shown = f"{numbers[0]:g}" if len(numbers) == 1 else f"[{numbers[0]:g}, ...]"
                sign = "-" if slip.unit == "dBm/Hz" else ""
                yield (
                    f"{key}: is read as {shown} {slip.si_unit}. If you meant {slip.unit}, write "
                    f'"{sign}{shown} {slip.unit}"; if not, "{shown} {slip.si_unit}".'
                )
                break


def _names_a_unit(given: object) -> bool:
    if isinstance(given, list | tuple):
        return any(map(_names_a_unit, given))
    return isinstance(given, str) and any(
        c == "°" or (c.isalpha() and c not in "eEx") for c in given
    )


def _is_normalised(bandwidth_key: str, values: Mapping[str, Any]) -> bool:
    """Models that divide by the noise often take a bandwidth of 1."""
    noise_psd = values[bandwidth_key.replace("bandwidth_hz", "noise_psd")]
    return bool(noise_psd * values[bandwidth_key] >= MOST_REAL_NOISE_W)
