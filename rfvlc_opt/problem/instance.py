"""One network with explicit gains or capacities: the data of a problem."""

import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.capacities import capacities_from_gains, capacities_from_sinr
from rfvlc_opt.problem.field_values import (
    Immutable,
    axes_in_words,
    capacity_axes,
    checked_fields,
    with_later_fields,
)
from rfvlc_opt.problem.instance_fields import (
    CAPACITIES,
    FIELDS,
    GAINS,
    LINK_AXES,
    NETWORK_FIELDS,
    NETWORK_KEYS,
    POWERS,
    TIER_FIELDS,
    TIER_NAMES,
    fields_of_tier,
    parts_given,
)
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Bools, Floats, Ints, checked, first_index, frozen
from rfvlc_opt.support.errors import InputError, require_type, unknown_name
from rfvlc_opt.support.limits import MAX_MAGNITUDE, require_network_fits, require_trace_fits

_MAX_SNR = 1e30  # 300 dB


def _sinr_factor(tier_name: str) -> float:
    return math.e / (2 * math.pi) if tier_name == "vlc" else 1.0


def _stored_rows(gain: Floats, los_probability: Floats | None) -> dict[str, Any]:
    """The attributes of a `Tier` that hold the rows of the AP-user pairs with some gain."""
    reached = gain.any(axis=2)
    row = np.zeros(reached.shape, np.int64)
    row[reached] = np.arange(1, reached.sum() + 1)

    def rows(full: Floats) -> Floats:
        return frozen(np.vstack([np.zeros((1, full.shape[2])), full[reached]]))

    los_rows = None if los_probability is None else rows(los_probability)
    return {"_row": frozen(row), "_gain_rows": rows(gain), "_los_rows": los_rows}


class Tier(Immutable):
    """The APs of one kind. They share their subchannels, and interfere.

    `gain`, `los_probability` are [ap, user, subchannel]; `in_range` is [ap, user]; the powers
    and `amplifier_slope` are [ap]. An AP that sends draws `circuit_power_w` + slope · Σ p, and one
    that sends nothing `sleep_power_w` (by default its circuit power). A link's rate, equations
    (6)-(8), is

        rate_weight · log2(1 + sinr_factor · p · snr_per_watt / (1 + Σ p' · snr_per_watt'))

    with the sum over the other APs on its subchannel. Only AP-user pairs with some gain are
    stored; reading `gain` or `los_probability` builds the full array.

    For time sharing a tier may be given by `capacity_bps` [ap, user] in place of its gains. It
    then has no subchannels, needs no powers, and the fields that it lacks are None. `airtime` [ap]
    is the share of its time that an AP can give out. In a trace, `capacity_bps` is
    [step, ap, user].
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
    airtime: Floats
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
        bandwidth_hz: float | None = None,
        noise_psd: float | None = None,
        max_power_w: ArrayLike | None = None,
        circuit_power_w: ArrayLike | None = None,
        gain: ArrayLike | None = None,
        in_range: ArrayLike | None = None,
        responsivity: float | None = None,
        los_probability: ArrayLike | None = None,
        amplifier_slope: ArrayLike | None = None,
        sleep_power_w: ArrayLike | None = None,
        capacity_bps: ArrayLike | None = None,
        airtime: ArrayLike = 1.0,
    ) -> None:
        if name not in TIER_NAMES:
            raise unknown_name("tier", name, TIER_NAMES)
        given: dict[str, Any] = {
            "bandwidth_hz": bandwidth_hz,
            "noise_psd": noise_psd,
            "max_power_w": max_power_w,
            "circuit_power_w": circuit_power_w,
            "gain": gain,
            "in_range": in_range,
            "responsivity": responsivity,
            "los_probability": los_probability,
            "amplifier_slope": amplifier_slope,
            "sleep_power_w": sleep_power_w,
            "capacity_bps": capacity_bps,
            "airtime": airtime,
        }
        parts = parts_given([key for key, value in given.items() if value is not None])
        fields = fields_of_tier(name, parts)
        for field in TIER_FIELDS:
            if field not in fields and given[field.name] is not None:
                cause = f"only the {field.only_in} tier has one"
                if field.only_in in (None, name):
                    cause = "has no use beside capacity_bps; give either gains or capacities"
                raise InputError(f"{name}.{field.name}: {cause}")
        # The gains or capacities come first, since they give the sizes.
        channel = FIELDS["gain" if GAINS in parts else "capacity_bps"]
        if given[channel.name] is None:
            raise InputError(f"{name}.gain: missing; give it, or capacity_bps for time sharing")
        label = f"{name}.{channel.name}"
        axes = channel.axes if GAINS in parts else capacity_axes(given[channel.name])
        array = checked(label, given[channel.name], axes, channel.interval)
        if array.size == 0:
            raise InputError(f"{label}: empty; leave out a tier that has no APs")
        sizes = {"subchannel": 0} | dict(zip(axes, array.shape, strict=True))
        aps, users, subchannels = (sizes[axis] for axis in LINK_AXES)
        require_network_fits(users, {name: (aps, subchannels)})
        others = [field for field in fields if field is not channel]
        values = dict.fromkeys(given) | checked_fields(others, given, sizes, f"{name}.")
        if GAINS in parts:
            del values["gain"], values["capacity_bps"]  # both are worked out when first read
            values |= _stored_rows(array, values.pop("los_probability"))
        else:
            values["capacity_bps"] = frozen(array.copy())
        self.__dict__.update(values, name=name, aps=aps, users=users, subchannels=subchannels)
        self._require_consistent()

    @classmethod
    def from_sinr(
        cls, name: str, *, sinr_db: ArrayLike, bandwidth_hz: float, **others: Any
    ) -> "Tier":
        """The tier whose capacities are B · log2(1 + sinr_factor · SINR), for time sharing.

        `sinr_db` is [ap, user] or [step, ap, user], with -inf for no signal. `others` are keywords
        of `Tier`.
        """
        capacity_bps = capacities_from_sinr(name, sinr_db, bandwidth_hz, _sinr_factor(name))
        return cls(name, capacity_bps=capacity_bps, **others)

    def _require_consistent(self) -> None:
        sleep, circuit = self.sleep_power_w, self.circuit_power_w
        if self.has_powers and (sleep > circuit).any():
            (ap,) = first_index(sleep > circuit)
            raise InputError(
                f"{self.name}.sleep_power_w[{ap}]: {sleep[ap]:g} W is above the circuit power of "
                f"{circuit[ap]:g} W, which an AP draws while awake"
            )
        if not self.has_gains:
            return
        with np.errstate(all="ignore"):
            peak = self._snr_rows.max() * max(self.max_power_w.max(), 1 / MAX_MAGNITUDE)
        if not peak <= _MAX_SNR:
            raise InputError(
                f"{self.name}.gain: gives an SNR above 300 dB; check noise_psd, and the sign of a "
                "loss"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        sizes = {"ap": state["aps"], "user": state["users"], "subchannel": state["subchannels"]}
        super().__setstate__(with_later_fields(state, TIER_FIELDS, sizes))

    @property
    def has_gains(self) -> bool:
        return self.subchannels > 0

    @property
    def has_powers(self) -> bool:
        return self.max_power_w is not None

    @property
    def step_axis(self) -> tuple[int, ...]:
        """The part of the capacities' shape before [ap, user]: (steps,) in a trace, else ()."""
        return () if self.has_gains else self.capacity_bps.shape[:-2]

    @property
    def parts(self) -> tuple[str, ...]:
        """What it was given, as `fields_of_tier` takes it."""
        channel = GAINS if self.has_gains else CAPACITIES
        return (channel, POWERS) if self.has_powers else (channel,)

    @property
    def is_vlc(self) -> bool:
        return self.name == "vlc"

    @property
    def sinr_factor(self) -> float:
        """e/(2π) for VLC, 1 for RF."""
        return _sinr_factor(self.name)

    @cached_property
    def gain(self) -> Floats:
        """G [ap, user, subchannel], linear."""
        return frozen(self._gain_rows[self._row])

    @cached_property
    def los_probability(self) -> Floats | None:
        """ρ [ap, user, subchannel], or None where it is 1 throughout."""
        return None if self._los_rows is None else frozen(self._los_rows[self._row])

    @cached_property
    def capacity_bps(self) -> Floats:
        """C [ap, user]: the rate of a user who has the AP alone, as given or from the gains."""
        return frozen(capacities_from_gains(self))

    @cached_property
    def sends_on(self) -> Bools:
        """[ap, subchannel]: the AP has some gain there, so it sends there under time sharing."""
        return frozen(np.array([self._gain_rows[rows].any(axis=0) for rows in self._row]))

    @cached_property
    def _snr_rows(self) -> Floats:
        if not self.has_gains:
            raise InputError(f"{self.name}: has capacities, and no gains")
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
        if not self.has_gains or self._los_rows is None:
            return np.full_like(self.snr_per_watt(ap, user, subchannel), self.bandwidth_hz)
        return self.bandwidth_hz * self._los_rows[self._row[ap, user], subchannel]

    @cached_property
    def reaches(self) -> Bools:
        """[ap, user]: the AP has some gain, or capacity, to the user, in range or not.

        In a trace it is [step, ap, user].
        """
        return frozen((self._row if self.has_gains else self.capacity_bps) > 0)

    def power_drawn_w(self, sent_w: Floats) -> Floats:
        """What each AP draws when it sends `sent_w` [ap] in all."""
        awake = self.circuit_power_w + self.amplifier_slope * sent_w
        return np.where(sent_w > 0, awake, self.sleep_power_w)

    def __repr__(self) -> str:
        channel = f"{self.subchannels} subchannels" if self.has_gains else "capacities"
        return f"<Tier {self.name}: {self.aps} APs, {channel}>"


class Instance(Immutable):
    """Tiers of APs, and each user's minimum rate (R_min) and weight: one number, or [user].

    The weights count only in the objective `sum-rate`. Under time sharing, a user's rate counts
    only up to its `demand_bps`, if there are demands.

    If the capacities have an axis of steps, it is a *trace* of moving users. A link that is new in
    a step then has only a share of its capacity: `handover_factor_within` if the user comes from
    an AP of the same kind, RF or VLC, and else `handover_factor_between`. A step lasts `period_s`.
    """

    min_rate_bps: Floats
    user_weight: Floats
    demand_bps: Floats | None
    handover_factor_within: float
    handover_factor_between: float
    period_s: float | None
    layout: Layout | None
    users: int
    _tiers: dict[str, Tier]

    def __init__(
        self,
        *tiers: Tier,
        min_rate_bps: ArrayLike,
        layout: Layout | None = None,
        user_weight: ArrayLike = 1.0,
        demand_bps: ArrayLike | None = None,
        handover_factor_within: float = 1.0,
        handover_factor_between: float = 1.0,
        period_s: float | None = None,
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
            _require_same_sizes(tier, tiers[0])
        require_network_fits(users, {tier.name: (tier.aps, tier.subchannels) for tier in tiers})
        given = {
            "min_rate_bps": min_rate_bps,
            "user_weight": user_weight,
            "demand_bps": demand_bps,
            "handover_factor_within": handover_factor_within,
            "handover_factor_between": handover_factor_between,
            "period_s": period_s,
        }
        sizes = {"user": users, "subchannel": tiers[0].subchannels}
        for steps in tiers[0].step_axis:
            require_trace_fits(steps, sum(tier.aps for tier in tiers), users)
            sizes["step"] = steps
        self.__dict__.update(
            checked_fields(NETWORK_FIELDS, given, sizes, ""),
            _tiers={name: by_name[name] for name in TIER_NAMES if name in by_name},
            layout=layout,
            users=users,
        )
        if self.has_powers:
            self._require_some_fixed_power()

    def _require_some_fixed_power(self) -> None:
        tiers = self._tiers.values()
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
        super().__setstate__(with_later_fields(state, NETWORK_FIELDS, {"user": state["users"]}))

    @property
    def tiers(self) -> Mapping[str, Tier]:
        """The tiers that exist, by name, in the order macro, pico, wifi, vlc."""
        return MappingProxyType(self._tiers)

    @property
    def circuit_power_w(self) -> float:
        """The circuit power of all APs together; NaN unless every tier has powers."""
        if not self.has_powers:
            return math.nan
        return float(sum(tier.circuit_power_w.sum() for tier in self._tiers.values()))

    @property
    def has_powers(self) -> bool:
        return all(tier.has_powers for tier in self._tiers.values())

    @property
    def step_axis(self) -> tuple[int, ...]:
        """That of every tier."""
        return next(iter(self._tiers.values())).step_axis

    @property
    def is_trace(self) -> bool:
        return bool(self.step_axis)

    @property
    def steps(self) -> int:
        """1, unless it is a trace."""
        return math.prod(self.step_axis)

    # Time sharing numbers all APs in one row, tier after tier.

    @cached_property
    def aps(self) -> tuple[tuple[str, int], ...]:
        """[ap]: the name of its tier, and its index there."""
        return tuple((name, ap) for name, tier in self._tiers.items() for ap in range(tier.aps))

    @cached_property
    def capacity_bps(self) -> Floats:
        """C [ap, user] of all APs; 0 where the user is out of range.

        In a trace it is [step, ap, user], without the handover factors.
        """
        in_range = [tier.capacity_bps * tier.in_range for tier in self._tiers.values()]
        return frozen(np.concatenate(in_range, axis=-2))

    @cached_property
    def airtime(self) -> Floats:
        """[ap], of all APs."""
        return frozen(np.concatenate([tier.airtime for tier in self._tiers.values()]))

    @cached_property
    def is_vlc(self) -> Bools:
        """[ap], of all APs."""
        return frozen(np.array([self._tiers[name].is_vlc for name, _ in self.aps]))

    def with_min_rate(self, min_rate_bps: ArrayLike) -> "Instance":
        """The same network with other minimum rates."""
        fields = {key: getattr(self, key) for key in NETWORK_KEYS}
        fields["min_rate_bps"] = min_rate_bps
        return Instance(*self._tiers.values(), layout=self.layout, **fields)

    def __repr__(self) -> str:
        aps = ", ".join(f"{tier.aps} {name}" for name, tier in self._tiers.items())
        steps = f"; {self.steps} steps" if self.is_trace else ""
        return f"<Instance: {self.users} users; APs: {aps}{steps}>"


def _require_same_sizes(tier: Tier, first: Tier) -> None:
    own, other = ("gain" if one.has_gains else "capacity_bps" for one in (tier, first))
    axes = axes_in_words(own, has_steps=bool(tier.step_axis or first.step_axis))
    # A matrix beside a trace may be [ap][user] for all steps, or [step][user] for one AP.
    steps = ((*one.step_axis, "no")[0] for one in (tier, first))
    for what, (count, expected) in (("steps", steps), ("users", (tier.users, first.users))):
        if count != expected:
            hint = "a trace has capacities [step][ap][user] in every tier"
            raise InputError(
                f"{tier.name}.{own}: has {count} {what}, but {first.name}.{other} has {expected}; "
                + (hint if what == "steps" else f"the axes are {axes}")
            )
