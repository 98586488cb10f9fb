"""Joint optimisation of all decisions, and the proved bound, under every access."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType

import numpy as np

from rfvlc_models.branch_and_price import implemented_objectives
from rfvlc_models.time_sharing.objectives import GOALS
from rfvlc_opt import (
    Allocation,
    Outcome,
    Problem,
    Register,
    State,
    aims_at,
    honours,
    hookimpl,
    looks_ahead,
    works_under,
)
from rfvlc_opt.problem.access import ACCESSES, OFDMA, TDMA, TDMA_EQUAL, TIME_SHARING
from rfvlc_opt.problem.objectives import EFFICIENCY, SUM_RATE
from rfvlc_opt.running.hooks import certifies
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.support import clock
from rfvlc_opt.support.arrays import Bools, Floats
from rfvlc_opt.support.stopping import was_interrupted


def _solving() -> ModuleType:
    # Imported late: it brings Numba and HiGHS.
    return importlib.import_module("rfvlc_models.branch_and_price.solving")


def _time_sharing() -> ModuleType:
    return importlib.import_module("rfvlc_models.time_sharing.solving")


def _prepare_bound() -> None:
    _solving().load_kernels()


def _prepare_time_sharing() -> None:
    _time_sharing().load_kernels()


def _prepare_best_shares() -> None:
    _time_sharing().share_between_two_users()


def _by_access(for_ofdma: Callable[[], object]) -> dict[str, Callable[[], object]]:
    return {OFDMA: for_ofdma, **dict.fromkeys(TIME_SHARING, _prepare_time_sharing)}


def _objectives() -> list[str]:
    return list(dict.fromkeys([*implemented_objectives(), *GOALS]))


def _papers_answer(problem: Problem) -> Allocation | None:
    """That of `proposed`, which `joint` must not fall below."""
    proposed = resolve("proposed")
    if problem.fix is not None and "fix" not in proposed.honours:
        return None
    with clock.paused():
        proposed.prepare()
    outcome, _ = proposed.run(proposed.handed(problem), proposed.parse_options({}))
    if was_interrupted(outcome.details):
        raise KeyboardInterrupt
    return outcome.allocation


@certifies
@looks_ahead
@works_under(*ACCESSES)
@aims_at(*_objectives())
@honours("hybrid", "min_served", "fix", "time_limit")
def joint(problem: Problem) -> Outcome:
    """Fast search over APs, and subchannels and powers or shares of time, together."""
    if problem.shares_time:
        return _time_sharing().search_quickly(problem)
    return _solving().search_quickly(problem, _papers_answer)


@certifies
@looks_ahead
@works_under(*ACCESSES)
@aims_at(*_objectives(), only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def global_optimum(problem: Problem) -> Outcome:
    """Branch and bound, until the gap is proved."""
    if problem.shares_time:
        return _time_sharing().search_globally(problem)
    return _solving().search_globally(problem, _papers_answer)


@certifies
@works_under(*TIME_SHARING)
@aims_at(*GOALS, only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def step_optimum(problem: Problem) -> Outcome:
    """On a trace, `global` on each step alone: the best for now, with no thought of the next."""
    return _time_sharing().search_globally(problem)


@aims_at(EFFICIENCY, SUM_RATE)
def dinkelbach(problem: Problem, state: State) -> Allocation:
    """Dinkelbach steps with water-filling; switches off links and users that do not pay."""
    no_power = {name: 0.0 * users for name, users in state.subchannels.items()}
    links = Allocation.from_grids(state.subchannels, no_power)
    return _solving().search_locally(replace(problem, fix=links))


@works_under(*ACCESSES)
@aims_at(*_objectives(), only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def lagrangian_bound(problem: Problem, known: Allocation | None) -> Outcome:
    """The bound behind --certify."""
    return (_time_sharing() if problem.shares_time else _solving()).prove_bound(problem, known)


def equal_shares(problem: Problem, linked: Bools) -> Floats:
    load = np.maximum(linked.sum(axis=1), 1)
    return linked * (problem.instance.airtime / load)[:, None]


def best_shares(problem: Problem, linked: Bools) -> Floats:
    return _time_sharing().best_shares(problem, linked)


@hookimpl
def register_strategies(register: Register) -> None:
    register("joint", joint, prepare=_by_access(_solving))
    register("global", global_optimum, prepare=_by_access(_prepare_bound))
    register("step-optimum", step_optimum, prepare=_prepare_time_sharing)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("dinkelbach", dinkelbach, prepare=_solving)


@hookimpl
def register_bounds(register: Register) -> None:
    register("lagrangian", lagrangian_bound, prepare=_by_access(_prepare_bound))


@hookimpl
def register_share_rules(register: Register) -> None:
    register(TDMA_EQUAL, equal_shares)
    register(TDMA, best_shares, prepare=_prepare_best_shares)
