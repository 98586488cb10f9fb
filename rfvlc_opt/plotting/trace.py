"""The picture of a trace: the users' paths, and each user's AP and rate over time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rfvlc_opt.plotting.links import MARKER
from rfvlc_opt.plotting.shares import MOST_APS_NAMED, MOST_USERS_NAMED, number_places
from rfvlc_opt.problem.allocation import NOBODY, Allocation
from rfvlc_opt.problem.evaluation import Evaluation
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import TIER_KINDS
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Floats, Ints

HEIGHT_IN = 5.6
_GREYS = (14, 15)  # of Matplotlib's tab20; grey stands for the RF APs


def draw_trace(figure: Figure, trace: Instance, links: Allocation, scored: Evaluation) -> None:
    has_paths = trace.layout is not None and trace.layout.paths_m is not None
    beside = [["paths"], ["paths"]] if has_paths else [[], []]
    panels = figure.subplot_mosaic([[*beside[0], "aps"], [*beside[1], "rates"]])
    colours, serving = _colours(trace), _serving_aps(trace, links)
    if trace.layout is not None and trace.layout.paths_m is not None:
        _draw_paths(panels["paths"], trace, trace.layout, trace.layout.paths_m, colours[serving[0]])
    end = trace.steps * (trace.period_s or 1)
    style: dict[str, Any] = {
        "extent": (0, end, trace.users - 0.5, -0.5),
        "aspect": "auto",
        "interpolation": "none",
    }
    # Each user has two strips, which differ where it has a lamp and an RF AP at once.
    panels["aps"].imshow(colours[serving.transpose(2, 0, 1).reshape(-1, trace.steps)], **style)
    panels["aps"].set_title("Each user's AP: a lamp above RF, if it has both")
    image = panels["rates"].imshow(scored.step_rate_bps.T / 1e6, vmin=0, cmap="viridis", **style)
    carried = "" if trace.demand_bps is None else ", up to its demand"
    panels["rates"].set_title(f"Each user's rate{carried}")
    figure.colorbar(image, label="Mbit/s")
    for axes in (panels["aps"], panels["rates"]):
        axes.set(xlabel="Time (s)" if trace.period_s else "Step", ylabel="User")
        axes.grid(False)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if trace.users <= 4 * MOST_USERS_NAMED:
            axes.hlines(np.arange(1, trace.users) - 0.5, 0, end, color="white", linewidth=0.5)
    if len(trace.aps) <= MOST_APS_NAMED:
        names = [*(f"{TIER_KINDS[tier].short_label} {ap}" for tier, ap in trace.aps), "No AP"]
        keys = [Patch(fc=c, ec="0.5", lw=0.3, label=n) for c, n in zip(colours, names, strict=True)]
        figure.legend(
            handles=keys,
            loc="outside lower center",
            ncols=9,
            frameon=False,
            columnspacing=0.8,
            handlelength=1,
        )


def _colours(trace: Instance) -> Floats:
    """[ap + 1, RGBA]. The last is for no AP."""
    palette = np.delete(colormaps["tab20"](np.arange(20)), _GREYS, axis=0)
    lamps = np.resize(np.vstack([palette[::2], palette[1::2]]), (trace.is_vlc.sum(), 4))
    radios = colormaps["gray"](np.linspace(0.25, 0.7, (~trace.is_vlc).sum()))
    return np.vstack([radios, lamps, to_rgba_array("white")])


def _serving_aps(trace: Instance, links: Allocation) -> Ints:
    """[2, step, user]: the lamp and then the RF AP, twice the only one, or NOBODY."""
    linked = links.to_shares(trace)[1]
    both = [linked & kind[:, None] for kind in (trace.is_vlc, ~trace.is_vlc)]
    ap = np.array([np.where(own.any(axis=1), own.argmax(axis=1), NOBODY) for own in both])
    return np.where(ap == NOBODY, ap[::-1], ap)


def _draw_paths(axes: Axes, trace: Instance, layout: Layout, paths: Floats, colour: Floats) -> None:
    """`colour` is [step, user, RGBA]."""
    legs = np.stack([paths[:-1], paths[1:]], axis=2).reshape(-1, 2, 2)
    axes.add_collection(LineCollection(list(legs), colors="0.8", linewidths=0.4))
    axes.add_collection(LineCollection(list(legs), colors=colour[1:].reshape(-1, 4), linewidths=1))
    axes.plot(*paths[0].T, "o", color="black", markersize=2.5)
    colours = _colours(trace)
    for (tier, ap), face in zip(trace.aps, colours, strict=False):
        x, y = layout.aps_m[tier][ap]
        axes.plot(x, y, MARKER[tier], color="black", markerfacecolor=face, markersize=8, mew=0.5)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_title("Paths from the dots, in the colour of the AP")
    if trace.users <= MOST_USERS_NAMED:
        number_places(axes, paths[0], "black", "normal")
