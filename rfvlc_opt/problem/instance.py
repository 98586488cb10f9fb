"""One network with explicit gains: the data of problem (13)."""

import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Bools, Floats, Ints, checked, frozen
from rfvlc_opt.support.errors import InputError, require_type, unknown_name
from rfvlc_opt.support.limits import MAX_MAGNITUDE, require_network_fits

TIER_NAMES = ("macro", "pico", "wifi", "vlc")
LINK_AXES = ("ap", "user", "subchannel")
REQUIRED_TIER_KEYS = ("bandwidth_hz", "noise_psd", "max_power_w", "circuit_power_w", "gain")
POWER_MODEL_KEYS = ("amplifier_slope", "sleep_power_w")
TIER_KEYS = (*REQUIRED_TIER_KEYS, "in_range", "responsivity", "los_probability", *POWER_MODEL_KEYS)
_MAX_SNR = 1e30


class _Immutable:
    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an instance is read-only: cannot set '{name}'")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"an instance is read-only: cannot delete '{name}'")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writable again.
        for name, value in state.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value


def _one_or_each(field: str, value: ArrayLike, axis: str, count: int) -> Floats:
    if np.isscalar(value) or getattr(value, "shape", None) == ():
        return frozen(np.full(count, checked(field, value, (), at_most=MAX_MAGNITUDE)))
    values = checked(field, value, (axis,), at_most=MAX_MAGNITUDE)
    if len(values) != count:
        raise InputError(
            f"{field}: has length {len(values)}, but the {axis} axis of gain has length {count}; "
            "the axes of gain are [ap][user][subchannel]"
        )
    return frozen(values.copy())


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
        if name == "vlc" and responsivity is None:
            raise InputError("vlc.responsivity: missing")
        for key, value in (("responsivity", responsivity), ("los_probability", los_probability)):
            if name != "vlc" and value is not None:
                raise InputError(f"{name}.{key}: only the vlc tier has one")

        def scalar(key: str, value: float) -> float:
            return float(checked(f"{name}.{key}", value, (), positive=True, at_most=MAX_MAGNITUDE))

        def for_each_ap(key: str, value: ArrayLike) -> Floats:
            return _one_or_each(f"{name}.{key}", value, "ap", aps)

        gains = checked(f"{name}.gain", gain, LINK_AXES)
        if gains.size == 0:
            raise InputError(f"{name}.gain: empty; leave out a tier that has no APs")
        aps, users, subchannels = gains.shape
        require_network_fits(users, {name: (aps, subchannels)})
        reached = gains.any(axis=2)
        row = np.zeros((aps, users), np.int64)
        row[reached] = np.arange(1, reached.sum() + 1)

        def rows(full: Floats) -> Floats:
            return frozen(np.vstack([np.zeros((1, subchannels)), full[reached]]))

        los = None
        if los_probability is not None:
            field = f"{name}.los_probability"
            los = rows(checked(field, los_probability, LINK_AXES, gains.shape, at_most=1))
        ranged = np.ones((aps, users))
        if in_range is not None:
            ranged = checked(f"{name}.in_range", in_range, LINK_AXES[:2], (aps, users))
            if not np.isin(ranged, (0, 1)).all():
                raise InputError(f"{name}.in_range: every entry must be true or false")
        budget = for_each_ap("max_power_w", max_power_w)
        circuit = for_each_ap("circuit_power_w", circuit_power_w)
        sleep = circuit if sleep_power_w is None else for_each_ap("sleep_power_w", sleep_power_w)
        for ap in np.flatnonzero(sleep > circuit)[:1]:
            raise InputError(
                f"{name}.sleep_power_w[{ap}]: {sleep[ap]:g} W is above the circuit power of "
                f"{circuit[ap]:g} W, which an AP draws while awake"
            )
        slope = for_each_ap("amplifier_slope", amplifier_slope)
        for ap in np.flatnonzero(slope < 1 / MAX_MAGNITUDE)[:1]:
            raise InputError(f"{name}.amplifier_slope[{ap}]: must be positive; the paper's is 1")
        self.__dict__.update(
            name=name,
            bandwidth_hz=scalar("bandwidth_hz", bandwidth_hz),
            noise_psd=scalar("noise_psd", noise_psd),
            responsivity=None if responsivity is None else scalar("responsivity", responsivity),
            max_power_w=budget,
            circuit_power_w=circuit,
            amplifier_slope=slope,
            sleep_power_w=sleep,
            in_range=frozen(ranged > 0),
            aps=aps,
            users=users,
            subchannels=subchannels,
            _row=frozen(row),
            _gain_rows=rows(gains),
            _los_rows=los,
        )
        with np.errstate(all="ignore"):
            peak = self._snr_rows.max() * max(self.max_power_w.max(), 1 / MAX_MAGNITUDE)
        if not peak <= _MAX_SNR:
            raise InputError(
                f"{name}.gain: gives an SNR above 300 dB; check noise_psd, and the sign of a loss"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of release 0.1.0 have no power model.
        plain = {
            "amplifier_slope": np.ones(state["aps"]),
            "sleep_power_w": state["circuit_power_w"],
        }
        super().__setstate__(plain | state)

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
        """[ap, user]: the AP is heard by the user on some subchannel, in range or not."""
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
        self.__dict__.update(
            _tiers={name: by_name[name] for name in TIER_NAMES if name in by_name},
            min_rate_bps=_one_or_each("min_rate_bps", min_rate_bps, "user", users),
            user_weight=_one_or_each("user_weight", user_weight, "user", users),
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
        super().__setstate__({"user_weight": np.ones(state["users"])} | state)  # as for `Tier`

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
        return Instance(
            *self._tiers.values(),
            min_rate_bps=min_rate_bps,
            layout=self.layout,
            user_weight=self.user_weight,
        )

    def __repr__(self) -> str:
        aps = ", ".join(f"{tier.aps} {name}" for name, tier in self._tiers.items())
        return f"<Instance: {self.users} users; APs: {aps}>"
