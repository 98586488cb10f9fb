"""Rooms that can be drawn, yet are probably not what their owner meant."""

from collections.abc import Collection, Iterator

from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.networks.room.placement import DOWN, UP, grid_shape

_LONGEST_CELL = 2.0  # length over width; that of 2 or 8 lamps in a square room


def doubts_about(keys: RoomKeys, given: Collection[str]) -> Iterator[str]:
    """`given` names the keys that the user has set."""
    if keys.lamps:
        yield from _dark_room(keys)
    if "lamps" in given and keys.lamp_positions_m is None and keys.lamp_grid is None:
        yield from _uneven_grid(keys, "lamps", "lamp_grid (rows x columns) or lamp_positions_m")
    if "wifi_aps" in given and keys.wifi_positions_m is None:
        yield from _uneven_grid(keys, "wifi_aps", "wifi_positions_m")


def _dark_room(keys: RoomKeys) -> Iterator[str]:
    """Slips that leave only reflected light: z taken downwards, or from the devices' plane."""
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
