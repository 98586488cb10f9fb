"""Tiers and instances are read-only. This makes changed copies, and tells whether two differ."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import (
    FIELDS,
    NETWORK_FIELDS,
    NETWORK_KEYS,
    InstanceField,
    fields_of_tier,
)

_LAST_VERSION_ALWAYS_DIGESTED = 2


def keywords_of(part: Tier | Instance) -> dict[str, Any]:
    """The fields from which it can be built again, without those at their default."""
    fields = _fields_of(part)
    return {field.name: getattr(part, field.name) for field in fields if _is_set(part, field)}


def _fields_of(part: Tier | Instance) -> Sequence[InstanceField]:
    return fields_of_tier(part.name, part.parts) if isinstance(part, Tier) else NETWORK_FIELDS


def _is_set(part: Tier | Instance, field: InstanceField) -> bool:
    value = getattr(part, field.name)
    default = getattr(part, field.default_from) if field.default_from else field.default
    return value is not None and (default is None or bool(np.any(value != default)))


def changed_tier(tier: Tier, **changes: Any) -> Tier:
    """`tier` with some of its keywords changed, checked like a new one.

    A tier that never slept still does not when its circuit power changes.
    """
    return Tier(tier.name, **(keywords_of(tier) | changes))


def changed_instance(instance: Instance, *tiers: Tier, **changes: Any) -> Instance:
    """`instance` with `tiers` in place of those of the same names, and other keywords changed."""
    by_name = {**instance.tiers, **{tier.name: tier for tier in tiers}}
    kept: dict[str, Any] = keywords_of(instance) | {"layout": instance.layout}
    return Instance(*by_name.values(), **(kept | changes))


def are_equal(one: Instance, other: Instance) -> bool:
    """In every field. The layout does not count."""
    if one.tiers.keys() != other.tiers.keys():
        return False
    pairs = [(getattr(one, key), getattr(other, key)) for key in NETWORK_KEYS]
    for name, tier in one.tiers.items():
        if tier.parts != other.tiers[name].parts:
            return False
        keys = [field.name for field in _fields_of(tier)]
        pairs += [(getattr(tier, key), getattr(other.tiers[name], key)) for key in keys]
    return all(np.array_equal(*pair) for pair in pairs)


def digested_state(part: Tier | Instance) -> dict[str, Any]:
    """The attributes that a study's digest of it covers.

    Caches are left out. So is a later field at its default, lest stored digests change.
    """

    def counts(name: str) -> bool:
        if name in FIELDS and FIELDS[name].version > _LAST_VERSION_ALWAYS_DIGESTED:
            return FIELDS[name] in _fields_of(part) and _is_set(part, FIELDS[name])
        return not isinstance(getattr(type(part), name, None), cached_property)

    return {name: value for name, value in vars(part).items() if counts(name)}
