"""Where the APs, devices and bodies of one drop stand, and where they point."""

import math
from typing import NamedTuple

import numpy as np

from rfvlc_opt.networks.room.keys import RoomKeys, Rows
from rfvlc_opt.support.arrays import Floats, Ints
from rfvlc_opt.support.errors import InputError

UP, DOWN = (0.0, 0.0, 1.0), (0.0, 0.0, -1.0)
MAX_BODIES = 2000  # placing them, and tracing their shadows, takes time that grows as the square
# Mean and standard deviation of the tilt from the vertical; docs/networks.md has the source.
_SITTING_DEG, _WALKING_DEG = (41.39, 7.68), (29.67, 7.78)
MEAN_TILT_DEG = {"flat": 0.0, "sitting": _SITTING_DEG[0], "walking": _WALKING_DEG[0]}
_TRIES = 32


class Devices(NamedTuple):
    positions: Floats  # [user, 3]
    normals: Floats  # [user, 3], of length 1


class People(NamedTuple):
    devices: Devices
    bodies: Floats  # [body, 2]: their axes. If the users have bodies, theirs come first
    towards_user: Floats  # [user, 2]: the direction from each device


def grid_shape(size_m: tuple[float, ...], count: int) -> tuple[int, int]:
    """The rows and the columns of equal cells that are as nearly square as `count` allows."""
    divisors = [n for n in range(count, 0, -1) if count % n == 0]
    columns = min(divisors, key=lambda n: size_m[0] / n + size_m[1] / (count // n))
    return count // columns, columns


def ceiling_grid(
    size_m: tuple[float, ...], count: int, given: Rows | None, shape: tuple[int, ...] | None = None
) -> Floats:
    """[count, 3]: the centres of the cells, unless positions are `given`. A row runs along x."""
    if given is not None or count == 0:
        return np.array(given or (), float).reshape(-1, 3)
    length, width, height = size_m
    rows, columns = shape or grid_shape(size_m, count)
    row, column = np.divmod(np.arange(count), columns)
    x, y = (column + 0.5) * length / columns, (row + 0.5) * width / rows
    return np.column_stack([x, y, np.full(count, height)])


def lamp_bands(keys: RoomKeys, positions: Floats) -> Ints:
    """[lamp]: its band. Lamps with the same x make a column, and those with the same y a row."""
    if keys.lamp_bands is not None:
        return np.atleast_1d(keys.lamp_bands)
    column, row = (np.unique(at.round(3), return_inverse=True)[1] for at in positions.T[:2])
    return (column + math.isqrt(keys.frequency_reuse) * row) % keys.frequency_reuse


def unit_normals(given: Rows | None, default: tuple[float, ...], count: int) -> Floats:
    normals = np.array(given or [default])
    return np.broadcast_to(normals / np.linalg.norm(normals, axis=1)[:, None], (count, 3))


def place_people(keys: RoomKeys, rng: np.random.Generator) -> People:
    # A stream for each part: bodies and tilts move no device, and a further user moves no other.
    for_places, for_tilts, for_turns, for_bystanders = rng.spawn(4)
    if keys.user_positions_m is None:
        on_floor = for_places.random((keys.users, 2)) * keys.size_m[:2]
        positions = np.column_stack([on_floor, np.full(keys.users, keys.device_height_m)])
    else:
        positions = np.array(keys.user_positions_m)
    turns = 2 * math.pi * for_turns.random((keys.users, _TRIES))
    # From a device towards its user, to whom a tilted screen turns. [user, try, 2]
    towards_user = np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    if keys.user_normals is not None:
        normals = unit_normals(keys.user_normals, UP, keys.users)
        sideways = np.linalg.norm(normals[:, :2], axis=1)
        tilted = sideways > 0
        towards_user[tilted] = (normals[tilted, :2] / sideways[tilted, None])[:, None]
    if keys.body_positions_m is None:
        chosen, bodies = _draw_bodies(keys, positions[:, :2], towards_user, for_bystanders)
    else:
        chosen, bodies = towards_user[:, 0], np.array(keys.body_positions_m).reshape(-1, 2)
        _require_few_bodies("body_positions_m", len(bodies), "list fewer")
    if keys.user_normals is None:
        normals = tilted_normals(draw_tilts(keys.orientation, keys.users, for_tilts), chosen)
    return People(Devices(positions, normals), bodies, chosen)


def tilted_normals(tilt: Floats, towards_user: Floats) -> Floats:
    return np.column_stack([np.sin(tilt)[:, None] * towards_user, np.cos(tilt)])


def draw_tilts(orientation: str, users: int, rng: np.random.Generator) -> Floats:
    """From the vertical, in radians. A draw outside 0 to 90 degrees is made again."""
    if orientation == "flat":
        return np.zeros(users)
    if orientation == "sitting":
        mean, deviation = _SITTING_DEG
        tries = rng.laplace(mean, deviation / math.sqrt(2), (users, _TRIES))
    else:
        tries = rng.normal(*_WALKING_DEG, (users, _TRIES))
    first_valid = ((tries >= 0) & (tries <= 90)).argmax(axis=1)
    return np.radians(tries[np.arange(users), first_valid])


def _draw_bodies(
    keys: RoomKeys, devices: Floats, towards_user: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The direction in which each user stands, and all bodies: the users', then bystanders'."""
    floor, radius = np.array(keys.size_m[:2]), keys.body_radius_m
    holders = keys.users if keys.user_bodies else 0
    bystanders = math.floor(keys.bystanders_per_m2 * floor.prod() + 0.5)
    _require_few_bodies("users", holders, "set user_bodies=false")
    _require_few_bodies("bystanders_per_m2", holders + bystanders, "lower it")
    chosen, bodies = towards_user[:, 0].copy(), np.empty((holders + bystanders, 2))
    for body in range(len(bodies)):
        if body < holders:
            tries = devices[body] + keys.body_distance_m * towards_user[body]
        else:
            tries = rng.random((_TRIES, 2)) * floor
        free = _first_free(tries, floor, radius, devices, bodies[:body])
        bodies[body] = tries[free]
        if body < holders:
            chosen[body] = towards_user[body, free]
    return chosen, bodies


def _first_free(
    tries: Floats, floor: Floats, radius: float, devices: Floats, bodies: Floats
) -> int:
    """The first place where a body meets no wall, device or body, or else the least cramped."""

    def nearest(others: Floats) -> Floats:
        dx, dy = tries[:, :1] - others[:, 0], tries[:, 1:] - others[:, 1]
        return np.sqrt((dx**2 + dy**2).min(axis=1, initial=np.inf))

    to_wall = np.minimum(tries, floor - tries).min(axis=1)
    clearance = np.minimum.reduce([to_wall, nearest(devices), nearest(bodies) - radius]) - radius
    return int(np.minimum(clearance, 0).argmax())


def _require_few_bodies(key: str, bodies: int, remedy: str) -> None:
    if bodies > MAX_BODIES:
        raise InputError(
            f"{key}: gives {bodies:,} bodies, past the limit of {MAX_BODIES:,}; {remedy}"
        )
