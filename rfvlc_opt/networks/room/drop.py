"""One drop of a room with its demands, or a trace of its users as they move."""

import json

import numpy as np

from rfvlc_opt.networks.handover import trace_keywords
from rfvlc_opt.networks.keys import tier_keywords, user_keywords
from rfvlc_opt.networks.room.keys import DEMAND_DISTRIBUTIONS, TRACE_ROOM_KEYS, RoomKeys
from rfvlc_opt.networks.room.movement import moving_people
from rfvlc_opt.networks.room.optics.channel import Optics
from rfvlc_opt.networks.room.placement import People, ceiling_grid, place_people
from rfvlc_opt.networks.room.wifi import WifiDraws, after_moving, draw_wifi, wifi_gain
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.problem.steps import tier_of_trace
from rfvlc_opt.support.arrays import Floats, frozen
from rfvlc_opt.support.progress import Heartbeat

# Stored only where they are used, so that a seed keeps giving the same file.
_LATER_KEYS = (
    "lamp_grid",
    "wifi_extra_loss_db",
    "demand_bps",
    *DEMAND_DISTRIBUTIONS["exponential"],
    "frequency_reuse",
    "lamp_bands",
    "vlc_airtime",
    "wifi_airtime",
)


def draw_room(rng: np.random.Generator, keys: RoomKeys) -> Instance:
    """With several steps it is a trace, whose first step is the drop of the same seed."""
    for_people, for_wifi, for_demands, for_moving = rng.spawn(4)
    aps = _Aps(keys)  # first, so that a room too large is refused at once
    people, wifi = place_people(keys, for_people), draw_wifi(keys, for_wifi)
    tiers, per_user = aps.tiers(people, wifi), user_keywords(vars(keys))
    if keys.demand_bps in DEMAND_DISTRIBUTIONS:
        per_user["demand_bps"] = _drawn_demands(keys, for_demands)
    places = {name: frozen(points[:, :2]) for name, points in aps.places.items()}
    users_m = frozen(people.devices.positions[:, :2])
    if keys.steps == 1:
        return Instance(
            *tiers, layout=Layout(users_m, places, _described(keys, people)), **per_user
        )
    paths, capacities = [people.devices.positions], [[tier.capacity_bps] for tier in tiers]
    for_walking, for_drift = for_moving.spawn(2)
    heartbeat = Heartbeat()
    for moved in moving_people(keys, people, for_walking):
        heartbeat("drew %d of %d steps", len(paths), keys.steps)
        paths.append(moved.devices.positions)
        wifi = after_moving(keys, wifi, np.linalg.norm(paths[-1] - paths[-2], axis=1), for_drift)
        for of_tier, tier in zip(capacities, aps.tiers(moved, wifi), strict=True):
            of_tier.append(tier.capacity_bps)
    layout = Layout(users_m, places, paths_m=frozen(np.array(paths)[..., :2]))
    traced = map(tier_of_trace, tiers, capacities)
    return Instance(*traced, layout=layout, **per_user, **trace_keywords(vars(keys)))


class _Aps:
    def __init__(self, keys: RoomKeys) -> None:
        self._keys, self._optics = keys, Optics(keys) if keys.lamps else None
        self.places: dict[str, Floats] = {}
        if keys.wifi_aps:
            self.places["wifi"] = ceiling_grid(keys.size_m, keys.wifi_aps, keys.wifi_positions_m)
        if self._optics:
            self.places["vlc"] = self._optics.lamp_positions

    def tiers(self, people: People, wifi: WifiDraws) -> list[Tier]:
        keys, gains = self._keys, {}
        if keys.wifi_aps:
            gains["wifi"] = wifi_gain(keys, self.places["wifi"], people.devices.positions, wifi)
        if self._optics:
            # No los_probability: the paper's ρ stands in for the bodies, which are here.
            gains["vlc"] = self._optics.gain(people.devices, people.bodies)
        return [Tier(name, gain=gains[name], **tier_keywords(name, vars(keys))) for name in gains]


def _described(keys: RoomKeys, people: People) -> str:
    """The text of `Layout.room`."""
    drawn = {
        "user_positions_m": people.devices.positions.tolist(),
        "user_normals": people.devices.normals.tolist(),
        "body_positions_m": people.bodies.tolist(),
    }
    unused = [key for key in _LATER_KEYS if getattr(keys, key) == getattr(RoomKeys, key)]
    stored = {k: v for k, v in vars(keys).items() if k not in (*unused, *TRACE_ROOM_KEYS)}
    return json.dumps({"network": "room", **stored, **drawn})


def _drawn_demands(keys: RoomKeys, rng: np.random.Generator) -> Floats:
    least, most = keys.demand_min_bps, keys.demand_max_bps
    if keys.demand_bps == "uniform":
        return rng.uniform(least, most, keys.users)
    return rng.exponential(keys.demand_mean_bps, keys.users).clip(least, most)
