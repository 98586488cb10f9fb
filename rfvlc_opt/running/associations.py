"""Turns each user's AP into links with equal or best shares of time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rfvlc_opt.problem.allocation import NOBODY, Allocation
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import Outcome, Problem
from rfvlc_opt.problem.steps import problem_of_step
from rfvlc_opt.running import returns
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.registry import registry
from rfvlc_opt.support.arrays import Bools, first_index
from rfvlc_opt.support.errors import InputError, StrategyError


def links_of(instance: Instance, association: object) -> Bools:
    """[ap, user] from each user's AP, which is an index into `instance.aps`, or -1 for none.

    `association` is [user]; or [2, user], if users may have two APs; or booleans [ap, user].
    For a trace, both have an axis of steps in front.
    """
    if instance.is_trace:
        return _links_of_trace(instance, association)
    return _links_of_drop(instance, association)


def _links_of_trace(trace: Instance, association: Any) -> Bools:
    if not (isinstance(association, Sequence | np.ndarray) and len(association) == trace.steps):
        raise InputError(f"no association for each of the {trace.steps} steps")
    return np.array([_links_of_drop(trace, of_step) for of_step in association])


def _links_of_drop(instance: Instance, association: object) -> Bools:
    aps, users = len(instance.aps), instance.users
    expected = (
        f"expected each user's AP as {users} integers, or two such rows, or booleans of shape "
        f"{(aps, users)}, [ap, user]"
    )
    try:
        given = np.asarray(association)
    except ValueError:
        raise InputError(f"uneven rows; {expected}") from None
    if given.dtype.kind == "b" and given.shape == (aps, users):
        return given.copy()
    if given.dtype.kind not in "iuf" or given.shape not in ((users,), (1, users), (2, users)):
        is_array = given.ndim and not isinstance(association, Mapping)
        found = f"{given.dtype} of shape {given.shape}" if is_array else type(association).__name__
        raise InputError(f"{found}; {expected}")
    rows = np.atleast_2d(given)
    if (unknown := ~np.isin(rows, np.arange(NOBODY, aps))).any():
        row, user = first_index(unknown)
        raise InputError(
            f"AP {rows[row, user]:g} for user {user}; the APs are 0 to {aps - 1}, and -1 is none"
        )
    linked = np.zeros((aps + 1, users), bool)  # the last row takes the -1s
    linked[rows.astype(np.int64), np.arange(users)] = True
    return linked[:aps]


def share_rule(access: str) -> Component:
    return registry().find("share rule", access)


def with_shares(problem: Problem, linked: Bools) -> Allocation:
    """These links with equal shares, or under `tdma` with the best for the problem's objective."""
    rule = share_rule(problem.access)
    if problem.instance.is_trace:
        pairs = enumerate(zip([None, *linked], linked, strict=False))
        shares = [rule.call(problem_of_step(problem, t, before), now) for t, (before, now) in pairs]
    else:
        shares = rule.call(problem, linked)
    return Allocation.from_shares(problem.instance, shares, linked)


def outcome_of_scheme(source: Component, problem: Problem, value: object) -> Outcome:
    """From what a scheme marked `associates` returned."""
    if isinstance(value, Allocation | Outcome):
        return returns.outcome(source, problem, value)
    try:
        linked = links_of(problem.instance, value)
    except InputError as error:
        raise StrategyError(f"{source} returned {error}") from None
    if (count := linked.any(axis=-2).sum(axis=-1).min()) < problem.min_served:
        return Outcome(None, message=f"it gives only {count} users an AP")
    return Outcome(with_shares(problem, linked))
