"""Joint optimisation of assignment, subchannels and powers, and the proved bound."""

from dataclasses import replace
from types import ModuleType

from rfvlc_opt import Allocation, Outcome, Problem, Register, State, honours, hookimpl


def _efforts() -> ModuleType:
    # Imported late: it brings Numba and HiGHS.
    from rfvlc_models.branch_and_price import efforts

    return efforts


def _prepare() -> None:
    _efforts().load_kernels()


@honours("hybrid", "min_served", "fix", "time_limit")
def joint(problem: Problem) -> Outcome:
    """Fast search over assignment, subchannels and powers together."""
    # It comes by a bound only on some problems; --certify gives one on all.
    return replace(_efforts().search_quickly(problem), upper_bound_bpj=None)


@honours("hybrid", "min_served", "fix", "gap", "time_limit")
def global_optimum(problem: Problem) -> Outcome:
    """Branch and price, until the gap is proved."""
    return _efforts().search_globally(problem)


def dinkelbach(problem: Problem, state: State) -> Allocation:
    """Dinkelbach steps with water-filling; switches off links and users that do not pay."""
    no_power = {name: 0.0 * users for name, users in state.subchannels.items()}
    links = Allocation.from_grids(state.subchannels, no_power)
    return _efforts().search_locally(replace(problem, fix=links))


def lagrangian_bound(problem: Problem, known: Allocation | None) -> Outcome:
    """The bound behind --certify."""
    return _efforts().prove_bound(problem, known)


@hookimpl
def register_strategies(register: Register) -> None:
    register("joint", joint, prepare=_prepare)
    register("global", global_optimum, prepare=_prepare)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("dinkelbach", dinkelbach, prepare=_prepare)


@hookimpl
def register_bounds(register: Register) -> None:
    register("lagrangian", lagrangian_bound, prepare=_prepare)
