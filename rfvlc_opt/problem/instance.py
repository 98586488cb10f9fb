"""One network with explicit gains: the data of problem (13)."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.instance_fields import (
    FIELDS,
    LINK_AXES,
    TIER_FIELDS,
    TIER_NAMES,
    USER_FIELDS,
    USER_KEYS,
    InstanceField,
    fields_of_tier,
)
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Bools, Floats, Ints, checked, first_index, frozen
from rfvlc_opt.support.errors import InputError, require_type, unknown_name
from rfvlc_opt.support.limits import MAX_MAGNITUDE, require_network_fits

_MAX_SNR = 1e30  # 300 dB


class _Immutable:
    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an instance is read-only: cannot set '{name}'")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"an instance is read-only: cannot delete '{name}'")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writable again.
        for name, value in state.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value


def _checked_fields(
    fields: Iterable[InstanceField], given: Mapping[str, Any], sizes: Mapping[str, int], prefix: str
) -> dict[str, Any]:
    """The value of each field, by name. `sizes` has the length of each axis."""
    values: dict[str, Any] = {}
    # The largest first: swapped axes of the gains show best there.
    for field in sorted(fields, key=lambda field: -len(field.axes)):
        if given[field.name] is not None:
            values[field.name] = _checked(prefix + field.name, field, given[field.name], sizes)
        elif field.optional:
            values[field.name] = _default(field, values, sizes)
        else:
            raise InputError(f"{prefix}{field.name}: missing")
    return values


def _checked(label: str, field: InstanceField, value: Any, sizes: Mapping[str, int]) -> Any:
    shape = tuple(sizes[axis] for axis in field.axes)
    if field.is_channel:
        array = checked(label, value, field.axes, field.interval, shape)
    elif not field.axes:
        return float(checked(label, value, (), field.interval))
    elif np.isscalar(value) or getattr(value, "shape", None) == ():
        array = np.full(shape, checked(label, value, (), field.interval))
    else:
        array = checked(label, value, field.axes, field.interval)
        if array.shape != shape:
            raise InputError(
                f"{label}: has length {len(array)}, but the {field.axes[0]} axis of gain has "
                f"length {shape[0]}; the axes of gain are [ap][user][subchannel]"
            )
    if field.is_boolean:
        if not np.isin(array, (0, 1)).all():
            raise InputError(f"{label}: every entry must be true or false")
        return frozen(array > 0)
    # Those of links are large, and `Tier` keeps only their rows with some gain.
    return array if field.axes == LINK_AXES else frozen(array.copy())


def _default(field: InstanceField, values: Mapping[str, Any], sizes: Mapping[str, int]) -> Any:
    if field.default_from:
        return values[field.default_from]
    if field.default is None:
        return None
    shape = [sizes[axis] for axis in field.axes]
    array = np.full(shape, field.default, bool if field.is_boolean else float)
    return frozen(array) if shape else array.item()


def _with_later_fields(
    state: dict[str, Any], fields: Iterable[InstanceField], sizes: Mapping[str, int]
) -> dict[str, Any]:
    """The pickle of an earlier release lacks the fields that came after it."""
    later = [field for field in fields if field.version > 1]
    return {field.name: _default(field, state, sizes) for field in later} | state


class Tier(_Immutable):
    """The APs of one kind. They share their subchannels, and interfere.

    `gain`, `los_probability` are [ap, user, subchannel]; `in_range` is [ap, user]; the powers
    and `amplifier_slope` are [ap]. An AP that sends draws `circuit_power_w` + slope · Σ p, and one
    that sends nothing `sleep_power_w` (by default its circuit power). A link's rate, equations
    (6)-(8), is

        rate_weight · log2(1 + sinr_factor · p · snr_per_watt / (1 + Σ p' · snr_per_watt'))

    with the sum over the other APs on its subchannel. Only AP-user pairs with some gain are
    stored; reading `gain` or `los_probability` builds the full array.
    """

    name: str
    bandwidth_hz: float
    noise_psd: float
    responsivity: float | None
    max_power_w: Floats
    circuit_power_w: Floats
    amplifier_slope: Floats
    sleep_power_w: Floats
    in_range: Bools
    aps: int
    users: int
    subchannels: int
    _row: Ints  # [ap, user] into the two tables below, whose row 0 holds zeros
    _gain_rows: Floats
    _los_rows: Floats | None

    def __init__(
        self,
        name: str,
        *,
        bandwidth_hz: float,
        noise_psd: float,
        max_power_w: ArrayLike,
        circuit_power_w: ArrayLike,
        gain: ArrayLike,
        in_range: ArrayLike | None = None,
        responsivity: float | None = None,
        los_probability: ArrayLike | None = None,
        amplifier_slope: ArrayLike = 1.0,
        sleep_power_w: ArrayLike | None = None,
    ) -> None:
        if name not in TIER_NAMES:
            raise unknown_name("tier", name, TIER_NAMES)
        given = {
            "bandwidth_hz": bandwidth_hz,
            "noise_psd": noise_psd,
            "max_power_w": max_power_w,
            "circuit_power_w": circuit_power_w,
            "in_range": in_range,
            "responsivity": responsivity,
            "los_probability": los_probability,
            "amplifier_slope": amplifier_slope,
            "sleep_power_w": sleep_power_w,
        }
        for field in TIER_FIELDS:
            if field.only_in not in (None, name) and given[field.name] is not None:
                raise InputError(f"{name}.{field.name}: only the {field.only_in} tier has one")
        # The gains come first, since they give the sizes.
        gains = checked(f"{name}.gain", gain, LINK_AXES, FIELDS["gain"].interval)
        if gains.size == 0:
            raise InputError(f"{name}.gain: empty; leave out a tier that has no APs")
        aps, users, subchannels = gains.shape
        require_network_fits(users, {name: (aps, subchannels)})
        sizes = dict(zip(LINK_AXES, gains.shape, strict=True))
        others = [field for field in fields_of_tier(name) if field.name != "gain"]
        values = dict.fromkeys(given) | _checked_fields(others, given, sizes, f"{name}.")
        reached = gains.any(axis=2)
        row = np.zeros((aps, users), np.int64)
        row[reached] = np.arange(1, reached.sum() + 1)

        def rows(full: Floats) -> Floats:
            return frozen(np.vstack([np.zeros((1, subchannels)), full[reached]]))

        los = values.pop("los_probability")
        self.__dict__.update(
            values,
            name=name,
            aps=aps,
            users=users,
            subchannels=subchannels,
            _row=frozen(row),
            _gain_rows=rows(gains),
            _los_rows=None if los is None else rows(los),
        )
        self._require_consistent()

    def _require_consistent(self) -> None:
        sleep, circuit = self.sleep_power_w, self.circuit_power_w
        if (sleep > circuit).any():
            (ap,) = first_index(sleep > circuit)
            raise InputError(
                f"{self.name}.sleep_power_w[{ap}]: {sleep[ap]:g} W is above the circuit power of "
                f"{circuit[ap]:g} W, which an AP draws while awake"
            )
        with np.errstate(all="ignore"):
            peak = self._snr_rows.max() * max(self.max_power_w.max(), 1 / MAX_MAGNITUDE)
        if not peak <= _MAX_SNR:
            raise InputError(
                f"{self.name}.gain: gives an SNR above 300 dB; check noise_psd, and the sign of a "
                "loss"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        sizes = {"ap": state["aps"], "user": state["users"], "subchannel": state["subchannels"]}
        super().__setstate__(_with_later_fields(state, TIER_FIELDS, sizes))

    @property
    def is_vlc(self) -> bool:
        return self.name == "vlc"

    @property
    def sinr_factor(self) -> float:
        """e/(2π) for VLC, 1 for RF."""
        return math.e / (2 * math.pi) if self.is_vlc else 1.0

    @cached_property
    def gain(self) -> Floats:
        """G [ap, user, subchannel], linear."""
        return frozen(self._gain_rows[self._row])

    @cached_property
    def los_probability(self) -> Floats | None:
        """ρ [ap, user, subchannel], or None where it is 1 throughout."""
        return None if self._los_rows is None else frozen(self._los_rows[self._row])

    @cached_property
    def _snr_rows(self) -> Floats:
        gain = self._gain_rows
        received = gain if self.responsivity is None else (self.responsivity * gain) ** 2
        return frozen(received / (self.noise_psd * self.bandwidth_hz))

    def snr_per_watt(
        self, ap: Any = slice(None), user: Any = slice(None), subchannel: Any = slice(None)
    ) -> Floats:
        """Received power over noise for 1 W sent, indexed as `gain[ap, user, subchannel]`."""
        return np.array(self._snr_rows[self._row[ap, user], subchannel])

    def rate_weight(
        self, ap: Any = slice(None), user: Any = slice(None), subchannel: Any = slice(None)
    ) -> Floats:
        """The factor before the logarithm (B, or ρ·B) in Hz, indexed like `snr_per_watt`."""
        if self._los_rows is None:
            return np.full_like(self.snr_per_watt(ap, user, subchannel), self.bandwidth_hz)
        return self.bandwidth_hz * self._los_rows[self._row[ap, user], subchannel]

    @cached_property
    def reaches(self) -> Bools:
        """[ap, user]: the AP has some gain to the user, in range or not."""
        return frozen(self._row > 0)

    def power_drawn_w(self, sent_w: Floats) -> Floats:
        """What each AP draws when it sends `sent_w` [ap] in all."""
        awake = self.circuit_power_w + self.amplifier_slope * sent_w
        return np.where(sent_w > 0, awake, self.sleep_power_w)

    def __repr__(self) -> str:
        return f"<Tier {self.name}: {self.aps} APs, {self.subchannels} subchannels>"


class Instance(_Immutable):
    """Tiers of APs, and each user's minimum rate (R_min) and weight: one number, or [user].

    The weights count only in the objective `sum-rate`.
    """

    min_rate_bps: Floats
    user_weight: Floats
    layout: Layout | None
    users: int
    _tiers: dict[str, Tier]

    def __init__(
        self,
        *tiers: Tier,
        min_rate_bps: ArrayLike,
        layout: Layout | None = None,
        user_weight: ArrayLike = 1.0,
    ) -> None:
        for tier in tiers:
            require_type("tiers", tier, Tier, "each tier as an argument of its own")
        by_name = {tier.name: tier for tier in tiers}
        if not tiers:
            raise InputError("an instance needs at least one of the tiers " + ", ".join(TIER_NAMES))
        if len(by_name) < len(tiers):
            raise InputError("a tier is given twice")
        users = tiers[0].users
        for tier in tiers:
            if tier.users != users:
                raise InputError(
                    f"{tier.name}.gain: has {tier.users} users, but {tiers[0].name}.gain has "
                    f"{users}; the axes are [ap][user][subchannel]"
                )
        require_network_fits(users, {tier.name: (tier.aps, tier.subchannels) for tier in tiers})
        given = {"min_rate_bps": min_rate_bps, "user_weight": user_weight}
        self.__dict__.update(
            _checked_fields(USER_FIELDS, given, {"user": users}, ""),
            _tiers={name: by_name[name] for name in TIER_NAMES if name in by_name},
            layout=layout,
            users=users,
        )
        if self.circuit_power_w < 1 / MAX_MAGNITUDE:
            raise InputError(
                "circuit_power_w: zero for every AP; bits per joule then peak at no power at all"
            )
        asleep = sum(tier.sleep_power_w.sum() for tier in tiers)
        if asleep + min(tier.circuit_power_w.min() for tier in tiers) < 1 / MAX_MAGNITUDE:
            raise InputError(
                "sleep_power_w: zero for every AP, and one AP has no circuit power either; bits "
                "per joule then peak at no power at all"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_with_later_fields(state, USER_FIELDS, {"user": state["users"]}))

    @property
    def tiers(self) -> Mapping[str, Tier]:
        """The tiers that exist, by name, in the order macro, pico, wifi, vlc."""
        return MappingProxyType(self._tiers)

    @property
    def circuit_power_w(self) -> float:
        """The circuit power of all APs together."""
        return float(sum(tier.circuit_power_w.sum() for tier in self._tiers.values()))

    def with_min_rate(self, min_rate_bps: ArrayLike) -> "Instance":
        """The same network with other minimum rates."""
        fields = {key: getattr(self, key) for key in USER_KEYS} | {"min_rate_bps": min_rate_bps}
        return Instance(*self._tiers.values(), layout=self.layout, **fields)

    def __repr__(self) -> str:
        aps = ", ".join(f"{tier.aps} {name}" for name, tier in self._tiers.items())
        return f"<Instance: {self.users} users; APs: {aps}>"
