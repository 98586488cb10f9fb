"""Textbook stages and schemes that papers compare with."""

from rfvlc_opt import Pipeline, Register, hookimpl
from rfvlc_strategies.classic import load_balancing
from rfvlc_strategies.classic.frequency_reuse import colouring, load_networkx
from rfvlc_strategies.classic.scheduling import load_scipy, proportional_fair
from rfvlc_strategies.classic.weighted_mmse import wmmse


@hookimpl
def register_subchannel_stages(register: Register) -> None:
    register("colouring", colouring, prepare=load_networkx)
    register("proportional-fair", proportional_fair, prepare=load_scipy)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("wmmse", wmmse)


@hookimpl
def register_strategies(register: Register) -> None:
    # The function itself, since a plugin may hold the stage's name.
    register("fair", Pipeline("scg", proportional_fair, "epa"), prepare=load_scipy)
    register("strongest", load_balancing.strongest)
    register("threshold", load_balancing.threshold)
    register("hysteresis", load_balancing.hysteresis)
    register("game", load_balancing.game)
    register("local-search", load_balancing.local_search, prepare=load_balancing.load_best_shares)
