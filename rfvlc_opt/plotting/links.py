"""A network from above: its APs, its users and the links between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from rfvlc_opt.plotting.style import COLOURS
from rfvlc_opt.problem.allocation import Allocation, TierLinks, TierShares, TierSteps
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import TIER_KINDS
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.support.arrays import Bools, Floats

TIER_COLOUR = {"macro": COLOURS[0], "pico": COLOURS[1], "wifi": COLOURS[4], "vlc": COLOURS[2]}
MARKER = {"macro": "^", "pico": "s", "wifi": "D", "vlc": "v"}
_SERVED: dict[str, Any] = {"marker": "o", "color": "black", "markersize": 2.5}
_OUTAGE: dict[str, Any] = {"marker": "x", "color": "0.4", "markersize": 3.5, "markeredgewidth": 0.8}
_NO_LINE: dict[str, Any] = {"linestyle": ""}
_NO_SHARE: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8}


@dataclass(frozen=True)
class Scene:
    """An allocation in its network. `served` is [user]."""

    instance: Instance
    layout: Layout
    links: Allocation
    served: Bools
    shares_time: bool = False

    def links_of(self, tier: str) -> TierLinks | TierShares | TierSteps:
        return self.links.shares_in_tier(tier) if self.shares_time else self.links.in_tier(tier)

    def in_use(self, tier: str) -> Bools:
        """[ap]: it has a link."""
        return np.isin(np.arange(self.instance.tiers[tier].aps), self.links_of(tier).ap)


def two_rows(instance: Instance) -> Layout:
    """A stand-in for positions: the APs in a row above the users."""

    def row(count: int, height: float) -> Floats:
        return np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])

    counts = [tier.aps for tier in instance.tiers.values()]
    aps = np.split(row(sum(counts), 1), np.cumsum(counts)[:-1])
    return Layout(row(instance.users, 0), dict(zip(instance.tiers, aps, strict=True)))


def draw_links(axes: Axes, scene: Scene, tier: str, users: Bools | None = None) -> None:
    """A line for each AP and user that share a link; only to `users` [user], if given."""
    links, layout = scene.links_of(tier), scene.layout
    has_none = links[-1] == 0  # of the share, or the power
    pairs = set(zip(links.ap.tolist(), links.user.tolist(), has_none.tolist(), strict=True))
    width = 1.2 if tier in ("vlc", "wifi") else 0.7
    for dotted, style in ((False, {"linewidth": width}), (True, _NO_SHARE)):
        lines = [
            np.array([layout.aps_m[tier][ap], layout.users_m[user]])
            for ap, user, is_empty in sorted(pairs)
            if is_empty == dotted and (users is None or users[user])
        ]
        axes.add_collection(LineCollection(lines, colors=TIER_COLOUR[tier], zorder=2, **style))


def draw_aps(axes: Axes, scene: Scene, tier: str, shown: Bools | None = None) -> None:
    """An AP without links is hollow."""
    places, in_use = scene.layout.aps_m[tier], scene.in_use(tier)
    for chosen, face in ((in_use, TIER_COLOUR[tier]), (~in_use, "white")):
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
    if with_silent_aps := [name for name in tiers if not scene.in_use(name).all()]:
        entries[_silent_label(scene)] = _ap_style(with_silent_aps[-1]) | {
            "markerfacecolor": "white"
        }
    entries |= {"Served": _SERVED, "Outage": _OUTAGE, **others}
    if scene.shares_time and any(link.share == 0 for link in scene.links):
        entries["Share 0"] = _NO_SHARE | {"color": "0.3"}
    axes.legend(
        handles=[Line2D([], [], label=key, **_NO_LINE | style) for key, style in entries.items()],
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
    """For the APs without links. Under time sharing they still send."""
    if scene.shares_time:
        return "Unused"
    tiers = scene.instance.tiers.values()
    asleep = np.concatenate(
        [(t.sleep_power_w < t.circuit_power_w)[~scene.in_use(t.name)] for t in tiers]
    )
    if asleep.all():
        return "Asleep"
    return "Asleep or idle" if asleep.any() else "Idle"


def _ap_style(tier: str) -> dict[str, Any]:
    return {"marker": MARKER[tier], "color": TIER_COLOUR[tier], "markersize": 6}
