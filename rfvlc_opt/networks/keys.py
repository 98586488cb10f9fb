"""What the built-in networks' keys share: their types, their checks, and the fields they set."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from annotated_types import Interval

from rfvlc_opt.problem.instance_fields import (
    FIELDS,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    SLOPE,
    USER_KEYS,
    InstanceField,
    fields_of_tier,
)
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import Parameter, ReadBy, one_or_each

Key = Parameter  # pickled scenarios hold their network's keys under this name


def for_each_entry(field: InstanceField) -> ReadBy:
    """Reads one number, or a list with one for each AP or user."""
    entry = Annotated[float, field.interval]
    return one_or_each(entry, may_have_decimal_comma=field.may_have_decimal_comma)


# The ranges are far wider than any real network's. Inside them, drawing never overflows.
Positive = Annotated[float, POSITIVE]
NonNegative = Annotated[float, NON_NEGATIVE]
Share = Annotated[float, SHARE]
Slope = Annotated[float, SLOPE]
Length = Annotated[float, Interval(ge=1e-3, le=1e7)]
Loss = Annotated[float, Interval(ge=-300, le=1000)]
Spread = Annotated[float, Interval(ge=0, le=100)]
SemiAngle = Annotated[float, Interval(ge=0.1, lt=90)]
FieldOfView = Annotated[float, Interval(ge=0.1, le=90)]
Count = Annotated[int, Interval(ge=0)]
PositiveCount = Annotated[int, Interval(ge=1)]
MinRates = Annotated[float | tuple[float, ...], for_each_entry(FIELDS["min_rate_bps"])]
Weights = Annotated[float | tuple[float, ...], for_each_entry(FIELDS["user_weight"])]


def keys_of_tier(tier: str) -> dict[str, InstanceField]:
    """The scenario keys that set a field of this tier. Of two for one field, the later wins."""
    keys = {}
    for field in fields_of_tier(tier):
        if field.is_channel:
            continue
        if not field.axes and tier != "vlc":
            keys[f"rf_{field.name}"] = field
        keys[field.name if field.only_in else f"{tier}_{field.name}"] = field
    return keys


def tier_keywords(tier: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `Tier` that these scenario keys set."""
    return {field.name: keys[key] for key, field in keys_of_tier(tier).items() if key in keys}


def user_keywords(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `Instance` that these scenario keys set."""
    return {key: keys[key] for key in USER_KEYS if key in keys}


def require_one_for_each_user(keys: Any) -> None:
    for key, value in user_keywords(vars(keys)).items():
        if isinstance(value, tuple) and len(value) != keys.users:
            raise InputError(f"{key}: has {len(value)} numbers, but there are {keys.users} users")


def require_sleep_below_circuit(keys: object, tier: str) -> None:
    sleep, circuit = (getattr(keys, f"{tier}_{state}_power_w") for state in ("sleep", "circuit"))
    if sleep is not None and sleep > circuit:
        raise InputError(
            f"{tier}_sleep_power_w: {sleep:g} W is above {tier}_circuit_power_w, {circuit:g} W"
        )


def lambertian_order(semi_angle_deg: float) -> float:
    """m, such that the intensity cos^m(φ) has halved at the semi-angle."""
    return -1 / math.log2(math.cos(math.radians(semi_angle_deg)))


def concentrator_gain(refractive_index: float, field_of_view_deg: float) -> float:
    """Of an ideal non-imaging concentrator, within its field of view."""
    return (refractive_index / math.sin(math.radians(field_of_view_deg))) ** 2
