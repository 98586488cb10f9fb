"""Turns what a user gives for the fields of a tier or an instance into read-only values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rfvlc_opt.problem.instance_fields import (
    FIELDS,
    LINK_AXES,
    PAIR_AXES,
    TRACE_AXES,
    InstanceField,
)
from rfvlc_opt.support.arrays import checked, frozen
from rfvlc_opt.support.errors import InputError


class Immutable:
    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an instance is read-only: cannot set '{name}'")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"an instance is read-only: cannot delete '{name}'")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writable again.
        for name, value in state.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value


def axes_in_words(field: str, *, has_steps: bool = False) -> str:
    return "".join(f"[{axis}]" for axis in (TRACE_AXES if has_steps else FIELDS[field].axes))


def capacity_axes(capacities: Any) -> tuple[str, ...]:
    """Those of a trace, if these nested lists or this array are deeper than a matrix."""
    depth = 0
    while isinstance(capacities, list | tuple) and capacities:
        capacities, depth = capacities[0], depth + 1
    return TRACE_AXES if depth + np.ndim(capacities) > len(PAIR_AXES) else PAIR_AXES


def checked_fields(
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
            channel = "gain" if sizes.get("subchannel") else "capacity_bps"
            axes = axes_in_words(channel, has_steps="step" in sizes)
            raise InputError(
                f"{label}: has length {len(array)}, but the {field.axes[0]} axis of {channel} has "
                f"length {shape[0]}; the axes of {channel} are {axes}"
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


def with_later_fields(
    state: dict[str, Any], fields: Iterable[InstanceField], sizes: Mapping[str, int]
) -> dict[str, Any]:
    """The pickle of an earlier release lacks the fields that came after it."""
    later = [field for field in fields if field.version > 1 and field.optional]
    return {field.name: _default(field, state, sizes) for field in later} | state
