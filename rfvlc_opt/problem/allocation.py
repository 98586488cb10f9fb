"""Who is served by which AP: on which subchannel with what power, or for what share of time."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.access import TIME_SHARING
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import TIER_NAMES
from rfvlc_opt.support.arrays import Bools, Floats, Ints, frozen
from rfvlc_opt.support.errors import InputError, require_type, unknown_name

NOBODY = -1


class Link(NamedTuple):
    """One subchannel of one AP, given to one user. Indices start at 0."""

    tier: str
    ap: int
    user: int
    subchannel: int
    power_w: float = 0.0


class ShareLink(NamedTuple):
    """A share of one AP's time, given to one user. It is a link even if the share is 0."""

    tier: str
    ap: int
    user: int
    share: float = 0.0


class StepLink(NamedTuple):
    """A `ShareLink` in one step of a trace."""

    tier: str
    ap: int
    user: int
    step: int
    share: float = 0.0


LinkKind = type[Link | ShareLink | StepLink]


class TierSteps(NamedTuple):
    """The time shares of one tier in a trace, as parallel arrays."""

    ap: Ints
    user: Ints
    step: Ints
    share: Floats


class TierShares(NamedTuple):
    """The time shares of one tier, as parallel arrays."""

    ap: Ints
    user: Ints
    share: Floats


class TierLinks(NamedTuple):
    """The links of one tier, as parallel arrays."""

    ap: Ints
    user: Ints
    subchannel: Ints
    power_w: Floats


class Allocation:
    """A read-only collection of links, all `Link`, all `ShareLink` or all `StepLink`.

    It may break constraints: `evaluate` says which.
    """

    _shares: Mapping[str, TierShares | TierSteps] = MappingProxyType({})  # of tiers that have some

    def __init__(self, links: Iterable[Link | ShareLink | StepLink] = ()) -> None:
        require_type("links", links, Iterable, "a list of Link")
        given = list(links)
        shares = [link for link in given if isinstance(link, ShareLink | StepLink)]
        if 0 < len(shares) < len(given):
            raise InputError("links: some have a share of time and some a subchannel")
        with_step = sum(isinstance(link, StepLink) for link in shares)
        if 0 < with_step < len(shares):
            raise InputError("links: some have a step and some do not")
        self._tiers: dict[str, TierLinks] = {}
        for name, table in _tables(Link, () if shares else given).items():
            self._store(name, *table.T)
        if shares:
            tables = _tables(StepLink if with_step else ShareLink, shares)
            self._store_shares({name: table.T for name, table in tables.items()})

    def _store_shares(self, columns: Mapping[str, Any]) -> None:
        self._shares = {name: _frozen_shares(*of) for name, of in columns.items() if len(of[0])}

    def _store(
        self, name: str, ap: ArrayLike, user: ArrayLike, subchannel: ArrayLike, power_w: ArrayLike
    ) -> None:
        ap, user, subchannel = (frozen(np.array(i, np.int64)) for i in (ap, user, subchannel))
        self._tiers[name] = TierLinks(ap, user, subchannel, frozen(np.array(power_w, float)))

    @classmethod
    def from_grids(
        cls, subchannels: Mapping[str, ArrayLike], power_w: Mapping[str, ArrayLike]
    ) -> "Allocation":
        """From two [ap, subchannel] arrays for each tier: the user (or -1) and the power."""
        allocation = cls()
        for name, grid in subchannels.items():
            if name not in TIER_NAMES:
                raise unknown_name("tier", name, TIER_NAMES)
            users, powers = np.asarray(grid), np.asarray(power_w[name])
            if users.ndim != 2 or powers.shape != users.shape or users.dtype.kind not in "iu":
                raise InputError(
                    f"{name}: users {users.shape} (integers) and powers {powers.shape} must "
                    "both be [ap, subchannel]"
                )
            ap, subchannel = np.nonzero(users != NOBODY)
            allocation._store(name, ap, users[ap, subchannel], subchannel, powers[ap, subchannel])
        return allocation

    @classmethod
    def from_shares(
        cls, instance: Instance, shares: ArrayLike, linked: ArrayLike | None = None
    ) -> "Allocation":
        """From `shares` [ap, user] of all APs. The links are `linked`, or else the shares not 0.

        For a trace both are [step, ap, user].
        """
        shape = *instance.step_axis, len(instance.aps), instance.users
        axes = "[step, ap, user]" if instance.is_trace else "[ap, user]"
        shares = np.asarray(shares, float)
        linked = shares != 0 if linked is None else np.asarray(linked, bool)
        for label, array in (("shares", shares), ("linked", linked)):
            if array.shape != shape:
                raise InputError(f"{label}: has shape {array.shape}; expected {shape}, {axes}")
        allocation, columns = cls(), {}
        for name, tier in instance.tiers.items():
            first = instance.aps.index((name, 0))
            of_tier = np.s_[..., first : first + tier.aps, :]
            *step, ap, user = where = np.nonzero(linked[of_tier])
            columns[name] = ap, user, *step, shares[of_tier][where]
        allocation._store_shares(columns)
        return allocation

    def to_shares(self, instance: Instance) -> tuple[Floats, Bools]:
        """The inverse of `from_shares`: the shares, and where there is a link.

        In a trace, links without a step stand in every step.
        """
        shares = np.zeros((*instance.step_axis, len(instance.aps), instance.users))
        linked = np.zeros(shares.shape, bool)
        for name, links in self._shares.items():
            step: Any = links.step if isinstance(links, TierSteps) else ...
            where = step, instance.aps.index((name, 0)) + links.ap, links.user
            shares[where], linked[where] = links.share, True
        return shares, linked

    def to_grids(self, instance: Instance) -> tuple[dict[str, Ints], dict[str, Floats]]:
        """The inverse of `from_grids`, as new, writable arrays."""
        subchannels, power_w = {}, {}
        for name, tier in instance.tiers.items():
            links = self.in_tier(name)
            subchannels[name] = np.full((tier.aps, tier.subchannels), NOBODY, np.int64)
            power_w[name] = np.zeros((tier.aps, tier.subchannels))
            subchannels[name][links.ap, links.subchannel] = links.user
            power_w[name][links.ap, links.subchannel] = links.power_w
        return subchannels, power_w

    def in_tier(self, name: str) -> TierLinks:
        """The links of one tier, as arrays `ap`, `user`, `subchannel` and `power_w`."""
        return self._tiers[name]

    def shares_in_tier(self, name: str) -> TierShares | TierSteps:
        """The time shares of one tier, as arrays `ap`, `user` and `share`, and perhaps `step`."""
        return self._shares.get(name, _NO_STEPS if self.has_steps else _NO_SHARES)

    def by_step(self, steps: int) -> list["Allocation"]:
        """For each step of a trace, its links as `ShareLink`. Those without a step are in all."""
        if not self.has_steps:
            return [self] * steps
        columns: list[dict[str, Any]] = [{} for _ in range(steps)]
        for name, (ap, user, step, share) in cast(Mapping[str, TierSteps], self._shares).items():
            order = np.argsort(step, kind="stable")
            ends = np.searchsorted(step[order], np.arange(1, steps))
            for own, of_step in zip(np.split(order, ends), columns, strict=True):
                of_step[name] = ap[own], user[own], share[own]
        parts = [Allocation() for _ in range(steps)]
        for part, of_step in zip(parts, columns, strict=True):
            part._store_shares(of_step)
        return parts

    @property
    def has_shares(self) -> bool:
        return bool(self._shares)

    @property
    def has_steps(self) -> bool:
        return any(isinstance(links, TierSteps) for links in self._shares.values())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tiers = {}
        for name in TIER_NAMES:  # pickles of release 0.1.0 have no wifi
            self._store(name, *state["_tiers"].get(name, ((),) * 4))
        if "_shares" in state:
            self._store_shares(state["_shares"])

    def __iter__(self) -> Iterator[Any]:
        """Each `Link`, `ShareLink` or `StepLink`."""
        kind = StepLink if self.has_steps else ShareLink if self._shares else Link
        for name, links in (self._shares or self._tiers).items():
            for row in zip(*(column.tolist() for column in links), strict=True):
                yield kind(name, *row)

    def __len__(self) -> int:
        return sum(len(links.ap) for links in (self._shares or self._tiers).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Allocation) and sorted(self) == sorted(other)

    def __repr__(self) -> str:
        return f"<Allocation: {len(self)} links>"


def _tables(kind: LinkKind, links: Iterable[Any]) -> dict[str, Floats]:
    """For each tier, a row for each link: its indices, then its power or share."""
    rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in TIER_NAMES}
    for link in links:
        try:
            tier, *numbers = kind(*link)
            row = tuple(map(float, numbers))
        except (TypeError, ValueError):
            expected = ", ".join(kind._fields)
            raise InputError(f"links: expected ({expected}), not {link!r:.80}") from None
        if tier not in TIER_NAMES:
            raise unknown_name("tier", tier, TIER_NAMES)
        rows[tier].append(row)
    tables = {}
    for name, values in rows.items():
        tables[name] = np.array(values, np.float64).reshape(-1, len(kind._fields) - 1)
        indices = tables[name][:, :-1]
        if not (np.all(np.abs(indices) < 2**53) and np.all(indices == np.round(indices))):
            raise InputError(f"links: a {name} link has an index that is no whole number")
    return tables


def _frozen_shares(*columns: ArrayLike) -> TierShares | TierSteps:
    *indices, share = columns
    arrays: list[Any] = [frozen(np.array(index, np.int64)) for index in indices]
    kind = TierSteps if len(columns) == len(TierSteps._fields) else TierShares
    return kind._make([*arrays, frozen(np.array(share, float))])


_NO_SHARES, _NO_STEPS = _frozen_shares((), (), ()), _frozen_shares((), (), (), ())


def digest_of_links(allocation: Allocation | None) -> str:
    """Of who is linked to what, in any order and with any powers or shares. Empty for None."""
    if allocation is None:
        return ""
    names = sorted({" ".join(map(str, link[:-1])) for link in allocation})
    return "sha256:" + hashlib.sha256("\n".join(names).encode()).hexdigest()


def without_idle_links(allocation: Allocation) -> Allocation:
    """The links whose power is not zero. A share of 0 is still a link."""
    if allocation.has_shares:
        return allocation
    kept = Allocation()
    for name in TIER_NAMES:
        links = allocation.in_tier(name)
        kept._store(name, *(column[links.power_w != 0] for column in links))
    return kept


def require_links_exist(instance: Instance, allocation: Allocation) -> None:
    """Raise unless every link names a tier, AP, user, and subchannel or step of `instance`."""
    if allocation.has_steps and not instance.is_trace:
        raise InputError("links: each has a step, but the instance is no trace")
    for name in TIER_NAMES:
        links = (allocation.shares_in_tier if allocation.has_shares else allocation.in_tier)(name)
        if len(links.ap) == 0:
            continue
        if name not in instance.tiers:
            raise InputError(f"links: the instance has no {name} tier")
        tier = instance.tiers[name]
        if not (allocation.has_shares or tier.has_gains):
            raise InputError(f"links: {name} has capacities, so its links have a share of time")
        *axes, amount = links._fields
        for axis in axes:
            indices, size = getattr(links, axis), length_of(axis, instance, tier)
            outside = indices[(indices < 0) | (indices >= size)]
            if len(outside):
                raise InputError(
                    f"links: a {name} link has {axis} {outside[0]}, outside 0 to {size - 1}"
                )
        if not np.isfinite(getattr(links, amount)).all():
            raise InputError(f"links: a {name} link has a {amount} that is not a finite number")


def step_of(links: object) -> Any:
    """The step of a link, or those of a tier's links. A single drop is step 0."""
    return getattr(links, "step", 0)


def length_of(axis: str, instance: Instance, tier: Tier) -> int:
    """Of the axis that this index of a link counts along."""
    return instance.steps if axis == "step" else getattr(tier, f"{axis}s")


def require_steps(instance: Instance, allocation: Allocation) -> None:
    if instance.is_trace and len(allocation) and not allocation.has_steps:
        raise InputError("links: the instance is a trace, so each link needs a step")


def require_links_suit(access: str, allocation: Allocation) -> None:
    """Raise if the links are of the other kind."""
    if len(allocation) and allocation.has_shares != (access in TIME_SHARING):
        have, need = "a share of time", "a subchannel"
        if access in TIME_SHARING:
            have, need = need, have
        raise InputError(f"links: each has {have}, but under --access {access} a link has {need}")
