"""What all stored formats share: forgiving key names, a format name and a version."""

import difflib
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from rfvlc_opt.networks.network import NOTE_KEYS
from rfvlc_opt.problem.instance_fields import NEWEST_VERSION, TIER_NAMES
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import whole_number
from rfvlc_opt.support.units import plain_text

INSTANCE, SCENARIO, RESULT = "rfvlc-instance", "rfvlc-scenario", "rfvlc-result"
CERTIFICATE = "rfvlc-certificate"
VERSION = 1  # of every format, except those below
TIME_SHARING_RESULT_VERSION = 2  # other results keep version 1, which older releases read
_NEWEST_VERSIONS = {"rfvlc-study": 2, INSTANCE: NEWEST_VERSION, RESULT: TIME_SHARING_RESULT_VERSION}
_MISSPELT = 0.8  # how alike two names are when one is taken for a misspelling of the other


def normal_name(name: object) -> str:
    """The key that a heading stands for: Gain (dB) gives gain_db."""
    return re.sub(r"[\W_]+", "_", plain_text(str(name)).lower()).strip("_")


def without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A dict. Parsers let the last of two equal keys win in silence; we do not."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key '{key}' is given twice")
        mapping[key] = value
    return mapping


def is_absent(value: object) -> bool:
    """None, or MATLAB's []."""
    return value is None or (isinstance(value, np.ndarray) and value.shape == (0, 0))


def fields_of(mapping: object, what: str = "the file") -> dict[str, Any]:
    """`mapping` with normal names for keys, and without remarks."""
    if not isinstance(mapping, Mapping):
        raise InputError(f"{what}: expected keys with values, not {type(mapping).__name__}")
    pairs = ((normal_name(k), v) for k, v in mapping.items() if not str(k).startswith("_"))
    return without_repeats(pair for pair in pairs if pair[0] not in NOTE_KEYS)


def format_of(fields: Mapping[str, Any]) -> str | None:
    name = fields.get("format")
    return name.strip().lower() if isinstance(name, str) else None


def without_header(fields: Mapping[str, Any], expected: str) -> dict[str, Any]:
    """Check `format` and `version`, which may be absent, and return the other fields."""
    if format_of(fields) not in (None, expected):
        raise InputError(f"format: is {reprlib.repr(fields['format'])}; expected '{expected}'")
    version = whole_number("version", fields.get("version", VERSION))
    if version > (newest := _NEWEST_VERSIONS.get(expected, VERSION)):
        raise InputError(
            f"version: {version} is newer than this rfvlc-opt reads ({newest}); upgrade rfvlc-opt"
        )
    if version < 1:
        raise InputError("version: versions start at 1")
    return {key: value for key, value in fields.items() if key not in ("format", "version")}


def tier_name(value: object) -> str:
    name = plain_text(value).lower() if isinstance(value, str) else value
    if isinstance(name, str) and not name:
        raise InputError("tier: is empty")
    if not (isinstance(name, str) and name in TIER_NAMES):
        raise unknown_name("tier", reprlib.repr(value).strip("'"), TIER_NAMES)
    return name


def index_base(value: object) -> int:
    base = whole_number("index_base", value)
    if base not in (0, 1):
        raise InputError(f"index_base: {base} is neither 0 nor 1")
    return base


def require_present(fields: Collection[str], required: Iterable[str], prefix: str = "") -> None:
    for key in required:
        if key not in fields:
            raise InputError(f"{prefix}{key}: missing")


def refuse_misspelt(what: str, given: Collection[str], known: Collection[str]) -> None:
    """Where strange keys are let through, refuse one that resembles a known key that is absent."""
    absent = [key for key in known if key not in given]
    for key in given:
        if key not in known and (near := difflib.get_close_matches(key, absent, 1, _MISSPELT)):
            raise unknown_name(what, key, near)
