"""One tier's gains from arrays in files, as a table [gains.TIER] of a scenario describes them."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache, reduce
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Interval
from numpy.typing import NDArray

from rfvlc_opt.files.arrays import find_array
from rfvlc_opt.files.arrays.choice import SelectedEntries, chosen_indices
from rfvlc_opt.files.arrays.stored import StackedArrays, StoredArray, as_complex
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.fields import fields_of, normal_name, require_present
from rfvlc_opt.files.instances.axes import DRAW, GROUP, PARTS, ArrayAxes, names_of, parse_axes
from rfvlc_opt.files.instances.settings import SETTABLE_KEYS
from rfvlc_opt.files.paths import FirstOfEachKind, Unchanged, beside, is_pattern, matching, naming
from rfvlc_opt.networks.network import built_in_keys
from rfvlc_opt.problem.instance_fields import LINK_AXES
from rfvlc_opt.support.arrays import Floats, first_index
from rfvlc_opt.support.errors import InputError, move_above, unknown_name
from rfvlc_opt.support.limits import MAX_GAINS, MAX_ITEMS, require_at_most, require_network_fits
from rfvlc_opt.support.parameters import Parameter
from rfvlc_opt.support.progress import Heartbeat

HOLDS = ("gain", "gain_db", "loss_db", "loss_linear", "amplitude")
_OTHER_WORDS = {"db": "gain_db", "complex": "amplitude", "path_loss_db": "loss_db"}
_REQUIRED = ("file", "axes", "holds")
_TEXT_OPTION_TYPES = {
    "first_line": Annotated[int, Interval(ge=1, le=MAX_ITEMS)],
    "decimal": Literal[".", ","],
    "skip_blank_rows": bool,
    "nan_is_no_link": bool,
}
_SOURCE_KEYS = ("file", "variable", "imaginary", "rows", "columns", *_TEXT_OPTION_TYPES)
_KEYS = (*_SOURCE_KEYS, "axes", "holds", "sizes", "times")
ARRAY_KEYS = (*_KEYS, "in_range")
# Neighbouring draws are read together, up to so many numbers: that saves seeks, and costs 2 MB.
_NUMBERS_PER_BLOCK = 250_000
_LEAST_DECIBELS = 0.01  # an array that never passes it holds linear gains


class GainArray:
    """The product of an array and those under `times`, such as a fading and a path loss.

    `draws` is None without an axis of draws; `has_subchannels` tells the same of subchannels.
    """

    def __init__(self, tier: str, keys: object, scenario: Path) -> None:
        self.tier = tier
        with naming(f"gains.{tier}"):
            fields = fields_of(keys, "its value")
            self._factors = list(_factors(tier, fields, scenario))
            sizes = _common_sizes(self._factors)
            self.draws, self.has_subchannels = sizes.get(DRAW), "subchannel" in sizes
            self.shape = aps, users, subchannels = tuple(sizes.get(axis, 1) for axis in LINK_AXES)
            require_network_fits(users, {tier: (aps, subchannels)})
            self.in_range = self._in_range(fields.get("in_range"))
        self.paths = [factor.path for factor in self._factors]
        self.is_confirmed = any(f.axes.stated.keys() & {"ap", "user"} for f in self._factors)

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

    def gain(self, draw: int) -> Floats:
        """[ap][user][subchannel], linear. Without an axis of draws it is the same for all."""
        with np.errstate(over="ignore"):
            return reduce(np.multiply, (factor.gain(draw) for factor in self._factors))

    @property
    def decibels_advice(self) -> str:
        """How to mend gains that were converted, and came out too high."""
        advice = {
            "gain_db": 'For a path loss set holds = "loss_db", and for linear gains "gain"',
            "loss_db": 'For gains in dB set holds = "gain_db", and for linear gains "gain"',
            "loss_linear": 'For gains set holds = "gain"',
        }
        return next((advice[f.holds] for f in self._factors if f.holds in advice), "")

    def digest(self) -> str:
        """Of the numbers and their meaning, so that saving them again changes nothing."""
        meaning = self.tier, self.shape, np.asarray(self.in_range, object).tolist()
        digests = [factor.digest() for factor in self._factors]
        return hashlib.sha256(repr((meaning, digests)).encode()).hexdigest()


def _factors(tier: str, fields: Mapping[str, Any], scenario: Path) -> Iterator["_Factor"]:
    _require_known(fields, ARRAY_KEYS, f"gains.{tier}")
    yield _Factor(tier, fields, scenario)
    further = fields.get("times", [])
    for table in further if isinstance(further, list) else [further]:
        with naming("times"):
            own = {"file": fields["file"], **fields_of(table, "its value")}
            for key in ("in_range", "times"):
                if key in own:
                    raise InputError(move_above(key, f"gains.{tier}.times", f"[gains.{tier}]"))
            _require_known(own, _KEYS, f"gains.{tier}.times")
            yield _Factor(tier, own, scenario)


def _require_known(fields: Mapping[str, Any], known: Collection[str], table: str) -> None:
    for key in fields:
        if key in SETTABLE_KEYS or key in built_in_keys() or key.endswith("_subchannels"):
            raise InputError(move_above(key, table))
        if key not in known:
            raise unknown_name("key", key, known)
    require_present(fields, _REQUIRED)


def _common_sizes(factors: list["_Factor"]) -> dict[str, int]:
    """An array that lacks an axis is the same all along it."""
    sizes: dict[str, int] = {}
    for factor in factors:
        for name, size in factor.axes.link_sizes.items():
            if sizes.setdefault(name, size) != size:
                raise InputError(f"times: has {size} along {name}, but the array has {sizes[name]}")
    if "user" not in sizes:
        raise InputError("axes: none is user")
    return sizes


class _Factor:
    """One array, as linear gains."""

    def __init__(self, tier: str, fields: Mapping[str, Any], scenario: Path) -> None:
        self.tier, self.holds = tier, _holds(fields["holds"])
        self.path, axes = beside(scenario, "file", fields["file"]), parse_axes(fields["axes"])
        names_the_files = is_pattern(self.path) and DRAW in names_of(axes)
        axes_in_file = len(axes) - 1 if names_the_files else len(axes)
        expected = TextOptions(has_one_axis=axes_in_file == 1, zero_is_likely=tier == "vlc")
        with naming(self.path):
            self._source = source = _ArraySource(self.path, fields, expected)
            array = source.parts[0]
            if source.is_series and DRAW not in names_of(axes) and len(axes) < len(array.shape):
                axes = [[DRAW], *axes]
            self.axes = ArrayAxes(axes, fields.get("sizes", {}), array)
            is_complex = array.is_complex or PARTS in self.axes.sizes or len(source.parts) > 1
            if is_complex and self.holds != "amplitude":
                raise InputError('holds complex numbers; set holds = "amplitude"')
            self._draws = self.axes.sizes.get(DRAW)
            numbers_per_draw = array.size // (self._draws or 1)
            require_at_most("numbers in one draw", numbers_per_draw, MAX_GAINS)
        self._nan_is_no_link = source.settings.nan_is_no_link
        self._draws_per_block = max(1, _NUMBERS_PER_BLOCK // numbers_per_draw)
        if source.is_series and axes[0] == [DRAW]:
            self._draws_per_block = 1  # there are no seeks to save
        self._first, self._block = 0, np.empty(0)

    def gain(self, draw: int) -> Floats:
        draw = draw if self._draws else 0
        with naming(self.path):
            if not 0 <= draw - self._first < len(self._block):
                self._block, self._first = self._read_from(draw), draw
            stored = self._block[draw - self._first]
            gain = self._linear(stored)
            if (is_bad := ~np.isfinite(gain) | (gain < 0)).any():
                place = first_index(is_bad)
                where = [f"draw {draw}"] if self._draws else []
                where += [f"{axis} {i}" for axis, i in zip(LINK_AXES, place, strict=True)]
                raise InputError(f"{', '.join(where)}: {self._fault(stored[place])}")
            self._refuse_linear_as_decibels(stored)
        return gain

    def _read_from(self, draw: int) -> NDArray[Any]:
        self._source.require_unchanged()
        stop = min(draw + self._draws_per_block, self._draws or 1)
        parts = [self.axes.read(part, draw, stop) for part in self._source.parts]
        return as_complex(*parts) if len(parts) > 1 else parts[0]

    def _refuse_linear_as_decibels(self, stored: NDArray[Any]) -> None:
        """One draw of a shadowing may lie near 0 dB by chance, so all that are read count."""
        if self.holds.endswith("_db") and not (np.abs(stored) >= _LEAST_DECIBELS).any():
            given = self._block[~np.isnan(self._block)]
            if given.any() and given.min() >= 0 and given.max() < _LEAST_DECIBELS:
                raise InputError(
                    f"as {self.holds}, values of at most {given.max():g} make every gain 1. Is the "
                    'sign wrong, or are they linear? For linear gains set holds = "gain"'
                )

    def _linear(self, stored: NDArray[Any]) -> Floats:
        # In double precision first: the square of a small single would be lost.
        values = stored.astype(complex if stored.dtype.kind == "c" else float)
        with np.errstate(all="ignore"):
            if self.holds == "amplitude":
                # The model squares a VLC gain itself, with the responsivity.
                gain = np.abs(values) ** (1 if self.tier == "vlc" else 2)
            elif self.holds == "loss_linear":
                gain = 1 / values
            elif self.holds == "gain":
                gain = values
            else:
                gain = 10 ** (values / (10 if self.holds == "gain_db" else -10))
        return np.where(np.isnan(values), 0, gain) if self._nan_is_no_link else gain

    def _fault(self, value: complex) -> str:
        if np.isnan(value):
            cell = self._source.parts[0].first_empty_cell
            found = (
                f"is NaN or empty (the first such cell is {cell})" if cell else "is NaN or empty"
            )
            return f"{found}; if that means no link, set nan_is_no_link = true"
        if np.real(value) < 0 and self.holds in ("gain", "loss_linear"):
            return f'{value:g} is negative; for decibels set holds = "gain_db", or else "amplitude"'
        return f"{value:g} gives no finite gain as {self.holds}"

    def digest(self) -> str:
        meaning = self.holds, sorted(self.axes.link_sizes.items()), self._nan_is_no_link
        hashed, heartbeat = hashlib.sha256(repr(meaning).encode()), Heartbeat()
        with naming(self.path):
            for draw in range(0, self._draws or 1, self._draws_per_block):
                block = self._read_from(draw)
                hashed.update(block.astype("<c16" if block.dtype.kind == "c" else "<f8", "C").data)
                heartbeat("%s: read %d draws", self.path.name, draw)
        return hashed.hexdigest()


def _holds(value: object) -> str:
    word = normal_name(value).replace("gains", "gain").replace("amplitudes", "amplitude")
    word = _OTHER_WORDS.get(word, word)
    if word not in HOLDS:  # "loss" alone does not say whether it is in dB, so nothing is guessed
        raise InputError(f"holds: '{value}' is none of {', '.join(HOLDS)}")
    return word


class _ArraySource:
    """The array in one file, or in a series of files, which make a further axis in front.

    `parts` holds the array, and its imaginary part if that is a variable of its own.
    """

    def __init__(self, path: Path, fields: Mapping[str, Any], expected: TextOptions) -> None:
        parsed = {
            k: Parameter(k, kind).parse(fields[k])
            for k, kind in _TEXT_OPTION_TYPES.items()
            if k in fields
        }
        self.settings = expected._replace(columns=fields.get("columns"), **parsed)
        self.is_series, self._rows = is_pattern(path), fields.get("rows")
        paths = matching(path) if self.is_series else [path]
        if not paths:
            raise InputError("matches no file")
        require_at_most("files", len(paths), MAX_ITEMS)
        self._files = [Unchanged(path) for path in paths]
        self._warnings = FirstOfEachKind()
        names = [fields.get("variable"), *([fields["imaginary"]] if "imaginary" in fields else [])]
        self.parts = [self._part(None if name is None else str(name)) for name in names]
        if self.parts[-1].shape != self.parts[0].shape:
            raise InputError(f"imaginary: is {self.parts[1]}, but {names[0]} is {self.parts[0]}")

    def require_unchanged(self) -> None:
        if not self.is_series:  # each file of a series is checked as it is read
            self._files[0].require()

    def _part(self, variable: str | None) -> StoredArray:
        if not self.is_series:
            return self._array(self._files[0].path, variable)

        @lru_cache(1)
        def member(place: int) -> StoredArray:
            file = self._files[place]
            with naming(file.path.name), self._warnings:
                file.require()
                array = self._array(file.path, variable)
                if place and (
                    array.shape != first.shape or (array.is_complex and not first.is_complex)
                ):
                    raise InputError(f"is {array}, but {self._files[0].path.name} is {first}")
            return array

        first = member(0)
        return StackedArrays(len(self._files), first, member)

    def _array(self, path: Path, variable: str | None) -> StoredArray:
        array = find_array(path, variable, self.settings)
        if self._rows is None:
            return array
        return SelectedEntries(array, 0, chosen_indices("rows", self._rows, array.shape[0]))
