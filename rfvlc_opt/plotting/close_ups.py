"""A wide network whose rooms are mere points at its scale: an overview, and a close-up of each."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from rfvlc_opt.plotting import links
from rfvlc_opt.plotting.links import TIER_COLOUR, Scene
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.graphs import component_labels

MOST_CLOSE_UPS = 18
_COLUMNS = 6
_TINY_SHARE = 0.05  # of the network's width: links shorter than this cannot be made out
_ROOM: dict[str, Any] = {
    "marker": "s",
    "markersize": 9,
    "color": TIER_COLOUR["vlc"],
    "markerfacecolor": "white",
}


class TinyRoom(NamedTuple):
    """Lamps that are joined by the users they reach, and those users."""

    lamps: Bools
    users: Bools
    centre_m: Floats
    width_m: float


def tiny_rooms(scene: Scene) -> list[TinyRoom]:
    """The rooms with users in them that are too small to be seen in a picture of the network."""
    if "vlc" not in scene.instance.tiers:
        return []
    layout, reaches = scene.layout, scene.instance.tiers["vlc"].reaches
    width_m = np.ptp(np.vstack([layout.users_m, *layout.aps_m.values()]), axis=0).max()
    # A lamp is joined to the first lamp of each user whom it reaches.
    lamp, user = np.nonzero(reaches)
    joined = np.zeros((len(reaches), len(reaches)), bool)
    joined[lamp, reaches.argmax(axis=0)[user]] = True
    labels, rooms = component_labels(joined), []
    for label in np.unique(labels[lamp]):
        own_lamps = labels == label
        own_users = reaches[own_lamps].any(axis=0)
        points = np.vstack([layout.aps_m["vlc"][own_lamps], layout.users_m[own_users]])
        low, high = points.min(axis=0), points.max(axis=0)
        rooms.append(TinyRoom(own_lamps, own_users, (low + high) / 2, float((high - low).max())))
    return [room for room in rooms if room.width_m < _TINY_SHARE * width_m]


def grid_of(rooms: list[TinyRoom]) -> tuple[int, int]:
    """The rows and columns of close-ups."""
    shown = min(len(rooms), MOST_CLOSE_UPS)
    rows = math.ceil(shown / _COLUMNS)
    return rows, max(math.ceil(shown / rows), _COLUMNS - 1)


def draw_overview(axes: Axes, scene: Scene, rooms: list[TinyRoom]) -> None:
    """A room that has a close-up is a numbered square, without its lamps and users."""
    rooms = rooms[:MOST_CLOSE_UPS]
    other_lamps = ~np.any([room.lamps for room in rooms], axis=0)
    for tier in scene.instance.tiers:
        links.draw_links(axes, scene, tier)
        links.draw_aps(axes, scene, tier, other_lamps if tier == "vlc" else None)
    links.draw_users(axes, scene, ~np.any([room.users for room in rooms], axis=0))
    for number, room in enumerate(rooms):
        axes.plot(*room.centre_m, zorder=5, **_ROOM)
        axes.annotate(
            _letter(number),
            tuple(room.centre_m),
            ha="center",
            va="center_baseline",
            fontsize=7,
            zorder=6,
        )
    links.draw_legend(axes, scene, Room=_ROOM | {"markersize": 6})


def draw_close_ups(figure: SubFigure, scene: Scene, rooms: list[TinyRoom]) -> None:
    """All at one scale. An RF link leaves the frame in the direction of its AP."""
    shown = rooms[:MOST_CLOSE_UPS]
    half_m = 0.6 * max(room.width_m for room in shown) or 1.0
    grid = figure.add_gridspec(*grid_of(rooms))
    for number, room in enumerate(shown):
        axes = figure.add_subplot(grid[number])
        for tier in scene.instance.tiers:
            links.draw_links(axes, scene, tier, room.users)
        links.draw_aps(axes, scene, "vlc", room.lamps)
        links.draw_users(axes, scene, room.users)
        x, y = room.centre_m
        axes.set(xlim=(x - half_m, x + half_m), ylim=(y - half_m, y + half_m), xticks=[], yticks=[])
        axes.set_aspect("equal")
        axes.text(0.04, 0.96, _letter(number), transform=axes.transAxes, va="top")
    which = "The" if len(shown) == len(rooms) else f"{len(shown)} of the {len(rooms)}"
    figure.suptitle(f"{which} rooms with users, in frames {2 * half_m:.2g} m wide", fontsize=9)


def _letter(number: int) -> str:
    """Not a number, which would be taken for an index."""
    return chr(ord("A") + number)
