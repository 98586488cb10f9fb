"""Keys of the built-in networks that are valid, yet probably not what their owner meant."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.networks.handover import OVERHEADS
from rfvlc_opt.networks.room.keys import (
    DEMAND_DISTRIBUTIONS,
    MOVEMENT_KEYS,
    PATHS,
    WALKING_KEYS,
    RoomKeys,
)
from rfvlc_opt.networks.room.placement import DOWN, UP, grid_shape
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.limits import MOST_REAL_NOISE_W

_LONGEST_CELL = 2.0  # length over width; that of 2 or 8 lamps in a square room


class _WrongUnit(NamedTuple):
    """No real network has a value from `least` to `most` in SI units, but many have in `unit`."""

    least: float
    most: float
    unit: str
    si_unit: str


def _length(longest_m: float) -> list[_WrongUnit]:
    return [
        _WrongUnit(longest_m, 30 * longest_m, "cm", "m"),
        _WrongUnit(longest_m, math.inf, "mm", "m"),
    ]


_ANGLE = [_WrongUnit(0, 1.571, "rad", "degrees")]  # up to a right angle
_FREQUENCY = [_WrongUnit(0, 5000, "MHz", "Hz")]
_RATE = [_WrongUnit(0.01, 1000, "Mbps", "bit/s")]
_NOISE = [_WrongUnit(100, 250, "dBm/Hz", "W/Hz")]  # its minus sign was left out
# The first of a key that fits is named.
_WRONG_UNITS = {
    "field_of_view_deg": _ANGLE,
    "semi_angle_deg": _ANGLE,
    "led_cutoff_hz": _FREQUENCY,
    "vlc_bandwidth_hz": _FREQUENCY,
    "wifi_bandwidth_hz": _FREQUENCY,
    "rf_bandwidth_hz": _FREQUENCY,
    "wifi_carrier_hz": [_WrongUnit(0, 1e8, "kHz", "Hz")],
    "min_rate_bps": _RATE,
    "demand_bps": _RATE,
    **dict.fromkeys(DEMAND_DISTRIBUTIONS["exponential"], _RATE),
    "detector_area_m2": [_WrongUnit(0.01, 5, "cm2", "m2"), _WrongUnit(5, math.inf, "mm2", "m2")],
    "responsivity": [_WrongUnit(100, 1500, "mA/W", "A/W")],
    "wifi_noise_psd": _NOISE,
    "rf_noise_psd": _NOISE,
    "wifi_max_power_w": [_WrongUnit(10, 40, "dBm", "W"), _WrongUnit(40, math.inf, "mW", "W")],
    "vlc_max_power_w": [_WrongUnit(20, 50, "dBm", "W"), _WrongUnit(100, math.inf, "mW", "W")],
    "size_m": _length(100),
    "room_side_m": _length(100),
    "lamp_height_m": _length(30),
    "period_s": [_WrongUnit(10, math.inf, "ms", "s")],
    "tilt_coherence_s": [_WrongUnit(10, math.inf, "ms", "s")],
    "patch_m": _length(20),
    "body_radius_m": _length(2),
    "body_height_m": _length(10),
    "body_distance_m": _length(5),
}


def unit_warnings(typed: Mapping[str, object], values: Mapping[str, Any]) -> Iterator[str]:
    """For the `typed` keys that are probably in another unit. A unit that was typed is believed."""
    for key, given in typed.items():
        if key not in _WRONG_UNITS or values[key] is None or _names_a_unit(given):
            continue
        if key.endswith("_bandwidth_hz") and _is_normalised(key, values):
            continue
        numbers = np.ravel(values[key])
        for wrong in _WRONG_UNITS[key]:
            if wrong.least <= numbers.min() and numbers.max() <= wrong.most:
                shown = f"{numbers[0]:g}" if len(numbers) == 1 else f"[{numbers[0]:g}, ...]"
                sign = "-" if wrong.unit == "dBm/Hz" else ""
                yield (
                    f"{key}: is read as {shown} {wrong.si_unit}. If you meant {wrong.unit}, write "
                    f'"{sign}{shown} {wrong.unit}"; if not, "{shown} {wrong.si_unit}".'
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


def room_warnings(keys: RoomKeys, given: Collection[str]) -> Iterator[str]:
    """`given` names the keys that the user has set."""
    if keys.lamps:
        yield from _dark_room(keys)
    read = DEMAND_DISTRIBUTIONS.get(str(keys.demand_bps), ())
    for key in given:
        ways = [name for name, its_keys in DEMAND_DISTRIBUTIONS.items() if key in its_keys]
        if ways and key not in read:
            yield f"{key}: is not used unless demand_bps is {' or '.join(ways)}."
    yield from _unused_movement(keys, given)
    if keys.user_paths_m is not None:
        yield from _swapped_paths(np.array(keys.user_paths_m))
    if "lamps" in given and keys.lamp_positions_m is None and keys.lamp_grid is None:
        yield from _uneven_grid(keys, "lamps", "lamp_grid (rows x columns) or lamp_positions_m")
    if "wifi_aps" in given and keys.wifi_positions_m is None:
        yield from _uneven_grid(keys, "wifi_aps", "wifi_positions_m")


def _unused_movement(keys: RoomKeys, given: Collection[str]) -> Iterator[str]:
    for key in (key for key in given if key in MOVEMENT_KEYS):
        if keys.steps == 1:
            yield f"{key}: is not used unless steps is above 1."
        elif keys.user_paths_m is not None and key in WALKING_KEYS:
            yield f"{key}: is not used beside {PATHS}."
        elif key in OVERHEADS and OVERHEADS[key] in given and getattr(keys, key) is not None:
            yield f"{OVERHEADS[key]}: is not used beside {key}."


def _swapped_paths(paths: Floats) -> Iterator[str]:
    """A user stays nearer to its last place than to the next user."""
    if min(paths.shape[:2]) > 1:
        by_step, by_user = (np.linalg.norm(np.diff(paths, axis=a), axis=2).mean() for a in (0, 1))
        if by_step > 2 * by_user:
            yield (
                f"{PATHS}: read as {len(paths)} steps of {paths.shape[1]} users, who jump "
                f"{by_step:.2g} m a step. If it is the other way round, swap the first two axes."
            )


def _dark_room(keys: RoomKeys) -> Iterator[str]:
    """Mistakes that leave only reflected light: z taken downwards, or from the devices' plane."""
    ceiling = keys.size_m[2]
    lamps = [z for *_, z in keys.lamp_positions_m or ()] or [ceiling]
    devices = [z for *_, z in keys.user_positions_m or ()] or [keys.device_height_m]
    lamps_face = [z for *_, z in keys.lamp_normals or [DOWN]]
    devices_face = [z for *_, z in keys.user_normals or [UP]]
    if max(lamps) <= min(devices) and max(lamps_face) < 0:
        key = "lamp_positions_m" if keys.lamp_positions_m else "user_positions_m"
        yield (
            f"{key}: no lamp is above a device, so no direct light arrives. z is the height above "
            f"the floor, and the ceiling is at z = {ceiling:g} m."
        )
    elif min(lamps) == ceiling and min(lamps_face) > 0:
        yield "lamp_normals: every lamp faces the ceiling that it is on. Down is [0, 0, -1]."
    elif max(devices_face) < 0:
        yield "user_normals: every detector faces the floor. Up is [0, 0, 1]."


def _uneven_grid(keys: RoomKeys, key: str, remedy: str) -> Iterator[str]:
    if (count := getattr(keys, key)) > 2:
        rows, columns = grid_shape(keys.size_m, count)
        along_x, along_y = keys.size_m[0] / columns, keys.size_m[1] / rows
        if max(along_x / along_y, along_y / along_x) > _LONGEST_CELL:
            yield (
                f"{key}: {count} make a grid of {rows} x {columns}, with cells of {along_x:.3g} by "
                f"{along_y:.3g} m, so a sweep may jump here. For another layout set {remedy}."
            )
