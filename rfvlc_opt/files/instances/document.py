"""Instances to and from the fields that JSON, NPZ and .mat files hold."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rfvlc_opt.files.arrays.mat_v5 import write_mat
from rfvlc_opt.files.arrays.numpy_files import write_npz
from rfvlc_opt.files.arrays.variables import Unreadable
from rfvlc_opt.files.atomic import replacing, require_writable
from rfvlc_opt.files.fields import (
    INSTANCE,
    RESULT,
    fields_of,
    format_of,
    is_absent,
    require_present,
    without_header,
)
from rfvlc_opt.files.instances.holds import SINR
from rfvlc_opt.files.instances.plausibility import (
    check_rates,
    refuse_linear_sinr,
    refuse_wrong_sign,
    warn_if_swapped,
)
from rfvlc_opt.files.instances.settings import default_min_rate
from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.problem.changes import changed_instance, keywords_of
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import (
    FIELDS,
    NETWORK_FIELDS,
    NETWORK_KEYS,
    PAIR_AXES,
    TIER_FIELDS,
    TIER_KEYS,
    TIER_KINDS,
    TIER_NAMES,
    InstanceField,
    parts_given,
)
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, frozen
from rfvlc_opt.support.errors import InputError, move_above, require_type, unknown_name
from rfvlc_opt.support.lists import read_numbers
from rfvlc_opt.support.units import number

INSTANCE_SUFFIXES = (".json", ".npz", ".mat")
INSTANCE_KEYS = (*TIER_NAMES, "layout", *NETWORK_KEYS)
CHANNEL_KEYS = ("gain", "capacity_bps", SINR)  # a tier is given by one of them
TIER_FILE_KEYS = (*TIER_KEYS, SINR)


def holds_instance(fields: Mapping[str, Any]) -> bool:
    """Whether the fields of a JSON, TOML or YAML file are those of an instance."""
    refuse_result(fields)
    tables = [v for key, v in fields.items() if isinstance(v, Mapping) and key != "gains"]
    has_tier = any(key in fields_of(table) for table in tables for key in CHANNEL_KEYS)
    return format_of(fields) == INSTANCE or has_tier


def refuse_result(fields: Mapping[str, Any]) -> None:
    if format_of(fields) == RESULT:
        raise InputError("is a result; expected an instance or a scenario")


def instance_from_document(document: Mapping[str, Any], *, from_matlab: bool = False) -> Instance:
    """From the fields of the instance format, as lists, arrays or text with units."""
    fields = without_header(fields_of(document), INSTANCE)
    for key in fields:
        if key not in INSTANCE_KEYS:
            raise unknown_name("key", key, INSTANCE_KEYS)
    fields = _present(fields)
    given = {name: _present(fields_of(fields[name], name)) for name in TIER_NAMES if name in fields}
    users = _users_in_matlab(given, fields) if from_matlab else 0
    tiers = [_tier(name, own, from_matlab, users) for name, own in given.items()]
    per_user = _values(NETWORK_FIELDS, default_min_rate(tiers) | fields, from_matlab)
    instance = Instance(*tiers, **per_user)
    check_rates(instance)
    if "layout" not in fields:
        _warn_if_axes_unconfirmed(instance, given, per_user)
        return instance
    return changed_instance(instance, layout=_layout(fields["layout"], instance))


def _present(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if not is_absent(value)}


def _users_in_matlab(tiers: Mapping[str, Mapping[str, Any]], fields: Mapping[str, Any]) -> int:
    """As the columns of the tiers and the length of the demands have it."""
    counts = [
        tier[key].shape[1 if key == "gain" else -1]
        for tier in tiers.values()
        for key in CHANNEL_KEYS
        if isinstance(tier.get(key), np.ndarray) and tier[key].ndim > 1
    ]
    return max([*counts, getattr(fields.get("demand_bps"), "size", 1)])


def _warn_if_axes_unconfirmed(
    instance: Instance, given: Mapping[str, Any], per_user: Mapping[str, Any]
) -> None:
    """A list with a number for each user or AP shows which axis of the channel is which."""
    if any(np.ndim(value) for value in per_user.values()):
        return
    for name, tier in instance.tiers.items():
        if _has_list_for_aps(given[name]):
            continue
        advice = (
            "reorder gain to AP × user × subchannel (in MATLAB, permute(gain, [2 1 3])); if not, "
            "give max_power_w for each AP"
            if tier.has_gains
            else "transpose the matrix to AP × user; if not, give airtime for each AP"
        )
        if instance.is_trace:
            advice = "reorder it to step × AP × user; if not, give airtime for each AP"
        warn_if_swapped(name, tier.aps, tier.users, advice)


def _tier(name: str, fields: Mapping[str, Any], from_matlab: bool, users: int) -> Tier:
    for key in fields:
        if key in NETWORK_KEYS:
            raise InputError(move_above(key, name))
        if key not in TIER_FILE_KEYS:
            raise unknown_name(f"{name} key", key, TIER_FILE_KEYS)
    if len(channels := [key for key in CHANNEL_KEYS if key in fields]) > 1:
        raise InputError(f"{name}: has both {channels[0]} and {channels[1]}; give one of them")
    if channels in (["capacity_bps"], [SINR]):
        return _tier_without_gains(name, fields, from_matlab, users)
    values = _values(TIER_FIELDS, fields, from_matlab, f"{name}.")
    if from_matlab:
        _refuse_squeezed(name, fields["gain"], values)
    tier = Tier(name, **values)
    refuse_wrong_sign(tier, np.asarray(values["gain"], np.float64))
    return tier


def _tier_without_gains(
    name: str, fields: Mapping[str, Any], from_matlab: bool, users: int
) -> Tier:
    if SINR in fields:
        require_present(fields, ["bandwidth_hz"], f"{name}.")
        sinr_db = _numbers(f"{name}.{SINR}", fields[SINR], from_matlab, len(PAIR_AXES))
        # SINRs have the shape of capacities, and go with the same fields.
        fields = {**fields, "capacity_bps": sinr_db}
    values = _values(TIER_FIELDS, fields, from_matlab, f"{name}.")
    for key, value in values.items():
        is_array = FIELDS[key].axes == PAIR_AXES and isinstance(value, np.ndarray)
        if is_array and (value.ndim == 1 or value.shape == (users, 1)):
            values[key] = value.reshape(1, -1)  # a vector is the row of one AP
    if SINR not in fields:
        return Tier(name, **values)
    sinr_db = values.pop("capacity_bps")
    tier = Tier.from_sinr(name, sinr_db=sinr_db, **values)
    refuse_linear_sinr(name, np.asarray(sinr_db))
    return tier


def _has_list_for_aps(values: Mapping[str, Any]) -> bool:
    return any(np.ndim(values.get(key, 0)) for key in ("max_power_w", "circuit_power_w", "airtime"))


def _values(
    fields: Sequence[InstanceField], given: Mapping[str, Any], from_matlab: bool, prefix: str = ""
) -> dict[str, Any]:
    """Keywords for `Tier` or `Instance`."""
    present = [field for field in fields if not is_absent(given.get(field.name))]
    parts = (None, *parts_given([field.name for field in present]))
    required = [f.name for f in fields if f.part_of in parts and not (f.optional or f.only_in)]
    require_present([field.name for field in present], required, prefix)
    values = {}
    for field in present:
        value = _numbers(prefix + field.name, given[field.name], from_matlab, len(field.axes) or 1)
        is_one_number = not field.axes and isinstance(value, np.ndarray) and value.size == 1
        values[field.name] = value.item() if is_one_number else value
    return values


def _numbers(key: str, value: Any, from_matlab: bool, axes: int) -> Any:
    """A number or an array. What is neither is left for `Tier` to describe."""
    if isinstance(value, Unreadable):
        raise InputError(f"{key}: is a MATLAB object; use numbers, or text in single quotes")
    if axes == 1 and isinstance(value, np.ndarray) and value.dtype.kind == "U":
        value = value.tolist()
    if (
        key.endswith(("_bps", SINR)) and isinstance(value, str) and "[" in value
    ):  # as in "[5 20] Mbps"
        value = read_numbers(key, value)
        return value.ravel() if axes == 1 and 1 in value.shape else value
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
    per_ap = _has_list_for_aps(values)
    if isinstance(gain, np.ndarray) and gain.ndim == 2 and len(gain) > 1 and not per_ap:
        rows, columns = gain.shape
        raise InputError(
            f"{name}.gain: is {rows}×{columns}, and its axes are ambiguous. For one AP, reshape it "
            f"to 1×{rows}×{columns}; for {rows} APs with one subchannel, give max_power_w for each"
        )


def _layout(given: object, instance: Instance) -> Layout:
    fields = fields_of(given, "layout")
    counts = {"users": instance.users, **{name: t.aps for name, t in instance.tiers.items()}}
    places = {name: _places(f"{name}_m", fields, count) for name, count in counts.items()}
    room = None if is_absent(fields.get("room")) else fields["room"]
    if not isinstance(room, str | None):
        raise InputError("layout.room: expected the text that `generate` wrote; it may be left out")
    paths = None
    if not is_absent(fields.get("paths_m")):
        paths = _places("paths_m", fields, instance.steps, instance.users)
    return Layout(places.pop("users"), places, room, paths)


def _places(key: str, fields: Mapping[str, Any], *counts: int) -> Floats:
    try:
        array = np.array(fields.get(key), np.float64)
    except (OverflowError, TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != (*counts, 2) or not np.isfinite(array).all():
        rows = " × ".join(map(str, counts))
        raise InputError(f"layout.{key}: expected {rows} rows of x and y; layout may be left out")
    return frozen(array)


def instance_to_document(instance: Instance) -> dict[str, Any]:
    """The fields of the instance format, with arrays left as arrays.

    The version is the oldest that can hold the instance, so that older releases open what they can.
    """
    per_user = _written(instance)
    tiers = {name: _written(tier) for name, tier in instance.tiers.items()}
    versions = [TIER_KINDS[name].version for name in tiers]
    versions += [FIELDS[key].version for fields in (per_user, *tiers.values()) for key in fields]
    document: dict[str, Any] = {"format": INSTANCE, "version": max(versions), **per_user, **tiers}
    if instance.layout is not None:
        places = {"users": instance.layout.users_m, **instance.layout.aps_m}
        document["layout"] = {f"{name}_m": array for name, array in places.items()}
        if instance.layout.paths_m is not None:
            document["layout"]["paths_m"] = instance.layout.paths_m
        if instance.layout.room is not None:
            document["layout"]["room"] = instance.layout.room
    return document


def _written(part: Tier | Instance) -> dict[str, Any]:
    values = keywords_of(part)
    for key, value in values.items():
        if FIELDS[key].written_as_one and (value == value[0]).all():
            values[key] = float(value[0])
    return values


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
