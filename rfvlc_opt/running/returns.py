"""Checks what a stage or strategy returned, and names it when that is wrong."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfvlc_opt.problem.allocation import (
    NOBODY,
    Allocation,
    Link,
    require_links_exist,
    require_links_suit,
    require_steps,
)
from rfvlc_opt.problem.evaluation import TOLERANCE
from rfvlc_opt.problem.request import Outcome, Problem, State
from rfvlc_opt.running.component import Component
from rfvlc_opt.support.arrays import Bools, Ints, frozen
from rfvlc_opt.support.errors import InputError, StrategyError


def _arrays(
    source: Component, problem: Problem, value: object, axis: str, kinds: str, entries: str
) -> dict[str, NDArray[Any]]:
    tiers = problem.instance.tiers
    if not isinstance(value, Mapping) or set(value) != set(tiers):
        found = f"the keys {list(value)}" if isinstance(value, Mapping) else type(value).__name__
        raise StrategyError(f"{source} returned {found}; expected a dict with keys {list(tiers)}")
    arrays = {}
    for name, tier in tiers.items():
        shape = (tier.aps, getattr(tier, f"{axis}s"))
        expected = f"expected {entries} of shape {shape}, [ap, {axis}]"
        try:
            array = arrays[name] = np.array(value[name])
        except ValueError:
            raise StrategyError(f"{source} returned uneven rows for {name}; {expected}") from None
        if array.shape != shape or array.dtype.kind not in kinds:
            found = f"{array.dtype} of shape {array.shape}"
            raise StrategyError(f"{source} returned {found} for {name}; {expected}")
    return arrays


def assignment(source: Component, problem: Problem, value: object) -> dict[str, Bools]:
    arrays = _arrays(source, problem, value, "user", "biuf", "booleans")
    rf_aps, vlc_aps = np.zeros((2, problem.instance.users))
    for name, tier in problem.instance.tiers.items():
        if not np.isin(arrays[name], (0, 1)).all():
            raise StrategyError(f"{source} returned values other than true and false for {name}")
        if (out_of_range := (arrays[name] > 0) & ~tier.in_range).any():
            ap, user = np.argwhere(out_of_range)[0]
            raise StrategyError(f"{source} broke C1: {name} AP {ap} is out of range of user {user}")
        count = vlc_aps if tier.is_vlc else rf_aps
        count += arrays[name].sum(axis=0)
    at_most_one = {"C6": rf_aps, "C7": vlc_aps}
    if problem.hybrid:
        at_most_one["hybrid"] = rf_aps + vlc_aps
    for rule, count in at_most_one.items():
        if (count > 1).any():
            user = np.flatnonzero(count > 1)[0]
            raise StrategyError(f"{source} broke {rule}: user {user} has {count[user]:.0f} APs")
    return {name: frozen(array > 0) for name, array in arrays.items()}


def subchannels(
    source: Component, problem: Problem, state: State, value: object
) -> dict[str, Ints]:
    arrays = _arrays(source, problem, value, "subchannel", "iu", "integers")
    for name, grid in arrays.items():
        if (unknown := (grid < NOBODY) | (grid >= problem.instance.users)).any():
            raise StrategyError(f"{source} named user {grid[unknown][0]}, who does not exist")
        assigned = np.take_along_axis(state.assignment[name], np.maximum(grid, 0), axis=1)
        if (unassigned := (grid != NOBODY) & ~assigned).any():
            ap, subchannel = np.argwhere(unassigned)[0]
            user = grid[ap, subchannel]
            raise StrategyError(f"{source} broke C1: user {user} is not assigned to {name} AP {ap}")
    return {name: frozen(grid.astype(np.int64)) for name, grid in arrays.items()}


def power(source: Component, problem: Problem, state: State, value: object) -> Outcome:
    if not isinstance(value, Allocation | Outcome):
        powers = _arrays(source, problem, value, "subchannel", "iuf", "watts")
        value = Allocation.from_grids(state.subchannels, powers)
    return outcome(source, problem, value)


def outcome(source: Component, problem: Problem, value: object) -> Outcome:
    if isinstance(value, Allocation):
        value = Outcome(value)
    if not (isinstance(value, Outcome) and isinstance(value.allocation, Allocation | None)):
        found = type(value).__name__
        raise StrategyError(f"{source} returned {found}; expected an Allocation or an Outcome")
    for key, kind, expected in (
        ("upper_bound_bpj", (Real, type(None)), "a number or None"),
        ("objective_bound", (Real, type(None)), "a number or None"),
        ("proved_infeasible", (bool, np.bool_), "True or False"),
        ("message", (str,), "text"),
    ):
        if not isinstance(getattr(value, key), kind):
            raise StrategyError(f"{source} returned an Outcome whose {key} is not {expected}")
    if value.allocation is not None:
        try:
            require_links_suit(problem.access, value.allocation)
            require_links_exist(problem.instance, value.allocation)
            require_steps(problem.instance, value.allocation)
        except InputError as error:
            raise StrategyError(f"{source} returned bad {error}") from None
        value = replace(value, allocation=_without_rounding_errors(problem, value.allocation))
    return value


def _without_rounding_errors(problem: Problem, allocation: Allocation) -> Allocation:
    """Solvers return powers or shares such as -1e-12 for zero. Larger ones still break C9."""
    tiers = problem.instance.tiers
    if allocation.has_shares:
        return Allocation(
            link._replace(share=0.0) if -TOLERANCE <= link.share < 0 else link
            for link in allocation
        )
    if all((allocation.in_tier(name).power_w >= 0).all() for name in tiers):
        return allocation

    def is_rounding_error(link: Link) -> bool:
        return -TOLERANCE * tiers[link.tier].max_power_w[link.ap] <= link.power_w < 0

    return Allocation(
        link._replace(power_w=0.0) if is_rounding_error(link) else link for link in allocation
    )
