"""The steps of a trace: what a handover costs, and each step as a problem of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.problem.changes import changed_instance, changed_tier, keywords_of
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import CAPACITIES, POWERS, fields_of_tier
from rfvlc_opt.problem.layout import Layout
from rfvlc_opt.problem.request import Past, Problem
from rfvlc_opt.support.arrays import Bools, Floats, frozen


class Handovers(NamedTuple):
    """The links that are new in a step after the first, by the factor that they get.

    The rates are for each user and second, and NaN if the trace has no period or only one step.
    """

    within: int
    between: int
    within_per_user_s: float
    between_per_user_s: float


def had_same_kind(instance: Instance, previous: Bools) -> Bools:
    """[..., ap, user]: among the `previous` links, the user has one of this AP's kind."""
    is_vlc = instance.is_vlc[:, None]
    light, radio = ((previous & kind).any(axis=-2, keepdims=True) for kind in (is_vlc, ~is_vlc))
    return np.where(is_vlc, light, radio)


def handover_factors(instance: Instance, previous: Bools) -> Floats:
    """[ap, user]: the share of each capacity that is left after the links `previous` [ap, user]."""
    within, between = instance.handover_factor_within, instance.handover_factor_between
    return np.where(previous, 1.0, np.where(had_same_kind(instance, previous), within, between))


def handovers_in(trace: Instance, linked: Bools) -> Handovers:
    """Of the links [step, ap, user]."""
    is_new, is_within = linked[1:] & ~linked[:-1], had_same_kind(trace, linked[:-1])
    within, between = int((is_new & is_within).sum()), int((is_new & ~is_within).sum())
    user_seconds = trace.users * (trace.steps - 1) * (trace.period_s or 0) or math.nan
    return Handovers(within, between, within / user_seconds, between / user_seconds)


def problem_of_step(problem: Problem, step: int, previous: Bools | None) -> Problem:
    """One step of a trace as a single drop, with the handover factors applied.

    It shares no array with the trace, so that nothing of the future can be reached from it.
    """
    trace, layout = problem.instance, problem.instance.layout
    shape = len(trace.aps), trace.users
    factor = np.ones(shape) if previous is None else handover_factors(trace, previous)
    if layout is not None:
        places = layout.users_m if layout.paths_m is None else frozen(layout.paths_m[step])
        layout = Layout(places, layout.aps_m)
    tiers = []
    for name, tier in trace.tiers.items():
        own = factor[trace.aps.index((name, 0)) :][: tier.aps]
        tiers.append(changed_tier(tier, capacity_bps=own * tier.capacity_bps[step]))
    drop = changed_instance(trace, *tiers, layout=layout)
    before = np.zeros(shape, bool) if previous is None else previous.copy()
    past = Past(step, frozen(before), frozen(trace.capacity_bps[step]))
    return replace(problem, instance=drop, fix=problem.fix_by_step[step], _past=past)


def tier_of_trace(tier: Tier, capacity_bps: Sequence[Floats] | Floats) -> Tier:
    """With the powers, range and airtime of `tier`, and these capacities [step][ap, user]."""
    names = [field.name for field in fields_of_tier(tier.name, (CAPACITIES, POWERS))]
    kept: dict[str, Any] = {key: value for key, value in keywords_of(tier).items() if key in names}
    kept["capacity_bps"] = np.asarray(capacity_bps)
    return Tier(tier.name, **kept)
