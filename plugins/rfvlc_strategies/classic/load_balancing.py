"""The baselines of load balancing. Each gives every user one AP; the core fills in the shares."""

import importlib
import logging
from collections.abc import Callable
from typing import Annotated

import numpy as np
from annotated_types import Interval

from rfvlc_opt import InputError, Problem, associates, honours
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Bools, Floats, Ints
from rfvlc_opt.support.progress import Heartbeat

_FLAGS = ("hybrid", "min_served", "fix")
_ROUNDING = 1e-12  # relative; a smaller gain is no reason to move
_USUAL_PERIOD_S = 0.5
log = logging.getLogger("rfvlc.strategies")


def _best_among(problem: Problem, among: Bools | bool = True, *, raw: bool = False) -> Ints:
    """Each user's AP of the highest capacity, or NOBODY if it may link to none of them."""
    allowed = problem.may_link & among
    capacity_bps = problem.raw_capacity_bps if raw else problem.instance.capacity_bps
    best = np.where(allowed, capacity_bps, -1).argmax(axis=0)
    return np.where(allowed.any(axis=0), best, NOBODY)


def _equal_rates(problem: Problem, ap: Ints) -> Floats:
    instance = problem.instance
    alone = instance.airtime[ap] * instance.capacity_bps[ap, np.arange(len(ap))]
    return (ap != NOBODY) * alone / np.bincount(ap + 1)[ap + 1]


@associates
@honours(*_FLAGS)
def strongest(problem: Problem) -> Ints:
    """Strongest signal (SSS): each user takes the AP of its highest capacity."""
    return _best_among(problem)


@associates
@honours(*_FLAGS)
def threshold(problem: Problem, *, threshold_bps: Annotated[float, Interval(ge=0)] = 9e6) -> Ints:
    """Each user takes its best lamp. Those whose equal share is below the threshold move to RF."""
    is_vlc = problem.instance.is_vlc[:, None]
    lamp, radio = _best_among(problem, is_vlc), _best_among(problem, ~is_vlc)
    moves = (_equal_rates(problem, lamp) < threshold_bps) | (lamp == NOBODY)
    return np.where(moves & (radio != NOBODY), radio, lamp)


@associates
@honours(*_FLAGS)
def hysteresis(
    problem: Problem,
    *,
    margin_db: Annotated[float, Interval(ge=0, le=300)] = 1.0,
    wait_s: Annotated[float, Interval(ge=0)] = 0.16,
) -> Ints:
    """From SSS, a user hands over once another AP has been better by a margin for some time."""
    capacity_bps, own = problem.raw_capacity_bps, problem.previous & problem.may_link
    period_s = problem.instance.period_s or _USUAL_PERIOD_S
    if problem.step and problem.instance.period_s is None and "has_warned" not in problem.memory:
        problem.memory["has_warned"] = True
        log.warning("hysteresis: the trace has no period_s, so a step counts as %g s.", period_s)
    is_better = capacity_bps > 10 ** (margin_db / 10) * (capacity_bps * own).max(axis=0)
    # [ap, user]: the step since which the AP has been the better one.
    since = np.minimum(problem.memory.get("since", np.inf), problem.step)
    since = np.where(is_better, since, np.inf)
    is_due = (problem.step + 1 - since) * period_s >= wait_s * (1 - _ROUNDING)
    target = _best_among(problem, is_due | ~own.any(axis=0), raw=True)
    stays = (target == NOBODY) & own.any(axis=0)
    problem.memory["since"] = np.where(stays, since, np.inf)
    return np.where(stays, own.argmax(axis=0), target)


@associates
@honours(*_FLAGS)
def game(problem: Problem, *, good_enough: Annotated[float, Interval(ge=0, le=1)] = 0.99) -> Ints:
    """The evolutionary game of ATCNN: users below the mean satisfaction look for a better AP."""
    demand = problem.instance.demand_bps
    if demand is None:
        raise InputError(
            "needs demands, and the instance has no demand_bps; strongest, threshold and "
            "local-search do not"
        )

    def satisfaction(ap: Ints) -> Floats:
        return np.minimum(_equal_rates(problem, ap) / demand, 1)

    rng, heartbeat = np.random.default_rng(problem.seed), Heartbeat()
    ap = _best_among(problem)
    users, own, idle_actions = len(ap), satisfaction(ap), 0
    user = users - 1
    while idle_actions <= users and own.mean() < good_enough:
        mean = own.mean()
        acts = np.maximum(1 - own / mean, 0) if mean > 0 else np.ones(users)
        if acts.max() <= _ROUNDING:
            break
        user = _next_to_act(rng, acts, user)
        has_moved = _move(problem, ap, user, lambda moved: (float(satisfaction(moved).mean()),))
        own, idle_actions = satisfaction(ap), 0 if has_moved else idle_actions + 1
        heartbeat("mean satisfaction %.4f", own.mean())
    return ap


def _next_to_act(rng: np.random.Generator, acts: Floats, last: int) -> int:
    """The users are visited in order, round and round, and each acts with its probability.

    A round in which nobody acts changes nothing, so one draw gives the first who does.
    """
    order = np.roll(np.arange(len(acts)), -last - 1)
    is_first = acts[order] * np.cumprod([1, *(1 - acts[order][:-1])])
    return int(rng.choice(order, p=is_first / is_first.sum()))


@associates
@honours(*_FLAGS)
def local_search(problem: Problem) -> Ints:
    """From SSS, users move one at a time to the AP that is best for the network."""
    from rfvlc_models.time_sharing.best_shares import merit_of_one_ap_each

    merit, heartbeat = merit_of_one_ap_each(problem), Heartbeat()
    ap, rounds = _best_among(problem), 0
    has_moved = True
    while has_moved:
        rounds, has_moved = rounds + 1, False
        for user in range(len(ap)):
            has_moved |= _move(problem, ap, user, merit)
            heartbeat("round %d, user %d", rounds, user)
    return ap


def load_best_shares() -> None:
    importlib.import_module("rfvlc_models.time_sharing.best_shares")


def _move(
    problem: Problem, ap: Ints, user: int, merit: Callable[[Ints], tuple[float, ...]]
) -> bool:
    """Put `user` on the AP of the highest merit, and say whether that is a new one."""
    start = best = ap[user]
    highest = merit(ap)
    for other in np.flatnonzero(problem.may_link[:, user]):
        ap[user] = other
        *first, last = highest
        if other != start and (reached := merit(ap)) > (*first, last * (1 + _ROUNDING)):
            best, highest = other, reached
    ap[user] = best
    return bool(best != start)
