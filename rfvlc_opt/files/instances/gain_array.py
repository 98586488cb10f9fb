"""One tier's gains from an array in a file, as a table [gains.TIER] of a scenario describes it."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.files.arrays import find_array
from rfvlc_opt.files.fields import fields_of, normal_name, require_present
from rfvlc_opt.files.instances.axes import DRAW, PARTS, Axes
from rfvlc_opt.files.text import Unchanged, beside, naming
from rfvlc_opt.problem.instance import LINK_AXES
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.limits import MAX_GAINS, require_at_most, require_network_fits
from rfvlc_opt.support.parameters import truth
from rfvlc_opt.support.progress import Heartbeat

HOLDS = ("gain", "gain_db", "loss_db", "loss_linear", "amplitude")
_OTHER_WORDS = {"db": "gain_db", "complex": "amplitude", "path_loss_db": "loss_db"}
_REQUIRED = ("file", "axes", "holds")
_KEYS = (*_REQUIRED, "variable", "imaginary", "sizes", "in_range", "nan_is_no_link")
# Neighbouring draws are read together, up to so many numbers: that saves seeks, and costs 2 MB.
_NUMBERS_PER_BLOCK = 250_000


class GainArray:
    """`draws` is None without an axis of draws; `has_subchannels` tells the same of subchannels."""

    def __init__(self, tier: str, keys: object, scenario: Path) -> None:
        self.tier = tier
        with naming(f"gains.{tier}"):
            fields = fields_of(keys, "its value")
            for key in fields.keys() - set(_KEYS):
                raise unknown_name("key", key, _KEYS)
            require_present(fields, _REQUIRED)
            self.holds = _holds(fields["holds"])
            self._nan_is_no_link = truth("nan_is_no_link", fields.get("nan_is_no_link", False))
            self.path = beside(scenario, "file", fields["file"])
            with naming(self.path):
                self._open(fields)
            self.in_range = self._in_range(fields.get("in_range"))
        self._first, self._block = 0, np.empty((0, *self.shape))

    def _open(self, fields: Mapping[str, Any]) -> None:
        self._unchanged = Unchanged(self.path)
        variable = None if fields.get("variable") is None else str(fields["variable"])
        self._parts = [find_array(self._unchanged.path, variable)]
        if "imaginary" in fields:
            self._parts.append(find_array(self._unchanged.path, str(fields["imaginary"])))
            if self._parts[1].shape != self._parts[0].shape:
                raise InputError(
                    f"imaginary: is {self._parts[1]}, but {variable} is {self._parts[0]}"
                )
        array = self._parts[0]
        if not array.size:
            raise InputError(f"is empty: {array}")
        self._axes = Axes(fields["axes"], fields.get("sizes", {}), array)
        sizes = self._axes.sizes
        if (
            array.is_complex or PARTS in sizes or len(self._parts) > 1
        ) and self.holds != "amplitude":
            raise InputError('holds complex numbers; set holds = "amplitude"')
        self.draws, self.has_subchannels = sizes.get(DRAW), "subchannel" in sizes
        self.shape = aps, users, subchannels = tuple(sizes.get(axis, 1) for axis in LINK_AXES)
        self.is_confirmed = bool(self._axes.stated.keys() & {"ap", "user"})
        numbers_per_draw = array.size // (self.draws or 1)
        require_network_fits(users, {self.tier: (aps, subchannels)})
        require_at_most("numbers in one draw", numbers_per_draw, MAX_GAINS)
        self._draws_per_block = max(1, _NUMBERS_PER_BLOCK // numbers_per_draw)

    def _in_range(self, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        aps, users, _ = self.shape
        if given.strip().lower() != "diagonal" or aps != users:
            raise InputError(
                'in_range: expected a list [ap][user], or "diagonal" for as many APs as users'
            )
        return np.eye(aps)

    def gain(self, draw: int) -> Floats:
        """[ap][user][subchannel], linear. Without an axis of draws it is the same for all."""
        draw = draw if self.draws else 0
        with naming(self.path):
            if not 0 <= draw - self._first < len(self._block):
                self._block, self._first = self._read_from(draw), draw
            stored = self._block[draw - self._first]
            gain = self._linear(stored)
            for place in np.argwhere(~(np.isfinite(gain) & (gain >= 0)))[:1]:
                where = [f"draw {draw}"] * bool(self.draws)
                where += [f"{axis} {i}" for axis, i in zip(LINK_AXES, place, strict=True)]
                raise InputError(f"{', '.join(where)}: {self._fault(stored[tuple(place)])}")
        return gain

    def _read_from(self, draw: int) -> NDArray[Any]:
        self._unchanged.require()
        stop = min(draw + self._draws_per_block, self.draws or 1)
        real, *imaginary = (self._axes.read(part, draw, stop) for part in self._parts)
        return real + 1j * imaginary[0] if imaginary else real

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
            return "is NaN or empty; if that means no link, set nan_is_no_link = true"
        if value.real < 0 and self.holds in ("gain", "loss_linear"):
            return f'{value:g} is negative; for decibels set holds = "gain_db", or else "amplitude"'
        return f"{value:g} gives no finite gain as {self.holds}"

    @property
    def decibels_advice(self) -> str:
        """How to mend gains that were converted, and came out above 1."""
        advice = {
            "gain_db": 'For a path loss set holds = "loss_db", and for linear gains "gain"',
            "loss_db": 'For gains in dB set holds = "gain_db"',
            "loss_linear": 'For gains set holds = "gain"',
        }
        return advice.get(self.holds, "")

    def digest(self) -> str:
        """Of the numbers and their meaning, so that saving them again changes nothing."""
        in_range = None if self.in_range is None else np.asarray(self.in_range, bool).tolist()
        meaning = self.tier, self.holds, self.shape, self._nan_is_no_link, in_range
        hashed, heartbeat = hashlib.sha256(repr(meaning).encode()), Heartbeat()
        with naming(self.path):
            for draw in range(0, self.draws or 1, self._draws_per_block):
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
