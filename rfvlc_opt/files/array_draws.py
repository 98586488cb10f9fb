"""The networks that the tables [gains], [capacities] and [demands] of a scenario file describe."""

import copy
import hashlib
import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from rfvlc_opt.files.draws import Draws
from rfvlc_opt.files.fields import fields_of, tier_name
from rfvlc_opt.files.instances.given_array import ARRAY_KEYS, GivenArray
from rfvlc_opt.files.instances.holds import CAPACITIES, DEMANDS, GAINS, SINR
from rfvlc_opt.files.instances.plausibility import (
    check_rates,
    refuse_linear_sinr,
    refuse_wrong_sign,
    warn_if_swapped,
)
from rfvlc_opt.files.instances.settings import (
    COUNT_TYPES,
    instance_from,
    overridden,
    parse_settings,
    require_effect,
    tier_from,
)
from rfvlc_opt.files.paths import FirstOfEachKind, naming, suffix_of
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import TIER_NAMES
from rfvlc_opt.problem.steps import tier_of_trace
from rfvlc_opt.support.arrays import Floats, first_index
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import require_network_fits, require_trace_fits

log = logging.getLogger("rfvlc.files")


class ArrayDraws(Draws):
    """`fields` are those of the scenario file `path`. `settings` are parsed."""

    def __init__(self, path: Path, fields: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
        self.path, self.settings, self._warnings = path, settings, FirstOfEachKind()
        self.arrays: dict[str, GivenArray] = {}
        with FirstOfEachKind(by_wording=True):  # tiers may share a file
            for table, tier, keys in _tables_of_tiers(fields):
                if tier in self.arrays:
                    raise InputError(f"{table}.{tier}: is given twice; it has one array")
                self.arrays[tier] = GivenArray(table, tier, keys, path)
            self._demands = None
            if DEMANDS in fields:
                if "demand_bps" in settings:
                    raise InputError(f"demand_bps: cannot be set beside the table [{DEMANDS}]")
                self._demands = GivenArray(DEMANDS, "", fields_of(fields[DEMANDS], DEMANDS), path)
        self.channels = {tier: array.holds.gives for tier, array in self.arrays.items()}
        arrays = [self.arrays[name] for name in sorted(self.arrays)]
        arrays += [self._demands] if self._demands else []
        _require_alike("users", {array: array.shape[1] for array in arrays})
        counts = {array: array.draws for array in arrays if array.draws}
        _require_alike("draws", counts)
        steps = {array: array.steps for array in arrays if array.steps}
        _require_alike("steps", steps)
        self._steps = max(steps.values(), default=None)
        if self._steps:
            aps = sum(array.shape[0] for array in self.arrays.values())
            require_trace_fits(self._steps, aps, arrays[0].shape[1])
        _check_claims(path, arrays)
        self.has_draws, self._count = bool(counts), max(counts.values(), default=1)
        self._from_matlab = any(suffix_of(file) == ".mat" for one in arrays for file in one.paths)
        self._digests = cache(lambda: "".join(array.digest() for array in arrays))

    def __len__(self) -> int:
        return self._count

    def changed(self, settings: Mapping[str, Any]) -> Self:
        changed = copy.copy(self)
        changed.settings = overridden(self.settings, parse_settings(settings, COUNT_TYPES))
        require_effect(settings, self.channels)
        return changed

    def digest(self) -> str:
        return hashlib.sha256(self._digests().encode()).hexdigest()[:16]

    def warn_of_swapped_axes(self) -> None:
        lists_demands = self._demands or isinstance(self.settings.get("demand_bps"), tuple)
        for name, array in self.arrays.items():
            aps, users, _ = array.shape
            if not (array.is_confirmed or lists_demands or "users" in self.settings):
                warn_if_swapped(name, aps, users, "swap ap and user in axes; if not, set users")

    def _read(self, draw: int) -> Instance:
        with naming(self.path), self._warnings:
            tiers = [self._tier(array, draw) for array in self.arrays.values()]
            settings = dict(self.settings)
            if self._demands and "demand_bps" not in settings:
                settings["demand_bps"] = self._demands.values(draw).ravel()
                _refuse_demands_as_capacities(tiers, settings["demand_bps"])
            instance = instance_from(tiers, settings, counts_from_one=self._from_matlab)
            check_rates(instance)
        return instance

    def _tier(self, array: GivenArray, draw: int) -> Tier:
        users = array.shape[1]
        if self.settings.get("users", users) != users:
            raise InputError(
                f"users: is {self.settings['users']}, but {array.name} has {users}; are its "
                "axes in the right order?"
            )
        of_step = self._tier_with_gains if array.holds.gives == "gain" else self._tier_without_gains
        tiers = (of_step(array, values) for values in array.values(draw))
        first = next(tiers)
        if self._steps is None:
            return first
        # An array without steps is the same in all of them.
        capacity_bps = [first.capacity_bps, *(tier.capacity_bps for tier in tiers)]
        return tier_of_trace(first, np.broadcast_to(capacity_bps, (self._steps, first.aps, users)))

    def _tier_without_gains(self, array: GivenArray, values: Floats) -> Tier:
        for_all = [] if "gain" in self.channels.values() else ["subchannels"]
        if counts := self.settings.keys() & {f"{array.tier}_subchannels", *for_all}:
            raise InputError(f"{min(counts)}: would change nothing; {array.name} has none")
        values = values[:, :, 0]
        if array.holds.word == SINR:
            refuse_linear_sinr(array.tier, values)
        channel = {array.holds.gives: values}
        return tier_from(array.tier, self.settings, in_range=array.in_range, **channel)

    def _tier_with_gains(self, array: GivenArray, gain: Floats) -> Tier:
        aps, users, stored = array.shape
        own_key = f"{array.tier}_subchannels"
        subchannels = self.settings.get(own_key, self.settings.get("subchannels", stored))
        if array.has_subchannels and subchannels != stored:
            raise InputError(
                f"{array.name}: has {stored} subchannels, but the scenario sets "
                f"{subchannels}; a key such as {own_key} sets one tier alone"
            )
        require_network_fits(users, {array.tier: (aps, subchannels)})
        on_each = np.broadcast_to(gain, (aps, users, subchannels))
        tier = tier_from(array.tier, self.settings, gain=on_each, in_range=array.in_range)
        refuse_wrong_sign(tier, gain, array.decibels_advice)
        return tier


def _tables_of_tiers(fields: Mapping[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The keys of a table hold for all its tiers. A tier that is no table gives only its `aps`."""
    if fields.keys().isdisjoint((GAINS, CAPACITIES)):
        raise InputError(f"{DEMANDS}: needs a table [{CAPACITIES}] or [{GAINS}] beside it")
    for table in (name for name in (GAINS, CAPACITIES) if name in fields):
        shared = fields_of(fields[table], table)
        named = [key for key, keys in shared.items() if _names_tier(key, keys)]
        tiers = {tier_name(key): shared.pop(key) for key in named}
        if "lifi" in shared:
            raise InputError(f"{table}: lifi: the tier of the lamps is called vlc")
        if not tiers:
            raise InputError(
                f"{table}: names no tier; add a table such as [{table}.vlc], or say which APs of "
                'one array each tier has, as in wifi = 0 and vlc = "1:end"'
            )
        for tier, own in tiers.items():
            yield (
                table,
                tier,
                shared | (fields_of(own) if isinstance(own, Mapping) else {"aps": own}),
            )


def _names_tier(key: str, value: object) -> bool:
    """Or is meant to, so that a wrong name is refused as that of a tier."""
    return key in TIER_NAMES or (isinstance(value, Mapping) and key not in ARRAY_KEYS)


def _require_alike(what: str, counts: Mapping[GivenArray, int]) -> None:
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{array.tier or array.name} has {n}" for array, n in counts.items())
        raise InputError(f"the arrays differ in their {what} ({found}); check their axes")


def _check_claims(path: Path, arrays: list[GivenArray]) -> None:
    """Each AP of an array that is split belongs to one tier. A slip shifts them all."""
    claims = {array.name: array.claim for array in arrays if array.claim}
    for shared, length in dict.fromkeys(claim[:2] for claim in claims.values()):
        names = [name for name, claim in claims.items() if claim.array == shared]
        taken = Counter(ap for name in names for ap in claims[name].aps)
        if twice := [ap for ap, count in taken.items() if count > 1]:
            raise InputError(f"{', '.join(names)}: AP {twice[0]} of the array is taken twice")
        if 0 not in taken and len(names) > 1:
            raise InputError(
                f"{', '.join(names)}: none takes AP 0 of the array. Count from 0, or leave that "
                "entry out with rows or columns"
            )
        if unused := [ap for ap in range(length) if ap not in taken]:
            log.warning(
                "%s: %s: AP %d of the array belongs to no tier. They count from 0.",
                path,
                ", ".join(names),
                unused[0],
            )


def _refuse_demands_as_capacities(tiers: list[Tier], demands: Floats) -> None:
    """Where one matrix holds both, "1:end" takes in the demands."""
    for tier in tiers if np.ptp(demands) else ():
        if not tier.has_gains and (same := (tier.capacity_bps == demands).all(axis=-1)).any():
            raise InputError(
                f"{CAPACITIES}.{tier.name}: its AP {first_index(same)[-1]} has the very numbers of "
                "the demands; leave those out of the tier"
            )
