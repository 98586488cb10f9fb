"""Users' text in figures: mathematics where it parses, and a font that has the letters."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager, patheffects
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

FONT = "STIXGeneral"
# "$5 to $6" is about money.
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)(\$(?!\d[^$]*(?:\$\d|\s\$))[^$\n]+\$)")
# One draws a box for every letter, and the others cannot be scaled.
_NO_REAL_FONT = re.compile("last ?resort|emoji", re.I)
log = logging.getLogger("rfvlc.plots")


def pieces(text: str) -> list[tuple[str, bool]]:
    """The parts of a text, and of each whether it is mathematics, with its dollar signs."""
    parts = _BETWEEN_DOLLARS.split(text)
    return [(part, place % 2 == 1 and _parses(part)) for place, part in enumerate(parts) if part]


@cache
def _parses(mathematics: str) -> bool:
    try:
        MathTextParser("path").parse(mathematics)
    except (RecursionError, ValueError):
        return False
    return True


def typeset(text: str) -> str:
    """For Matplotlib, which would fail on mathematics that it does not know."""
    return "".join(p if is_math else re.sub(r"\\?\$", r"\\$", p) for p, is_math in pieces(text))


def fit_fonts(figure: Figure) -> None:
    """Give each text further fonts for the letters that the usual one lacks."""
    for text in figure.findobj(Text):
        parts = pieces(text.get_text()) if not text.get_text().isascii() else []
        letters = {c for part, is_math in parts if not is_math for c in part if c.isprintable()}
        if lacking := frozenset(c for c in letters if ord(c) not in _letters_of(_usual_font())):
            further = _fonts_with(lacking)
            # Beside mathematics, Matplotlib uses only the first font.
            has_math = any(is_math for _, is_math in parts)
            text.set_fontfamily([*further, FONT] if has_math else [FONT, *further])
            # Draws it as outlines: embedded, a font such as Noto CJK makes an invalid EPS file.
            text.set_path_effects([patheffects.Normal()])


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib would give one for each letter at each drawing. `fit_fonts` says it once."""

    def is_other(record: logging.LogRecord) -> bool:
        return "does not have a glyph" not in str(record.msg)

    mathtext_log = logging.getLogger("matplotlib.mathtext")
    mathtext_log.addFilter(is_other)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        mathtext_log.removeFilter(is_other)


def _usual_font() -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[FONT]))


@cache
def _letters_of(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(file).get_charmap())
    return frozenset()


@cache
def _fonts_with(letters: frozenset[str]) -> tuple[str, ...]:
    wanted, families = set(map(ord, letters)), []
    fonts = _installed_fonts()
    while wanted:
        best = max(fonts, key=lambda font: len(wanted & _letters_of(font.fname)))
        if not wanted & _letters_of(best.fname):
            log.warning(
                "No installed font has the letters %s, so figures show boxes in their place. "
                "Install one that has them, such as Noto, or change the label.",
                "".join(map(chr, sorted(wanted))),
            )
            break
        families.append(best.name)
        wanted -= _letters_of(best.fname)
    return tuple(families)


@cache
def _installed_fonts() -> list[font_manager.FontEntry]:
    """Upright ones of normal weight first. Matplotlib's list lacks those installed since."""
    manager = font_manager.fontManager
    for file in {*font_manager.findSystemFonts()} - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):
            manager.addfont(file)
    usable = (
        f for f in manager.ttflist if f.style == "normal" and not _NO_REAL_FONT.search(f.name)
    )
    return sorted(usable, key=lambda font: (font.weight not in (400, "normal"), font.name))
