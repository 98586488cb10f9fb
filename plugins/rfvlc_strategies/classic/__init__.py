"""Textbook stages that papers compare with."""

from rfvlc_opt import Register, hookimpl
from rfvlc_strategies.classic.frequency_reuse import colouring, load_networkx
from rfvlc_strategies.classic.weighted_mmse import wmmse


@hookimpl
def register_subchannel_stages(register: Register) -> None:
    register("colouring", colouring, prepare=load_networkx)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("wmmse", wmmse)
