"""Instances whose tiers take their gains from arrays, and all else from a scenario."""

import copy
import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from rfvlc_opt.files.draws.sequence import Draws
from rfvlc_opt.files.fields import fields_of, tier_name
from rfvlc_opt.files.instances.counting import CountedFromOne
from rfvlc_opt.files.instances.gain_array import ARRAY_KEYS, GainArray
from rfvlc_opt.files.instances.plausibility import refuse_wrong_sign, warn_if_swapped
from rfvlc_opt.files.instances.settings import (
    overridden,
    parse_settings,
    require_effect,
    tier_keywords,
    user_keywords,
)
from rfvlc_opt.files.text import naming, suffix_of
from rfvlc_opt.problem.instance import TIER_NAMES, Instance, Tier
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_network_fits
from rfvlc_opt.support.parameters import whole_number

COUNT_KEYS = ("users", "subchannels", *(f"{name}_subchannels" for name in TIER_NAMES))


class ArrayDraws(Draws):
    """`gains` is the table of that name in the scenario file `path`, and `keys` are its others."""

    def __init__(self, path: Path, gains: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
        for key in fields_of(gains).keys() & set(ARRAY_KEYS):
            raise InputError(f"gains: {key} belongs in the table of a tier, such as [gains.vlc]")
        tables = {tier_name(name): table for name, table in fields_of(gains).items()}
        if not tables:
            raise InputError("gains: names no tier; add a table such as [gains.vlc]")
        self.path, self.settings = path, _parsed(keys)
        self.arrays = {name: GainArray(name, table, path) for name, table in tables.items()}
        _require_alike("users", {name: array.shape[1] for name, array in self.arrays.items()})
        counts = {name: array.draws for name, array in self.arrays.items() if array.draws}
        _require_alike("draws", counts)
        self.has_draws, self._count = bool(counts), max(counts.values(), default=1)
        arrays = [self.arrays[name] for name in sorted(self.arrays)]
        self._digests = cache(lambda: "".join(array.digest() for array in arrays))

    def __len__(self) -> int:
        return self._count

    def changed(self, settings: Mapping[str, Any]) -> Self:
        changed = copy.copy(self)
        changed.settings = overridden(self.settings, _parsed(settings))
        require_effect(settings, self.arrays)
        return changed

    def digest(self) -> str:
        return hashlib.sha256(self._digests().encode()).hexdigest()[:16]

    def warn_of_doubts(self) -> None:
        for name, array in self.arrays.items():
            aps, users, _ = array.shape
            if not (array.is_confirmed or "users" in self.settings):
                warn_if_swapped(name, aps, users, "swap ap and user in axes; if not, set users")

    def _read(self, draw: int) -> Instance:
        paths = (path for array in self.arrays.values() for path in array.paths)
        from_matlab = any(suffix_of(path) == ".mat" for path in paths)
        with naming(self.path):
            tiers = [self._tier(array, draw) for array in self.arrays.values()]
            kind = CountedFromOne if from_matlab else Instance
            return kind(*tiers, **user_keywords(self.settings))

    def _tier(self, array: GainArray, draw: int) -> Tier:
        aps, users, stored = array.shape
        if self.settings.get("users", users) != users:
            raise InputError(
                f"users: is {self.settings['users']}, but gains.{array.tier} has {users}; are its "
                "axes in the right order?"
            )
        own_key = f"{array.tier}_subchannels"
        subchannels = self.settings.get(own_key, self.settings.get("subchannels", stored))
        if array.has_subchannels and subchannels != stored:
            raise InputError(
                f"gains.{array.tier}: has {stored} subchannels, but the scenario sets "
                f"{subchannels}; a key such as {own_key} sets one tier alone"
            )
        require_network_fits(users, {array.tier: (aps, subchannels)})
        gain = array.gain(draw)
        keywords = tier_keywords(array.tier, self.settings)
        on_each = np.broadcast_to(gain, (aps, users, subchannels))
        tier = Tier(array.tier, gain=on_each, in_range=array.in_range, **keywords)
        refuse_wrong_sign(tier, gain, array.decibels_advice)
        return tier


def _parsed(settings: Mapping[str, Any]) -> dict[str, Any]:
    counts = {key: whole_number(key, settings[key]) for key in COUNT_KEYS if key in settings}
    for key, count in counts.items():
        if count < 1:
            raise InputError(f"{key}: must be at least 1, not {count}")
    return parse_settings(settings, *COUNT_KEYS) | counts


def _require_alike(what: str, counts: Mapping[str, int]) -> None:
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"gains: the tiers differ in their {what} ({found}); check their axes")
