"""A tier's gains or capacities, or the demands, from the arrays that a scenario's table names."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays.choice import chosen_indices
from rfvlc_opt.files.arrays.stored import as_complex
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.fields import fields_of, require_present
from rfvlc_opt.files.instances.array_source import SOURCE_KEYS, ArraySource
from rfvlc_opt.files.instances.axes import DRAW, GROUP, PARTS, STEP, ArrayAxes, names_of, parse_axes
from rfvlc_opt.files.instances.holds import CAPACITIES, DEMANDS, GAINS, HOLDS, Holds
from rfvlc_opt.files.instances.settings import SETTABLE_KEYS
from rfvlc_opt.files.paths import beside, is_pattern, naming
from rfvlc_opt.networks.network import built_in_keys
from rfvlc_opt.problem.instance_fields import LINK_AXES
from rfvlc_opt.support.arrays import Floats, first_index
from rfvlc_opt.support.errors import InputError, move_above, unknown_name
from rfvlc_opt.support.limits import (
    MAX_GAINS,
    require_at_most,
    require_network_fits,
    require_trace_fits,
)
from rfvlc_opt.support.progress import Heartbeat

_KEYS = (*SOURCE_KEYS, "axes", "holds", "sizes", "aps", "times")
ARRAY_KEYS = (*_KEYS, "in_range")
_OF_GAINS_ALONE = ("times", "imaginary", "subchannel", PARTS)
# The keys and axes that have no meaning in a table.
_WITHOUT = {
    GAINS: (),
    CAPACITIES: _OF_GAINS_ALONE,
    DEMANDS: (*_OF_GAINS_ALONE, "in_range", "nan_is_no_link", STEP),
}
# Neighbouring draws are read together, up to so many numbers: that saves seeks, and costs 2 MB.
_NUMBERS_PER_BLOCK = 250_000
_LEAST_DECIBELS = 0.01  # an array that never passes it holds linear gains


class Claim(NamedTuple):
    """The entries that the key `aps` takes from an array's axis of that length."""

    array: str
    length: int
    aps: list[int]


class GivenArray:
    """An array, or its product with those under `times`, such as a fading and a path loss.

    `table` is one of `ARRAY_TABLES`, and `tier` is empty for demands.
    `draws` and `steps` are None without such an axis; `has_subchannels` says so of subchannels.
    """

    def __init__(self, table: str, tier: str, fields: Mapping[str, Any], scenario: Path) -> None:
        self.tier, self.name = tier, f"{table}.{tier}" if tier else table
        with naming(self.name):
            self._factors = list(self._read_factors(table, fields, scenario))
            sizes = _common_sizes(self._factors)
            self.draws, self.has_subchannels = sizes.get(DRAW), "subchannel" in sizes
            self.shape = aps, users, subchannels = tuple(sizes.get(axis, 1) for axis in LINK_AXES)
            require_network_fits(users, {tier: (aps, subchannels)})
            self.steps = sizes.get(STEP)
            require_trace_fits(self.steps or 1, aps, users)
            self.in_range = self._in_range(fields.get("in_range"))
            if table == DEMANDS and aps > 1:
                raise InputError(f"axes: ap has length {aps}; say with aps which entry holds them")
        self.holds, self.claim = self._factors[0].holds, self._factors[0].claim
        self.paths = [factor.path for factor in self._factors]
        self.is_confirmed = any(f.axes.stated.keys() & {"ap", "user"} for f in self._factors)

    def _read_factors(
        self, table: str, fields: Mapping[str, Any], scenario: Path
    ) -> Iterator["_Factor"]:
        _require_known(fields, ARRAY_KEYS, table, self.name)
        yield _Factor(table, self.tier, fields, scenario)
        further, name = fields.get("times", []), f"{self.name}.times"
        for keys in further if isinstance(further, list) else [further]:
            with naming("times"):
                own = {"file": fields["file"], **fields_of(keys, "its value")}
                for key in ("in_range", "times"):
                    if key in own:
                        raise InputError(move_above(key, name, f"[{self.name}]"))
                _require_known(own, _KEYS, table, name)
                yield _Factor(table, self.tier, own, scenario)

    def _in_range(self, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        aps, users, _ = self.shape
        groups = max(factor.axes.sizes.get(GROUP, 0) for factor in self._factors) or users
        if given.strip().lower() != "diagonal" or aps != groups:
            raise InputError(
                'in_range: expected a list [ap][user], or "diagonal" for as many APs as users or '
                "groups of users"
            )
        return np.eye(aps).repeat(users // groups, axis=1)

    def values(self, draw: int) -> Floats:
        """[step][ap][user][subchannel] of the field `holds.gives`, in this draw if it has any."""
        with np.errstate(over="ignore"):
            return reduce(np.multiply, (factor.values(draw) for factor in self._factors))

    @property
    def decibels_advice(self) -> str:
        """How to mend gains that were converted, and came out too high."""
        advice = {
            "gain_db": 'For a path loss set holds = "loss_db", and for linear gains "gain"',
            "loss_db": 'For gains in dB set holds = "gain_db", and for linear gains "gain"',
            "loss_linear": 'For gains set holds = "gain"',
        }
        words = (factor.holds.word for factor in self._factors)
        return next((advice[word] for word in words if word in advice), "")

    def digest(self) -> str:
        """Of the numbers and their meaning, so that saving them again changes nothing."""
        meaning = self.tier, self.shape, np.asarray(self.in_range, object).tolist()
        digests = [factor.digest() for factor in self._factors]
        return hashlib.sha256(repr((meaning, digests)).encode()).hexdigest()


def _require_known(
    fields: Mapping[str, Any], known: Collection[str], table: str, name: str
) -> None:
    for key in fields:
        if key in SETTABLE_KEYS or key in built_in_keys() or key.endswith("_subchannels"):
            raise InputError(move_above(key, name))
        if f"vlc_{key}" in SETTABLE_KEYS:
            raise InputError(f"{key}: set it above all tables, with a name such as vlc_{key}")
        if key not in known:
            raise unknown_name("key", key, known)
    require_present(fields, ("file", "axes"))
    if "holds" not in fields:
        raise InputError(f"holds: missing; it is one of {', '.join(HOLDS[table])}")
    for word in (*fields, *names_of(parse_axes(fields["axes"]))):
        if word in _WITHOUT[table]:
            raise InputError(f"{word}: has no meaning for {table}")


def _common_sizes(factors: list["_Factor"]) -> dict[str, int]:
    """An array that lacks an axis is the same all along it."""
    sizes: dict[str, int] = {}
    for factor in factors:
        for name, size in factor.sizes.items():
            if sizes.setdefault(name, size) != size:
                raise InputError(f"times: has {size} along {name}, but the array has {sizes[name]}")
    if "user" not in sizes:
        raise InputError("axes: none is user")
    return sizes


class _Factor:
    """One array, or the entries `aps` of its axis of APs."""

    def __init__(self, table: str, tier: str, fields: Mapping[str, Any], scenario: Path) -> None:
        self.holds = Holds(table, tier, fields["holds"])
        self.path, axes = beside(scenario, "file", fields["file"]), parse_axes(fields["axes"])
        names_the_files = is_pattern(self.path) and (DRAW in names_of(axes) or axes[:1] == [[STEP]])
        axes_in_file = len(axes) - 1 if names_the_files else len(axes)
        expected = TextOptions(
            has_one_axis=axes_in_file == 1,
            zero_is_likely=tier == "vlc",
            has_several_tiers="aps" in fields,
        )
        with naming(self.path):
            self._source = source = ArraySource(self.path, fields, expected)
            array = source.parts[0]
            if source.is_series and DRAW not in names_of(axes) and len(axes) < len(array.shape):
                axes = [[DRAW], *axes]
            self.axes = ArrayAxes(axes, fields.get("sizes", {}), array)
            is_complex = array.is_complex or PARTS in self.axes.sizes or len(source.parts) > 1
            if is_complex and self.holds.word != "amplitude":
                advice = '; set holds = "amplitude"' if table == GAINS else ""
                raise InputError(f"holds complex numbers{advice}")
            self._draws = self.axes.sizes.get(DRAW)
            numbers_per_draw = array.size // (self._draws or 1)
            require_at_most("numbers in one draw", numbers_per_draw, MAX_GAINS)
        self.sizes = self.axes.link_sizes
        stored_aps = self.sizes.get("ap", 1)
        self.aps, self.claim = list(range(stored_aps)), None
        if "aps" in fields:
            self.aps = chosen_indices("aps", fields["aps"], stored_aps)
            self.sizes["ap"] = len(self.aps)
            chosen_by = [fields.get(key) for key in ("variable", "rows", "columns")]
            self.claim = Claim(repr((self.path, chosen_by, axes)), stored_aps, self.aps)
        self._named_axes = {*self.sizes, *(LINK_AXES if table == GAINS else ())}
        self._nan_is_no_link = source.settings.nan_is_no_link
        self._draws_per_block = max(1, _NUMBERS_PER_BLOCK // numbers_per_draw)
        if source.is_series and axes[0] == [DRAW]:
            self._draws_per_block = 1  # there are no seeks to save
        self._first, self._block = 0, np.empty(0)

    def values(self, draw: int) -> Floats:
        draw = draw if self._draws else 0
        with naming(self.path):
            if not 0 <= draw - self._first < len(self._block):
                self._block, self._first = self._read_from(draw), draw
            stored = self._block[draw - self._first]
            values = self.holds.converted(stored)
            if self._nan_is_no_link:
                values[np.isnan(stored)] = self.holds.no_link
            if (is_faulty := self.holds.is_faulty(values)).any():
                index = first_index(is_faulty)
                raise InputError(f"{self._place(draw, index)}: {self._fault(stored[index])}")
            self._refuse_linear_as_decibels(stored)
        return values

    def _read_from(self, draw: int) -> NDArray[Any]:
        self._source.require_unchanged()
        stop = min(draw + self._draws_per_block, self._draws or 1)
        parts = [self.axes.read(part, draw, stop) for part in self._source.parts]
        block = as_complex(*parts) if len(parts) > 1 else parts[0]
        return block[:, :, self.aps] if self.claim else block

    def _refuse_linear_as_decibels(self, stored: NDArray[Any]) -> None:
        """One draw of a shadowing may lie near 0 dB by chance, so all that are read count."""
        word = self.holds.word
        if word in ("gain_db", "loss_db") and not (np.abs(stored) >= _LEAST_DECIBELS).any():
            given = self._block[~np.isnan(self._block)]
            if given.any() and given.min() >= 0 and given.max() < _LEAST_DECIBELS:
                raise InputError(
                    f"as {word}, values of at most {given.max():g} make every gain 1. Is the "
                    'sign wrong, or are they linear? For linear gains set holds = "gain"'
                )

    def _place(self, draw: int, index: tuple[int, ...]) -> str:
        step, ap, user, subchannel = index
        where = {DRAW: draw, STEP: step, "ap": self.aps[ap], "user": user, "subchannel": subchannel}
        return ", ".join(f"{axis} {i}" for axis, i in where.items() if axis in self._named_axes)

    def _fault(self, value: complex) -> str:
        if not np.isnan(value):
            return self.holds.fault(value)
        cell = self._source.parts[0].first_empty_cell
        found = f"is NaN or empty (the first such cell is {cell})" if cell else "is NaN or empty"
        is_link = self.holds.gives != "demand_bps"
        return f"{found}; if that means no link, set nan_is_no_link = true" if is_link else found

    def digest(self) -> str:
        meaning = self.holds.word, sorted(self.sizes.items()), self._nan_is_no_link
        hashed, heartbeat = hashlib.sha256(repr(meaning).encode()), Heartbeat()
        with naming(self.path):
            for draw in range(0, self._draws or 1, self._draws_per_block):
                block = self._read_from(draw)
                hashed.update(block.astype("<c16" if block.dtype.kind == "c" else "<f8", "C").data)
                heartbeat("%s: read %d draws", self.path.name, draw)
        return hashed.hexdigest()
