"""The kinds of key that the built-in networks have, and the checks that they share."""

from typing import Annotated, Any

from annotated_types import Interval

from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_MAGNITUDE
from rfvlc_opt.support.parameters import Parameter, one_or_each

Key = Parameter  # pickled scenarios hold their network's keys under this name

# The ranges are far wider than any real network's. Inside them, drawing never overflows.
Positive = Annotated[float, Interval(gt=0, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Interval(ge=0, le=MAX_MAGNITUDE)]
Length = Annotated[float, Interval(ge=1e-3, le=1e7)]
Loss = Annotated[float, Interval(ge=-300, le=1000)]
Spread = Annotated[float, Interval(ge=0, le=100)]
Share = Annotated[float, Interval(ge=0, le=1)]
Slope = Annotated[float, Interval(ge=1 / MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
SemiAngle = Annotated[float, Interval(ge=0.1, lt=90)]
FieldOfView = Annotated[float, Interval(ge=0.1, le=90)]
Count = Annotated[int, Interval(ge=0)]
PositiveCount = Annotated[int, Interval(ge=1)]
MinRates = Annotated[float | tuple[float, ...], one_or_each(NonNegative)]
# Nobody gives all users the weight 1.2, so 1,2 can only be a list.
Weights = Annotated[
    float | tuple[float, ...], one_or_each(NonNegative, may_have_decimal_comma=False)
]


def require_one_for_each_user(keys: Any) -> None:
    for key in ("min_rate_bps", "user_weight"):
        value = getattr(keys, key)
        if isinstance(value, tuple) and len(value) != keys.users:
            raise InputError(f"{key}: has {len(value)} numbers, but there are {keys.users} users")


def require_sleep_below_circuit(keys: object, tier: str) -> None:
    sleep, circuit = (getattr(keys, f"{tier}_{state}_power_w") for state in ("sleep", "circuit"))
    if sleep is not None and sleep > circuit:
        raise InputError(
            f"{tier}_sleep_power_w: {sleep:g} W is above {tier}_circuit_power_w, {circuit:g} W"
        )


def power_model(keys: object, tier: str) -> dict[str, Any]:
    """The arguments of `Tier` that say what an AP may send and what it draws."""
    names = ("max_power_w", "circuit_power_w", "amplifier_slope", "sleep_power_w")
    return {name: getattr(keys, f"{tier}_{name}") for name in names}
