"""How each AP divides its time, and the indices by which to find APs and users in the picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patheffects import withStroke

from rfvlc_opt.plotting.links import TIER_COLOUR, Scene
from rfvlc_opt.problem.instance_fields import TIER_KINDS
from rfvlc_opt.support.arrays import Floats

MOST_USERS_NAMED, MOST_APS_NAMED = 16, 32
_HALF_WIDTH = 0.4
_LEAST_SHARE_NAMED = 0.06  # a lower block has no room for a number


def draw_shares(axes: Axes, scene: Scene) -> None:
    """A bar for each AP, with a block for each of its users, below a line at its airtime."""
    instance = scene.instance
    shares, _ = scene.links.to_shares(instance)
    tops = shares.cumsum(axis=1)
    ap, user = np.nonzero(shares > 0)
    top, height = tops[ap, user], shares[ap, user]
    corners_x = ap[:, None] + _HALF_WIDTH * np.array([-1, 1, 1, -1])
    corners_y = top[:, None] - height[:, None] * np.array([1, 1, 0, 0])
    blocks = PolyCollection(
        list(np.dstack([corners_x, corners_y])),
        facecolors=[TIER_COLOUR[instance.aps[one][0]] for one in ap],
        edgecolors="white",
        linewidths=np.minimum(0.5, 20 * height),  # or edges would hide the low blocks
    )
    axes.add_collection(blocks)
    places = np.arange(len(instance.aps))
    ends = places - _HALF_WIDTH, places + _HALF_WIDTH
    axes.hlines(instance.airtime, *ends, color="black", linewidth=1)
    axes.set(ylabel="Share of time", xlim=(-0.6, len(places) - 0.4), ylim=(0, 1.03))
    axes.grid(False, axis="x")
    axes.set_title("Each AP's time: a block for each user, and a line at the airtime")
    tiers = ", then ".join(TIER_KINDS[name].short_label for name in instance.tiers)
    axes.set(xlabel=f"APs: {tiers}", xticks=[])
    if len(places) > MOST_APS_NAMED:
        return
    axes.set_xticks(places, [str(index) for _, index in instance.aps], fontweight="bold")
    for label, (name, _) in zip(axes.get_xticklabels(), instance.aps, strict=True):
        label.set_color(TIER_COLOUR[name])
    for i in np.flatnonzero(height >= _LEAST_SHARE_NAMED):
        x, y = ap[i], top[i] - height[i] / 2
        axes.text(x, y, str(user[i]), ha="center", va="center_baseline", fontsize=7)


def draw_indices(axes: Axes, scene: Scene) -> None:
    """Beside the APs and the users of the network, if they are few."""
    if len(scene.instance.aps) <= MOST_APS_NAMED:
        for name in scene.instance.tiers:
            number_places(axes, scene.layout.aps_m[name], TIER_COLOUR[name], "bold")
    if scene.instance.users <= MOST_USERS_NAMED:
        number_places(axes, scene.layout.users_m, "black", "normal")


def number_places(axes: Axes, places: Floats, colour: str, weight: str) -> None:
    bottom, top = axes.get_ylim()
    for index, (x, y) in enumerate(places):
        is_near_legend = top - y < 0.05 * (top - bottom)
        axes.annotate(
            str(index),
            (x, y),
            (4, -7) if is_near_legend else (3, 3),
            textcoords="offset points",
            color=colour,
            fontsize=7,
            fontweight=weight,
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
            zorder=5,
            in_layout=False,
        )
