"""Draws figures at the width of an IEEE column, in each format that is asked for."""

import itertools
import math
import textwrap
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.plotting.lettering import fit_fonts, pieces, typeset
from rfvlc_opt.plotting.style import save_figure, series_style, styled_figure
from rfvlc_opt.studies.output.figures.data import FigureData, Line
from rfvlc_opt.studies.output.publishing import FIGURE_LIST, publish, remove_figures

_DPI = 300
_BOUND_STYLE = {"color": "0.35", "linestyle": (0, (1, 1.2)), "marker": "_", "linewidth": 1.0}
_LOSS_FILLS = (("0.25", ""), ("0.95", "/////"), ("0.65", ""))
_CROSS: dict[str, Any] = {
    "linestyle": "none",
    "marker": "x",
    "color": "black",
    "markersize": 6.5,
    "markeredgewidth": 0.7,
    "zorder": 4,
}
_BAR_WIDTH = 3
_DIGITS_ALONG_X = 48
_MAX_DOTS, _CDF_MARKERS = 500, 6
_BAND_ALPHA = 0.13
_PLAIN_LOG_SPAN = 300
_BOUND_MARKERS = "_x+1"
_SHIFT = 0.018  # of the axis's length
_LEGEND_SPACING: dict[str, Any] = {
    "columnspacing": 0.9,
    "handlelength": 1.9,
    "handletextpad": 0.4,
    "labelspacing": 0.2,
    "borderpad": 0,
    "borderaxespad": 0.3,
}
_MOST_COLUMNS, _MARGIN_IN = 4, 0.08


def save_figures(figures: list[FigureData], folder: Path, formats: Sequence[str]) -> None:
    """The report shows PNG, so that is always written."""
    # EPS is last, since it needs the figure changed. Each save moves the layout by a hair, so the
    # order of the others is fixed too.
    in_order = sorted({"png", *formats}, key=lambda name: (name == "eps", name))
    suffixes = [f".{name}" for name in in_order]
    folder.mkdir(exist_ok=True)
    remove_figures(folder)
    names = [figure.name + suffix for figure in figures for suffix in suffixes]
    write_text(folder / FIGURE_LIST, "".join(f"{name}\n" for name in names))
    for figure in figures:
        _save(figure, folder, suffixes)


def _save(figure: FigureData, folder: Path, suffixes: list[str]) -> None:
    height = {
        "strategies": 0.7 + 0.3 * len(figure.lines),
        "losses": 0.8 + 0.3 * len(figure.ticks),
    }.get(figure.kind, 2.3)
    with styled_figure(height_in=min(height, 20)) as canvas, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data has no positive values")
        axes = canvas.subplots()
        draw = {"strategies": _draw_strategies, "losses": _draw_losses}.get(
            figure.kind, _draw_lines
        )
        if handles := draw(axes, figure):
            labels = [line.label for line in figure.lines]
            add_legend(canvas, list(zip(handles, labels, strict=True)), "upper")
        if signs := _signs(figure):
            add_legend(canvas, signs, "lower")
        _write_out_log_ticks(axes)
        _tick_swept_values(axes, figure)
        for suffix in suffixes:
            if suffix == ".eps":
                _make_opaque(axes)
            publish(folder / (figure.name + suffix), partial(save_figure, canvas, dpi=_DPI))


def _signs(figure: FigureData) -> list[tuple[Line2D, str]]:
    """What the marks mean. A figure must not need its caption to be read rightly."""
    signs = []
    if any(line.upper_mean is not None for line in figure.lines):
        bar = Line2D([], [], color="0.3", linewidth=_BAR_WIDTH, solid_capstyle="butt")
        signs.append((bar, "Proved range of the mean"))
        if figure.bands and any(np.isfinite(line.high).any() for line in figure.lines):
            signs.append((Line2D([], [], color="0.3", linewidth=0.7), "95% confidence"))
    if any(line.is_ever_infeasible for line in figure.lines):
        signs.append((Line2D([], [], **_CROSS), "Infeasible on some drops (*)"))
    elif any(label.endswith("*") for label in (*figure.ticks, *(t.label for t in figure.lines))):
        signs.append((Line2D([], [], linestyle="none"), "* Infeasible on some drops"))
    return signs


def _tick_swept_values(axes: Axes, figure: FigureData) -> None:
    """Where they are few, and short enough not to collide."""
    values = figure.swept_values
    if len(values) < 2 or (figure.log_x and values[0] <= 0):
        return
    labels = [f"{value:g}".replace("-", "−") for value in values]
    places, longest = np.log(values) if figure.log_x else np.array(values), max(map(len, labels))
    has_room = np.diff(places).min() / np.ptp(places) * _DIGITS_ALONG_X > longest + 0.5
    if has_room and not any("e" in label for label in labels):
        axes.set_xticks(values, labels)
        axes.xaxis.set_minor_formatter(NullFormatter())


def _style(line: Line) -> dict[str, Any]:
    if line.style is None:
        return _BOUND_STYLE
    # Open markers let a curve be seen behind another that coincides with it.
    return {**series_style(line.style), "markerfacecolor": "none", "markersize": 4.5}


def _faded(colour: str) -> tuple[float, ...]:
    return tuple(0.55 * np.array(to_rgb(colour)) + 0.45)


def _make_opaque(axes: Axes) -> None:
    """EPS has no transparency. An outline shows where one band runs behind another."""
    for band in [shape for shape in axes.collections if shape.get_alpha()]:
        colour = np.asarray(band.get_facecolor())[0, :3]
        band.set(alpha=None, facecolor=1 - _BAND_ALPHA * (1 - colour), zorder=0.2)
        for outline in band.get_paths():
            x, y = np.asarray(outline.vertices).T
            axes.plot(x, y, color=1 - 0.3 * (1 - colour), linewidth=0.3, zorder=0.3)


def _draw_lines(axes: Axes, figure: FigureData) -> list[Any]:
    _set_scales(axes, figure.log_x, figure.log_y)
    handles, spans = [], list[tuple[Any, ...]]()
    bound_markers = itertools.cycle(_BOUND_MARKERS)
    for whole in _side_by_side(figure):
        line = _drawable(whole, figure)
        style = _style(line)
        if line.style is None:
            style = {**style, "marker": next(bound_markers)}
        is_single = len(set(line.x[np.isfinite(line.x + line.mean)])) < 2
        if is_single and figure.kind != "steps":
            style = {**style, "linestyle": "none"}
        handles.append(Line2D([], [], **style))
        look: dict[str, Any] = {**style, "markevery": max(1, len(line.x) // 20)}
        if figure.kind == "steps":
            look |= {"drawstyle": "steps-post", "markevery": _at_even_heights(whole)}
        _draw_line(axes, line, look | _over_the_frame(figure))
        if line.upper_mean is not None:
            spans.append((line.x, line.mean, line.upper_mean, style["color"], _BAR_WIDTH))
        if figure.bands and (is_single or line.upper_mean is not None):
            spans.append((line.x, line.low, line.high, style["color"], 0.7))
        elif figure.bands and line.style is not None:
            band = {"color": style["color"], "alpha": _BAND_ALPHA, "linewidth": 0}
            axes.fill_between(line.x, line.low, line.high, **band)
    _draw_spans(axes, spans, upright=True)
    if figure.kind == "cases":
        width = max(6, 60 // len(figure.ticks))
        axes.set_xticks(range(len(figure.ticks)), [wrapped(tick, width) for tick in figure.ticks])
    elif not figure.log_x and all(np.all(t.x == np.round(t.x)) for t in figure.lines):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    if not figure.log_y:
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.set_ylim(bottom=0 if figure.starts_at_zero else None)
    axes.set(xlabel=wrapped(figure.x_label, 60), ylabel=typeset(figure.y_label))
    return handles


def _over_the_frame(figure: FigureData) -> dict[str, Any]:
    """An axis that starts at zero would halve the marks there."""
    return {"clip_on": False, "in_layout": False, "zorder": 3} if figure.starts_at_zero else {}


def _draw_line(axes: Axes, line: Line, look: dict[str, Any]) -> None:
    if line.upper_mean is not None:  # both ends alike, since the truth is no nearer to either
        look = look | {"linewidth": 0.6, "markerfacecolor": "white", "zorder": 3}
        axes.plot(line.x, line.mean, line.x, line.upper_mean, **look)
    elif line.infeasible is None or not line.infeasible.any():
        axes.plot(line.x, line.mean, **look)
    else:
        axes.plot(line.x, np.where(line.infeasible, np.nan, line.mean), **look)
        look = look | {"color": _faded(look["color"]), "linewidth": 0.7, "zorder": 1.5}
        axes.plot(line.x, line.mean, **look)
        axes.plot(line.x[line.infeasible], line.mean[line.infeasible], **_CROSS)


def _set_scales(axes: Axes, log_x: bool, log_y: bool) -> None:
    """On a log axis, a band that reaches zero runs to the frame."""
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")


def _drawable(line: Line, figure: FigureData) -> Line:
    hidden = (figure.log_x & (line.x <= 0)) | (figure.log_y & (line.mean <= 0))
    mean, low, high = np.where(hidden, np.nan, [line.mean, line.low, line.high])
    return line._replace(mean=mean, low=low, high=high)


def _write_out_log_ticks(axes: Axes) -> None:
    """Over a few decades, 20 and 50 read better than powers of ten, which also collide."""
    for axis in (axes.xaxis, axes.yaxis):
        least, most = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and most < _PLAIN_LOG_SPAN * least:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def _side_by_side(figure: FigureData) -> list[Line]:
    """Thick bars at one place would hide each other, so each line moves a little."""
    lines = figure.lines
    if all(line.upper_mean is None for line in lines):
        return lines
    shifts = _SHIFT * (np.arange(len(lines)) - (len(lines) - 1) / 2)
    return [
        t._replace(x=t.x * np.exp(4 * shift) if figure.log_x else t.x + shift * (np.ptp(t.x) or 1))
        for t, shift in zip(lines, shifts, strict=True)
    ]


def _at_even_heights(line: Line) -> list[int]:
    """Where a CDF gets its markers; other strategies get theirs at other heights."""
    heights = (np.arange(_CDF_MARKERS) + 0.2 + 0.2 * ((line.style or 0) % 4)) / _CDF_MARKERS
    return np.unique(np.searchsorted(line.mean, heights)).tolist()


def _draw_spans(axes: Axes, spans: list[tuple[Any, ...]], upright: bool) -> None:
    """Each is (places, starts, ends, colour, width). An infinite end runs to the frame."""
    draw = axes.vlines if upright else axes.hlines
    for at, start, end, colour, width in spans:
        ends = np.where(np.isinf(start), end, start), np.where(np.isinf(end), start, end)
        draw(at, *ends, color=colour, linewidth=width)
    if any(np.isinf([start, end]).any() for _, start, end, _, _ in spans):
        frame = axes.get_ylim() if upright else axes.get_xlim()
        for at, start, end, colour, width in spans:
            draw(at, np.clip(start, *frame), np.clip(end, *frame), color=colour, linewidth=width)
        axes.set(**{"ylim" if upright else "xlim": frame})


def _draw_strategies(axes: Axes, figure: FigureData) -> list[Any]:
    """Each strategy on a line of its own: single drops in grey, the mean and its interval."""
    _set_scales(axes, figure.log_y, False)
    spans: list[tuple[Any, ...]] = []
    for row, line in enumerate(figure.lines):
        style = {**_style(line), "linestyle": "none", "markerfacecolor": "white", "markersize": 5}
        if line.style is None:
            style["marker"] = "|"
        style |= {"zorder": 3, **_over_the_frame(figure)}
        if line.drops is not None:
            dots = line.drops[:_MAX_DOTS]
            spread = np.linspace(-0.22, 0.22, len(dots) + 2)[1:-1]
            axes.plot(dots, row + spread, ".", color="0.7", markersize=2.5, zorder=1)
        if figure.bands:
            spans.append((row, line.low, line.high, style["color"], 1))
        if line.upper_mean is not None:
            spans.append((row, line.mean, line.upper_mean, style["color"], _BAR_WIDTH))
            axes.plot(line.upper_mean, [row], **style)
        if line.is_ever_infeasible:
            axes.plot(line.mean, [row], **_CROSS)
        axes.plot(line.mean, [row], **style)
    _draw_spans(axes, spans, upright=False)
    axes.set_xlim(left=0 if figure.starts_at_zero else None)
    _name_rows(axes, [line.label for line in figure.lines], figure.y_label)
    return []


def _draw_losses(axes: Axes, figure: FigureData) -> list[Any]:
    left, handles = np.zeros(len(figure.ticks)), []
    for line, (shade, hatch) in zip(figure.lines, _LOSS_FILLS, strict=True):
        fill: dict[str, Any] = {"color": shade, "hatch": hatch, "edgecolor": "k", "linewidth": 0.5}
        handles.append(axes.barh(line.x, line.mean, 0.6, left, **fill))
        left = left + line.mean
    axes.set_xlim(0, 1.05 * left.max() or 1)
    _name_rows(axes, figure.ticks, figure.y_label)
    return handles


def _name_rows(axes: Axes, names: list[str], measure: str) -> None:
    axes.set_yticks(range(len(names)), [wrapped(name, 22) for name in names])
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=typeset(measure))
    axes.grid(False, axis="y")


def wrapped(text: str, width: int) -> str:
    """No line ends within mathematics."""
    parts = pieces(text)
    if not any(is_math for _, is_math in parts):
        return typeset(textwrap.fill(text, width, max_lines=3, placeholder="…"))
    commands = sum(len(part) for part, is_math in parts if is_math) * 2 // 3  # print as nothing
    joined = "".join(part.replace(" ", "\0") if is_math else part for part, is_math in parts)
    lines = textwrap.fill(joined, width + commands, break_long_words=False, break_on_hyphens=False)
    return typeset(lines.replace("\0", " "))


def add_legend(canvas: Figure, entries: list[tuple[Any, str]], side: str) -> None:
    """Above or below the axes. The figure grows by its height, so that they keep their size."""
    in_order = [(handle, wrapped(label, 55)) for handle, label in entries]
    # Columns are filled one after another, so this puts the long labels into the same one.
    by_length = sorted(in_order, key=lambda entry: len(entry[1]))
    style: dict[str, Any] = _LEGEND_SPACING | {"loc": f"outside {side} center", "frameon": False}
    width_in, height_in = canvas.get_size_inches()
    fewest_rows = math.ceil(len(entries) / _MOST_COLUMNS)
    counts = {math.ceil(len(entries) / rows) for rows in range(fewest_rows, len(entries) + 1)}
    for columns, order in itertools.product(sorted(counts, reverse=True), (in_order, by_length)):
        legend = canvas.legend(*zip(*order, strict=True), ncols=columns, **style)
        fit_fonts(canvas)
        box = legend.get_window_extent()
        if box.width / canvas.dpi <= width_in - _MARGIN_IN or columns == 1:
            canvas.set_size_inches(width_in, height_in + box.height / canvas.dpi + _MARGIN_IN)
            return
        legend.remove()
