"""Strategies and stages on general-purpose solvers."""

from rfvlc_opt import Register, hookimpl
from rfvlc_strategies.exact import strategies


@hookimpl
def register_strategies(register: Register) -> None:
    register("exhaustive", strategies.exhaustive, prepare=strategies.load_exhaustive)
    register("minlp", strategies.minlp, prepare=strategies.load_pyomo)
