"""Textbook stages that papers compare with."""

from rfvlc_opt import Pipeline, Register, hookimpl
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
