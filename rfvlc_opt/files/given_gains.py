"""A scenario file that names its own channel: a long table of gains, or arrays."""

import logging
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from rfvlc_opt.files.array_draws import ArrayDraws
from rfvlc_opt.files.arrays import ARRAY_SUFFIXES
from rfvlc_opt.files.draws import Draws
from rfvlc_opt.files.fields import fields_of, index_base
from rfvlc_opt.files.instances import gain_table
from rfvlc_opt.files.instances.given_array import ARRAY_KEYS
from rfvlc_opt.files.instances.holds import ARRAY_TABLES, CAPACITIES, DEMANDS, GAINS
from rfvlc_opt.files.instances.plausibility import check_rates
from rfvlc_opt.files.instances.settings import (
    COUNT_TYPES,
    SETTABLE_KEYS,
    channels_of,
    overridden,
    parse_settings,
    tiers_in_words,
    without_effect,
)
from rfvlc_opt.files.paths import beside, is_pattern, matching, naming, suffix_of
from rfvlc_opt.files.syntax.documents import read_document
from rfvlc_opt.files.user_paths import file_of_paths
from rfvlc_opt.networks.network import DEFAULT_NETWORK, find_network
from rfvlc_opt.networks.scenario import unknown_key
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_TYPED_BYTES

GAIN_KEYS = (*ARRAY_TABLES, "index_base")
log = logging.getLogger("rfvlc.files")


def names_its_channel(fields: Mapping[str, Any], network: object) -> bool:
    """A user's network may have keys of its own called capacities or demands."""
    if (network or fields.get("network", DEFAULT_NETWORK)) == DEFAULT_NETWORK:
        return not fields.keys().isdisjoint(GAIN_KEYS)
    return GAINS in fields or "index_base" in fields


def with_given_gains(
    path: Path, fields: Mapping[str, Any], settings: Mapping[str, Any]
) -> Instance | Draws:
    """`fields` are those of the file. An error in `settings` does not name the file."""
    return (_with_arrays if _has_arrays(fields) else _with_table)(path, fields, settings)


def _has_arrays(fields: Mapping[str, Any]) -> bool:
    return isinstance(fields.get(GAINS), Mapping) or CAPACITIES in fields or DEMANDS in fields


def _with_table(path: Path, fields: Mapping[str, Any], settings: Mapping[str, Any]) -> Instance:
    count_types = gain_table.count_types()
    with naming(path):
        own = _settings_in(path, fields, count_types)
        table = beside(path, "gains", fields.get("gains"))
        base = None if fields.get("index_base") is None else index_base(fields["index_base"])
    parsed = overridden(own, parse_settings(settings, count_types))
    instance = gain_table.read_gain_table(table, parsed, base)
    _warn_of_absent_tiers(path, parsed, channels_of(instance))
    check_rates(instance)
    return instance


def _with_arrays(
    path: Path, fields: Mapping[str, Any], settings: Mapping[str, Any]
) -> Instance | Draws:
    with naming(path):
        if "index_base" in fields:
            raise InputError("index_base: only a long table of gains has indices")
        for table in ARRAY_TABLES:
            if not isinstance(fields.get(table, {}), Mapping):
                advice = "; for numbers, use the key demand_bps" if table == DEMANDS else ""
                raise InputError(f"{table}: must be a table with file, axes and holds{advice}")
        draws = ArrayDraws(path, fields, _settings_in(path, fields, COUNT_TYPES))
    _warn_of_absent_tiers(path, draws.settings, draws.channels)
    draws = draws.changed(settings)
    draws.warn_of_swapped_axes()
    return draws if draws.has_draws else draws[0]


def _settings_in(
    path: Path, fields: Mapping[str, Any], count_types: Mapping[str, Any]
) -> dict[str, Any]:
    """The keys of a scenario file that still matter when it names its gains, parsed."""
    paper = find_network(DEFAULT_NETWORK)
    keys = {key: value for key, value in fields.items() if key not in GAIN_KEYS}
    if keys.pop("network", DEFAULT_NETWORK) != DEFAULT_NETWORK:
        raise InputError("network: cannot be chosen where the gains are given")
    unused = sorted(keys.keys() - SETTABLE_KEYS - count_types.keys())
    for key in unused:
        if key in ARRAY_KEYS and _has_arrays(fields):
            table = CAPACITIES if CAPACITIES in fields else "gains.TIER"
            raise InputError(f"{key}: belongs to one array; move it below the line [{table}]")
        if key not in paper.keys:
            raise unknown_key(paper, key, *SETTABLE_KEYS, *GAIN_KEYS)
    if unused:
        log.warning("%s: not used, since the gains are given: %s", path, ", ".join(unused))
    return parse_settings({k: v for k, v in keys.items() if k not in unused}, count_types)


def _warn_of_absent_tiers(path: Path, keys: Collection[str], channels: Mapping[str, str]) -> None:
    if unused := ", ".join(without_effect(keys, channels)):
        found = tiers_in_words(channels)
        log.warning("%s: not used, since the network has only %s: %s", path, found, unused)


def files_named_in(path: Path) -> list[Path]:
    """Those of a scenario file: of gains, capacities, demands or paths. They need not exist."""
    is_small_file = path.is_file() and path.stat().st_size <= MAX_TYPED_BYTES  # a pipe reads once
    if suffix_of(path) in ARRAY_SUFFIXES or not is_small_file:
        return []
    with naming(path):
        fields = fields_of(read_document(path))
        tables = [{"file": fields.get(GAINS)}, *map(fields.get, ARRAY_TABLES)]
        named = [beside(path, "file", name) for name in _file_names(tables)]
        files = [f for one in named for f in (matching(one) if is_pattern(one) else [one])]
        return [*files, paths] if (paths := file_of_paths(fields, path)) else files


def _file_names(tables: object) -> Iterator[str]:
    for table in tables if isinstance(tables, list) else [tables]:
        if isinstance(table, Mapping):
            fields = fields_of(table)
            if isinstance(fields.get("file"), str):
                yield fields["file"]
            for inner in fields.values():
                yield from _file_names(inner)
