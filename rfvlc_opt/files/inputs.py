"""The INPUT of a command, in whatever file, with `--set` applied."""

import logging
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.files.arrays import ARRAY_SUFFIXES, first_character, kind_of
from rfvlc_opt.files.draws import from_arrays
from rfvlc_opt.files.draws.from_folder import FolderDraws
from rfvlc_opt.files.draws.sequence import Draws
from rfvlc_opt.files.fields import SCENARIO, fields_of, index_base, normal_name, without_header
from rfvlc_opt.files.instances import gain_table
from rfvlc_opt.files.instances.document import (
    INSTANCE_KEYS,
    INSTANCE_SUFFIXES,
    instance_from_document,
)
from rfvlc_opt.files.instances.foreign import file_of_arrays, refuse_bare_arrays
from rfvlc_opt.files.instances.from_file import (
    WORKSPACE_SUFFIXES,
    holds_instance,
    read_workspace,
)
from rfvlc_opt.files.instances.gain_array import ARRAY_KEYS
from rfvlc_opt.files.instances.settings import (
    SETTABLE_KEYS,
    overridden,
    parse_settings,
    with_settings,
    without_effect,
)
from rfvlc_opt.files.syntax.documents import read_document, read_value
from rfvlc_opt.files.text import FilePath, beside, is_pattern, lines_of, matching, naming, suffix_of
from rfvlc_opt.networks.network import DEFAULT_NETWORK, built_in_keys, find_network
from rfvlc_opt.networks.scenario import Scenario, generate, unknown_key
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_TYPED_BYTES

# What any input comes to: gains that are drawn, one network, or many that are stored.
Input = Scenario | Instance | Draws
Source = Input | str | PathLike[str] | None
_GAIN_KEYS = ("gains", "index_base")
_SHEET_SUFFIXES = (".xls", ".xlsx", ".ods")
log = logging.getLogger("rfvlc.files")


def load(path: FilePath) -> Input:
    """Read an instance (.json, .npz, .mat) or a scenario (.toml, .yaml, .json).

    A scenario file that names its `gains` gives an instance. If they have an axis of draws, it
    gives a sequence of instances, each read when it is asked for. So does a folder of instances.
    """
    return as_input(path)


def as_input(source: Source, settings: Mapping[str, Any] | None = None) -> Input:
    """What `source` stands for, with `settings` applied."""
    settings = settings or {}
    if source is None:
        return Scenario(**settings)
    if isinstance(source, Scenario):
        return source.replace(**settings)
    if isinstance(source, Instance):
        return with_settings(source, parse_settings(settings))
    if isinstance(source, Draws):
        return source.changed(settings)
    if not isinstance(source, str | PathLike):
        found = type(source).__name__
        raise InputError(f"expected an Instance, a Scenario or the path of a file, not {found}")
    # Settings are applied outside `naming`, since a fault in them is not the file's.
    with naming(source):
        loaded: Input | dict[str, Any] = _read(Path(source))
        if isinstance(loaded, dict) and loaded.keys().isdisjoint(_GAIN_KEYS):
            loaded = _scenario(loaded, settings.get("network"))
    if not isinstance(loaded, dict):
        return as_input(loaded, settings)
    with_gains = _with_arrays if isinstance(loaded.get("gains"), Mapping) else _with_table
    return with_gains(Path(source), loaded, settings)


def as_instance(source: Source, seed: int, settings: Mapping[str, Any] | None = None) -> Instance:
    """As `as_input`, but `seed` draws a scenario's gains, or picks one of the stored draws."""
    loaded = as_input(source, settings)
    if isinstance(loaded, Draws):
        return loaded.instance(seed)
    return generate(loaded, seed) if isinstance(loaded, Scenario) else loaded


def require_not_input(output: Path, source: Path | None) -> None:
    """Refuse to write over the input, over a file of gains that it names, or into its folder."""
    if source is None or not source.exists():
        return
    if source.is_dir():
        if output.resolve().parent == source.resolve() and suffix_of(output) in INSTANCE_SUFFIXES:
            raise InputError(f"{output}: would count as a drop of {source}; choose another folder")
    elif output.exists() and (
        output.samefile(source) or any(map(output.samefile, _files_of_gains(source)))
    ):
        raise InputError(f"{output}: is the input; choose another name for the output")


def _files_of_gains(path: Path) -> list[Path]:
    is_small_file = path.is_file() and path.stat().st_size <= MAX_TYPED_BYTES  # a pipe reads once
    if suffix_of(path) in ARRAY_SUFFIXES or not is_small_file:
        return []
    with naming(path):
        gains = fields_of(read_document(path)).get("gains")
        tables = gains.values() if isinstance(gains, Mapping) else [{"file": gains}]
        named = [beside(path, "file", name) for name in _file_names(list(tables))]
        return [
            f for one in named for f in (matching(one) if is_pattern(one) else [one]) if f.exists()
        ]


def _file_names(tables: object) -> Iterator[str]:
    for table in tables if isinstance(tables, list) else [tables]:
        if isinstance(table, Mapping):
            fields = fields_of(table)
            if isinstance(fields.get("file"), str):
                yield fields["file"]
            yield from _file_names(fields.get("times"))


def _read(path: Path) -> Instance | Draws | dict[str, Any]:
    """What a file or folder holds; for a scenario file, its keys."""
    suffix = suffix_of(path)
    if path.is_dir():
        return FolderDraws(path)
    if suffix in WORKSPACE_SUFFIXES:
        return read_workspace(path)
    if (suffix in _SHEET_SUFFIXES and path.stat()) or _is_long_table(path):
        raise InputError(
            "a table holds only gains; give a scenario file with the line "
            f'gains = "{path.with_suffix(".csv").name}" in its place'
        )
    if suffix in ARRAY_SUFFIXES and not _is_json(path):
        raise file_of_arrays(path)
    document = read_value(path) if suffix == ".json" else read_document(path)
    if suffix == ".json" and not _has_known_key(document):
        refuse_bare_arrays(path, document)
    fields = fields_of(document)
    if holds_instance(fields):
        return instance_from_document(fields)
    return without_header(fields, SCENARIO)


def _is_long_table(path: Path) -> bool:
    is_text = suffix_of(path) in (".csv", ".tsv") and kind_of(path) == "text"
    return is_text and any("tier" in line.lower() for line in islice(lines_of(path), 100))


def _is_json(path: Path) -> bool:
    """A file of any other suffix than those that we know may hold JSON."""
    is_text = suffix_of(path) in (".txt", ".dat") and kind_of(path) == "text"
    return is_text and first_character(path) == "{"


def _has_known_key(document: object) -> bool:
    known = {*built_in_keys(), *INSTANCE_KEYS, *_GAIN_KEYS, "format"}
    return isinstance(document, dict) and not known.isdisjoint(map(normal_name, document))


def _scenario(fields: Mapping[str, Any], network: Any) -> Scenario:
    chosen = {**fields, "network": network or fields.get("network", DEFAULT_NETWORK)}
    drawn = find_network(chosen["network"])
    if unknown := [key for key in chosen if key not in (*drawn.keys, "network")]:
        raise unknown_key(drawn, unknown[0], *_GAIN_KEYS)
    return Scenario(**chosen)


def _keys_beside_gains(
    path: Path, fields: Mapping[str, Any], count_keys: Collection[str]
) -> dict[str, Any]:
    """The keys of a scenario file that still matter when it names its gains."""
    paper = find_network(DEFAULT_NETWORK)
    keys = {key: value for key, value in fields.items() if key not in _GAIN_KEYS}
    if keys.pop("network", DEFAULT_NETWORK) != DEFAULT_NETWORK:
        raise InputError("network: cannot be chosen where the gains are given")
    unused = sorted(keys.keys() - SETTABLE_KEYS - {*count_keys})
    for key in unused:
        if key in ARRAY_KEYS and isinstance(fields.get("gains"), Mapping):
            raise InputError(f"{key}: belongs to one array; move it below the line [gains.TIER]")
        if key not in paper.keys:
            raise unknown_key(paper, key, *SETTABLE_KEYS, *_GAIN_KEYS)
    if unused:
        log.warning("%s: not used, since the gains are given: %s", path, ", ".join(unused))
    return {key: value for key, value in keys.items() if key not in unused}


def _with_table(path: Path, fields: Mapping[str, Any], settings: Mapping[str, Any]) -> Instance:
    count_keys = gain_table.COUNT_KEYS
    with naming(path):
        keys = _keys_beside_gains(path, fields, count_keys)
        parsed = parse_settings(keys, *count_keys)
        table = beside(path, "gains", fields.get("gains"))
        base = None if fields.get("index_base") is None else index_base(fields["index_base"])
    parsed = overridden(parsed, parse_settings(settings, *count_keys))
    counts = {key: value for key, value in {**keys, **settings}.items() if key in count_keys}
    instance = gain_table.read_gain_table(table, counts, parsed, base)
    _warn_of_absent_tiers(path, parsed, instance.tiers)
    return instance


def _with_arrays(
    path: Path, fields: Mapping[str, Any], settings: Mapping[str, Any]
) -> Instance | Draws:
    with naming(path):
        if "index_base" in fields:
            raise InputError("index_base: only a long table of gains has indices")
        keys = _keys_beside_gains(path, fields, from_arrays.COUNT_KEYS)
        draws = from_arrays.ArrayDraws(path, fields["gains"], keys)
    _warn_of_absent_tiers(path, keys, draws.arrays)
    draws = draws.changed(settings)
    draws.warn_of_doubts()
    return draws if draws.has_draws else draws[0]


def _warn_of_absent_tiers(path: Path, keys: Collection[str], tiers: Collection[str]) -> None:
    if unused := without_effect(keys, tiers):
        log.warning("%s: not used, since there is no such tier: %s", path, ", ".join(unused))
