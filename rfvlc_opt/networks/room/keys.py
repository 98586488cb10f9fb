"""The keys of `room` and its presets. docs/networks.md says where the defaults come from."""

import math
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Interval

from rfvlc_opt.networks.handover import OVERHEADS, refuse_factor_beside_overhead, trace_keywords
from rfvlc_opt.networks.keys import (
    Count,
    FieldOfView,
    Length,
    MinRates,
    NonNegative,
    Positive,
    PositiveCount,
    SemiAngle,
    Share,
    Slope,
    Spread,
    Weights,
    for_each_entry,
    require_one_for_each_user,
    require_sleep_below_circuit,
)
from rfvlc_opt.problem.instance_fields import DEMAND, FIELDS, PERIOD, TRACE_KEYS
from rfvlc_opt.support.errors import InputError, move_above, unknown_name
from rfvlc_opt.support.limits import require_at_most, require_network_fits, require_trace_fits
from rfvlc_opt.support.lists import read_numbers
from rfvlc_opt.support.parameters import Parameter, ReadBy, one_or_each

WALLS = ("x0", "x1", "y0", "y1")
SURFACES = (*WALLS, "floor", "ceiling")  # at the low and the high end of x, y and z
MAX_REFLECTIONS = 100
# The ways to draw demands, with the keys that each reads.
DEMAND_DISTRIBUTIONS = {
    "exponential": ("demand_mean_bps", "demand_min_bps", "demand_max_bps"),
    "uniform": ("demand_min_bps", "demand_max_bps"),
}
PATHS = "user_paths_m"
MAX_PATH_POINTS = 1_000_000  # steps × users of given paths, and about the legs of all random walks
# They have an effect only with more than one step.
WALKING_KEYS = ("speed_mps", "pause_s")
MOVEMENT_KEYS = (*WALKING_KEYS, "tilt_coherence_s", "wifi_decorrelation_m", *TRACE_KEYS, *OVERHEADS)
TRACE_ROOM_KEYS = ("steps", PATHS, *MOVEMENT_KEYS)
Rows = tuple[tuple[float, ...], ...]


def _rows_of(*columns: str) -> ReadBy:
    def read(key: str, value: object) -> Rows:
        rows = read_numbers(key, value)
        if len(rows) and rows.shape[1] != len(columns):
            raise InputError(
                f"{key}: has rows of {rows.shape[1]} numbers; expected rows of {', '.join(columns)}"
            )
        return tuple(map(tuple, rows.tolist()))

    return ReadBy(read)


def _paths(key: str, value: object) -> tuple[Rows, ...]:
    expected = "expected [step][user][x, y] or [x, y, z], in metres"
    if isinstance(value, str):
        raise InputError(f"{key}: {expected}; a scenario file or --set may name a file of them")
    try:
        paths = np.asarray(value)
    except ValueError:
        raise InputError(f"{key}: its rows differ in length; {expected}") from None
    if paths.dtype.kind not in "iuf" or not np.isfinite(paths).all():
        raise InputError(f"{key}: holds something that is no finite number; {expected}")
    if paths.ndim != 3 or paths.shape[2] not in (2, 3) or not paths.size:
        raise InputError(f"{key}: has shape {paths.shape}; {expected}")
    require_at_most(f"{key}: steps × users", paths[..., 0].size, MAX_PATH_POINTS)
    return tuple(tuple(map(tuple, step)) for step in paths.astype(float).tolist())


def _size(key: str, value: object) -> tuple[float, ...]:
    sides = read_numbers(key, value).ravel().tolist()
    if len(sides) != 3:
        raise InputError(f"{key}: expected three lengths, along x, y and z, as in [5, 5, 3]")
    return tuple(Parameter(key, Length).parse(side) for side in sides)


def _grid(key: str, value: object) -> tuple[int, ...]:
    counts = read_numbers(key, value).ravel().tolist()
    if len(counts) != 2:
        raise InputError(f"{key}: expected rows and columns, as in [2, 3] or 2x3")
    return tuple(Parameter(key, PositiveCount).parse(count) for count in counts)


def _reflections(key: str, value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    try:
        return Parameter(key, Annotated[int, Interval(ge=0, le=MAX_REFLECTIONS)]).parse(value)
    except InputError as error:
        raise InputError(f"{error}; give a number of bounces, or 'all'") from None


def _reflectivity(key: str, value: object) -> float | dict[str, float]:
    pairs: Any
    if isinstance(value, Mapping):
        pairs = value.items()
    elif isinstance(value, str) and re.search("[:=]", value):
        parts = re.split(r"[,;]|\s+(?=\w+\s*[:=])", re.sub("[{}'\"]", "", value))
        pairs = [re.sub("=", ":", part).partition(":")[::2] for part in parts if part.strip()]
    else:
        return _share(key, value)
    given = {}
    for typed, share in pairs:
        name = str(typed).strip().lower()
        if name not in (*SURFACES, "walls"):
            if name in RoomKeys.__dataclass_fields__:
                raise InputError(f"{key}: {move_above(name, key)}")
            raise InputError(f"{key}: {unknown_name('surface', name, (*SURFACES, 'walls'))}")
        if name in given:
            raise InputError(f"{key}.{name}: is given twice")
        given[name] = _share(f"{key}.{name}", share)
    if "walls" in given:
        given = dict.fromkeys(WALLS, given["walls"]) | given
    if missing := [name for name in SURFACES if name not in given]:
        raise InputError(f"{key}: lacks {', '.join(missing)}; 'walls' stands for all four walls")
    return {name: given[name] for name in SURFACES}


def _share(key: str, value: object) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        value = Parameter(key, float).parse(value.strip()[:-1]) / 100
    return Parameter(key, Share).parse(value)


def _demands(key: str, value: object) -> Any:
    if isinstance(value, str) and (word := value.strip().lower()).isalpha():
        if word not in DEMAND_DISTRIBUTIONS:
            raise InputError(
                f"{key}: must be {', '.join(DEMAND_DISTRIBUTIONS)}, none, one rate or a list of "
                f"rates, not {reprlib.repr(value)}"
            )
        return word
    return for_each_entry(FIELDS["demand_bps"]).read(key, value)


Size = Annotated[tuple[float, ...], ReadBy(_size)]
Grid = Annotated[tuple[int, ...], ReadBy(_grid)]
Points = Annotated[Rows, _rows_of("x", "y", "z")]
FloorPoints = Annotated[Rows, _rows_of("x", "y")]
Paths = Annotated[tuple[Rows, ...], ReadBy(_paths)]
Period = Annotated[float, PERIOD]
Speed = Annotated[float, Interval(ge=0, le=1000)]
Reflections = Annotated[int | str, ReadBy(_reflections)]
Reflectivity = Annotated[float | dict[str, float], ReadBy(_reflectivity)]
Demand = Annotated[float, DEMAND]
Demands = Annotated[str | float | tuple[float, ...], ReadBy(_demands)]
Bands = Annotated[int | tuple[int, ...], one_or_each(Count, may_have_decimal_comma=False)]
Cutoff = Annotated[float, Interval(ge=1, le=1e15)]
ExtraLoss = Annotated[float, Interval(ge=0, le=300)]
Density = Annotated[float, Interval(ge=0, le=5)]


@dataclass(repr=False, eq=False)
class RoomKeys:
    size_m: Size = (5.0, 5.0, 3.0)
    reflections: Reflections = "all"
    reflectivity: Reflectivity = field(
        default_factory=lambda: dict.fromkeys(SURFACES, 0.8) | {"floor": 0.3}
    )
    patch_m: Length = 0.5

    users: PositiveCount = 8
    min_rate_bps: MinRates = 10e6
    user_weight: Weights = 1.0
    demand_bps: Demands | None = None
    demand_mean_bps: Demand = 100e6
    demand_min_bps: Demand = 1e6
    demand_max_bps: Demand = 1000e6
    user_positions_m: Points | None = None
    device_height_m: NonNegative = 1.0
    orientation: Literal["flat", "sitting", "walking"] = "flat"
    user_normals: Points | None = None

    steps: PositiveCount = 1
    period_s: Period = 0.5
    speed_mps: Speed = 1.0
    pause_s: NonNegative = 0.0
    user_paths_m: Paths | None = None
    tilt_coherence_s: Positive = 0.13
    handover_factor_within: Share = 0.9
    handover_factor_between: Share = 0.6
    handover_overhead_within_s: NonNegative | None = None
    handover_overhead_between_s: NonNegative | None = None

    user_bodies: bool = True
    bystanders_per_m2: Density = 0.1
    body_positions_m: FloorPoints | None = None
    body_radius_m: Length = 0.15
    body_height_m: Length = 1.75
    body_distance_m: Length = 0.3

    lamps: Count = 4
    lamp_grid: Grid | None = None
    lamp_positions_m: Points | None = None
    lamp_normals: Points | None = None
    frequency_reuse: PositiveCount = 1
    lamp_bands: Bands | None = None
    semi_angle_deg: SemiAngle = 60.0
    led_cutoff_hz: Cutoff | None = 30e6
    field_of_view_deg: FieldOfView = 80.0
    detector_area_m2: Positive = 1e-4
    concentrator: bool = True
    refractive_index: Positive = 1.5
    filter_gain: Positive = 1.0
    responsivity: Positive = 0.53
    vlc_subchannels: PositiveCount = 8
    vlc_bandwidth_hz: Positive = 2.5e6
    vlc_noise_psd: Positive = 1e-21
    vlc_max_power_w: NonNegative = 1.0
    vlc_circuit_power_w: NonNegative = 4.0
    vlc_amplifier_slope: Slope = 1.0
    vlc_sleep_power_w: NonNegative | None = None
    vlc_airtime: Share = 1.0

    wifi_aps: Count = 1
    wifi_positions_m: Points | None = None
    wifi_carrier_hz: Annotated[float, Interval(ge=1e6, le=1e13)] = 2.4e9
    wifi_breakpoint_m: Length = 5.0
    wifi_extra_loss_db: ExtraLoss = 0.0
    wifi_near_shadowing_db: Spread = 3.0
    wifi_far_shadowing_db: Spread = 5.0
    wifi_decorrelation_m: Length = 5.0
    wifi_fading: bool = True
    wifi_subchannels: PositiveCount = 4
    wifi_bandwidth_hz: Positive = 5e6
    wifi_noise_psd: Positive = 10 ** (-204 / 10)
    wifi_max_power_w: NonNegative = 0.1
    wifi_circuit_power_w: NonNegative = 4.8
    wifi_amplifier_slope: Slope = 1.0
    wifi_sleep_power_w: NonNegative | None = None
    wifi_airtime: Share = 1.0

    def __post_init__(self) -> None:
        self._count_what_is_given()
        if self.lamps + self.wifi_aps == 0:
            raise InputError("lamps and wifi_aps are both 0: the network has no AP")
        sizes = {
            "wifi": (self.wifi_aps, self.wifi_subchannels),
            "vlc": (self.lamps, self.vlc_subchannels),
        }
        require_network_fits(self.users, sizes)
        if self.steps > 1:
            self._require_trace()
        for tier in sizes:
            require_sleep_below_circuit(self, tier)
        require_one_for_each_user(self)
        if self.demand_bps in DEMAND_DISTRIBUTIONS and self.demand_min_bps > self.demand_max_bps:
            raise InputError(
                f"demand_min_bps: {self.demand_min_bps:g} is above demand_max_bps, "
                f"{self.demand_max_bps:g}"
            )
        if self.lamps:
            self._require_bands()
        for step, points in enumerate(self.user_paths_m or ()):
            self._require_inside(f"{PATHS}[{step}]", points)
        for key in (f"{thing}_positions_m" for thing in ("user", "lamp", "wifi", "body")):
            self._require_inside(key, getattr(self, key))
        self._require_directions("user_normals", self.users, "users")
        self._require_directions("lamp_normals", self.lamps, "lamps")
        if self.user_positions_m is None and self.device_height_m >= self.size_m[2]:
            raise InputError("device_height_m: must be below the ceiling, the last of size_m")
        draws_bodies = self.user_bodies and self.body_positions_m is None
        if draws_bodies and self.body_distance_m <= self.body_radius_m:
            raise InputError("body_distance_m: within body_radius_m, so inside the user's body")

    def _count_what_is_given(self) -> None:
        if self.user_paths_m is not None:
            if self.user_positions_m is not None:
                raise InputError(f"{PATHS}: cannot be set beside user_positions_m")
            self.user_paths_m = tuple(
                tuple((*point, self.device_height_m)[:3] for point in step)
                for step in self.user_paths_m
            )
            self.steps, self.user_positions_m = len(self.user_paths_m), self.user_paths_m[0]
        if self.user_positions_m is not None:
            self.users = len(self.user_positions_m)
            if not self.users:
                raise InputError("user_positions_m: is empty; a network needs a user")
        if self.lamp_grid is not None:
            if self.lamp_positions_m is not None:
                raise InputError("lamp_grid: cannot be set beside lamp_positions_m")
            self.lamps = math.prod(self.lamp_grid)
        if self.lamp_positions_m is not None:
            self.lamps = len(self.lamp_positions_m)
        if self.wifi_positions_m is not None:
            self.wifi_aps = len(self.wifi_positions_m)

    def _require_trace(self) -> None:
        require_trace_fits(self.steps, self.lamps + self.wifi_aps, self.users)
        # A leg of a random walk is on average at least a third of the longer side.
        legs = 3 * self.users * self.steps * self.period_s * self.speed_mps / max(self.size_m[:2])
        if self.user_paths_m is None and legs > MAX_PATH_POINTS:
            raise InputError(
                f"speed_mps: users would pass about {legs:.2g} waypoints, past the limit of "
                f"{MAX_PATH_POINTS:,}; is period_s in seconds?"
            )
        changed = {key: value for key, value in vars(self).items() if key in MOVEMENT_KEYS}
        refuse_factor_beside_overhead(
            {key: value for key, value in changed.items() if value != getattr(RoomKeys, key)}
        )
        trace_keywords(vars(self))

    def _require_bands(self) -> None:
        bands = self.frequency_reuse
        if self.vlc_subchannels % bands:
            raise InputError(
                f"frequency_reuse: {bands} equal bands cannot be made of {self.vlc_subchannels} "
                f"subchannels; set vlc_subchannels to a multiple of {bands}"
            )
        if self.lamp_bands is None:
            return
        given = self.lamp_bands if isinstance(self.lamp_bands, tuple) else (self.lamp_bands,)
        if len(given) != self.lamps:
            raise InputError(f"lamp_bands: needs one for each of the {self.lamps} lamps")
        if max(given) >= bands:
            raise InputError(
                f"lamp_bands: there is no band {max(given)}; frequency_reuse is {bands}, and "
                "bands count from 0"
            )

    def _require_inside(self, key: str, points: Rows | None) -> None:
        for index, point in enumerate(points or ()):
            for axis, value, side in zip("xyz", point, self.size_m, strict=False):
                if not 0 <= value <= side:
                    raise InputError(
                        f"{key}[{index}]: {axis} = {value:g} m is outside the room, which reaches "
                        f"from 0 to {side:g} m (size_m); the origin is a corner of the floor"
                    )

    def _require_directions(self, key: str, count: int, things: str) -> None:
        normals = getattr(self, key)
        if normals is not None and len(normals) not in (1, count):
            raise InputError(
                f"{key}: has {len(normals)} rows, but there are {count} {things}; give one row "
                "for each, or one for all"
            )
        for index, normal in enumerate(normals or ()):
            if not 1e-100 < math.hypot(*normal) < 1e100:
                raise InputError(f"{key}[{index}]: is no direction; [0, 0, 1] points up")


@dataclass(repr=False, eq=False)
class OfficeKeys(RoomKeys):
    size_m: Size = (10.0, 10.0, 3.0)
    users: PositiveCount = 32
    lamps: Count = 16
    field_of_view_deg: FieldOfView = 60.0
    wifi_carrier_hz: Annotated[float, Interval(ge=1e6, le=1e13)] = 5e9
    wifi_breakpoint_m: Length = 10.0


@dataclass(repr=False, eq=False)
class _LoadBalancingDefaults:
    """Where studies of load balancing differ from `room` and `office`."""

    reflections: Reflections = 0
    min_rate_bps: MinRates = 0.0
    demand_bps: Demands | None = "exponential"
    user_bodies: bool = False
    bystanders_per_m2: Density = 0.0
    frequency_reuse: PositiveCount = 4
    led_cutoff_hz: Cutoff | None = None
    vlc_subchannels: PositiveCount = 4
    vlc_bandwidth_hz: Positive = 20e6
    wifi_extra_loss_db: ExtraLoss = 20.0
    wifi_airtime: Share = 0.8


@dataclass(repr=False, eq=False)
class TdmaRoomKeys(_LoadBalancingDefaults, RoomKeys):
    users: PositiveCount = 15


@dataclass(repr=False, eq=False)
class TdmaOfficeKeys(_LoadBalancingDefaults, OfficeKeys):
    users: PositiveCount = 50
