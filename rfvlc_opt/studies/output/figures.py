"""Draws panels at the width of an IEEE column, as PNG and PDF."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.plotting.style import literal, save_figure, series_style, styled_figure
from rfvlc_opt.studies.output.places import FIGURE_LIST, publishing
from rfvlc_opt.studies.output.traces import Panel, Trace

_DPI = 300
_SUFFIXES = (".png", ".pdf")
_BOUND_STYLE = {"color": "0.35", "linestyle": (0, (1, 1.2)), "marker": "_", "linewidth": 1.0}
_LOSS_FILLS = (("0.25", ""), ("0.95", "/////"), ("0.65", ""))
_LEGEND_CHARACTERS, _LEGEND_ROW_IN = 66, 0.16
_MAX_DOTS = 500


def save_panels(panels: list[Panel], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    names = [panel.name + suffix for panel in panels for suffix in _SUFFIXES]
    write_text(folder / FIGURE_LIST, "".join(f"{name}\n" for name in names))
    for panel in panels:
        _save(panel, folder)


def _save(panel: Panel, folder: Path) -> None:
    labels = [_wrapped(trace.label, 55) for trace in panel.traces]
    columns = int(np.clip(_LEGEND_CHARACTERS // (max(map(len, labels)) + 8), 1, 3))
    legend_rows = math.ceil(len(labels) / columns)
    columns = math.ceil(len(labels) / legend_rows)
    height = {
        "strategies": 0.7 + 0.3 * len(labels),
        "losses": 1.0 + 0.3 * len(panel.ticks),
    }.get(panel.kind, 2.45 + _LEGEND_ROW_IN * legend_rows)
    with styled_figure(height_in=min(height, 20)) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        axes = figure.subplots()
        draw = {"strategies": _draw_strategies, "losses": _draw_losses}.get(panel.kind, _draw_lines)
        if handles := draw(axes, panel):
            spacing = {"columnspacing": 1.0, "handlelength": 2.4, "labelspacing": 0.3}
            figure.legend(
                handles, labels, loc="outside upper center", ncols=columns, frameon=False, **spacing
            )
        for suffix in _SUFFIXES:
            with publishing(folder / (panel.name + suffix)) as fresh:
                save_figure(figure, fresh, _DPI)


def _wrapped(text: str, width: int) -> str:
    return literal(textwrap.fill(text, width, max_lines=3, placeholder="…"))


def _style(trace: Trace) -> dict[str, Any]:
    if trace.style is None:
        return _BOUND_STYLE
    # Open markers let a curve be seen behind another that coincides with it.
    return {**series_style(trace.style), "markerfacecolor": "none", "markersize": 4.5}


def _draw_lines(axes: Axes, panel: Panel) -> list[Any]:
    handles = []
    for trace in panel.traces:
        style = _style(trace)
        is_single = len(set(trace.x[np.isfinite(trace.x + trace.mean)])) < 2
        every = max(1, len(trace.x) // 20)
        line = {**style, "linestyle": "none"} if is_single else style
        handles += axes.plot(trace.x, trace.mean, markevery=every, **line)
        if is_single:
            axes.vlines(trace.x, trace.low, trace.high, color=style["color"], linewidth=0.7)
        elif trace.style is not None:
            axes.fill_between(
                trace.x, trace.low, trace.high, color=style["color"], alpha=0.13, lw=0
            )
        if trace.upper_mean is not None:
            axes.vlines(trace.x, trace.mean, trace.upper_mean, color=style["color"], linewidth=3)
    if panel.kind == "cases":
        width = max(6, 60 // len(panel.ticks))
        axes.set_xticks(range(len(panel.ticks)), [_wrapped(tick, width) for tick in panel.ticks])
    elif all(np.all(trace.x == np.round(trace.x)) for trace in panel.traces):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(xlabel=_wrapped(panel.x_label, 60), ylabel=literal(panel.y_label))
    return handles


def _draw_strategies(axes: Axes, panel: Panel) -> list[Any]:
    """Each strategy on a line of its own: single drops in grey, the mean and its interval."""
    for row, trace in enumerate(panel.traces):
        style = {**_style(trace), "linestyle": "none", "markerfacecolor": "white", "markersize": 5}
        if trace.style is None:
            style["marker"] = "|"
        if trace.drops is not None:
            dots = trace.drops[:_MAX_DOTS]
            spread = np.linspace(-0.22, 0.22, len(dots) + 2)[1:-1]
            axes.plot(dots, row + spread, ".", color="0.7", markersize=2.5)
        axes.hlines(row, trace.low, trace.high, color=style["color"], linewidth=1)
        if trace.upper_mean is not None:
            axes.hlines(row, trace.mean, trace.upper_mean, color=style["color"], linewidth=4)
        axes.plot(trace.mean, [row], **style)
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
