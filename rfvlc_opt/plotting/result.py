"""The picture of one result: its links, its users' rates, and how the strategy got there."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.plotting import close_ups, links, shares, trace
from rfvlc_opt.plotting.lettering import typeset
from rfvlc_opt.plotting.links import TIER_COLOUR, Scene
from rfvlc_opt.plotting.style import COLOURS, PAGE_WIDTH_IN, save_figure, styled_figure
from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import TIER_KINDS
from rfvlc_opt.problem.objectives import find_objective
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import number_of

_STAR: dict[str, Any] = {"marker": "*", "linestyle": "", "color": COLOURS[1], "markersize": 11}
_FRONT_KEYS = ("lambda", "sum_rate_bps", "total_power_w", "energy_efficiency_bpj")
_TOP_IN, _CLOSE_UP_IN, _PANELS_IN = 3.8, 1.3, 2.3  # heights


def plot_result(instance: Instance, result: Result, path: FilePath) -> None:
    """Save the figure. The front and the rounds get panels if the strategy recorded them."""
    problem = Problem(instance, objective=result.objective, access=result.access)
    scored = evaluate(problem, result.links)
    if instance.is_trace:
        with styled_figure(PAGE_WIDTH_IN, trace.HEIGHT_IN) as figure:
            trace.draw_trace(figure, instance, result.links, scored)
            figure.suptitle(headline(result, scored), wrap=True)
            save_figure(figure, path, dpi=150)
        return
    layout = instance.layout or links.two_rows(instance)
    scene = Scene(instance, layout, result.links, scored.served, problem.shares_time)
    rooms = close_ups.tiny_rooms(scene) if instance.layout and not scene.layout.room else []
    panels = _record_panels(result)
    if problem.shares_time:
        panels = [partial(shares.draw_shares, scene=scene)]
    heights = [_TOP_IN]
    if rooms:
        heights.append(0.25 + _CLOSE_UP_IN * close_ups.grid_of(rooms)[0])
    if panels:
        heights.append(_PANELS_IN)
    with styled_figure(PAGE_WIDTH_IN, sum(heights)) as figure:
        bands = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        for_network, for_rates = bands[0].subplots(1, 2, width_ratios=(5, 3))
        _draw_network(for_network, scene, rooms)
        if problem.shares_time and not rooms:
            shares.draw_indices(for_network, scene)
        _draw_rates(for_rates, scene, result, scored)
        if rooms:
            close_ups.draw_close_ups(bands[1], scene, rooms)
        for index, draw in enumerate(panels):
            draw(bands[-1].add_subplot(1, len(panels), index + 1))
        bands[0].suptitle(headline(result, scored))
        save_figure(figure, path, dpi=150)


def headline(result: Result, scored: Evaluation) -> str:
    strategy = typeset(result.strategy)
    if result.looks_ahead:
        strategy += " (looks ahead)"
    if result.access != OFDMA:
        strategy += f" under {result.access}"
    if result.status == "no-solution":
        return f"{strategy}: no solution"
    objective = find_objective(result.objective)
    if result.aimed_at != result.objective:
        strategy += f" (aims at {result.aimed_at})"
    amount = _amount(result.objective_value, objective.unit)
    proof = "" if result.proved_gap is None else f", proved gap {result.proved_gap:.2%}"
    served = f"{scored.served.sum()} of {len(scored.served)} users served"
    if scored.handovers:
        served = number_of(scored.handovers.within + scored.handovers.between, "handover")
    return f"{strategy}: {objective.label.lower()} {amount}, {served} ({result.status}{proof})"


def _amount(value: float, unit: str) -> str:
    if unit == "bit/s" and value >= 1e9:
        return f"{value / 1e9:.4g} G{unit}"
    if unit.startswith("bit/"):
        return f"{value / 1e6:.4g} M{unit}"
    return f"{value:.4g} {unit}".strip()


def _record_panels(result: Result) -> list[Callable[[Axes], None]]:
    panels: list[Callable[[Axes], None]] = []
    front = _recorded(result, "pareto_front", lambda point: [point[key] for key in _FRONT_KEYS])
    if len(front):
        panels.append(partial(_draw_front, front))
    history = _recorded(result, "history_bpj", float)
    if len(history) > 1 or (len(history) and len(front)):
        panels.append(partial(_draw_history, history, result))
    return panels


def _recorded(result: Result, key: str, read: Callable[..., object]) -> Floats:
    """A list in the details as numbers. Empty if it is absent, or a plugin gave it another form."""
    try:
        return np.array([read(entry) for entry in result.details[key]], float)
    except (KeyError, IndexError, TypeError, ValueError):
        return np.empty(0)


def _draw_network(axes: Axes, scene: Scene, rooms: list[close_ups.TinyRoom]) -> None:
    if scene.layout.room:
        from rfvlc_opt.plotting.room import draw_room  # late, since it loads the optics

        draw_room(axes, scene, scene.layout.room)
        return
    if rooms:
        close_ups.draw_overview(axes, scene, rooms)
    else:
        links.draw_everything(axes, scene)
        links.draw_legend(axes, scene)
    if scene.instance.layout:
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.set(xticks=[], xlabel="In order of index (the instance has no positions)")
        axes.set_yticks([0, 1], ["Users", "APs"])


def _draw_rates(axes: Axes, scene: Scene, result: Result, scored: Evaluation) -> None:
    """Each rate is drawn in full, also where it passes the demand."""
    instance, demand_bps = scene.instance, scene.instance.demand_bps
    order = np.lexsort([-scored.user_rate_bps, *([] if demand_bps is None else [-demand_bps])])
    edges, below = np.arange(instance.users + 1) + 0.5, np.zeros(instance.users)
    for name in instance.tiers:
        users = scene.links_of(name).user
        above = below + np.bincount(users, scored.link_rate_bps[name], instance.users)[order] / 1e6
        axes.stairs(
            above,
            edges,
            baseline=below,
            fill=True,
            color=TIER_COLOUR[name],
            label=TIER_KINDS[name].short_label,
        )
        below = above
    line: dict[str, Any] = {"baseline": None, "color": "black"}
    if demand_bps is not None:
        axes.stairs(demand_bps[order] / 1e6, edges, linewidth=1.2, label="Demand", **line)
    if instance.min_rate_bps.any() or not scene.shares_time:
        min_rate = instance.min_rate_bps[order] / 1e6
        axes.stairs(min_rate, edges, linestyle="--", label="Minimum", **line)
    objective = find_objective(result.objective)
    if objective.is_user_rate and result.status != "no-solution":
        label = objective.label
        axes.axhline(result.objective_value / 1e6, color="black", linewidth=0.7, label=label)
        if (bound := result.objective_bound) is not None:
            axes.axhline(bound / 1e6, color="black", linestyle=":", label="Its proved bound")
    by = "rate" if demand_bps is None else "demand"
    axes.set(xlabel=f"Users, by falling {by}", ylabel="Rate (Mbit/s)", xlim=edges[[0, -1]])
    axes.set_ylim(bottom=0)
    if not scene.shares_time:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif instance.users <= shares.MOST_USERS_NAMED:
        axes.set_xticks(edges[1:] - 0.5, map(str, order), fontsize=7)
    else:
        axes.set_xticks([])  # ranks would be taken for the indices in the other panels
    axes.legend(loc="best" if scene.shares_time else "upper right")


def _draw_front(front: Floats, axes: Axes) -> None:
    fraction, rate, power, efficiency = front.T
    peak = efficiency.argmax()
    axes.plot(power, rate / 1e9, "o-", color="black", label="Pareto front")
    label = f"Most efficient, λ = {fraction[peak]:.3g}"
    axes.plot(power[peak], rate[peak] / 1e9, label=label, **_STAR)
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
