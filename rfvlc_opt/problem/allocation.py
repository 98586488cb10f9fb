"""Who is served by which AP, on which subchannel, with what power."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import LINK_AXES, TIER_NAMES
from rfvlc_opt.support.arrays import Floats, Ints, frozen
from rfvlc_opt.support.errors import InputError, require_type, unknown_name

NOBODY = -1


class Link(NamedTuple):
    """One subchannel of one AP, given to one user. Indices start at 0."""

    tier: str
    ap: int
    user: int
    subchannel: int
    power_w: float = 0.0


class TierLinks(NamedTuple):
    """The links of one tier, as parallel arrays."""

    ap: Ints
    user: Ints
    subchannel: Ints
    power_w: Floats


class Allocation:
    """A read-only collection of links. It may break constraints: `evaluate` says which."""

    def __init__(self, links: Iterable[Link] = ()) -> None:
        rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in TIER_NAMES}
        require_type("links", links, Iterable, "a list of Link")
        for link in links:
            try:
                tier, *numbers = Link(*link)
                row = tuple(map(float, numbers))
            except (TypeError, ValueError):
                expected = ", ".join(Link._fields)
                raise InputError(f"links: expected ({expected}), not {link!r:.80}") from None
            if tier not in TIER_NAMES:
                raise unknown_name("tier", tier, TIER_NAMES)
            rows[tier].append(row)
        self._tiers: dict[str, TierLinks] = {}
        for name, values in rows.items():
            table = np.array(values, np.float64).reshape(-1, 4)
            indices = table[:, :3]
            if not (np.all(np.abs(indices) < 2**53) and np.all(indices == np.round(indices))):
                raise InputError(f"links: a {name} link has an index that is no whole number")
            self._store(name, *table.T)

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

    def __setstate__(self, state: dict[str, dict[str, TierLinks]]) -> None:
        self._tiers = {}
        for name in TIER_NAMES:  # pickles of release 0.1.0 have no wifi
            self._store(name, *state["_tiers"].get(name, ((),) * 4))

    def __iter__(self) -> Iterator[Link]:
        for name, links in self._tiers.items():
            for row in zip(*(column.tolist() for column in links), strict=True):
                yield Link(name, *row)

    def __len__(self) -> int:
        return sum(len(links.ap) for links in self._tiers.values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Allocation) and sorted(self) == sorted(other)

    def __repr__(self) -> str:
        return f"<Allocation: {len(self)} links>"


def without_idle_links(allocation: Allocation) -> Allocation:
    """The links whose power is not zero."""
    kept = Allocation()
    for name in TIER_NAMES:
        links = allocation.in_tier(name)
        kept._store(name, *(column[links.power_w != 0] for column in links))
    return kept


def require_links_exist(instance: Instance, allocation: Allocation) -> None:
    """Raise unless every link names a tier, AP, user and subchannel of `instance`."""
    for name in TIER_NAMES:
        links = allocation.in_tier(name)
        if len(links.ap) == 0:
            continue
        if name not in instance.tiers:
            raise InputError(f"links: the instance has no {name} tier")
        tier = instance.tiers[name]
        sizes = (tier.aps, tier.users, tier.subchannels)
        for axis, size in zip(LINK_AXES, sizes, strict=True):
            indices = getattr(links, axis)
            outside = indices[(indices < 0) | (indices >= size)]
            if len(outside):
                raise InputError(
                    f"links: a {name} link has {axis} {outside[0]}, outside 0 to {size - 1}"
                )
        if not np.isfinite(links.power_w).all():
            raise InputError(f"links: a {name} link has a power_w that is not a finite number")
