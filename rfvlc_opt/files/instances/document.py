"""Instances to and from the fields that JSON, NPZ and .mat files hold."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from rfvlc_opt.files.arrays.mat_v5 import write_mat
from rfvlc_opt.files.arrays.numpy_files import write_npz
from rfvlc_opt.files.arrays.variables import Unreadable
from rfvlc_opt.files.atomic import replacing, require_writable
from rfvlc_opt.files.fields import INSTANCE, fields_of, is_absent, require_present, without_header
from rfvlc_opt.files.instances.plausibility import refuse_wrong_sign, warn_if_swapped
from rfvlc_opt.files.text import FilePath
from rfvlc_opt.problem.changes import changed_instance, tier_keys
from rfvlc_opt.problem.instance import (
    POWER_MODEL_KEYS,
    REQUIRED_TIER_KEYS,
    TIER_KEYS,
    TIER_NAMES,
    Instance,
    Tier,
)
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, frozen
from rfvlc_opt.support.errors import InputError, move_above, require_type, unknown_name
from rfvlc_opt.support.parameters import number

INSTANCE_SUFFIXES = (".json", ".npz", ".mat")
INSTANCE_KEYS = (*TIER_NAMES, "layout", "min_rate_bps", "user_weight")
_AXES = {"gain": 3, "los_probability": 3, "in_range": 2}


def instance_from_document(document: Mapping[str, Any], *, from_matlab: bool = False) -> Instance:
    """From the fields of the instance format, as lists, arrays or text with units."""
    fields = without_header(fields_of(document), INSTANCE)
    for key in fields:
        if key not in INSTANCE_KEYS:
            raise unknown_name("key", key, INSTANCE_KEYS)
    tiers = [
        _tier(name, fields[name], from_matlab)
        for name in TIER_NAMES
        if not is_absent(fields.get(name))
    ]
    require_present(fields, ["min_rate_bps"])
    per_user = {
        key: _numbers(key, fields[key], from_matlab)
        for key in ("min_rate_bps", "user_weight")
        if key == "min_rate_bps" or not is_absent(fields.get(key))
    }
    instance = Instance(*tiers, **per_user)
    if is_absent(fields.get("layout")):
        _warn_if_axes_unconfirmed(instance, fields, per_user)
        return instance
    return changed_instance(instance, layout=_layout(fields["layout"], instance))


def _warn_if_axes_unconfirmed(
    instance: Instance, fields: Mapping[str, Any], per_user: Mapping[str, Any]
) -> None:
    """A list with a number for each user or AP shows which axis of the gains is which."""
    if any(np.ndim(value) for value in per_user.values()):
        return
    for name, tier in instance.tiers.items():
        given = fields_of(fields[name])
        if not any(np.ndim(given[key]) for key in ("max_power_w", "circuit_power_w")):
            warn_if_swapped(
                *(name, tier.aps, tier.users),
                "reorder gain to AP × user × subchannel (in MATLAB, permute(gain, [2 1 3])); if "
                "not, give max_power_w for each AP",
            )


def _tier(name: str, given: object, from_matlab: bool) -> Tier:
    fields = {key: value for key, value in fields_of(given, name).items() if not is_absent(value)}
    for key in fields:
        if key in ("min_rate_bps", "user_weight"):
            raise InputError(move_above(key, name))
        if key not in TIER_KEYS:
            raise unknown_name(f"{name} key", key, TIER_KEYS)
    require_present(fields, REQUIRED_TIER_KEYS, f"{name}.")
    values = {
        key: _numbers(f"{name}.{key}", value, from_matlab, _AXES.get(key, 1))
        for key, value in fields.items()
    }
    for key in ("bandwidth_hz", "noise_psd", "responsivity"):
        if isinstance(values.get(key), np.ndarray) and values[key].size == 1:
            values[key] = values[key].item()
    if from_matlab:
        _refuse_squeezed(name, fields["gain"], values)
    tier = Tier(name, **values)
    refuse_wrong_sign(tier, np.asarray(values["gain"], np.float64))
    return tier


def _numbers(key: str, value: Any, from_matlab: bool, axes: int = 1) -> Any:
    """A number or an array. What is neither is left for `Tier` to describe."""
    if isinstance(value, Unreadable):
        raise InputError(f"{key}: is a MATLAB object; use numbers, or text in single quotes")
    if axes == 1 and isinstance(value, np.ndarray) and value.dtype.kind == "U":
        value = value.tolist()
    if axes == 1 and isinstance(value, list) and not any(isinstance(v, list) for v in value):
        return np.array([number(key, item) for item in value])
    if axes == 1 and not isinstance(value, list | np.ndarray):
        return number(key, value)
    if isinstance(value, list):
        if from_matlab:
            raise InputError(f"{key}: is a cell array; expected a numeric array")
        try:
            return np.array(value, np.float64)
        except (OverflowError, TypeError, ValueError):
            return value
    if from_matlab and isinstance(value, np.ndarray | int | float | complex):
        array = np.asarray(value)
        if axes == 1:
            return array.ravel() if array.size == max(array.shape) else array
        return array.reshape(array.shape + (1,) * (axes - array.ndim))  # MATLAB drops these
    return value


def _refuse_squeezed(name: str, gain: Any, values: Mapping[str, Any]) -> None:
    """A matrix is AP × user on one subchannel, unless it is user × subchannel for one AP."""
    per_ap = any(np.ndim(values[key]) for key in ("max_power_w", "circuit_power_w"))
    if isinstance(gain, np.ndarray) and gain.ndim == 2 and len(gain) > 1 and not per_ap:
        rows, columns = gain.shape
        raise InputError(
            f"{name}.gain: is {rows}×{columns}, and its axes are ambiguous. For one AP, reshape it "
            f"to 1×{rows}×{columns}; for {rows} APs with one subchannel, give max_power_w for each"
        )


def _layout(given: object, instance: Instance) -> Layout:
    fields = fields_of(given, "layout")
    counts = {"users": instance.users, **{name: t.aps for name, t in instance.tiers.items()}}
    places = {}
    for name, count in counts.items():
        try:
            array = np.array(fields.get(f"{name}_m"), np.float64)
        except (OverflowError, TypeError, ValueError):
            array = np.zeros(0)
        if array.shape != (count, 2) or not np.isfinite(array).all():
            raise InputError(
                f"layout.{name}_m: expected {count} rows of x and y; layout may be left out"
            )
        places[name] = frozen(array)
    room = None if is_absent(fields.get("room")) else fields["room"]
    if not isinstance(room, str | None):
        raise InputError("layout.room: expected the text that `generate` wrote; it may be left out")
    return Layout(places.pop("users"), places, room)


def instance_to_document(instance: Instance) -> dict[str, Any]:
    """The fields of the instance format, with arrays left as arrays.

    The version is the oldest that can hold the instance, so that older releases open what they can.
    """
    rates = instance.min_rate_bps
    document: dict[str, Any] = {
        "format": INSTANCE,
        "version": 1,
        "min_rate_bps": float(rates[0]) if (rates == rates[0]).all() else rates,
    }
    if (instance.user_weight != 1).any():
        document |= {"version": 2, "user_weight": instance.user_weight}
    for name, tier in instance.tiers.items():
        document[name] = tier_keys(tier)
        if name == "wifi" or document[name].keys() & POWER_MODEL_KEYS:
            document["version"] = 2
    if instance.layout is not None:
        places = {"users": instance.layout.users_m, **instance.layout.aps_m}
        document["layout"] = {f"{name}_m": array for name, array in places.items()}
        if instance.layout.room is not None:
            document["layout"]["room"] = instance.layout.room
    return document


def save_instance(instance: Instance, path: FilePath) -> None:
    """Write a .json, .npz or .mat file, which `load` reads back exactly."""
    require_type("instance", instance, Instance)
    suffix = require_writable(path, INSTANCE_SUFFIXES)
    document = instance_to_document(instance)
    with replacing(path) as scratch:
        if suffix == ".json":
            text = json.dumps(document, default=_as_lists, separators=(",", ":"))
            scratch.write_text(text + "\n", encoding="utf-8")
        else:
            (write_npz if suffix == ".npz" else write_mat)(scratch, document)


def _as_lists(array: Floats) -> list[Any]:
    if array.ndim < 3:
        return array.tolist()
    # Most rows of a lamp are zeros. As integers they take a quarter of the memory when read.
    zeros = [0] * array.shape[2]
    return [[row.tolist() if row.any() else zeros for row in ap] for ap in array]
