"""The INPUT of a command, in whatever file, with `--set` applied."""

from collections.abc import Mapping
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from rfvlc_opt.files.arrays import ARRAY_SUFFIXES, first_character, kind_of
from rfvlc_opt.files.draws import Draws, FolderDraws
from rfvlc_opt.files.fields import SCENARIO, fields_of, normal_name, without_header
from rfvlc_opt.files.given_gains import (
    GAIN_KEYS,
    files_named_in,
    names_its_channel,
    with_given_gains,
)
from rfvlc_opt.files.instances.document import (
    INSTANCE_KEYS,
    INSTANCE_SUFFIXES,
    holds_instance,
    instance_from_document,
)
from rfvlc_opt.files.instances.foreign import file_of_arrays, refuse_bare_arrays
from rfvlc_opt.files.instances.settings import parse_settings, with_settings
from rfvlc_opt.files.instances.workspace import WORKSPACE_SUFFIXES, read_workspace
from rfvlc_opt.files.paths import FilePath, naming, suffix_of
from rfvlc_opt.files.syntax.cells import TITLE_WITHIN_LINES
from rfvlc_opt.files.syntax.documents import read_document, read_value
from rfvlc_opt.files.text import lines_of
from rfvlc_opt.files.user_paths import file_of_paths, with_paths_read
from rfvlc_opt.networks.network import DEFAULT_NETWORK, built_in_keys, find_network
from rfvlc_opt.networks.scenario import Scenario, generate, unknown_key
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError

# What any input comes to: gains that are drawn, one network, or many that are stored.
Input = Scenario | Instance | Draws
Source = Input | str | PathLike[str] | None
_SHEET_SUFFIXES = (".xls", ".xlsx", ".ods")


def load(path: FilePath) -> Input:
    """Read an instance (.json, .npz, .mat) or a scenario (.toml, .yaml, .json).

    A scenario file that names its `gains` or `capacities` gives an instance. With an axis of draws
    it gives a sequence of instances, each read when it is asked for. So does a folder of instances.
    """
    return as_input(path)


def as_input(source: Source, settings: Mapping[str, Any] | None = None) -> Input:
    """What `source` stands for, with `settings` applied."""
    settings = settings or {}
    if source is None:
        return Scenario(**with_paths_read(settings))
    if isinstance(source, Scenario):
        return source.replace(**with_paths_read(settings, source.network))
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
        if isinstance(loaded, dict) and not names_its_channel(loaded, settings.get("network")):
            loaded = _scenario(source, loaded, settings.get("network"))
    if not isinstance(loaded, dict):
        return as_input(loaded, settings)
    return with_given_gains(Path(source), loaded, settings)


def as_instance(source: Source, seed: int, settings: Mapping[str, Any] | None = None) -> Instance:
    """As `as_input`, but `seed` draws a scenario's gains, or picks one of the stored draws."""
    loaded = as_input(source, settings)
    if isinstance(loaded, Draws):
        return loaded.instance(seed)
    return generate(loaded, seed) if isinstance(loaded, Scenario) else loaded


def require_not_input(output: Path, source: Path | None, settings: Mapping[str, Any]) -> None:
    """Refuse to write over the input or a file that it or `settings` name, or into its folder."""

    def is_output(file: Path | None) -> bool:
        return file is not None and file.exists() and output.samefile(file)

    if source is not None and source.is_dir():
        if output.resolve().parent == source.resolve() and suffix_of(output) in INSTANCE_SUFFIXES:
            raise InputError(f"{output}: would count as a drop of {source}; choose another folder")
    elif output.exists() and (
        is_output(source)
        or is_output(file_of_paths(settings))
        or (source is not None and any(map(is_output, files_named_in(source))))
    ):
        raise InputError(f"{output}: is the input; choose another name for the output")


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
    return is_text and any(
        "tier" in line.lower() for line in islice(lines_of(path), TITLE_WITHIN_LINES)
    )


def _is_json(path: Path) -> bool:
    """A file of any other suffix than those that we know may hold JSON."""
    is_text = suffix_of(path) in (".txt", ".dat") and kind_of(path) == "text"
    return is_text and first_character(path) == "{"


def _has_known_key(document: object) -> bool:
    known = {*built_in_keys(), *INSTANCE_KEYS, *GAIN_KEYS, "format"}
    return isinstance(document, dict) and not known.isdisjoint(map(normal_name, document))


def _scenario(path: FilePath, fields: Mapping[str, Any], network: Any) -> Scenario:
    chosen = {**fields, "network": network or fields.get("network", DEFAULT_NETWORK)}
    drawn = find_network(chosen["network"])
    if unknown := [key for key in chosen if key not in (*drawn.keys, "network")]:
        if unknown[0] in GAIN_KEYS:
            raise InputError(f"{unknown[0]}: cannot be given beside a network, which draws its own")
        raise unknown_key(drawn, unknown[0], *GAIN_KEYS)
    return Scenario(**with_paths_read(chosen, scenario=path))
