"""Branch and bound, the assignment, a tree for each step, and windows."""

import math
from functools import partial

import numpy as np

from rfvlc_opt.checker.cover import NOTHING, highest_bound
from rfvlc_opt.checker.hints import (
    LARGEST,
    Hints,
    index,
    indices,
    number,
    numbers,
    require,
    sparse,
)
from rfvlc_opt.checker.time_sharing.goals import Goal
from rfvlc_opt.checker.time_sharing.network import KINDS, Network, Region
from rfvlc_opt.checker.time_sharing.relaxation import Prices, Step
from rfvlc_opt.checker.time_sharing.rounding import with_rounding
from rfvlc_opt.problem.objectives import MAX_MIN, PROPORTIONAL_FAIR
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.arrays import Floats

Claims = tuple[Floats, Floats]  # the prices of staying and of keeping the kind, [step, user, ...]


def bound(problem: Problem, proof: Hints) -> float:
    """In the objective's unit."""
    network = Network(problem, number(proof, "rate_unit_bps", least=1 / LARGEST))
    first, end = index(proof, "first", network.steps), index(proof, "end", network.steps + 1)
    require(first < end, "first: is not before the end")
    goal, region = Goal(network, first, end), network.whole().of_steps(first, end)
    found = goal.most_value()
    if proof["method"] == "assignment":
        found = min(found, _by_assignment(goal, proof))
    elif proof["method"] == "tree":
        found = min(found, highest_bound(region, proof["steps"], partial(_take_step, goal)))
    elif proof["method"] == "step trees":
        found = min(found, _by_step_trees(goal, region, proof))
    # A window bounds the trace under max-min. Otherwise it can only show that all is in vain.
    in_vain = found <= (0.0 if problem.objective == PROPORTIONAL_FAIR else NOTHING)
    bounds_trace = end - first == network.steps or problem.objective == MAX_MIN or in_vain
    return found if bounds_trace else math.inf


def _by_assignment(goal: Goal, proof: Hints) -> float:
    """The shares of a host's n users have logarithms that add up to −n ln n at most.

    Each user pays its host any price, which cancels.
    """
    network = goal.network
    is_plain = not network.has_top_ups and goal.end == goal.first + 1
    require(goal.objective == PROPORTIONAL_FAIR and is_plain, "method: it is no assignment")
    price = numbers(proof, "prices", network.no_host, 1, least=-LARGEST)
    load = np.arange(network.users + 1)
    of_users = (np.log(network.capacity[goal.first, : network.no_host]) - price).max(axis=0)
    of_hosts = (load * (price - np.log(np.maximum(load, 1)))).max(axis=1)
    terms = np.append(of_users, of_hosts)
    size = np.abs(terms).sum() + network.users * np.abs(price).sum()
    return goal.bound_from(with_rounding(terms.sum(), size), 0.0)


def _take_step(goal: Goal, region: Region, hints: Hints) -> tuple[float, list[Region]]:
    if hints["step"] == "split":
        return NOTHING, _halves(goal.network, region, hints)
    if hints["step"] == "close":
        has_hosts = region.is_open[:, goal.network.is_host].any(axis=1).all()
        return math.inf if has_hosts else NOTHING, []
    target, claims, steps = number(hints, "target", least=-LARGEST), _claims(goal, hints), []
    for t in range(goal.end - goal.first):
        before, own = region.is_open[t - 1] if t else None, hints["by_step"][t]
        steps.append(_step(goal, t, region.of_steps(t, t + 1), before, claims, target, own))
    total = _total([step.bound for step in steps])
    if hints["step"] != "narrow":
        return goal.bound_from(total, target), []
    if total == NOTHING:
        return goal.bound_from(total, target), [region]
    part, least_loss = region.copy(), math.inf
    for t, step in enumerate(steps):
        least_loss = min(least_loss, _narrow(step, part.of_steps(t, t + 1), hints["by_step"][t]))
    return goal.bound_from(total - least_loss, target), [part]


def _narrow(step: Step, part: Region, hints: Hints) -> float:
    """Close links and loads in `part`. Gives the least by which any of them lowers the bound."""
    network, hosts = step.network, step.network.no_host + 1
    row, user = np.divmod(indices(hints, "closed", hosts * network.users), network.users)
    loss = step.loss_by_links(hints["probes"])[row, user].min(initial=math.inf)
    part.is_open[0, row, user] = False
    for load in hints["loads"] if network.is_equal else ():
        host = index(load, 0, network.no_host)
        least, most = (index(load, place, network.users + 1) for place in (1, 2))
        loss = min(loss, step.loss_by_loads(host, least, most))
        part.least_load[0, host] = max(part.least_load[0, host], least)
        part.most_load[0, host] = min(part.most_load[0, host], most)
    return loss


def _by_step_trees(goal: Goal, whole: Region, proof: Hints) -> float:
    """At the same prices of the claims, the steps' highest leaves add up to a bound."""
    claims, bounds = _claims(goal, proof), []

    def take_step(t: int, region: Region, hints: Hints) -> tuple[float, list[Region]]:
        if hints["step"] == "split":
            return NOTHING, _halves(goal.network, region, hints)
        before = whole.is_open[t - 1] if t else None
        return _step(goal, t, region, before, claims, 0.0, hints).bound, []

    for t in range(goal.end - goal.first):
        own = whole.of_steps(t, t + 1)
        bounds.append(highest_bound(own, proof["trees"][t]["steps"], partial(take_step, t)))
    return goal.bound_from(_total(bounds), 0.0)


def _halves(network: Network, region: Region, hints: Hints) -> list[Region]:
    """The user chooses the row, or it does not. Or: the row has more than this load, or not."""
    yes, no = region.copy(), region.copy()
    t, row = index(hints, "in_step", len(region.is_open)), index(hints, "row", network.rows)
    if "user" in hints:
        user = index(hints, "user", network.users)
        is_rival = network.is_host == network.is_host[row]
        is_rival[row] = False
        yes.is_open[t, is_rival, user], no.is_open[t, row, user] = False, False
    else:
        load = index(hints, "load", network.users + 1)
        yes.least_load[t, row] = max(region.least_load[t, row], load + 1)
        no.most_load[t, row] = min(region.most_load[t, row], load)
    return [yes, no]


def _claims(goal: Goal, hints: Hints) -> Claims:
    shape = goal.end - goal.first + 1, goal.network.users
    of_staying = sparse(hints, "of_staying", *shape, goal.network.rows)
    return of_staying, sparse(hints, "of_keeping_kind", *shape, len(KINDS))


def _step(
    goal: Goal,
    t: int,
    region: Region,
    before: np.ndarray | None,
    claims: Claims,
    target: float,
    hints: Hints,
) -> Step:
    network = goal.network
    of_user = numbers(hints, "of_user", network.users, least=-LARGEST)
    of_time = numbers(hints, "of_time", network.rows)
    prices = Prices(of_user, of_time, *(one[t : t + 2] for one in claims))
    before = before if network.has_handovers else None
    return Step(network, goal.first + t, region, before, goal.users(target), prices, hints)


def _total(bounds: list[float]) -> float:
    return with_rounding(np.sum(bounds), np.abs(bounds).sum())
