"""JSON, TOML and YAML files as plain dicts."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from rfvlc_opt.files.fields import without_repeats
from rfvlc_opt.files.paths import FilePath, naming, suffix_of
from rfvlc_opt.files.text import read_text
from rfvlc_opt.support.errors import InputError, located
from rfvlc_opt.support.limits import MAX_NESTING, MAX_TEXT_BYTES, MAX_TYPED_BYTES, require_nesting

_ODD_SPACES = str.maketrans("\xa0\u202f", "  ")  # text pasted from a paper or a web page has them
_LONG_DOTTED_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)


def read_document(path: FilePath) -> dict[str, Any]:
    """The keys and values of a file, whose suffix tells the syntax. Errors name the file."""
    document = read_value(path)
    if not isinstance(document, dict):
        syntax = _SYNTAXES.get(suffix_of(path), _JSON)
        raise located(path, f"expected keys with values, as in {syntax.example}")
    return document


def read_value(path: FilePath, suffix: str | None = None) -> object:
    """As `read_document`, but it may be a list too. `suffix` stands in for the file's own."""
    with naming(path):
        suffix = suffix or suffix_of(path)
        syntax = _SYNTAXES.get(suffix, _JSON)
        try:
            document = syntax.parse(read_text(path, syntax.max_bytes))
        except RecursionError:
            require_nesting(MAX_NESTING + 1)
        except ValueError as error:
            if suffix not in _SYNTAXES:
                name = Path(path).suffix or "no suffix"
                raise InputError(f"a file with {name} is read as JSON here: {error}") from None
            if isinstance(error, InputError):
                raise
            raise InputError(f"not valid {syntax.name}: {error}") from None
        if isinstance(document, dict | list):
            _require_shallow(document, 1)
        return document


def _require_shallow(container: dict[str, Any] | list[Any], depth: int) -> None:
    require_nesting(depth)
    values = container.values() if isinstance(container, dict) else container
    if not {dict, list}.isdisjoint(map(type, values)):  # skips rows of numbers at C speed
        for value in values:
            if isinstance(value, dict | list):
                _require_shallow(value, depth + 1)


def _json(text: str) -> object:
    return json.loads(text, object_pairs_hook=without_repeats)


def _toml(text: str) -> object:
    if _LONG_DOTTED_KEY.search(text):  # tomllib takes quadratic time over these
        require_nesting(MAX_NESTING + 1)
    try:
        return tomllib.loads(text.translate(_ODD_SPACES))
    except tomllib.TOMLDecodeError as error:
        # Only its text tells the kind of a TOML error, and only this hint rests on it.
        if not re.match("Expected newline|Invalid value|Unclosed array", str(error)):
            raise
        raise ValueError(f'{error}; names and units need quotes, as in "50 Mbps"') from None


def _yaml(text: str) -> object:
    from rfvlc_opt.files.syntax.yaml_loader import parse

    return parse(text.translate(_ODD_SPACES))


class _Syntax(NamedTuple):
    name: str
    parse: Callable[[str], object]
    max_bytes: int
    example: str


_JSON = _Syntax("JSON", _json, MAX_TEXT_BYTES, '{"users": 50}')
_TOML = _Syntax("TOML", _toml, MAX_TYPED_BYTES, "users = 50")
_YAML = _Syntax("YAML", _yaml, MAX_TYPED_BYTES, "users: 50")
_SYNTAXES = {".json": _JSON, ".toml": _TOML, ".yaml": _YAML, ".yml": _YAML}
