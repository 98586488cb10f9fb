"""Strategies that prove an optimum, stages on general-purpose solvers, and their commands."""

from rfvlc_opt import Register, hookimpl
from rfvlc_strategies.exact import commands, stages, strategies


@hookimpl
def register_subchannel_stages(register: Register) -> None:
    register("milp", stages.milp, prepare=strategies.load_pyomo)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("ipopt", stages.ipopt, prepare=stages.load_ipopt)


@hookimpl
def register_strategies(register: Register) -> None:
    register("exhaustive", strategies.exhaustive, prepare=strategies.load_exhaustive)
    register("minlp", strategies.minlp, prepare=strategies.load_pyomo)


@hookimpl
def register_commands(register: Register) -> None:
    register("export", commands.export)
    register("doctor", commands.doctor)
