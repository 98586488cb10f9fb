"""One drop of the paper's network."""

import math

import numpy as np

from rfvlc_opt.networks.keys import power_model
from rfvlc_opt.networks.paper.channels import lambertian_gain, path_loss_db
from rfvlc_opt.networks.paper.keys import PaperKeys
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, Ints, frozen
from rfvlc_opt.support.errors import InputError

OUTDOORS = -1
_PLACEMENT_TRIES = 1000


def paper(rng: np.random.Generator, keys: PaperKeys) -> Instance:
    """The paper's macrocell of 500 m, with picocells, and rooms that have a row of lamps."""
    # A stream for each part, so that changing one count leaves the other parts as they were.
    for_rooms, for_picos, for_users, *for_tiers = rng.spawn(6)
    rooms = _place_rooms(keys, for_rooms)
    users, room_of_user = _place_users(keys, rooms, for_users)
    row = np.arange(keys.lamps_per_room) - (keys.lamps_per_room - 1) / 2
    offsets = np.column_stack([row * keys.lamp_spacing_m, np.zeros_like(row)])
    places = {
        "macro": np.zeros((keys.macros, 2)),
        "pico": _in_disc(keys.macro_radius_m, keys.picos, for_picos),
        "vlc": (rooms[:, None] + offsets).reshape(-1, 2),
    }
    tiers = []
    for (name, aps), for_tier in zip(places.items(), for_tiers, strict=True):
        if len(aps):
            distance = np.linalg.norm(aps[:, None] - users, axis=2)
            draw = _light_tier if name == "vlc" else _radio_tier
            tiers.append(draw(name, keys, distance, room_of_user, for_tier))
    layout = Layout(frozen(users), {tier.name: frozen(places[tier.name]) for tier in tiers})
    return Instance(
        *tiers, min_rate_bps=keys.min_rate_bps, user_weight=keys.user_weight, layout=layout
    )


def _in_disc(radius: float, count: int, rng: np.random.Generator) -> Floats:
    area, turn = rng.random((count, 2)).T
    angle = 2 * math.pi * turn
    return radius * np.sqrt(area)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _place_rooms(keys: PaperKeys, rng: np.random.Generator) -> Floats:
    """Centres of square rooms that lie inside the macrocell and do not overlap."""
    radius = keys.macro_radius_m - keys.room_side_m / math.sqrt(2)
    centres = np.empty((keys.rooms, 2))
    for room in range(keys.rooms):
        for _ in range(_PLACEMENT_TRIES if radius >= 0 else 0):
            centres[room] = _in_disc(radius, 1, rng)[0]
            if np.all(np.abs(centres[:room] - centres[room]).max(axis=1) >= keys.room_side_m):
                break
        else:
            raise InputError(f"rooms: only {room} of {keys.rooms} fit inside macro_radius_m")
    return centres


def _place_users(keys: PaperKeys, rooms: Floats, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Positions, and the room of each user. Indoor users come first."""
    for_indoor, for_outdoor = rng.spawn(2)
    indoor = math.floor(keys.users * keys.indoor_fraction + 0.5) if len(rooms) else 0
    draws = for_indoor.random((indoor, 3))
    room = (draws[:, 0] * len(rooms)).astype(np.int64)
    inside = rooms[room] + (draws[:, 1:] - 0.5) * keys.room_side_m
    outside = _in_disc(keys.macro_radius_m, keys.users - indoor, for_outdoor)
    return np.vstack([inside, outside]), np.concatenate([room, np.full(len(outside), OUTDOORS)])


def _radio_tier(
    name: str, keys: PaperKeys, distance: Floats, room_of_user: Ints, rng: np.random.Generator
) -> Tier:
    def own(key: str) -> float:
        return getattr(keys, f"{name}_{key}")

    subchannels = int(own("subchannels") or keys.subchannels)
    apart = np.maximum(distance, own("min_distance_m"))
    depth = rng.random(apart.shape) * np.minimum(keys.penetration_depth_m, apart)
    walls = own("penetration_db") + keys.penetration_db_per_m * depth
    loss_db = (
        path_loss_db(apart, own("path_loss_db"), own("path_loss_slope_db"))
        + np.where(room_of_user == OUTDOORS, 0, walls)
        + keys.shadowing_db * rng.standard_normal(apart.shape)
    )
    shape = (*apart.shape, subchannels)
    gain = rng.exponential(size=shape) if keys.rayleigh_fading else np.ones(shape)
    gain *= 10 ** (-loss_db[:, :, None] / 10)
    return Tier(
        name,
        bandwidth_hz=keys.rf_bandwidth_hz,
        noise_psd=keys.rf_noise_psd,
        **power_model(keys, name),
        gain=gain**2 if keys.square_rf_gains else gain,
        in_range=distance <= keys.pico_radius_m if name == "pico" else None,
    )


def _light_tier(
    name: str, keys: PaperKeys, distance: Floats, room_of_user: Ints, rng: np.random.Generator
) -> Tier:
    subchannels = keys.vlc_subchannels or keys.subchannels
    same_room = np.arange(len(distance))[:, None] // keys.lamps_per_room == room_of_user
    bounds = keys.los_probability_min, keys.los_probability_max
    drawn = rng.uniform(*bounds, (same_room.sum(), subchannels))
    los, gain = (np.zeros((*distance.shape, subchannels)) for _ in range(2))
    los[same_room] = drawn
    gain[same_room] = drawn * lambertian_gain(distance[same_room], keys)[:, None]
    return Tier(
        name,
        bandwidth_hz=keys.vlc_bandwidth_hz,
        noise_psd=keys.vlc_noise_psd,
        **power_model(keys, name),
        gain=gain,
        responsivity=keys.responsivity,
        los_probability=los,
    )
