"""The parameters from which networks are drawn. The defaults are the paper's."""

import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.limits import MAX_MAGNITUDE, require_network_fits
from rfvlc_opt.support.units import quantity

# The ranges are far wider than any real network's. Inside them, drawing never overflows.
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
Length = Annotated[float, Field(ge=1e-3, le=1e7)]
Loss = Annotated[float, Field(ge=-300, le=1000)]
Spread = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
PositiveCount = Annotated[int, Field(ge=1)]
_SMALLEST = 1e-200


class Scenario(BaseModel):
    """Every parameter of the paper's network. A name ends in its unit.

    A value may also be text with a unit, such as "46 dBm" or "20 MHz".
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    users: PositiveCount = 100
    macros: Annotated[int, Field(ge=0, le=1)] = 1
    picos: Count = 4
    rooms: Count = 10
    subchannels: PositiveCount = 50
    macro_subchannels: PositiveCount | None = None
    pico_subchannels: PositiveCount | None = None
    vlc_subchannels: PositiveCount | None = None
    indoor_fraction: Share = 0.5
    min_rate_bps: NonNegative = 50e6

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

    pico_radius_m: Length = 100.0
    pico_min_distance_m: Length = 10.0
    pico_path_loss_db: Loss = 140.7
    pico_path_loss_slope_db: Spread = 36.7
    pico_penetration_db: NonNegative = 23.0
    pico_max_power_w: NonNegative = 1.0
    pico_circuit_power_w: NonNegative = 6.8

    room_side_m: Length = 5.0
    lamps_per_room: PositiveCount = 2
    lamp_spacing_m: NonNegative = 2.5
    lamp_height_m: Length = 2.15
    semi_angle_deg: Annotated[float, Field(ge=0.1, lt=90)] = 60.0
    field_of_view_deg: Annotated[float, Field(ge=0.1, le=90)] = 70.0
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

    def __init__(self, /, **settings: Any) -> None:
        for key in settings:
            if key not in Scenario.model_fields:
                raise unknown_name("scenario key", key, Scenario.model_fields)
        values = {key: _parsed(key, value) for key, value in settings.items()}
        try:
            super().__init__(**values)
        except ValidationError as error:
            first = error.errors()[0]
            if not first["loc"]:
                raise InputError(str(first["ctx"]["error"])) from None
            raise InputError(_described(first, settings)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.macros + self.picos + self.rooms == 0:
            raise ValueError("macros, picos and rooms are all 0: the network has no AP")
        require_network_fits(self.users, tier_sizes(self))
        if self.los_probability_min > self.los_probability_max:
            raise ValueError("los_probability_min: above los_probability_max")
        if self.rooms and (self.lamps_per_room - 1) * self.lamp_spacing_m > self.room_side_m:
            raise ValueError("lamp_spacing_m: the row of lamps is longer than room_side_m")
        return self

    def replace(self, /, **settings: Any) -> "Scenario":
        """A copy with some keys changed, checked like a new scenario."""
        return Scenario(**{**self.model_dump(exclude_unset=True), **settings})


def tier_sizes(scenario: Scenario) -> dict[str, tuple[int, int]]:
    """The number of APs and of subchannels, by tier name."""
    lamps = scenario.rooms * scenario.lamps_per_room
    return {
        name: (aps, getattr(scenario, f"{name}_subchannels") or scenario.subchannels)
        for name, aps in (("macro", scenario.macros), ("pico", scenario.picos), ("vlc", lamps))
    }


def _parsed(key: str, value: object) -> object:
    field = Scenario.model_fields[key]
    if isinstance(value, np.generic):
        value = value.item()
    if field.annotation is bool:
        return value.strip() if isinstance(value, str) else value
    if isinstance(value, bool):
        raise InputError(f"{key}: {value} is not a number")
    if field.default is None and isinstance(value, str) and value.lower() in ("none", "null"):
        return None
    number = quantity(key, value)
    if isinstance(number, float) and 0 < number < _SMALLEST:
        raise InputError(f"{key}: {number:g} is too close to zero to compute with")
    return number


def _described(fault: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    key = fault["loc"][0]
    bounds = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    cause = fault["msg"].replace("Input should", "must")
    for name, bound in fault.get("ctx", {}).items():
        if name in bounds:
            cause = f"must be {bounds[name]} {bound:g}"
    if fault["type"] == "int_parsing_size":
        cause = "must be within the limits on size"
    negative = isinstance(fault["input"], int | float) and fault["input"] < 0
    unit = {"rf_noise_psd": "dBm/Hz"}.get(key, "dBm" if key.endswith("_w") else "")
    hint = f"; for decibels write '{fault['input']:g} {unit}'" if negative and unit else ""
    return f"{key}: {cause}, not {reprlib.repr(settings[key])}{hint}"
