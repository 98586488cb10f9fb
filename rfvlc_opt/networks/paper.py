"""The paper's network, a macrocell with picocells and rooms: its keys, channels and drops."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from rfvlc_opt.networks.keys import (
    Count,
    FieldOfView,
    Length,
    Loss,
    MinRates,
    NonNegative,
    Positive,
    PositiveCount,
    SemiAngle,
    Share,
    Slope,
    Spread,
    Weights,
    concentrator_gain,
    lambertian_order,
    require_one_for_each_user,
    require_sleep_below_circuit,
    tier_keywords,
    user_keywords,
)
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, Ints, frozen
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MOST_REAL_NOISE_W, require_network_fits

OUTDOORS = -1
_PLACEMENT_TRIES = 1000


@dataclass(repr=False, eq=False)
class PaperKeys:
    """The defaults are the paper's."""

    users: PositiveCount = 100
    macros: Annotated[int, Interval(ge=0, le=1)] = 1
    picos: Count = 4
    rooms: Count = 10
    subchannels: PositiveCount = 50
    macro_subchannels: PositiveCount | None = None
    pico_subchannels: PositiveCount | None = None
    vlc_subchannels: PositiveCount | None = None
    indoor_fraction: Share = 0.5
    min_rate_bps: MinRates = 50e6
    user_weight: Weights = 1.0

    rf_bandwidth_hz: Positive = 10e6
    rf_noise_psd: Positive = 10 ** (-204 / 10)
    shadowing_db: Spread = 10.0
    rayleigh_fading: bool = True
    square_rf_gains: bool = False
    penetration_db_per_m: NonNegative = 0.5
    penetration_depth_m: NonNegative = 25.0

    macro_radius_m: Length = 500.0
    macro_min_distance_m: Length = 35.0
    macro_path_loss_db: Loss = 128.1
    macro_path_loss_slope_db: Spread = 37.6
    macro_penetration_db: NonNegative = 20.0
    macro_max_power_w: NonNegative = 10 ** (16 / 10)
    macro_circuit_power_w: NonNegative = 130.0
    macro_amplifier_slope: Slope = 1.0
    macro_sleep_power_w: NonNegative | None = None

    pico_radius_m: Length = 100.0
    pico_min_distance_m: Length = 10.0
    pico_path_loss_db: Loss = 140.7
    pico_path_loss_slope_db: Spread = 36.7
    pico_penetration_db: NonNegative = 23.0
    pico_max_power_w: NonNegative = 1.0
    pico_circuit_power_w: NonNegative = 6.8
    pico_amplifier_slope: Slope = 1.0
    pico_sleep_power_w: NonNegative | None = None

    room_side_m: Length = 5.0
    lamps_per_room: PositiveCount = 2
    lamp_spacing_m: NonNegative = 2.5
    lamp_height_m: Length = 2.15
    semi_angle_deg: SemiAngle = 60.0
    field_of_view_deg: FieldOfView = 70.0
    detector_area_m2: Positive = 1e-4
    filter_gain: Positive = 1.0
    refractive_index: Positive = 1.5
    responsivity: Positive = 0.53
    los_probability_min: Share = 0.5
    los_probability_max: Share = 1.0
    vlc_bandwidth_hz: Positive = 20e6
    vlc_noise_psd: Positive = 1e-21
    vlc_max_power_w: NonNegative = 1.0
    vlc_circuit_power_w: NonNegative = 4.0
    vlc_amplifier_slope: Slope = 1.0
    vlc_sleep_power_w: NonNegative | None = None

    def __post_init__(self) -> None:
        if self.macros + self.picos + self.rooms == 0:
            raise InputError("macros, picos and rooms are all 0: the network has no AP")
        require_network_fits(self.users, self.tier_sizes())
        if self.los_probability_min > self.los_probability_max:
            raise InputError("los_probability_min: above los_probability_max")
        if self.rooms and (self.lamps_per_room - 1) * self.lamp_spacing_m > self.room_side_m:
            raise InputError("lamp_spacing_m: the row of lamps is longer than room_side_m")
        has_real_noise = self.rf_noise_psd * self.rf_bandwidth_hz < MOST_REAL_NOISE_W
        for key in ("macro_path_loss_db", "pico_path_loss_db"):
            if (loss_db := getattr(self, key)) < 0 and has_real_noise:
                raise InputError(f"{key}: {loss_db:g} has the wrong sign; a loss is positive")
        require_one_for_each_user(self)
        for tier in ("macro", "pico", "vlc"):
            require_sleep_below_circuit(self, tier)

    def tier_sizes(self) -> dict[str, tuple[int, int]]:
        """The number of APs and of subchannels, by tier name."""
        aps = {"macro": self.macros, "pico": self.picos, "vlc": self.rooms * self.lamps_per_room}
        return {
            name: (count, getattr(self, f"{name}_subchannels") or self.subchannels)
            for name, count in aps.items()
        }


def path_loss_db(distance_m: Floats, at_1_km_db: float, slope_db: float) -> Floats:
    """Equations (2) and (4); `slope_db` is for each tenfold distance."""
    return at_1_km_db + slope_db * np.log10(distance_m / 1000)


def lambertian_gain(horizontal_m: Floats, keys: PaperKeys) -> Floats:
    """Equation (5) without ρ, for a lamp that faces down and a receiver that faces up."""
    order = lambertian_order(keys.semi_angle_deg)
    field_of_view = math.radians(keys.field_of_view_deg)
    concentrator = concentrator_gain(keys.refractive_index, keys.field_of_view_deg)
    squared_distance = horizontal_m**2 + keys.lamp_height_m**2
    cosine = keys.lamp_height_m / np.sqrt(squared_distance)
    collected = keys.detector_area_m2 * keys.filter_gain * concentrator * cosine
    emitted = (order + 1) * cosine**order / (2 * math.pi * squared_distance)
    return np.where(cosine >= math.cos(field_of_view), emitted * collected, 0.0)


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
            draw = _vlc_tier if name == "vlc" else _rf_tier
            tiers.append(draw(name, keys, distance, room_of_user, for_tier))
    layout = Layout(frozen(users), {tier.name: frozen(places[tier.name]) for tier in tiers})
    return Instance(*tiers, layout=layout, **user_keywords(vars(keys)))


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


def _rf_tier(
    name: str, keys: PaperKeys, distance: Floats, room_of_user: Ints, rng: np.random.Generator
) -> Tier:
    def own(key: str) -> float:
        return getattr(keys, f"{name}_{key}")

    _, subchannels = keys.tier_sizes()[name]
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
        **tier_keywords(name, vars(keys)),
        gain=gain**2 if keys.square_rf_gains else gain,
        in_range=distance <= keys.pico_radius_m if name == "pico" else None,
    )


def _vlc_tier(
    name: str, keys: PaperKeys, distance: Floats, room_of_user: Ints, rng: np.random.Generator
) -> Tier:
    _, subchannels = keys.tier_sizes()[name]
    same_room = np.arange(len(distance))[:, None] // keys.lamps_per_room == room_of_user
    bounds = keys.los_probability_min, keys.los_probability_max
    drawn = rng.uniform(*bounds, (same_room.sum(), subchannels))
    los, gain = (np.zeros((*distance.shape, subchannels)) for _ in range(2))
    los[same_room] = drawn
    gain[same_room] = drawn * lambertian_gain(distance[same_room], keys)[:, None]
    return Tier(name, gain=gain, los_probability=los, **tier_keywords(name, vars(keys)))
