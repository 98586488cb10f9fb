"""A network from above: its APs, its users and the links between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from rfvlc_opt.plotting.style import COLOURS
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import TIER_KINDS
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Bools, Floats

TIER_COLOUR = {"macro": COLOURS[0], "pico": COLOURS[1], "wifi": COLOURS[4], "vlc": COLOURS[2]}
_MARKER = {"macro": "^", "pico": "s", "wifi": "D", "vlc": "v"}
_SERVED: dict[str, Any] = {"marker": "o", "color": "black", "markersize": 2.5}
_OUTAGE: dict[str, Any] = {"marker": "x", "color": "0.4", "markersize": 3.5, "markeredgewidth": 0.8}


@dataclass(frozen=True)
class Scene:
    """An allocation in its network. `served` is [user]."""

    instance: Instance
    layout: Layout
    links: Allocation
    served: Bools

    def sends(self, tier: str) -> Bools:
        """[ap]."""
        return np.isin(np.arange(self.instance.tiers[tier].aps), self.links.in_tier(tier).ap)


def two_rows(instance: Instance) -> Layout:
    """A stand-in for positions: the APs in a row above the users."""

    def row(count: int, height: float) -> Floats:
        return np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])

    counts = [tier.aps for tier in instance.tiers.values()]
    aps = np.split(row(sum(counts), 1), np.cumsum(counts)[:-1])
    return Layout(row(instance.users, 0), dict(zip(instance.tiers, aps, strict=True)))


def draw_links(axes: Axes, scene: Scene, tier: str, users: Bools | None = None) -> None:
    """A line for each AP and user that share a link; only to `users` [user], if given."""
    links, layout = scene.links.in_tier(tier), scene.layout
    pairs = sorted(set(zip(links.ap.tolist(), links.user.tolist(), strict=True)))
    lines = [
        np.array([layout.aps_m[tier][ap], layout.users_m[user]])
        for ap, user in pairs
        if users is None or users[user]
    ]
    width = 1.2 if tier in ("vlc", "wifi") else 0.7
    axes.add_collection(LineCollection(lines, colors=TIER_COLOUR[tier], linewidths=width, zorder=2))


def draw_aps(axes: Axes, scene: Scene, tier: str, shown: Bools | None = None) -> None:
    """An AP that sends nothing is hollow."""
    places, sends = scene.layout.aps_m[tier], scene.sends(tier)
    for chosen, face in ((sends, TIER_COLOUR[tier]), (~sends, "white")):
        points = places[chosen if shown is None else chosen & shown]
        axes.plot(*points.T, linestyle="", markerfacecolor=face, zorder=3, **_ap_style(tier))


def draw_users(axes: Axes, scene: Scene, shown: Bools | None = None) -> None:
    for chosen, style in ((~scene.served, _OUTAGE), (scene.served, _SERVED)):
        points = scene.layout.users_m[chosen if shown is None else chosen & shown]
        axes.plot(*points.T, linestyle="", zorder=4, **style)


def draw_everything(axes: Axes, scene: Scene) -> None:
    for tier in scene.instance.tiers:
        draw_links(axes, scene, tier)
        draw_aps(axes, scene, tier)
    draw_users(axes, scene)


def draw_legend(axes: Axes, scene: Scene, **others: dict[str, Any]) -> None:
    """Above `axes`. `others` are the marker styles of further entries, by label."""
    tiers = scene.instance.tiers
    entries = {TIER_KINDS[name].short_label: _ap_style(name) for name in tiers}
    if with_silent_aps := [name for name in tiers if not scene.sends(name).all()]:
        entries[_silent_label(scene)] = _ap_style(with_silent_aps[-1]) | {
            "markerfacecolor": "white"
        }
    entries |= {"Served": _SERVED, "Outage": _OUTAGE, **others}
    axes.legend(
        handles=[
            Line2D([], [], linestyle="", label=key, **style) for key, style in entries.items()
        ],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=7,
        frameon=False,
        handlelength=1.4,
        handletextpad=0,
        columnspacing=0.4,
        borderaxespad=0,
    )


def _silent_label(scene: Scene) -> str:
    """For the APs that send nothing."""
    tiers = scene.instance.tiers.values()
    asleep = np.concatenate(
        [(t.sleep_power_w < t.circuit_power_w)[~scene.sends(t.name)] for t in tiers]
    )
    if asleep.all():
        return "Asleep"
    return "Asleep or idle" if asleep.any() else "Idle"


def _ap_style(tier: str) -> dict[str, Any]:
    return {"marker": _MARKER[tier], "color": TIER_COLOUR[tier], "markersize": 6}
