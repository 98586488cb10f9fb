"""Quantities typed with units, such as "46 dBm". The end of a key's name says what it measures."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from rfvlc_opt.support.errors import InputError

Conversion = Callable[[Decimal], float]


def _times_ten_to(exponent: int) -> Conversion:
    # In decimal, so that "100 mW" and 0.1 are the same float.
    return lambda exact: float(exact.scaleb(exponent))


def _decibels(offset_db: int) -> Conversion:
    return lambda exact: 10 ** (float(exact + offset_db) / 10)


def _prefixed(unit: str, *prefixes: str) -> dict[str, Conversion]:
    exponents = {"n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
    return {prefix + unit: _times_ten_to(exponents[prefix]) for prefix in ("", *prefixes)}


_WATTS = {**_prefixed("W", "m", "u", "n", "k"), "dBm": _decibels(-30), "dBW": _decibels(0)}
_SECONDS = {**_prefixed("s", "m", "u"), "min": lambda minutes: float(60 * minutes)}
_SPEEDS = {"m/s": float, "km/h": lambda speed: float(speed / Decimal("3.6"))}
_SHARE = {"%": _times_ten_to(-2)}
_RATES = {
    name: conversion
    for unit in ("bps", "bit/s", "b/s")
    for name, conversion in _prefixed(unit, "k", "M", "G", "T").items()
}


class KeyEnding(NamedTuple):
    """What the end of a key's name says about its values."""

    text: str
    units: Mapping[str, Conversion]  # in which they may be typed
    shown_in: str = ""  # the unit of figures and tables
    scale: float = 1.0  # that unit, in SI units
    is_real: bool = True  # even if the default is an integer. `n_s` may well be a count


# The first that fits a key decides.
_ENDINGS = (
    KeyEnding("_w", _WATTS, "W"),
    KeyEnding("_hz", _prefixed("Hz", "k", "M", "G", "T"), "MHz", 1e6),
    KeyEnding("_bps", _RATES, "Mbit/s", 1e6),
    KeyEnding("_bpj", {}, "Mbit/J", 1e6, is_real=False),
    KeyEnding("vlc_noise_psd", {"A2/Hz": float}),
    KeyEnding("noise_psd", {f"{name}/Hz": conversion for name, conversion in _WATTS.items()}),
    KeyEnding("_psd", {}),
    KeyEnding("_db_per_m", {"dB/m": float}, "dB/m"),
    KeyEnding("_per_m2", {"/m2": float, "m-2": float}, "per m²"),
    KeyEnding("_db", {"dB": float}, "dB"),
    KeyEnding("_m", _prefixed("m", "m", "c", "k"), "m"),
    KeyEnding(
        "_m2", {"m2": float, "cm2": _times_ten_to(-4), "mm2": _times_ten_to(-6)}, "cm²", 1e-4
    ),
    KeyEnding("_deg", {"deg": float, "degrees": float, "°": float, "rad": math.degrees}, "degrees"),
    KeyEnding("_s", _SECONDS, "s", is_real=False),
    KeyEnding("_mps", _SPEEDS, "m/s", is_real=False),
    KeyEnding("responsivity", _prefixed("A/W", "m"), is_real=False),
    KeyEnding("_fraction", _SHARE, is_real=False),
    KeyEnding("airtime", _SHARE, is_real=False),
    KeyEnding("gap", _SHARE, is_real=False),
    KeyEnding("los_probability_min", _SHARE, is_real=False),
    KeyEnding("los_probability_max", _SHARE, is_real=False),
)
_NO_ENDING = KeyEnding("", {}, is_real=False)
_UNSIGNED = r"(?:\d++(?:_\d++)*+(?:\.(?!\^)\d*+)?|\.\d++)(?:[eE][+-]?\d++)?"
_QUANTITY = re.compile(rf"(?P<number>[+-]?{_UNSIGNED})\s*(?P<unit>.*)", re.S)
# As in MATLAB: 10^-21, 4*10^(-21), 10^(-174/10). A sign before it applies to the whole power.
_POWER = re.compile(
    rf"""(?<![\d._]) (?:(?P<factor>{_UNSIGNED}) \s*+[*x×·⋅]\s*+)?
    (?P<base>{_UNSIGNED}) \s*+(?:\.?\^|\*\*)\s*+
    (?P<open>[({{]\s*+)? (?P<exponent>[+-]?{_UNSIGNED})
    (?(open) (?:\s*+/\s*+(?P<divisor>{_UNSIGNED}))? \s*+[)}}])""",
    re.X,
)
# Letter case is forgiven, except where it changes the meaning: megawatts, megametres, bytes.
_OTHER_MEANING = re.compile(r"MW.*|Mm.*|Ms|.?Bps|.?B/s")
_MOST_CHARACTERS = 100  # of one number with its unit


def ending_of(key: str) -> KeyEnding:
    return next((ending for ending in _ENDINGS if key.endswith(ending.text)), _NO_ENDING)


def plain_text(text: str) -> str:
    """Without the typographic forms that word processors put in: −, ², no-break spaces."""
    if not text.isascii():
        # Normalising alone would turn 10² into 102.
        text = re.sub(r"(?<=\d)(?=[⁻⁺⁰¹²³⁴-⁹])", "^", text)
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–μ", "--u", "\u200b"))
    return text.strip()


class TypedNumber(NamedTuple):
    """A number as it was typed, the unit after it if any, and its value in SI units."""

    number: float
    unit: str
    value: float


def quantity(key: str, value: object) -> object:
    """Text as a number in the unit of `key`. Any other value is passed through."""
    return _read(key, value).value if isinstance(value, str) else value


def number(key: str, value: object) -> float:
    """One number, perhaps typed with a unit."""
    parsed = quantity(key, value)
    if isinstance(parsed, bool) or not isinstance(parsed, Real):
        raise InputError(f"{key}: {reprlib.repr(value)} is not a number")
    try:
        return float(parsed)
    except OverflowError:
        raise InputError(f"{key}: is out of range") from None


def finite_number(key: str, value: object) -> float:
    parsed = number(key, value)
    if not math.isfinite(parsed):
        raise InputError(f"{key}: {reprlib.repr(value)} is not a finite number")
    return parsed


def typed_as(key: str, value: object) -> TypedNumber | None:
    """None for anything but a number, or a number with a unit that fits `key`."""
    try:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return TypedNumber(float(value), "", float(value))
        return _read(key, value) if isinstance(value, str) else None
    except (InputError, OverflowError):
        return None


def without_powers(key: str, text: str) -> str:
    """With a plain number in place of each power: 5e+6 for 5x10^6."""

    def plain(power: re.Match[str]) -> str:
        exponent = Decimal(power["exponent"]) / Decimal(power["divisor"] or 1)
        return f"{Decimal(power['factor'] or 1) * Decimal(power['base']) ** exponent:e}"

    try:
        return _POWER.sub(plain, text)
    except ArithmeticError:
        raise InputError(f"{key}: {reprlib.repr(text)} is out of range") from None


def _read(key: str, typed: str) -> TypedNumber:
    text, shown = plain_text(typed), reprlib.repr(typed)
    if "," in text:
        raise InputError(f"{key}: {shown} has a comma; write one number, as in 0.5 or 1000")
    match = (
        _QUANTITY.fullmatch(without_powers(key, text)) if len(text) <= _MOST_CHARACTERS else None
    )
    if not match:
        raise InputError(f"{key}: {shown} is not a number")
    if re.fullmatch(r"(.*[*x])?10-\d+", text):
        raise InputError(f"{key}: {shown} is not a number; cmd.exe drops ^ outside double quotes")
    unit = re.sub(r"[\s^]", "", match["unit"])
    convert = _conversion(key, unit, shown) if unit else float
    try:
        exact = Decimal(match["number"])
        return TypedNumber(float(exact), unit, convert(exact))
    except ArithmeticError:
        raise InputError(f"{key}: {shown} is out of range") from None


def _conversion(key: str, unit: str, shown: str) -> Conversion:
    name = key.replace(".", "_")
    ending = ending_of(name)
    # What is counted per metre is not in metres.
    units = {} if name.removesuffix(ending.text).endswith("_per") else ending.units
    for known, conversion in units.items():
        if known.lower() == unit.lower() and not _OTHER_MEANING.fullmatch(unit):
            return conversion
    if not units:
        raise InputError(f"{key}: {shown} is not a plain number")
    raise InputError(f"{key}: {shown} is not in a unit that fits; use {', '.join(units)}")
