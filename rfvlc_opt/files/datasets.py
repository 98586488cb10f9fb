"""A data set: drops under time sharing, each with its best association, as plain arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays import opened_workspace
from rfvlc_opt.files.arrays.mat_v5 import write_mat
from rfvlc_opt.files.arrays.numpy_files import write_npz
from rfvlc_opt.files.arrays.variables import values_of
from rfvlc_opt.files.atomic import replacing, require_writable
from rfvlc_opt.files.fields import (
    VERSION,
    format_of,
    index_base,
    require_present,
    tier_name,
    without_header,
)
from rfvlc_opt.files.paths import FilePath, naming, suffix_of
from rfvlc_opt.problem.access import TIME_SHARING
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.flags import parse_flag
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import TIER_NAMES, USER_KEYS
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.errors import InputError

FORMAT, DATASET_SUFFIXES = "rfvlc-dataset", (".npz", ".mat")
MAX_CAPACITIES = 50_000_000  # drops × APs × users, so that the file can be read whole
REQUEST = ("objective", "access", "hybrid", "min_served", "gap")
# The axes of each array after that of the drops, and what it holds where a drop has no such figure.
ARRAYS: dict[str, tuple[tuple[str, ...], Any]] = {
    "capacity_bps": (("ap", "user"), math.nan),
    "in_range": (("ap", "user"), False),
    "airtime": (("ap",), math.nan),
    **dict.fromkeys(USER_KEYS, (("user",), math.nan)),
    "total_power_w": ((), math.nan),
    "association": (("link", "user"), NOBODY),
    "share": (("ap", "user"), 0.0),
    **dict.fromkeys(("objective_value", "objective_bound", "proved_gap"), ((), math.nan)),
    **dict.fromkeys(("optimal", "feasible", "proved_infeasible"), ((), False)),
    "seed": ((), 0),
}
OPTIONAL = ("demand_bps", "total_power_w")
_NOT_READ = ("association", "share", "proved_gap")  # predictions are scored by value


def save_dataset(variables: Mapping[str, Any], path: FilePath) -> None:
    """`association` counts from 0. In a .mat file it counts from 1, and -1 is still none."""
    is_mat = require_writable(path, DATASET_SUFFIXES) == ".mat"
    stored = {"format": FORMAT, "version": VERSION, "index_base": int(is_mat), **variables}
    if is_mat:
        aps = stored["association"]
        stored["association"] = np.where(aps == NOBODY, NOBODY, aps + 1)
        stored["ap_tier"] = np.array(stored["ap_tier"], object)
        # MATLAB rounds whatever is multiplied by an integer type.
        whole = [name for name, value in stored.items() if np.asarray(value).dtype.kind == "i"]
        stored |= {name: np.asarray(stored[name], float) for name in whole}
    with replacing(path, rescue=True) as scratch:
        (write_mat if is_mat else write_npz)(scratch, stored)


@dataclass(frozen=True)
class Dataset:
    """What scoring needs of the file. `request` holds keywords of `Problem`."""

    path: FilePath
    index_base: int
    request: Mapping[str, Any]
    ap_tier: NDArray[np.str_]
    arrays: Mapping[str, NDArray[Any]]

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(("drop", "ap", "user"), self.arrays["capacity_bps"].shape, strict=True))

    def problem(self, drop: int) -> Problem | None:
        """None for a drop that failed, of which nothing is known."""
        own = {name: array[drop] for name, array in self.arrays.items()}
        if np.isnan(own["capacity_bps"]).all():
            return None
        powers = {}
        if "total_power_w" in own:  # it is constant, so any split among the APs will do
            powers = {"max_power_w": 0, "circuit_power_w": own["total_power_w"] / len(self.ap_tier)}
        with naming(self.path), naming(f"drop {drop + self.index_base}"):
            tiers = []
            for name in dict.fromkeys(self.ap_tier.tolist()):
                keys = ("capacity_bps", "in_range", "airtime")
                tiers.append(
                    Tier(name, **{k: own[k][self.ap_tier == name] for k in keys}, **powers)
                )
            instance = Instance(*tiers, **{key: own[key] for key in USER_KEYS if key in own})
            return Problem(instance, **self.request)


def load_dataset(path: FilePath) -> Dataset:
    suffix = suffix_of(path)
    with naming(path):
        if suffix not in DATASET_SUFFIXES:
            raise InputError(f"is no data set, which is a {' or '.join(DATASET_SUFFIXES)} file")
        with opened_workspace(path) as stored:
            wanted = {name: value for name, value in stored.items() if name not in _NOT_READ}
            variables = values_of(wanted, from_matlab=suffix == ".mat")
        if format_of(variables) != FORMAT:
            raise InputError("is not a data set that `rfvlc-opt dataset` wrote; name that first")
        without_header(variables, FORMAT)
        needed = [name for name in ARRAYS if name not in (*OPTIONAL, *_NOT_READ)]
        require_present(variables, ("index_base", "ap_tier", *REQUEST, *needed))
        request = {name: parse_flag(name, variables[name]) for name in REQUEST}
        if request["access"] not in TIME_SHARING:
            raise InputError(f"access: expected {' or '.join(TIME_SHARING)}")
        tiers = [tier_name(name) for name in np.ravel(variables["ap_tier"]).tolist()]
        if tiers != sorted(tiers, key=TIER_NAMES.index):
            raise InputError(f"ap_tier: the APs must be in the order {', '.join(TIER_NAMES)}")
        base = index_base(variables["index_base"])
        return Dataset(path, base, request, np.array(tiers), _arrays(variables, len(tiers)))


def _arrays(variables: Mapping[str, Any], aps: int) -> dict[str, NDArray[Any]]:
    drops = np.size(variables["seed"])
    if not (drops and aps):
        raise InputError("holds no drops, or no APs")
    sizes = {"drop": drops, "ap": aps, "user": np.size(variables["min_rate_bps"]) // drops}
    arrays = {}
    for name in (name for name in ARRAYS if name in variables):
        axes, array = ("drop", *ARRAYS[name][0]), variables[name]
        shape = tuple(sizes[axis] for axis in axes)
        is_numeric = isinstance(array, int | float) or (
            isinstance(array, np.ndarray) and array.dtype.kind in "biuf"
        )
        if not (is_numeric and fits(np.shape(array), shape)):
            raise InputError(f"{name}: expected numbers of shape {shape}, [{', '.join(axes)}]")
        arrays[name] = np.reshape(array, shape)
    return arrays


def fits(found: tuple[int, ...], expected: tuple[int, ...]) -> bool:
    """MATLAB drops axes of length 1, and adds others."""
    return [size for size in found if size != 1] == [size for size in expected if size != 1]
