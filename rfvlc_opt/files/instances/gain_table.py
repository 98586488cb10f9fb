"""An instance from a long table of gains, and a scenario that gives everything else."""

import logging
import math
from array import array
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.files.fields import tier_name
from rfvlc_opt.files.instances.plausibility import refuse_wrong_sign
from rfvlc_opt.files.instances.settings import COUNT_TYPES, instance_from, tier_from
from rfvlc_opt.files.paths import FilePath, naming
from rfvlc_opt.files.syntax.tables import ColumnTable
from rfvlc_opt.networks.network import DEFAULT_NETWORK, find_network
from rfvlc_opt.networks.paper import PaperKeys
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import LINK_AXES, TIER_NAMES
from rfvlc_opt.support.arrays import Floats, Ints, first_index
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_network_fits
from rfvlc_opt.support.parameters import truth

_REQUIRED = ("tier", "ap", "user")
_COLUMNS = (*_REQUIRED, "subchannel", "gain", "gain_db", "los_probability", "in_range")
_WIFI_SUBCHANNELS = "wifi_subchannels"
_AP_KEYS = {"macro": "macros", "pico": "picos", "vlc": "rooms"}
log = logging.getLogger("rfvlc.files")


class _TierRows(NamedTuple):
    """The rows of one tier."""

    line: Ints
    places: Ints  # [row, axis]; without the third axis if the table has no subchannel column
    gain: Floats
    los_probability: Floats
    in_range: Floats


def count_types() -> dict[str, Any]:
    """The counts that a scenario can set for a table. It counts its APs as the paper's does."""
    paper = find_network(DEFAULT_NETWORK).keys
    keys = [*COUNT_TYPES, *_AP_KEYS.values(), "lamps_per_room"]
    return COUNT_TYPES | {key: paper[key].annotation for key in keys if key in paper}


def read_gain_table(path: FilePath, settings: Mapping[str, Any], base: int | None) -> Instance:
    """`settings` are parsed. `base` is the first index; None takes it from the table."""
    stated = {key: settings[key] for key in count_types() if key in settings}
    of_the_paper = {key: value for key, value in stated.items() if key != _WIFI_SUBCHANNELS}
    # Nothing is drawn, so the lamps need not fit into a room.
    scenario = PaperKeys(**of_the_paper, lamp_spacing_m=0)
    with naming(path):
        table = ColumnTable(path, _REQUIRED, _COLUMNS)
        rows = _read_rows(table)
        base = _index_base(rows) if base is None else base
        for part in rows.values():
            part.places[:] -= base
            if len(lines := part.line[(part.places < 0).any(axis=1)]):
                raise InputError(f"line {lines[0]}: has an index 0, but index_base is 1")
        users, sizes = _sizes(rows, scenario, stated, base)
        require_network_fits(users, sizes)
        advice = "gain_db is minus the path loss" if "gain_db" in table.columns else ""
        tiers = []
        for name, (aps, subchannels) in sizes.items():
            tiers.append(_tier(name, rows[name], (aps, users, subchannels), settings, base))
            refuse_wrong_sign(tiers[-1], rows[name].gain, advice)
        instance = instance_from(tiers, settings, counts_from_one=base == 1)
    if table.others:
        log.warning("%s: columns not used: %s", path, ", ".join(table.others))
    if base:
        log.info("%s counts from 1. Results count from 0, except in .mat files.", path)
    return instance


def _read_rows(table: ColumnTable) -> dict[str, _TierRows]:
    if ("gain" in table.columns) == ("gain_db" in table.columns):
        raise InputError("needs exactly one of the columns gain (linear) and gain_db")
    axes = [axis for axis in LINK_AXES if axis in table.columns]
    if "subchannel" not in axes and table.others:
        raise InputError(f"has no column subchannel; is '{table.others[0]}' meant to be it?")
    indices: dict[str, array[int]] = defaultdict(lambda: array("q"))
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    try:
        for row in table:
            name = row["tier"] if row["tier"] in TIER_NAMES else tier_name(row["tier"])
            indices[name].extend([table.line, *(table.index(row, axis) for axis in axes)])
            values[name].extend(_values(table, row, name))
    except InputError as error:
        raise table.located(error) from None
    if not indices:
        raise InputError("has no rows below its header")
    rows = {}
    for name in sorted(indices, key=TIER_NAMES.index):
        places = np.array(indices[name], np.int64).reshape(-1, 1 + len(axes))
        rows[name] = _TierRows(places[:, 0], places[:, 1:], *np.reshape(values[name], (-1, 3)).T)
    return rows


def _values(table: ColumnTable, row: dict[str, str], name: str) -> tuple[float, float, float]:
    if "gain" in row:
        gain = table.number(row, "gain")
        if gain < 0:
            raise InputError(f"gain: {gain:g} is negative; if it is in dB, call the column gain_db")
    else:
        decibels = table.number(row, "gain_db")
        gain = math.inf if decibels > 3000 else 10 ** (decibels / 10)
    if not math.isfinite(gain):
        raise InputError("gain: is not a finite number")
    has_los = "los_probability" in row and (name == "vlc" or row["los_probability"] != "")
    los = table.number(row, "los_probability") if has_los else 1.0
    if not 0 <= los <= 1:
        raise InputError(f"los_probability: {los:g} is not between 0 and 1")
    if los != 1 and name != "vlc":
        raise InputError("los_probability: only the vlc tier has one; leave the cell empty")
    return gain, los, not row.get("in_range") or truth("in_range", row["in_range"])


def _index_base(rows: dict[str, _TierRows]) -> int:
    lowest = np.min([part.places.min(axis=0) for part in rows.values()], axis=0).tolist()
    if set(lowest) not in ({0}, {1}):
        starts = ", ".join(f"{axis} at {n}" for axis, n in zip(LINK_AXES, lowest, strict=False))
        raise InputError(
            f"cannot tell whether indices count from 0 or 1 (they start: {starts}); count all "
            "alike, and set index_base in the scenario file"
        )
    return int(lowest[0])


def _sizes(
    rows: dict[str, _TierRows], scenario: PaperKeys, stated: Mapping[str, Any], base: int
) -> tuple[int, dict[str, tuple[int, int]]]:
    """Counts that the scenario sets are binding. The others are taken from the table."""

    def count(what: str, indices: Ints, keys: list[str], value: int) -> int:
        seen = np.unique(indices)
        if keys := [key for key in keys if key in stated]:
            if seen[-1] >= value:
                raise InputError(f"has {what} {seen[-1] + base}, but {keys[0]} allows only {value}")
            return value
        if seen[-1] >= len(seen):
            (absent,) = first_index(seen != np.arange(len(seen)))
            raise InputError(
                f"has no row for {what} {absent + base}, but has one for {seen[-1] + base}; number "
                "without gaps (APs within their tier), or set the count in the scenario file"
            )
        return len(seen)

    everyone = np.concatenate([part.places[:, 1] for part in rows.values()])
    sizes = {}
    for name, (aps, subchannels) in scenario.tier_sizes().items():
        if name not in rows:
            if aps and _AP_KEYS[name] in stated:
                raise InputError(f"has no {name} rows, but the scenario sets {_AP_KEYS[name]}")
            continue
        index = rows[name].places
        if index.shape[1] == len(LINK_AXES):
            keys = [f"{name}_subchannels", "subchannels"]
            subchannels = count(f"{name} subchannel", index[:, 2], keys, subchannels)
        sizes[name] = count(f"{name} AP", index[:, 0], [_AP_KEYS[name]], aps), subchannels
    if "wifi" in rows:  # the paper's scenario has no key that counts its APs
        index = rows["wifi"].places
        subchannels = stated.get(_WIFI_SUBCHANNELS, scenario.subchannels)
        if index.shape[1] == len(LINK_AXES):
            subchannels = count("wifi subchannel", index[:, 2], [_WIFI_SUBCHANNELS], subchannels)
        sizes["wifi"] = count("wifi AP", index[:, 0], [], 0), subchannels
    return count("user", everyone, ["users"], scenario.users), sizes


def _tier(
    name: str, rows: _TierRows, shape: tuple[int, int, int], settings: Mapping[str, Any], base: int
) -> Tier:
    index = tuple(rows.places.T)
    _require_each_once(name, rows, shape, base)

    def spread(values: Floats) -> Floats:
        full = np.zeros(shape)
        full[index] = values if len(index) == len(shape) else values[:, None]
        return full

    in_range = np.ones(shape[:2])
    in_range[index[:2]] = rows.in_range
    if len(lines := rows.line[in_range[index[:2]] != rows.in_range]):
        raise InputError(f"line {lines[0]}: in_range differs between the rows of this AP and user")
    los = spread(rows.los_probability) if rows.los_probability.min() < 1 else None
    return tier_from(name, settings, gain=spread(rows.gain), in_range=in_range, los_probability=los)


def _require_each_once(name: str, rows: _TierRows, shape: tuple[int, int, int], base: int) -> None:
    """An AP-user pair has one row for every subchannel, or no row at all."""
    index = tuple(rows.places.T)
    flat = np.ravel_multi_index(index, shape[: len(index)])
    order = np.argsort(flat, kind="stable")
    if (is_repeated := np.diff(flat[order]) == 0).any():
        (place,) = first_index(is_repeated)
        first, second = rows.line[order[place : place + 2]]
        raise InputError(f"line {second}: is a duplicate: line {first} has the same link")
    if len(index) == len(shape):
        pair = flat // shape[2]
        if (is_short := np.bincount(pair)[pair] < shape[2]).any():
            (row,) = first_index(is_short)
            ap, user = rows.places[row, :2] + base
            absent = np.setdiff1d(np.arange(shape[2]), index[2][pair == pair[row]])[0] + base
            raise InputError(
                f"{name} AP {ap} and user {user} have no row for subchannel {absent}; list all "
                f"{shape[2]}, with a gain of 0 where there is none"
            )
