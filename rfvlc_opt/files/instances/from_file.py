"""The instance in a file of any format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rfvlc_opt.files.arrays import workspace_of
from rfvlc_opt.files.arrays.variables import Variables, contents_of, values_of
from rfvlc_opt.files.fields import INSTANCE, RESULT, fields_of, format_of
from rfvlc_opt.files.instances.counting import CountedFromOne
from rfvlc_opt.files.instances.foreign import foreign_file, resembles_instance
from rfvlc_opt.files.instances.workspace import instance_from_variables
from rfvlc_opt.files.text import suffix_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError

WORKSPACE_SUFFIXES = (".npz", ".mat")
_LARGE_BYTES = 20_000_000  # a larger file is looked into before it is loaded whole


def read_workspace(path: Path) -> Instance:
    """From an NPZ or .mat file."""
    stored, from_matlab = workspace_of(path), suffix_of(path) == ".mat"
    if path.stat().st_size > _LARGE_BYTES:
        _refuse_if_foreign(path, stored)
    variables = values_of(stored, from_matlab=from_matlab)
    if format_of(variables) == RESULT:
        raise InputError("is a result; expected an instance or a scenario")
    try:
        instance = instance_from_variables(variables, path, from_matlab=from_matlab)
    except InputError:
        if format_of(variables) != INSTANCE:
            _refuse_if_foreign(path, stored)
        raise
    is_users_own = "format" not in variables
    return CountedFromOne.of(instance) if from_matlab and is_users_own else instance


def _refuse_if_foreign(path: Path, stored: Variables) -> None:
    if not resembles_instance(contents := contents_of(stored)):
        raise foreign_file(path, contents) from None


def holds_instance(fields: Mapping[str, Any]) -> bool:
    """Whether the fields of a JSON, TOML or YAML file are those of an instance."""
    if format_of(fields) == RESULT:
        raise InputError("is a result; expected an instance or a scenario")
    tables = [v for key, v in fields.items() if isinstance(v, Mapping) and key != "gains"]
    return format_of(fields) == INSTANCE or any("gain" in fields_of(table) for table in tables)
