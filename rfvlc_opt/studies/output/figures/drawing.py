"""Draws panels at the width of an IEEE column, in each format that is asked for."""

import itertools
import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.plotting.style import literal, save_figure, series_style, styled_figure
from rfvlc_opt.studies.output.figures.panel import Panel, Trace
from rfvlc_opt.studies.output.places import FIGURE_LIST, publishing, remove_figures

_DPI = 300
_BOUND_STYLE = {"color": "0.35", "linestyle": (0, (1, 1.2)), "marker": "_", "linewidth": 1.0}
_LOSS_FILLS = (("0.25", ""), ("0.95", "/////"), ("0.65", ""))
_LEGEND_CHARACTERS, _LEGEND_ROW_IN = 66, 0.16
_MAX_DOTS, _CDF_MARKERS = 500, 6
_BAND_ALPHA = 0.13
_PLAIN_LOG_SPAN = 300
_BOUND_MARKERS = "_x+1"
_SHIFT = 0.018  # of the axis's length


def save_panels(panels: list[Panel], folder: Path, formats: Sequence[str]) -> None:
    """The report shows PNG, so that is always written."""
    suffixes = [f".{name}" for name in sorted({"png", *formats}, key=lambda name: name == "eps")]
    folder.mkdir(exist_ok=True)
    remove_figures(folder)
    names = [panel.name + suffix for panel in panels for suffix in suffixes]
    write_text(folder / FIGURE_LIST, "".join(f"{name}\n" for name in names))
    for panel in panels:
        _save(panel, folder, suffixes)


def _save(panel: Panel, folder: Path, suffixes: list[str]) -> None:
    labels = [_wrapped(trace.label, 55) for trace in panel.traces]
    columns = int(np.clip(_LEGEND_CHARACTERS // (max(map(len, labels)) + 8), 1, 3))
    legend_rows = math.ceil(len(labels) / columns)
    columns = math.ceil(len(labels) / legend_rows)
    height = {
        "strategies": 0.7 + 0.3 * len(labels),
        "losses": 1.0 + 0.3 * len(panel.ticks),
    }.get(panel.kind, 2.45 + _LEGEND_ROW_IN * legend_rows)
    with styled_figure(height_in=min(height, 20)) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        axes = figure.subplots()
        draw = {"strategies": _draw_strategies, "losses": _draw_losses}.get(panel.kind, _draw_lines)
        if handles := draw(axes, panel):
            spacing = {"columnspacing": 1.0, "handlelength": 2.4, "labelspacing": 0.3}
            figure.legend(
                handles, labels, loc="outside upper center", ncols=columns, frameon=False, **spacing
            )
        _write_out_log_ticks(axes)
        for suffix in suffixes:
            if suffix == ".eps":
                _make_opaque(axes)
            with publishing(folder / (panel.name + suffix)) as fresh:
                save_figure(figure, fresh, _DPI)


def _wrapped(text: str, width: int) -> str:
    return literal(textwrap.fill(text, width, max_lines=3, placeholder="…"))


def _style(trace: Trace) -> dict[str, Any]:
    if trace.style is None:
        return _BOUND_STYLE
    # Open markers let a curve be seen behind another that coincides with it.
    return {**series_style(trace.style), "markerfacecolor": "none", "markersize": 4.5}


def _make_opaque(axes: Axes) -> None:
    """EPS has no transparency. An outline shows where one band runs behind another."""
    for band in [shape for shape in axes.collections if shape.get_alpha()]:
        colour = np.asarray(band.get_facecolor())[0, :3]
        band.set(alpha=None, facecolor=1 - _BAND_ALPHA * (1 - colour), zorder=0.2)
        for outline in band.get_paths():
            x, y = np.asarray(outline.vertices).T
            axes.plot(x, y, color=1 - 0.3 * (1 - colour), linewidth=0.3, zorder=0.3)


def _draw_lines(axes: Axes, panel: Panel) -> list[Any]:
    _set_scales(axes, panel.log_x, panel.log_y)
    handles, spans, bound_markers = [], [], itertools.cycle(_BOUND_MARKERS)
    for whole in _side_by_side(panel):
        trace = _drawable(whole, panel)
        style = _style(trace)
        if trace.style is None:
            style = {**style, "marker": next(bound_markers)}
        is_single = len(set(trace.x[np.isfinite(trace.x + trace.mean)])) < 2
        line = {**style, "markevery": max(1, len(trace.x) // 20)}
        if panel.kind == "steps":
            line |= {"drawstyle": "steps-post", "markevery": _at_even_heights(whole)}
        elif is_single:
            line["linestyle"] = "none"
        handles += axes.plot(trace.x, trace.mean, **line)
        if panel.bands and (is_single or trace.upper_mean is not None):
            spans.append((trace.x, trace.low, trace.high, style["color"], 0.7))
        elif panel.bands and trace.style is not None:
            band = {"color": style["color"], "alpha": _BAND_ALPHA, "linewidth": 0}
            axes.fill_between(trace.x, trace.low, trace.high, **band)
        if trace.upper_mean is not None:
            spans.append((trace.x, trace.mean, trace.upper_mean, style["color"], 3))
    _draw_spans(axes, spans, upright=True)
    if panel.kind == "cases":
        width = max(6, 60 // len(panel.ticks))
        axes.set_xticks(range(len(panel.ticks)), [_wrapped(tick, width) for tick in panel.ticks])
    elif not panel.log_x and all(np.all(t.x == np.round(t.x)) for t in panel.traces):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    if not panel.log_y:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(xlabel=_wrapped(panel.x_label, 60), ylabel=literal(panel.y_label))
    return handles


def _set_scales(axes: Axes, log_x: bool, log_y: bool) -> None:
    """On a log axis, a band that reaches zero runs to the frame."""
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")


def _drawable(trace: Trace, panel: Panel) -> Trace:
    hidden = (panel.log_x & (trace.x <= 0)) | (panel.log_y & (trace.mean <= 0))
    mean, low, high = np.where(hidden, np.nan, [trace.mean, trace.low, trace.high])
    return trace._replace(mean=mean, low=low, high=high)


def _write_out_log_ticks(axes: Axes) -> None:
    """Over a few decades, 20 and 50 read better than powers of ten, which also collide."""
    for axis in (axes.xaxis, axes.yaxis):
        least, most = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and most < _PLAIN_LOG_SPAN * least:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def _side_by_side(panel: Panel) -> list[Trace]:
    """Thick bars at one place would hide each other, so each trace moves a little."""
    traces = panel.traces
    if all(trace.upper_mean is None for trace in traces):
        return traces
    shifts = _SHIFT * (np.arange(len(traces)) - (len(traces) - 1) / 2)
    return [
        t._replace(x=t.x * np.exp(4 * shift) if panel.log_x else t.x + shift * (np.ptp(t.x) or 1))
        for t, shift in zip(traces, shifts, strict=True)
    ]


def _at_even_heights(trace: Trace) -> list[int]:
    """Where a CDF gets its markers; other strategies get theirs at other heights."""
    heights = (np.arange(_CDF_MARKERS) + 0.2 + 0.2 * ((trace.style or 0) % 4)) / _CDF_MARKERS
    return np.unique(np.searchsorted(trace.mean, heights)).tolist()


def _draw_spans(axes: Axes, spans: list[tuple[Any, ...]], upright: bool) -> None:
    """Each is (places, starts, ends, colour, width). An infinite end runs to the frame."""
    draw = axes.vlines if upright else axes.hlines
    for at, start, end, colour, width in spans:
        ends = np.where(np.isinf(start), end, start), np.where(np.isinf(end), start, end)
        draw(at, *ends, color=colour, linewidth=width)
    if any(np.isinf(span[1:3]).any() for span in spans):
        frame = axes.get_ylim() if upright else axes.get_xlim()
        for at, start, end, colour, width in spans:
            draw(at, np.clip(start, *frame), np.clip(end, *frame), color=colour, linewidth=width)
        axes.set(**{"ylim" if upright else "xlim": frame})


def _draw_strategies(axes: Axes, panel: Panel) -> list[Any]:
    """Each strategy on a line of its own: single drops in grey, the mean and its interval."""
    _set_scales(axes, panel.log_y, False)
    spans: list[tuple[Any, ...]] = []
    for row, trace in enumerate(panel.traces):
        style = {**_style(trace), "linestyle": "none", "markerfacecolor": "white", "markersize": 5}
        if trace.style is None:
            style["marker"] = "|"
        if trace.drops is not None:
            dots = trace.drops[:_MAX_DOTS]
            spread = np.linspace(-0.22, 0.22, len(dots) + 2)[1:-1]
            axes.plot(dots, row + spread, ".", color="0.7", markersize=2.5, zorder=1)
        if panel.bands:
            spans.append((row, trace.low, trace.high, style["color"], 1))
        if trace.upper_mean is not None:
            spans.append((row, trace.mean, trace.upper_mean, style["color"], 4))
        axes.plot(trace.mean, [row], zorder=3, **style)
    _draw_spans(axes, spans, upright=False)
    _name_rows(axes, [trace.label for trace in panel.traces], panel.y_label)
    return []


def _draw_losses(axes: Axes, panel: Panel) -> list[Any]:
    left, handles = np.zeros(len(panel.ticks)), []
    for trace, (shade, hatch) in zip(panel.traces, _LOSS_FILLS, strict=True):
        fill: dict[str, Any] = {"color": shade, "hatch": hatch, "edgecolor": "k", "linewidth": 0.5}
        handles.append(axes.barh(trace.x, trace.mean, 0.6, left, **fill))
        left = left + trace.mean
    axes.set_xlim(0, 1.05 * left.max() or 1)
    _name_rows(axes, panel.ticks, panel.y_label)
    return handles


def _name_rows(axes: Axes, names: list[str], measure: str) -> None:
    axes.set_yticks(range(len(names)), [_wrapped(name, 22) for name in names])
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=literal(measure))
    axes.grid(False, axis="y")
