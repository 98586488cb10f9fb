"""The instance in a file of any format."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rfvlc_opt.files.arrays import contents_of, listing
from rfvlc_opt.files.fields import INSTANCE, RESULT, fields_of, format_of
from rfvlc_opt.files.instances.counting import CountedFromOne
from rfvlc_opt.files.instances.foreign import foreign_file, resembles_instance
from rfvlc_opt.files.instances.workspace import instance_from_variables
from rfvlc_opt.files.syntax.matlab import read_mat
from rfvlc_opt.files.syntax.npz import read_npz
from rfvlc_opt.files.text import suffix_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError

WORKSPACE_SUFFIXES = (".npz", ".mat")
_LARGE_BYTES = 20_000_000  # a larger file is looked into before it is loaded whole


def read_workspace(path: Path) -> Instance:
    """From an NPZ or .mat file."""
    if path.stat().st_size > _LARGE_BYTES:
        _refuse_if_foreign(path)
    from_matlab = suffix_of(path) == ".mat"
    variables = (read_mat if from_matlab else read_npz)(path)
    if format_of(variables) == RESULT:
        raise InputError("is a result; expected an instance or a scenario")
    try:
        instance = instance_from_variables(variables, path, from_matlab=from_matlab)
    except InputError:
        if format_of(variables) != INSTANCE:
            _refuse_if_foreign(path)
        raise
    is_users_own = "format" not in variables
    return CountedFromOne.of(instance) if from_matlab and is_users_own else instance


def _refuse_if_foreign(path: Path) -> None:
    contents = None
    with suppress(InputError):  # the reader of instances tells what is wrong with it
        contents = contents_of(path)
    if contents is not None and not resembles_instance(contents):
        raise foreign_file(path, contents) from None


def holds_instance(fields: Mapping[str, Any]) -> bool:
    """Whether the fields of a JSON, TOML or YAML file are those of an instance."""
    if format_of(fields) == RESULT:
        raise InputError("is a result; expected an instance or a scenario")
    tables = [v for key, v in fields.items() if isinstance(v, Mapping) and key != "gains"]
    return format_of(fields) == INSTANCE or any("gain" in fields_of(table) for table in tables)


def refuse_bare_arrays(fields: Mapping[str, Any]) -> None:
    """For fields that no scenario has: where they hold matrices, those were meant as gains."""
    shapes = {}
    for key, value in fields.items():
        with suppress(ValueError):
            if isinstance(value, list) and np.ndim(value) > 1:
                shapes[key] = "×".join(map(str, np.shape(value)))
    if shapes:
        raise InputError(
            f"is neither an instance nor a scenario. It holds:\n{listing(shapes)}\nAn instance "
            'is {"min_rate_bps": ..., "pico": {"gain": [ap][user][subchannel], "bandwidth_hz": '
            '..., "noise_psd": ..., "max_power_w": ..., "circuit_power_w": ...}}. Or save the '
            "array as .mat, .npy or CSV, and give that file to learn what else is needed."
        )
