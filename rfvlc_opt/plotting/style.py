"""One look for every figure: fit for an IEEE column, and readable in grey."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from rfvlc_opt.files.atomic import replacing, require_writable
from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.plotting.lettering import FONT, fit_fonts, without_glyph_warnings

COLUMN_WIDTH_IN, PAGE_WIDTH_IN = 3.5, 7.16
# Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
    ".eps": {},
}
SUFFIXES = tuple(_METADATA)
# Okabe and Ito's palette, which stays distinct to the colour-blind.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvPX*"
_DASHES = ("-", "--", "-.", ":")
_SETTINGS: dict[Any, Any] = {
    "font.family": FONT,
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "ps.fonttype": 42,
    "svg.hashsalt": "rfvlc-opt",
}


@contextmanager
def styled_figure(width_in: float = COLUMN_WIDTH_IN, height_in: float = 2.7) -> Iterator[Figure]:
    """A figure that needs no display. Draw and save it inside the block, where the style holds."""
    with matplotlib.rc_context(_SETTINGS), without_glyph_warnings():
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def series_style(index: int) -> dict[str, Any]:
    """Keywords for `plot` that tell series apart by colour, marker and dashes alike."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def save_figure(figure: Figure, path: FilePath, dpi: int = 200) -> None:
    """Write the figure whole or not at all, in the format that the suffix names."""
    suffix = require_writable(path, SUFFIXES)
    fit_fonts(figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=suffix[1:], dpi=dpi, metadata=_METADATA[suffix])
