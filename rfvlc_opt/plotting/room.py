"""One room from above: the SINR of its light, and the bodies and devices in it."""

import logging

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Circle

from rfvlc_opt.networks.room.coverage import DrawnRoom
from rfvlc_opt.plotting import links
from rfvlc_opt.plotting.links import Scene
from rfvlc_opt.support.errors import InputError

_BODY_FACE, _BODY_EDGE = "#c9a47e", "#5c4328"
_BODY = {"marker": "o", "markersize": 6, "color": _BODY_EDGE, "markerfacecolor": _BODY_FACE}
_LOWEST_DB = -10.0  # a link is of no use below this
# Light enough throughout for black marks and coloured lines to stand out.
_SINR_COLOURS = LinearSegmentedColormap.from_list("sinr", ["#7f9dd0", "#cfe0ee", "#fffbd2"])
log = logging.getLogger("rfvlc.plotting")


def draw_room(axes: Axes, scene: Scene, description: str) -> None:
    """`description` is the layout's `room`. What it cannot give is left out, with a warning."""
    links.draw_everything(axes, scene)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.grid(False)
    marks = {}
    try:
        room = DrawnRoom(description)
        _draw_people(axes, room)
        marks = {"Body": _BODY} if len(room.bodies) else {}
        _draw_sinr(axes, scene, room)
        axes.set(xlim=(0, room.keys.size_m[0]), ylim=(0, room.keys.size_m[1]))
    except InputError as error:
        log.warning("The plot has no map of SINR, because layout.room: %s", error)
    links.draw_legend(axes, scene, **marks)
    for mark in axes.lines:
        mark.set(clip_on=False, in_layout=False)  # a device or an AP may be at a wall


def _draw_people(axes: Axes, room: DrawnRoom) -> None:
    for x, y in room.bodies:
        radius = room.keys.body_radius_m
        axes.add_patch(Circle((x, y), radius, fc=_BODY_FACE, ec=_BODY_EDGE, linewidth=0.5))
    positions, normals = (array[:, :2] for array in room.devices)
    if (tilted := normals.any(axis=1)).any():
        # An arrow for the direction in which the detector leans, longer for a greater tilt.
        arrows = *positions[tilted].T, *normals[tilted].T
        axes.quiver(*arrows, scale=16, width=0.003, headwidth=4, zorder=4)


def _draw_sinr(axes: Axes, scene: Scene, room: DrawnRoom) -> None:
    vlc = scene.instance.tiers.get("vlc")
    if vlc is None or not vlc.has_gains:
        return
    if scene.shares_time:
        power_w = (
            vlc.sends_on * (vlc.max_power_w / np.maximum(vlc.sends_on.sum(axis=1), 1))[:, None]
        )
    else:
        power_w = scene.links.to_grids(scene.instance)[1]["vlc"]
    if not power_w.any():
        return
    sinr_db = 10 * np.log10(np.maximum(room.sinr_map(vlc, power_w), 1e-30))
    lowest = max(float(np.percentile(sinr_db, 3)), _LOWEST_DB)
    image = axes.imshow(
        sinr_db,
        extent=(0, room.keys.size_m[0], 0, room.keys.size_m[1]),
        origin="lower",
        cmap=_SINR_COLOURS,
        vmin=lowest,
        vmax=max(sinr_db.max(), lowest + 1),
        interpolation="bilinear",
    )
    label = "Best VLC SINR of a flat device (dB)"
    axes.figure.colorbar(image, ax=axes, extend="min", pad=0.02, aspect=30, label=label)
