"""The picture of one result: its links, its users' rates, and how the strategy got there."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from rfvlc_opt.plotting.style import COLOURS, PAGE_WIDTH_IN, literal, save_figure, styled_figure
from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.instance import TIER_NAMES, Instance
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.problem.result import Result
from rfvlc_opt.support.arrays import Floats

_COLOUR = dict(zip(("macro", "pico", "vlc", "wifi"), COLOURS, strict=False))
_MARKER = dict(zip(TIER_NAMES, "^svD", strict=True))
_LABEL = dict(zip(TIER_NAMES, ("Macro", "Pico", "WiFi", "VLC"), strict=True))
_STAR: dict[str, Any] = {"marker": "*", "linestyle": "", "color": COLOURS[1], "markersize": 11}
_FRONT_KEYS = ("lambda", "sum_rate_bps", "total_power_w", "energy_efficiency_bpj")


def plot_result(instance: Instance, result: Result, path: str | PathLike[str]) -> None:
    """Save the figure. The front and the rounds get panels if the strategy recorded them."""
    scored = evaluate(instance, result.links)
    panels: list[Callable[[Axes], None]] = [
        partial(_draw_network, instance, result, scored),
        partial(_draw_rates, instance, result, scored),
    ]
    front = _recorded(result, "pareto_front", lambda point: [point[key] for key in _FRONT_KEYS])
    if len(front):
        panels.append(partial(_draw_front, front))
    history = _recorded(result, "history_bpj", float)
    if len(history) > 1 or (len(history) and len(front)):
        panels.append(partial(_draw_history, history, result))
    rows = (len(panels) + 1) // 2
    with styled_figure(PAGE_WIDTH_IN, 3.5 + 2.3 * (rows - 1)) as figure:
        grid = figure.add_gridspec(rows, 2, height_ratios=(3, 2)[:rows])
        for index, draw in enumerate(panels):
            last_and_alone = index == 2 and len(panels) == 3
            draw(figure.add_subplot(grid[1, :] if last_and_alone else grid[divmod(index, 2)]))
        figures = (
            f"{result.energy_efficiency_bpj / 1e6:.4g} Mbit/J, "
            f"{scored.served.sum()} of {instance.users} users served ({result.status})"
        )
        outcome = "no solution" if result.status == "no-solution" else figures
        figure.suptitle(f"{literal(result.strategy)}: {outcome}")
        save_figure(figure, path, dpi=150)


def _recorded(result: Result, key: str, read: Callable[..., object]) -> Floats:
    """A list in the details as numbers. Empty if it is absent, or a plugin gave it another form."""
    try:
        return np.array([read(entry) for entry in result.details[key]], float)
    except (KeyError, IndexError, TypeError, ValueError):
        return np.empty(0)


def _two_rows(instance: Instance) -> Layout:
    """A stand-in for positions: the APs in a row above the users."""

    def row(count: int, height: float) -> Floats:
        return np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])

    counts = [tier.aps for tier in instance.tiers.values()]
    aps = np.split(row(sum(counts), 1), np.cumsum(counts)[:-1])
    return Layout(row(instance.users, 0), dict(zip(instance.tiers, aps, strict=True)))


def _draw_network(instance: Instance, result: Result, scored: Evaluation, axes: Axes) -> None:
    layout = instance.layout or _two_rows(instance)
    for name in instance.tiers:
        links, aps = result.links.in_tier(name), layout.aps_m[name]
        pairs = sorted(set(zip(links.ap.tolist(), links.user.tolist(), strict=True)))
        lines = [np.array([aps[ap], layout.users_m[user]]) for ap, user in pairs]
        axes.add_collection(LineCollection(lines, colors=_COLOUR[name], linewidths=0.7, zorder=1))
        axes.plot(*aps.T, _MARKER[name], color=_COLOUR[name], markersize=6, label=_LABEL[name])
    served, outage = layout.users_m[scored.served], layout.users_m[~scored.served]
    axes.plot(*outage.T, "x", color="0.55", markersize=3, markeredgewidth=0.7, label="Outage")
    axes.plot(*served.T, "o", color="black", markersize=2, label="Served")
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=5,
        frameon=False,
        handletextpad=0,
        columnspacing=0.5,
        borderaxespad=0,
    )
    if instance.layout:
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.set(xticks=[], xlabel="In order of index (the instance has no positions)")
        axes.set_yticks([0, 1], ["Users", "APs"])


def _draw_rates(instance: Instance, result: Result, scored: Evaluation, axes: Axes) -> None:
    order = np.argsort(-scored.user_rate_bps, kind="stable")
    edges, below = np.arange(instance.users + 1) + 0.5, np.zeros(instance.users)
    for name in instance.tiers:
        users = result.links.in_tier(name).user
        above = below + np.bincount(users, scored.link_rate_bps[name], instance.users)[order] / 1e6
        axes.stairs(
            above, edges, baseline=below, fill=True, color=_COLOUR[name], label=_LABEL[name]
        )
        below = above
    need = instance.min_rate_bps[order] / 1e6
    axes.stairs(need, edges, baseline=None, color="black", linestyle="--", label="Minimum")
    axes.set(xlabel="Users, by falling rate", ylabel="Rate (Mbit/s)", xlim=edges[[0, -1]])
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="upper right")


def _draw_front(front: Floats, axes: Axes) -> None:
    fraction, rate, power, efficiency = front.T
    best = efficiency.argmax()
    axes.plot(power, rate / 1e9, "o-", color="black", label="Pareto front")
    label = f"Most efficient, λ = {fraction[best]:.3g}"
    axes.plot(power[best], rate[best] / 1e9, label=label, **_STAR)
    axes.set(xlabel="Total power (W)", ylabel="Sum rate (Gbit/s)")
    axes.ticklabel_format(useOffset=False)
    axes.legend(loc="lower right")


def _draw_history(history: Floats, result: Result, axes: Axes) -> None:
    rounds = np.arange(1, len(history) + 1)
    axes.plot(rounds, history / 1e6, "o-", color="black", label="Each round")
    kept = np.abs(history - result.energy_efficiency_bpj).argmin()
    axes.plot(kept + 1, history[kept] / 1e6, label="Returned", **_STAR)
    if (bound := result.upper_bound_bpj) is not None:
        axes.axhline(bound / 1e6, color=COLOURS[1], linestyle="--", label="Proved bound")
    axes.legend()
    axes.set(xlabel="Round", ylabel="Energy efficiency (Mbit/J)", xlim=(0.5, len(history) + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False)
