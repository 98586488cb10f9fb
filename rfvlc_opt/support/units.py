"""Quantities typed with units, such as "46 dBm". The end of a key's name says what it measures."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Callable
from decimal import Decimal

from rfvlc_opt.support.errors import InputError

Conversion = Callable[[Decimal], float]


def _times_ten_to(exponent: int) -> Conversion:
    # In decimal, so that "100 mW" and 0.1 are the same float.
    return lambda number: float(number.scaleb(exponent))


def _decibels(offset_db: int) -> Conversion:
    return lambda number: 10 ** (float(number + offset_db) / 10)


def _prefixed(unit: str, *prefixes: str) -> dict[str, Conversion]:
    exponents = {"n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
    return {prefix + unit: _times_ten_to(exponents[prefix]) for prefix in ("", *prefixes)}


_WATTS = {**_prefixed("W", "m", "u", "n", "k"), "dBm": _decibels(-30), "dBW": _decibels(0)}
_SHARE = {"%": _times_ten_to(-2)}
# The first ending that fits a key decides.
_UNITS: dict[str, dict[str, Conversion]] = {
    "_w": _WATTS,
    "_hz": _prefixed("Hz", "k", "M", "G", "T"),
    "_bps": {
        name: conversion
        for unit in ("bps", "bit/s", "b/s")
        for name, conversion in _prefixed(unit, "k", "M", "G", "T").items()
    },
    "vlc_noise_psd": {"A2/Hz": float},
    "noise_psd": {f"{name}/Hz": conversion for name, conversion in _WATTS.items()},
    "_db_per_m": {"dB/m": float},
    "_db": {"dB": float},
    "_m": _prefixed("m", "m", "c", "k"),
    "_m2": {"m2": float, "cm2": _times_ten_to(-4), "mm2": _times_ten_to(-6)},
    "_deg": {"deg": float, "degrees": float, "°": float, "rad": math.degrees},
    "responsivity": _prefixed("A/W", "m"),
    "_fraction": _SHARE,
    "los_probability_min": _SHARE,
    "los_probability_max": _SHARE,
}
_UNSIGNED = r"(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_QUANTITY = re.compile(rf"(?P<number>[+-]?{_UNSIGNED})\s*(?P<unit>.*)", re.S)
# As in MATLAB: 10^-21, 4*10^(-21), 10^(-174/10). A sign before it applies to the whole power.
_POWER = re.compile(
    rf"""(?P<sign>[+-]?) (?:(?P<factor>{_UNSIGNED}) \s*[*x×·⋅]\s*)?
    (?P<base>{_UNSIGNED}) \s*(?:\.?\^|\*\*)\s*
    (?P<open>[({{]\s*)? (?P<exponent>[+-]?{_UNSIGNED})
    (?(open) (?:\s*/\s*(?P<divisor>{_UNSIGNED}))? \s*[)}}])
    \s*(?P<unit>.*)""",
    re.S | re.X,
)
# Letter case is forgiven, except where it changes the meaning: megawatts, megametres, bytes.
_OTHER_MEANING = re.compile(r"MW.*|Mm.*|.?Bps|.?B/s")
_LONGEST = 100


def plain_text(text: str) -> str:
    """Without the typographic forms that word processors put in: −, ², no-break spaces."""
    if not text.isascii():
        # Normalising alone would turn 10² into 102.
        text = re.sub(r"(?<=\d)(?=[⁻⁺⁰¹²³⁴-⁹])", "^", text)
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–μ", "--u", "\u200b"))
    return text.strip()


def quantity(key: str, value: object) -> object:
    """Text as a number in the unit of `key`. Any other value is passed through."""
    if not isinstance(value, str):
        return value
    text, shown = plain_text(value), reprlib.repr(value)
    if "," in text:
        raise InputError(f"{key}: {shown} has a comma; write one number, as in 0.5 or 1000")
    match = len(text) <= _LONGEST and (_POWER.fullmatch(text) or _QUANTITY.fullmatch(text))
    if not match:
        raise InputError(f"{key}: {shown} is not a number")
    if re.fullmatch(r"(.*[*x])?10-\d+", text):
        raise InputError(f"{key}: {shown} is not a number; cmd.exe drops ^ outside double quotes")
    unit = re.sub(r"[\s^]", "", match["unit"])
    convert = _conversion(key, unit, shown) if unit else float
    try:
        return convert(_power(match) if match.re is _POWER else Decimal(match["number"]))
    except ArithmeticError:
        raise InputError(f"{key}: {shown} is out of range") from None


def _power(match: re.Match[str]) -> Decimal:
    exponent = Decimal(match["exponent"]) / Decimal(match["divisor"] or 1)
    return Decimal(match["sign"] + (match["factor"] or "1")) * Decimal(match["base"]) ** exponent


def _conversion(key: str, unit: str, shown: str) -> Conversion:
    name = key.replace(".", "_")
    units = next((units for ending, units in _UNITS.items() if name.endswith(ending)), {})
    for known, conversion in units.items():
        if known.lower() == unit.lower() and not _OTHER_MEANING.fullmatch(unit):
            return conversion
    if not units:
        raise InputError(f"{key}: {shown} is not a plain number")
    raise InputError(f"{key}: {shown} is not in a unit that fits; use {', '.join(units)}")
