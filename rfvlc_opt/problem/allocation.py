"""Who is served by which AP: on which subchannel with what power, or for what share of time."""

from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.access import TIME_SHARING
from rfvlc_opt.problem.instance import Instance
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
    """A read-only collection of links, all `Link` or all `ShareLink`.

    It may break constraints: `evaluate` says which.
    """

    _shares: Mapping[str, TierShares] = MappingProxyType({})  # only tiers that have some

    def __init__(self, links: Iterable[Link | ShareLink] = ()) -> None:
        require_type("links", links, Iterable, "a list of Link")
        given = list(links)
        shares = [link for link in given if isinstance(link, ShareLink)]
        if 0 < len(shares) < len(given):
            raise InputError("links: some have a share of time and some a subchannel")
        self._tiers: dict[str, TierLinks] = {}
        for name, table in _tables(Link, () if shares else given).items():
            self._store(name, *table.T)
        if shares:
            self._store_shares({name: t.T for name, t in _tables(ShareLink, shares).items()})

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
        """From `shares` [ap, user] of all APs. The links are `linked`, or else the shares not 0."""
        shape = len(instance.aps), instance.users
        shares = np.asarray(shares, float)
        linked = shares != 0 if linked is None else np.asarray(linked, bool)
        for label, array in (("shares", shares), ("linked", linked)):
            if array.shape != shape:
                raise InputError(f"{label}: has shape {array.shape}; expected {shape}, [ap, user]")
        return cls(
            ShareLink(*instance.aps[ap], user, shares[ap, user])
            for ap, user in np.argwhere(linked).tolist()
        )

    def to_shares(self, instance: Instance) -> tuple[Floats, Bools]:
        """The inverse of `from_shares`: the shares, and where there is a link."""
        shares = np.zeros((len(instance.aps), instance.users))
        linked = np.zeros(shares.shape, bool)
        for name, links in self._shares.items():
            where = instance.aps.index((name, 0)) + links.ap, links.user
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

    def shares_in_tier(self, name: str) -> TierShares:
        """The time shares of one tier, as arrays `ap`, `user` and `share`."""
        return self._shares.get(name, _NO_SHARES)

    @property
    def has_shares(self) -> bool:
        return bool(self._shares)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tiers = {}
        for name in TIER_NAMES:  # pickles of release 0.1.0 have no wifi
            self._store(name, *state["_tiers"].get(name, ((),) * 4))
        if "_shares" in state:
            self._store_shares(state["_shares"])

    def __iter__(self) -> Iterator[Any]:
        """Each `Link`, or each `ShareLink`."""
        kind = ShareLink if self._shares else Link
        for name, links in (self._shares or self._tiers).items():
            for row in zip(*(column.tolist() for column in links), strict=True):
                yield kind(name, *row)

    def __len__(self) -> int:
        return sum(len(links.ap) for links in (self._shares or self._tiers).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Allocation) and sorted(self) == sorted(other)

    def __repr__(self) -> str:
        return f"<Allocation: {len(self)} links>"


def _tables(kind: type[Link | ShareLink], links: Iterable[Any]) -> dict[str, Floats]:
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


def _frozen_shares(ap: ArrayLike, user: ArrayLike, share: ArrayLike) -> TierShares:
    ap, user = (frozen(np.array(indices, np.int64)) for indices in (ap, user))
    return TierShares(ap, user, frozen(np.array(share, float)))


_NO_SHARES = _frozen_shares((), (), ())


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
    """Raise unless every link names a tier, AP, user and subchannel of `instance`."""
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
            indices, size = getattr(links, axis), getattr(tier, f"{axis}s")
            outside = indices[(indices < 0) | (indices >= size)]
            if len(outside):
                raise InputError(
                    f"links: a {name} link has {axis} {outside[0]}, outside 0 to {size - 1}"
                )
        if not np.isfinite(getattr(links, amount)).all():
            raise InputError(f"links: a {name} link has a {amount} that is not a finite number")


def require_links_suit(access: str, allocation: Allocation) -> None:
    """Raise if the links are of the other kind."""
    if len(allocation) and allocation.has_shares != (access in TIME_SHARING):
        have, need = "a share of time", "a subchannel"
        if access in TIME_SHARING:
            have, need = need, have
        raise InputError(f"links: each has {have}, but under --access {access} a link has {need}")
