"""Joint optimisation of assignment, subchannels and powers, and the proved bound."""

import importlib
from dataclasses import replace
from types import ModuleType

from rfvlc_models.branch_and_price import implemented_objectives
from rfvlc_opt import Allocation, Outcome, Problem, Register, State, aims_at, honours, hookimpl
from rfvlc_opt.problem.objectives import EFFICIENCY, SUM_RATE
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.support import clock
from rfvlc_opt.support.stopping import was_interrupted


def _solving() -> ModuleType:
    # Imported late: it brings Numba and HiGHS.
    return importlib.import_module("rfvlc_models.branch_and_price.solving")


def _prepare_bound() -> None:
    _solving().load_kernels()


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


@aims_at(*implemented_objectives())
@honours("hybrid", "min_served", "fix", "time_limit")
def joint(problem: Problem) -> Outcome:
    """Fast search over assignment, subchannels and powers together."""
    return _solving().search_quickly(problem, _papers_answer)


@aims_at(*implemented_objectives(), only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def global_optimum(problem: Problem) -> Outcome:
    """Branch and price, until the gap is proved."""
    return _solving().search_globally(problem, _papers_answer)


@aims_at(EFFICIENCY, SUM_RATE)
def dinkelbach(problem: Problem, state: State) -> Allocation:
    """Dinkelbach steps with water-filling; switches off links and users that do not pay."""
    no_power = {name: 0.0 * users for name, users in state.subchannels.items()}
    links = Allocation.from_grids(state.subchannels, no_power)
    return _solving().search_locally(replace(problem, fix=links))


@aims_at(*implemented_objectives(), only=True)
@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def lagrangian_bound(problem: Problem, known: Allocation | None) -> Outcome:
    """The bound behind --certify."""
    return _solving().prove_bound(problem, known)


@hookimpl
def register_strategies(register: Register) -> None:
    register("joint", joint, prepare=_solving)
    register("global", global_optimum, prepare=_prepare_bound)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("dinkelbach", dinkelbach, prepare=_solving)


@hookimpl
def register_bounds(register: Register) -> None:
    register("lagrangian", lagrangian_bound, prepare=_prepare_bound)
