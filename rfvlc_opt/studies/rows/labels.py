"""The row of a data set: a drop itself, with its best association."""

from typing import Any

import numpy as np

from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.instance_fields import USER_KEYS
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.studies.rows.job import FEASIBLE, Row
from rfvlc_opt.support.errors import InputError


def shape_of(instance: Instance) -> str:
    """What all drops of a data set must have in common, in words."""
    aps = ", ".join(f"{tier.aps} {name}" for name, tier in instance.tiers.items())
    demands = "demands" if instance.demand_bps is not None else "no demands"
    powers = "powers" if instance.has_powers else "no powers"
    steps = f"{instance.steps} steps, " if instance.is_trace else ""
    return f"{steps}{instance.users} users, {aps} APs, {demands} and {powers}"


def require_shape(instance: Instance, shape: str) -> None:
    if (own := shape_of(instance)) != shape:
        raise InputError(f"all drops of a data set must be alike; one has {own}, the first {shape}")


def labelled_drop(shape: str, problem: Problem, result: Result) -> Row:
    """Under the names of the data set's arrays. Only a feasible allocation is a label."""
    instance = problem.instance
    require_shape(instance, shape)
    figures: dict[str, Any] = {
        "status": result.status,
        "capacity_bps": instance.capacity_bps,
        "in_range": problem.may_link,
        "airtime": instance.airtime,
        **{key: getattr(instance, key) for key in USER_KEYS},
        "total_power_w": result.total_power_w if instance.has_powers else None,
        "objective_bound": result.objective_bound,
        "proved_gap": result.proved_gap,
        "optimal": result.status == "optimal",
        "feasible": result.status in FEASIBLE,
        "proved_infeasible": result.proved_infeasible,
    }
    if result.status in FEASIBLE:
        share, linked = result.links.to_shares(instance)
        is_vlc = instance.is_vlc[:, None]
        links = np.array([linked] if problem.hybrid else [linked & ~is_vlc, linked & is_vlc])
        association = np.where(links.any(axis=1), links.argmax(axis=1), NOBODY)
        figures |= {
            "association": association,
            "share": share,
            "objective_value": result.objective_value,
        }
    return {name: np.asarray(one).tolist() for name, one in figures.items() if one is not None}
