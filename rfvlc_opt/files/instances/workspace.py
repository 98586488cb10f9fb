"""An instance among the variables of an NPZ or .mat file: structs or flat names.

A saved workspace holds other variables too. Those that one version passed over must not change the
meaning of an old file, nor stop it from opening, when a later version has a use for their names.
"""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from rfvlc_opt.files.arrays import opened_workspace
from rfvlc_opt.files.arrays.variables import Variables, contents_of, values_of
from rfvlc_opt.files.fields import (
    INSTANCE,
    fields_of,
    format_of,
    is_absent,
    normal_name,
    refuse_misspelt,
    without_header,
)
from rfvlc_opt.files.instances.counting import CountedFromOne
from rfvlc_opt.files.instances.document import (
    CHANNEL_KEYS,
    INSTANCE_KEYS,
    TIER_FILE_KEYS,
    instance_from_document,
    refuse_result,
)
from rfvlc_opt.files.instances.foreign import foreign_file, resembles_instance
from rfvlc_opt.files.instances.holds import SINR
from rfvlc_opt.files.paths import suffix_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import (
    FIELDS,
    NETWORK_KEYS,
    NEWEST_VERSION,
    TIER_KINDS,
    TIER_NAMES,
    TRACE_KEYS,
)
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import whole_number

WORKSPACE_SUFFIXES = (".npz", ".mat")
_LARGE_BYTES = 20_000_000  # a larger file is looked into before it is loaded whole
# Files without a version were once read as this, so later names in them may be there by chance.
_LAST_VERSION_ASSUMED = 2
_VERSION_OF_KEY = {name: field.version for name, field in FIELDS.items()}
_VERSION_OF_KEY[SINR] = FIELDS["capacity_bps"].version
log = logging.getLogger("rfvlc.files")


def read_workspace(path: Path) -> Instance:
    from_matlab = suffix_of(path) == ".mat"
    with opened_workspace(path) as stored:
        if path.stat().st_size > _LARGE_BYTES:
            _refuse_if_foreign(path, stored)
        variables = values_of(stored, from_matlab=from_matlab)
    refuse_result(variables)
    try:
        instance = _instance_among(variables, path, from_matlab)
    except InputError:
        if format_of(variables) != INSTANCE:
            _refuse_if_foreign(path, stored)
        raise
    is_users_own = "format" not in variables
    return CountedFromOne.of(instance) if from_matlab and is_users_own else instance


def _refuse_if_foreign(path: Path, stored: Variables) -> None:
    if not resembles_instance(contents := contents_of(stored)):
        raise foreign_file(path, contents) from None


def _instance_among(variables: Mapping[str, Any], path: Path, from_matlab: bool) -> Instance:
    fields = _unwrapped(fields_of(variables))
    without_header(fields, INSTANCE)
    version = whole_number("version", fields["version"]) if "version" in fields else None
    if _needs_later_version(fields, version):
        version = NEWEST_VERSION
    strays = _strays(fields, version)
    document, others = _sorted_out({k: v for k, v in fields.items() if k not in strays})
    _refuse_near_misses(others, document, version)
    try:
        instance = instance_from_document(document, from_matlab=from_matlab)
    except InputError as error:
        # Without a version, a variable that does not fit may have a later field's name by chance.
        by_chance = _names_after(1).intersection(NETWORK_KEYS, document)
        if version is not None or not by_chance:
            raise
        older = {key: value for key, value in document.items() if key not in by_chance}
        instance = instance_from_document(older, from_matlab=from_matlab)
        log.warning("%s: not used: %s", path, error)
    if instance.is_trace and document.keys().isdisjoint(("format", *TRACE_KEYS)):
        raise InputError(
            "the capacities have three axes, of which one may hold steps or draws. For a trace "
            "[step][ap][user], add period_s or the handover factors. For draws, or another order, "
            "name the axes in a scenario file"
        )
    if others:
        log.warning("%s: variables not used: %s", path, ", ".join(others))
    if strays:
        log.warning(
            "%s: not used unless version is %d: %s", path, NEWEST_VERSION, ", ".join(strays)
        )
    return instance


def _names_after(version: int) -> set[str]:
    """Of the tiers and fields that came after this version."""
    tiers = {name for name, kind in TIER_KINDS.items() if kind.version > version}
    return tiers | {name for name, since in _VERSION_OF_KEY.items() if since > version}


def _tier_has(fields: Mapping[str, Any], tier: str, keys: Collection[str]) -> bool:
    members = fields[tier] if isinstance(fields.get(tier), Mapping) else {}
    names = {normal_name(key) for key, value in members.items() if not is_absent(value)}
    return any(key in names or f"{tier}_{key}" in fields for key in keys)


def _needs_later_version(fields: Mapping[str, Any], version: int | None) -> bool:
    """It has capacities and no gains, or a later key within a struct. No old file is like that."""
    later, meant = _names_after(_LAST_VERSION_ASSUMED), _tiers_meant(fields, version)
    if not any(_tier_has(fields, tier, ["gain"]) for tier in meant):
        return any(_tier_has(fields, tier, CHANNEL_KEYS[1:]) for tier in TIER_NAMES)
    return any(_tier_has({tier: fields.get(tier)}, tier, later) for tier in meant)


def _unwrapped(fields: dict[str, Any]) -> dict[str, Any]:
    """The members of the one struct that holds the whole instance, if there is such."""
    structs = [value for value in fields.values() if isinstance(value, Mapping)]
    wrappers = [struct for struct in structs if "min_rate_bps" in struct]
    if not wrappers and not _needs_later_version(fields, None):  # capacities need no minimum rate
        wrappers = [struct for struct in structs if _needs_later_version(struct, None)]
    tiers = tuple(_tiers_meant(fields, None))
    has_tier = any(key.startswith(tiers) for key in fields)
    return fields_of(wrappers[0]) if len(wrappers) == 1 and not has_tier else fields


def _tiers_meant(fields: Mapping[str, Any], version: int | None) -> list[str]:
    """Those of this version, and later ones in a form that it refused, so no old file holds it."""
    later = _names_after(version or 1)

    def is_unmistakable(tier: str) -> bool:
        is_struct = isinstance(fields.get(tier), Mapping) and "gain" in fields[tier]
        return is_struct or {f"{tier}_gain", f"{tier}_noise_psd"} <= fields.keys()

    return [tier for tier in TIER_NAMES if tier not in later or is_unmistakable(tier)]


def _strays(fields: Mapping[str, Any], version: int | None) -> list[str]:
    """The variables with a name of a later version that are no part of this instance."""
    meant, names = _tiers_meant(fields, version), set[str]()
    version = version or _LAST_VERSION_ASSUMED
    for tier in TIER_NAMES:
        if tier not in meant:
            names |= {tier, *(f"{tier}_{key}" for key in TIER_FILE_KEYS)}
        else:
            later = _names_after(max(version, TIER_KINDS[tier].version))
            names |= {f"{tier}_{key}" for key in later.intersection(TIER_FILE_KEYS)}
    names |= _names_after(version).intersection(NETWORK_KEYS)
    return [name for name in fields if name in names]


def _sorted_out(fields: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The instance's fields, with flat names put into their groups, and all other variables."""
    others = dict(fields)
    document = {k: others.pop(k) for k in ("format", "version", *INSTANCE_KEYS) if k in others}
    for key in list(others):
        group, _, inner = key.partition("_")
        if group == "layout" or (group in TIER_NAMES and inner in TIER_FILE_KEYS):
            members = document[group] = fields_of(document.get(group, {}), group)
            if inner in members:
                raise InputError(f"{group}.{inner}: is given twice, once as {key}")
            members[inner] = others.pop(key)
    return document, others


def _refuse_near_misses(
    others: Mapping[str, Any], document: Mapping[str, Any], version: int | None
) -> None:
    """Stop at a leftover variable that was probably meant to be part of the instance."""
    later = _names_after(version or 1)
    top_keys, tier_names, tier_keys = (
        [name for name in names if name not in later]
        for names in (INSTANCE_KEYS, TIER_NAMES, TIER_FILE_KEYS)
    )
    tiers = [name for name in TIER_NAMES if not is_absent(document.get(name))]
    found = [f"{name}_{key}" for name in tiers for key in fields_of(document[name], name)]
    for key, value in others.items():
        if key in tier_keys and not any(f"{name}_{key}" in found for name in tiers):
            raise InputError(f"{key}: of which tier? Use a name such as vlc_{key}")
        name = key.removesuffix("_gain")
        if f"{name}_noise_psd" in others or (isinstance(value, Mapping) and "gain" in value):
            raise unknown_name("tier", name, TIER_NAMES)
        channels = [channel for channel in CHANNEL_KEYS[1:] if channel in tier_keys]
        if _tier_has({key: value}, "lifi", channels):
            raise InputError(f"{key}: the tier of the lamps is called vlc")
    known = [*top_keys, *(f"{name}_{key}" for name in tier_names for key in tier_keys)]
    present = [name for name in (*document, *found) if name in known]
    refuse_misspelt("variable", [*present, *others], known)
