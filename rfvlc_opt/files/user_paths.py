"""Users' own paths through a room, from the file that the key `user_paths_m` names."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rfvlc_opt.files.arrays import find_array, kind_of
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.fields import require_present
from rfvlc_opt.files.paths import FilePath, beside, naming, suffix_of
from rfvlc_opt.files.syntax.tables import TABLE_SUFFIXES, ColumnTable
from rfvlc_opt.networks.network import DEFAULT_NETWORK, NetworkLike, find_network
from rfvlc_opt.networks.room.keys import MAX_PATH_POINTS, PATHS
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_at_most

_INDICES = ("step", "user")


def file_of_paths(keys: Mapping[str, Any], scenario: FilePath = "") -> Path | None:
    """The one that `keys` name: beside the file `scenario`, or else in the working folder."""
    name = keys.get(PATHS)
    if not isinstance(name, str | PathLike) or not suffix_of(name)[1:2].isalpha():
        return None
    return beside(scenario, PATHS, str(name))


def with_paths_read(
    keys: Mapping[str, Any], network: NetworkLike = DEFAULT_NETWORK, scenario: FilePath = ""
) -> Mapping[str, Any]:
    """`keys`, with the positions in place of their file's name. `network` counts if they name none.

    A user's network may have a key of the same name, and reads that itself.
    """
    path = file_of_paths(keys, scenario)
    if path is None or not find_network(keys.get("network", network)).is_built_in:
        return keys
    with naming(path):
        is_table = suffix_of(path) in TABLE_SUFFIXES and kind_of(path) == "text"
        return {**keys, PATHS: _from_table(path) if is_table else _from_array(path)}


def _from_array(path: Path) -> Floats:
    array = find_array(path, None, TextOptions())
    require_at_most("numbers", array.size, 3 * MAX_PATH_POINTS)
    return array.whole()


def _from_table(path: Path) -> Floats:
    """Rows may stand in any order. Steps and users are put in the order of their numbers."""
    names = [axis + unit for axis in "xyz" for unit in ("", "_m")]
    table = ColumnTable(path, _INDICES, [*_INDICES, *names])
    columns = [name for name in names if name in table.columns]
    axes = [name[0] for name in columns]
    require_present(axes, "xy", "column ")
    if len(set(axes)) < len(axes):
        raise InputError(f"has the columns {', '.join(columns)}; give each coordinate once")
    points: dict[tuple[int, int], list[float]] = {}
    try:
        for row in table:
            step, user = (table.index(row, name) for name in _INDICES)
            if (step, user) in points:
                raise InputError(f"step {step} of user {user} is given twice")
            points[step, user] = [table.number(row, name) for name in columns]
            require_at_most("rows", len(points), MAX_PATH_POINTS)
    except InputError as error:
        raise table.located(error) from None
    if not points:
        raise InputError("has no rows")
    steps, users = (sorted(set(numbers)) for numbers in zip(*points, strict=True))
    for step in range(steps[0], steps[-1] + 1):
        for user in users:
            if (step, user) not in points:
                raise InputError(f"user {user} has no row for step {step}; each needs every step")
    return np.array([[points[step, user] for user in users] for step in steps])
