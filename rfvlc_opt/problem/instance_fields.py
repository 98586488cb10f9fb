"""The tiers and the fields of an instance, each listed once.

Validation, the files, the keys of `--set`, changed copies and digests all follow these tables. A
new field takes a row here, and its attribute and keyword in `Tier` or `Instance`. Its unit is the
one that its name ends in. A built-in network passes it on once it has a key of that name.
"""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from annotated_types import Interval

from rfvlc_opt.support.limits import MAX_MAGNITUDE


class TierKind(NamedTuple):
    label: str
    short_label: str
    version: int = 1  # of the instance format that introduced it


TIER_KINDS = {
    "macro": TierKind("Macrocell", "Macro"),
    "pico": TierKind("Picocell", "Pico"),
    "wifi": TierKind("WiFi", "WiFi", version=2),
    "vlc": TierKind("VLC", "VLC"),
}
TIER_NAMES = tuple(TIER_KINDS)
PAIR_AXES = ("ap", "user")
LINK_AXES = (*PAIR_AXES, "subchannel")
TRACE_AXES = ("step", *PAIR_AXES)  # of the capacities of moving users

POSITIVE = Interval(gt=0, le=MAX_MAGNITUDE)
NON_NEGATIVE = Interval(ge=0, le=MAX_MAGNITUDE)
SHARE = Interval(ge=0, le=1)
SLOPE = Interval(ge=1 / MAX_MAGNITUDE, le=MAX_MAGNITUDE)
DEMAND = Interval(ge=1 / MAX_MAGNITUDE, le=MAX_MAGNITUDE)  # rates are divided by it
PERIOD = Interval(ge=1e-9, le=1e6)

# A tier is given either by its gains, which need powers, or by its capacities, which may have them.
GAINS, CAPACITIES, POWERS = "gains", "capacities", "powers"


@dataclass(frozen=True)
class InstanceField:
    """With one axis, a single number stands for all entries. With more, it is part of the channel.

    An optional field that is left out takes `default`, or else the value of `default_from`, or
    else is None.
    """

    name: str
    axes: tuple[str, ...]
    interval: Interval
    _: KW_ONLY
    optional: bool = False
    default: float | None = None
    default_from: str | None = None
    only_in: str | None = None  # the one tier that has it
    part_of: str | None = None  # only a tier that has GAINS, CAPACITIES or POWERS has it
    version: int = 1  # of the instance format that introduced it
    is_boolean: bool = False
    written_as_one: bool = False  # files hold one number if all entries are equal
    may_have_decimal_comma: bool = True  # so "1,5" is refused, and not read as a list

    @property
    def is_channel(self) -> bool:
        return len(self.axes) > 1


# Files keep this order.
TIER_FIELDS = (
    InstanceField("bandwidth_hz", (), POSITIVE, part_of=GAINS),
    InstanceField("noise_psd", (), POSITIVE, part_of=GAINS),
    InstanceField("max_power_w", ("ap",), NON_NEGATIVE, part_of=POWERS),
    InstanceField("circuit_power_w", ("ap",), NON_NEGATIVE, part_of=POWERS),
    InstanceField("gain", LINK_AXES, Interval(ge=0), part_of=GAINS),
    InstanceField("capacity_bps", PAIR_AXES, NON_NEGATIVE, part_of=CAPACITIES, version=3),
    InstanceField("in_range", PAIR_AXES, Interval(ge=0), optional=True, default=1, is_boolean=True),
    InstanceField("responsivity", (), POSITIVE, only_in="vlc", part_of=GAINS),
    InstanceField("los_probability", LINK_AXES, SHARE, optional=True, only_in="vlc", part_of=GAINS),
    InstanceField(
        "amplifier_slope", ("ap",), SLOPE, optional=True, default=1, part_of=POWERS, version=2
    ),
    InstanceField(
        "sleep_power_w",
        ("ap",),
        NON_NEGATIVE,
        optional=True,
        default_from="circuit_power_w",
        part_of=POWERS,
        version=2,
    ),
    InstanceField("airtime", ("ap",), SHARE, optional=True, default=1, version=3),
)
USER_FIELDS = (
    InstanceField("min_rate_bps", ("user",), NON_NEGATIVE, written_as_one=True),
    InstanceField(
        "user_weight",
        ("user",),
        NON_NEGATIVE,
        optional=True,
        default=1,
        version=2,
        may_have_decimal_comma=False,  # nobody gives all users the weight 1.2
    ),
    InstanceField("demand_bps", ("user",), DEMAND, optional=True, version=3, written_as_one=True),
)
# They matter only from one step of a trace to the next.
TRACE_FIELDS = (
    InstanceField("handover_factor_within", (), SHARE, optional=True, default=1, version=3),
    InstanceField("handover_factor_between", (), SHARE, optional=True, default=1, version=3),
    InstanceField("period_s", (), PERIOD, optional=True, version=3),
)
NETWORK_FIELDS = (*USER_FIELDS, *TRACE_FIELDS)  # those of an `Instance` itself
TIER_KEYS = tuple(field.name for field in TIER_FIELDS)
USER_KEYS = tuple(field.name for field in USER_FIELDS)
TRACE_KEYS = tuple(field.name for field in TRACE_FIELDS)
NETWORK_KEYS = (*USER_KEYS, *TRACE_KEYS)
FIELDS = {field.name: field for field in (*TIER_FIELDS, *NETWORK_FIELDS)}
NEWEST_VERSION = max(field.version for field in FIELDS.values())


def fields_of_tier(name: str, parts: Collection[str] = (GAINS, POWERS)) -> list[InstanceField]:
    """Those that a tier with these parts may have."""
    return [
        field
        for field in TIER_FIELDS
        if field.only_in in (None, name) and field.part_of in (None, *parts)
    ]


def parts_given(keys: Collection[str]) -> tuple[str, ...]:
    """The parts of a tier for which these keys are given."""
    if "capacity_bps" not in keys:
        return GAINS, POWERS
    has_powers = any(FIELDS[key].part_of == POWERS for key in keys)
    return (CAPACITIES, POWERS) if has_powers else (CAPACITIES,)
