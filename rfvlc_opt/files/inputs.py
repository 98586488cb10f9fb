"""The INPUT of a command: an instance or a scenario, in whatever file, with `--set` applied."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.files.fields import (
    INSTANCE,
    RESULT,
    SCENARIO,
    fields_of,
    format_of,
    index_base,
    number,
    without_header,
)
from rfvlc_opt.files.instances.document import instance_from_document
from rfvlc_opt.files.instances.gain_table import USED_KEYS, read_gain_table
from rfvlc_opt.files.instances.workspace import instance_from_variables
from rfvlc_opt.files.syntax.documents import read_document
from rfvlc_opt.files.syntax.matlab import read_mat
from rfvlc_opt.files.syntax.npz import read_npz
from rfvlc_opt.files.text import FilePath, naming, suffix_of
from rfvlc_opt.networks.network import DEFAULT_NETWORK, NetworkLike, find_network
from rfvlc_opt.networks.scenario import Scenario, generate, given_keys, unknown_key
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError

Source = Instance | Scenario | str | PathLike[str] | None
_TABLE_KEYS = ("gains", "index_base")
log = logging.getLogger("rfvlc.files")


def load(path: FilePath) -> Instance | Scenario:
    """Read an instance (.json, .npz, .mat) or a scenario (.toml, .yaml, .json).

    A scenario file that names a table of `gains` gives an instance.
    """
    return as_input(path)


def as_input(source: Source, settings: Mapping[str, Any] | None = None) -> Instance | Scenario:
    """The instance or scenario that `source` stands for, with `settings` applied."""
    settings = settings or {}
    if source is None:
        return Scenario(**settings)
    if isinstance(source, Scenario):
        return source.replace(**settings)
    if isinstance(source, Instance):
        _require_settable(settings, {"min_rate_bps"})
        if not settings:
            return source
        return source.with_min_rate(number("min_rate_bps", settings["min_rate_bps"]))
    if not isinstance(source, str | PathLike):
        found = type(source).__name__
        raise InputError(f"expected an Instance, a Scenario or the path of a file, not {found}")
    return _from_file(source, settings)


def as_instance(source: Source, seed: int, settings: Mapping[str, Any] | None = None) -> Instance:
    """As `as_input`, but a scenario is drawn from `seed`."""
    loaded = as_input(source, settings)
    return generate(loaded, seed) if isinstance(loaded, Scenario) else loaded


def _from_file(path: FilePath, settings: Mapping[str, Any]) -> Instance | Scenario:
    # Settings are applied outside `naming`, since a fault in them is not the file's.
    with naming(path):
        loaded, table = _read(path, settings.get("network"))
    if not (table and isinstance(loaded, Scenario)):
        return as_input(loaded, settings)
    _require_settable(settings, USED_KEYS)
    if unused := sorted(given_keys(loaded).keys() - USED_KEYS):
        log.warning("%s: not used, since the gains are given: %s", path, ", ".join(unused))
    return read_gain_table(table[0], loaded.replace(**settings), table[1])


def _read(
    path: FilePath, network: NetworkLike | None
) -> tuple[Instance | Scenario, tuple[Path, int | None] | None]:
    """What the file holds and, if it names a table of gains, its path and first index."""
    suffix = suffix_of(path)
    if suffix in (".npz", ".mat"):
        variables = (read_npz if suffix == ".npz" else read_mat)(path)
        return instance_from_variables(variables, path, from_matlab=suffix == ".mat"), None
    if suffix in (".csv", ".tsv", ".xls", ".xlsx", ".ods") and Path(path).stat():
        raise InputError(
            "a table holds only gains; give a scenario file with the line "
            f'gains = "{Path(path).with_suffix(".csv").name}" in its place'
        )
    fields = fields_of(read_document(path))
    if format_of(fields) == RESULT:
        raise InputError("is a result; expected an instance or a scenario")
    has_tier = any(isinstance(v, Mapping) and "gain" in fields_of(v) for v in fields.values())
    if format_of(fields) == INSTANCE or has_tier:
        return instance_from_document(fields), None
    fields = without_header(fields, SCENARIO)
    fields["network"] = network or fields.get("network", DEFAULT_NETWORK)
    drawn = find_network(fields["network"])
    for key in fields:
        if key not in (*drawn.keys, "network", *_TABLE_KEYS):
            raise unknown_key(drawn, key, *_TABLE_KEYS)
    if not any(key in fields for key in _TABLE_KEYS):
        return Scenario(**fields), None
    if fields["network"] != DEFAULT_NETWORK:
        raise InputError("network: cannot be chosen where the gains are given")
    name, base = (fields.pop(key, None) for key in _TABLE_KEYS)
    if not (isinstance(name, str) and name.strip().isprintable() and name.strip()):
        raise InputError("gains: expected the name of a CSV file")
    table = Path(path).parent / name.strip().replace("\\", "/")
    return Scenario(**fields), (table, None if base is None else index_base(base))


def _require_settable(settings: Mapping[str, Any], settable: frozenset[str] | set[str]) -> None:
    for key in settings:
        if key not in (*find_network(DEFAULT_NETWORK).keys, "network"):
            raise unknown_key(find_network(DEFAULT_NETWORK), key)
        if key not in settable:
            only = "; only min_rate_bps can" if len(settable) == 1 else ""
            raise InputError(f"{key}: cannot be set where the gains are given{only}")
