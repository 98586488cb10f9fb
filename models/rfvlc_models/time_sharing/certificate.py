"""Writes the grounds of a bound as the proof in a certificate.

The search keeps only regions and prices. So each host's problem is solved once more here, to see
which splits and prices of its time give its bound.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rfvlc_models.jit import Records, kernel, record_type
from rfvlc_models.time_sharing.grounds import Grounds, Priced
from rfvlc_models.time_sharing.hosts import BEST, IN, MOST_SPLITS, OPEN, OUT
from rfvlc_models.time_sharing.lagrangian import earnings, list_candidates, list_top_ups
from rfvlc_models.time_sharing.network import Network
from rfvlc_models.time_sharing.region import Decision, Region
from rfvlc_models.time_sharing.relaxation import (
    Prices,
    Relaxation,
    Workspace,
    workspace_for,
)
from rfvlc_models.trails import Step, joined, sparse
from rfvlc_opt.support.arrays import Bools, Floats

_NOBODY = -1
# A host's problem, in which one user of the step may be forced in or out.
_CASE = record_type(
    [
        ("host", np.int64),
        ("user", np.int64),
        ("state", np.int64),
        ("floor", float),
        ("earned", float),
    ]
)


def proof_of(grounds: Grounds) -> Step:
    network, work = grounds.goal.network, workspace_for(grounds.goal.network)
    proof: Step = {
        "objective": network.problem.objective,
        "rate_unit_bps": network.unit_bps,
        "first": grounds.first_step,
        "end": grounds.first_step + network.steps,
        "method": grounds.method,
    }
    is_one_step = grounds.method == "step trees"
    written = partial(_written, network, work, is_one_step)
    trees = [{"steps": list(joined(branches).in_order(written))} for branches in grounds.trees]
    if is_one_step:
        return proof | _claims(grounds.prices) | {"trees": trees}
    if grounds.method == "assignment":
        return proof | {"prices": grounds.prices}
    return proof | trees[0] if trees else proof


def _written(network: Network, work: Workspace, is_one_step: bool, step: Decision | Priced) -> Step:
    if isinstance(step, Decision):
        if step.user is None:
            return {"step": "split", "in_step": step.step, "row": step.row, "load": step.load}
        in_step, user = divmod(step.user, network.users_per_step)
        return {"step": "split", "in_step": in_step, "row": step.row, "user": user}
    by_step = [_of_step(step, work, t) for t in range(len(step.prices.of_time))]
    if is_one_step:
        return {"step": "prices", **by_step[0]}
    name = "prices" if step.narrowed is None else "narrow"
    return {"step": name, "target": step.target, **_claims(step.prices), "by_step": by_step}


def _claims(prices: Prices) -> Step:
    return {
        "of_staying": sparse(prices.of_staying),
        "of_keeping_kind": sparse(prices.of_keeping_kind),
    }


def _of_step(priced: Priced, work: Workspace, step: int) -> Step:
    relaxation = priced.relaxation
    own = priced.prices.of_step(step, relaxation.users_per_step)
    cases = np.array(
        [(host, _NOBODY, OPEN, -math.inf, 0) for host in range(relaxation.no_host + 1)], _CASE
    )
    hints, was_taken = _solved(priced, work, step, cases)
    written = {"of_user": own.of_user, "of_time": own.of_time[0], "hosts": hints}
    written["is_knapsack"] = relaxation.is_knapsack
    if priced.narrowed is None:
        return written
    return written | _narrowing(priced, priced.narrowed, work, step, cases["earned"], was_taken)


def _narrowing(
    priced: Priced, narrowed: Region, work: Workspace, step: int, earned: Floats, was_taken: Bools
) -> Step:
    """As `lagrangian.narrow` has done it, but only for the users who have lost a link."""
    before, (hosts, users) = priced.region, was_taken.shape
    own = np.s_[:hosts, step * users : (step + 1) * users]
    closed = before.is_open[own] & ~narrowed.is_open[own]
    cases = np.array(
        [
            (host, user, OUT if was_taken[host, user] else IN, earned[host] - 2 * priced.slack, 0)
            for host, user in np.argwhere((closed | was_taken) & closed.any(axis=0))
        ],
        _CASE,
    )
    hints, _ = _solved(priced, work, step, cases)
    probes = zip(cases.tolist(), hints, strict=True)
    least, most = narrowed.least_load[step], narrowed.most_load[step]
    is_narrower = (least != before.least_load[step]) | (most != before.most_load[step])
    return {
        "closed": np.flatnonzero(closed),
        "probes": [
            [host, user, int(state == IN), hint] for (host, user, state, *_), hint in probes
        ],
        "loads": [
            [host, least[host], most[host]] for host in np.flatnonzero(is_narrower[: hosts - 1])
        ],
    }


def _solved(priced: Priced, work: Workspace, step: int, cases: Records) -> tuple[list[Any], Bools]:
    """Each case's hint, and who was taken in it [case, user]. It fills in what was earned."""
    relaxation = priced.relaxation
    was_taken = np.zeros((len(cases), relaxation.users_per_step), bool)
    splits = np.zeros((len(cases), MOST_SPLITS))
    _solve_cases(relaxation, priced.prices, work, step, cases, was_taken, splits)
    if relaxation.is_equal:
        return [0] * len(cases), was_taken
    if relaxation.is_knapsack:
        return np.nan_to_num(cases["earned"], neginf=0.0).tolist(), was_taken
    has_time = cases["host"] != relaxation.no_host
    hints = [_nested(iter(own)) if has_time[case] else 0 for case, own in enumerate(splits)]
    return hints, was_taken


def _nested(splits: Iterator[float]) -> Any:
    entry = float(next(splits))
    return entry if entry >= 0 else [int(-1 - entry), _nested(splits), _nested(splits)]


@kernel
def _solve_cases(
    relaxation: Relaxation,
    prices: Prices,
    work: Workspace,
    step: int,
    cases: Records,
    was_taken: Bools,
    splits: Floats,
) -> None:
    users = relaxation.users_per_step
    list_top_ups(relaxation, prices, work, step)
    for k in range(len(cases)):
        case = cases[k]
        count = list_candidates(relaxation, prices, work, step, case.host)
        for i in range(count):
            if work.candidates[i].user % users == case.user:
                work.candidates[i].state = case.state
        case.earned = earnings(relaxation, prices, work, step, case.host, count, case.floor)
        for i in range(count):
            was_taken[k, work.candidates[i].user % users] = work.choices[BEST, i].taken > 0
        for i in range(MOST_SPLITS):
            splits[k, i] = work.splits[i]
