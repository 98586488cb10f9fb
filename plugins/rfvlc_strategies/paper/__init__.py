"""The stages and schemes of the paper."""

from rfvlc_opt import Pipeline, Register, hookimpl
from rfvlc_strategies.paper.admission import admit
from rfvlc_strategies.paper.assignment import matching, strongest_ap
from rfvlc_strategies.paper.power import epsilon_constraint, equal_power, load_kernels
from rfvlc_strategies.paper.subchannels import qos_first, strongest_user

_ROUNDS = 20  # a safeguard: the assignment settles or repeats within a few


@hookimpl
def register_assignment_stages(register: Register) -> None:
    register("matching", matching)
    register("scg", strongest_ap)


@hookimpl
def register_subchannel_stages(register: Register) -> None:
    register("scg", strongest_user)
    register("qos-first", qos_first)


@hookimpl
def register_power_stages(register: Register) -> None:
    register("epa", equal_power)
    register("epsilon", epsilon_constraint, prepare=load_kernels)


@hookimpl
def register_admission_controls(register: Register) -> None:
    register("paper", admit)


@hookimpl
def register_strategies(register: Register) -> None:
    register("proposed", Pipeline("matching", "scg", "epsilon", max_rounds=_ROUNDS))
    register("proposed-once", Pipeline("matching", "scg", "epsilon"))
    register("baseline", Pipeline("scg", "qos-first", "epsilon"))
    register("scg-epa", Pipeline("scg", "scg", "epa"))
