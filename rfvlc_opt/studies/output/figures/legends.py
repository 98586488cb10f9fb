"""Short names for the strategies, and legends that take as few rows as the column allows."""

import itertools
import math
import re
import textwrap
from typing import Any

from matplotlib.figure import Figure

from rfvlc_opt.plotting.lettering import fit_fonts, pieces, typeset
from rfvlc_opt.problem.flags import FLAGS
from rfvlc_opt.studies.plan.design import Design

# A legend names these only to tell two curves apart. The caption gives them all.
_SEARCH_SETTINGS = {name for name, flag in FLAGS.items() if not flag.changes_problem}
_SPACING: dict[str, Any] = {
    "columnspacing": 0.9,
    "handlelength": 1.9,
    "handletextpad": 0.4,
    "labelspacing": 0.2,
    "borderpad": 0,
    "borderaxespad": 0.3,
}
_MOST_COLUMNS, _MARGIN_IN = 4, 0.08


def short_labels(design: Design) -> dict[str, str]:
    """For each label that is a name with settings, such as joint:certify:time_limit_s=3."""
    parts = {}
    for curve in design.curves:
        name, *settings = curve.label.split(":")
        if name == design.definitions[curve.cells[0]]["strategy"]:
            parts[curve.label] = name, settings
    shortened = {}
    for label, (name, settings) in parts.items():
        namesakes = [others for other_name, others in parts.values() if other_name == name]
        shown = [
            _in_words(setting)
            for setting in settings
            if setting.partition("=")[0] not in _SEARCH_SETTINGS
            or not all(setting in others for others in namesakes)
        ]
        shortened[label] = f"{name} ({', '.join(shown)})" if shown else name
    every = [shortened.get(curve.label, curve.label) for curve in design.curves]
    return {k: short for k, short in shortened.items() if short != k and every.count(short) == 1}


def _in_words(setting: str) -> str:
    key, _, value = setting.partition("=")
    value = re.sub(r"^(\d+)\.0$", r"\1", value)
    wording = {"time_limit_s": "{} s", "min_served": "{} served", "objective": "{}"}
    return wording.get(key, key.replace("_", " ") + " {}").replace("{}", value).strip()


def wrapped(text: str, width: int) -> str:
    """No line ends within mathematics."""
    parts = pieces(text)
    if not any(is_math for _, is_math in parts):
        return typeset(textwrap.fill(text, width, max_lines=3, placeholder="…"))
    commands = sum(len(part) for part, is_math in parts if is_math) * 2 // 3  # print as nothing
    joined = "".join(part.replace(" ", "\0") if is_math else part for part, is_math in parts)
    lines = textwrap.fill(joined, width + commands, break_long_words=False, break_on_hyphens=False)
    return typeset(lines.replace("\0", " "))


def add_legend(figure: Figure, entries: list[tuple[Any, str]], side: str) -> None:
    """Above or below the axes. The figure grows by its height, so that they keep their size."""
    in_order = [(handle, wrapped(label, 55)) for handle, label in entries]
    # Columns are filled one after another, so this puts the long labels into the same one.
    by_length = sorted(in_order, key=lambda entry: len(entry[1]))
    style: dict[str, Any] = _SPACING | {"loc": f"outside {side} center", "frameon": False}
    width_in, height_in = figure.get_size_inches()
    fewest_rows = math.ceil(len(entries) / _MOST_COLUMNS)
    counts = {math.ceil(len(entries) / rows) for rows in range(fewest_rows, len(entries) + 1)}
    for columns, order in itertools.product(sorted(counts, reverse=True), (in_order, by_length)):
        legend = figure.legend(*zip(*order, strict=True), ncols=columns, **style)
        fit_fonts(figure)
        box = legend.get_window_extent()
        if box.width / figure.dpi <= width_in - _MARGIN_IN or columns == 1:
            figure.set_size_inches(width_in, height_in + box.height / figure.dpi + _MARGIN_IN)
            return
        legend.remove()
