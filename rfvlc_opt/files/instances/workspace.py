"""An instance among the variables of an NPZ or .mat file: structs or flat names.

A saved workspace holds other variables too. Those that version 1 passed over must not change the
meaning of an old file, nor stop it from opening, now that version 2 has a use for their names.
"""

import logging
from collections.abc import Mapping
from typing import Any

from rfvlc_opt.files.fields import INSTANCE, fields_of, is_absent, refuse_misspelt, without_header
from rfvlc_opt.files.instances.document import INSTANCE_KEYS, instance_from_document
from rfvlc_opt.files.text import FilePath
from rfvlc_opt.problem.instance import POWER_MODEL_KEYS, TIER_KEYS, TIER_NAMES, Instance
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import whole_number

_TIERS_OF_VERSION_1 = ("macro", "pico", "vlc")
log = logging.getLogger("rfvlc.files")


def instance_from_variables(
    variables: Mapping[str, Any], path: FilePath, *, from_matlab: bool
) -> Instance:
    fields = _unwrapped(fields_of(variables))
    without_header(fields, INSTANCE)
    version = whole_number("version", fields["version"]) if "version" in fields else None
    strays = _strays_of_version_1(fields, version)
    document, others = _sorted_out({k: v for k, v in fields.items() if k not in strays})
    _refuse_near_misses(others, document, version)
    try:
        instance = instance_from_document(document, from_matlab=from_matlab)
    except InputError as error:
        if version is not None or not str(error).startswith("user_weight"):
            raise
        del document["user_weight"]
        instance = instance_from_document(document, from_matlab=from_matlab)
        log.warning("%s: not used: %s", path, error)
    if others:
        log.warning("%s: variables not used: %s", path, ", ".join(others))
    if strays:
        log.warning("%s: not used unless version is 2: %s", path, ", ".join(strays))
    return instance


def _unwrapped(fields: dict[str, Any]) -> dict[str, Any]:
    """The members of the one struct that holds the whole instance, if there is such."""
    wrappers = [v for v in fields.values() if isinstance(v, Mapping) and "min_rate_bps" in v]
    has_tier = _has_wifi_tier(fields) or any(key.startswith(_TIERS_OF_VERSION_1) for key in fields)
    return fields_of(wrappers[0]) if len(wrappers) == 1 and not has_tier else fields


def _has_wifi_tier(fields: Mapping[str, Any]) -> bool:
    """Version 1 refused these two forms as an unknown tier, so no old file holds them."""
    is_struct = isinstance(fields.get("wifi"), Mapping) and "gain" in fields["wifi"]
    return is_struct or {"wifi_gain", "wifi_noise_psd"} <= fields.keys()


def _strays_of_version_1(fields: Mapping[str, Any], version: int | None) -> list[str]:
    """The variables with a name of version 2 that are no part of this instance."""
    names = []
    if version in (None, 1) and not _has_wifi_tier(fields):
        names += ["wifi", *(f"wifi_{key}" for key in TIER_KEYS)]
    if version == 1:
        names += [f"{tier}_{key}" for tier in _TIERS_OF_VERSION_1 for key in POWER_MODEL_KEYS]
        names += ["user_weight"]
    return [name for name in fields if name in names]


def _sorted_out(fields: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The instance's fields, with flat names put into their groups, and all other variables."""
    others = dict(fields)
    document = {k: others.pop(k) for k in ("format", "version", *INSTANCE_KEYS) if k in others}
    for key in list(others):
        group, _, inner = key.partition("_")
        if group == "layout" or (group in TIER_NAMES and inner in TIER_KEYS):
            members = document[group] = fields_of(document.get(group, {}), group)
            if inner in members:
                raise InputError(f"{group}.{inner}: is given twice, once as {key}")
            members[inner] = others.pop(key)
    return document, others


def _refuse_near_misses(
    others: Mapping[str, Any], document: Mapping[str, Any], version: int | None
) -> None:
    """Stop at a leftover variable that was probably meant to be part of the instance."""
    new_names = ("wifi", "user_weight", *POWER_MODEL_KEYS) if version in (None, 1) else ()
    top_keys, tier_names, tier_keys = (
        [name for name in names if name not in new_names]
        for names in (INSTANCE_KEYS, TIER_NAMES, TIER_KEYS)
    )
    tiers = [name for name in TIER_NAMES if not is_absent(document.get(name))]
    found = [f"{name}_{key}" for name in tiers for key in fields_of(document[name], name)]
    for key, value in others.items():
        if key in tier_keys and not any(f"{name}_{key}" in found for name in tiers):
            raise InputError(f"{key}: of which tier? Use a name such as vlc_{key}")
        name = key.removesuffix("_gain")
        if f"{name}_noise_psd" in others or (isinstance(value, Mapping) and "gain" in value):
            raise unknown_name("tier", name, TIER_NAMES)
    known = [*top_keys, *(f"{name}_{key}" for name in tier_names for key in tier_keys)]
    present = [name for name in (*document, *found) if name in known]
    refuse_misspelt("variable", [*present, *others], known)
