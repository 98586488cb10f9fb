"""The pluggy hooks. A hook only registers things; the core runs them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

import pluggy

from rfvlc_opt.problem.access import TDMA, TIME_SHARING, find_access, objectives_under
from rfvlc_opt.problem.flags import HONOURABLE
from rfvlc_opt.problem.objectives import find_objective
from rfvlc_opt.support.errors import unknown_name

PROJECT = "rfvlc_opt"
FLAGS = tuple(HONOURABLE)

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
Prepare = Callable[[], object] | Mapping[str, Callable[[], object]] | None
Function = TypeVar("Function", bound=Callable[..., Any])


class StageKind(NamedTuple):
    field: str  # of `Pipeline`
    hook: str
    implied_flags: frozenset[str]  # honoured merely by keeping to the earlier stages' decisions
    paper_stage: str  # runs in this place while `plugin test` tries a stage of another kind


# The stages of a pipeline, in their order. Whole strategies need none of them.
STAGES = {
    "assignment stage": StageKind(
        "assignment", "register_assignment_stages", frozenset(), "matching"
    ),
    "subchannel stage": StageKind(
        "subchannels", "register_subchannel_stages", frozenset({"hybrid"}), "scg"
    ),
    "power stage": StageKind(
        "power", "register_power_stages", frozenset({"hybrid", "fix"}), "epsilon"
    ),
}
# How messages tell users to join stages.
PIPELINE_FORM, PIPELINE_EXAMPLE = "ASSIGNMENT+SUBCHANNEL+POWER", "matching+scg+epa"


def honours(*flags: str) -> Callable[[Function], Function]:
    """Declare which of hybrid, min_served, fix, gap and time_limit a function obeys.

    A request with any other of these is refused before the function runs.
    """
    for flag in flags:
        if flag not in FLAGS:
            raise unknown_name("flag", flag, FLAGS)

    def mark(function: Function) -> Function:
        function.rfvlc_honours = frozenset(flags)  # type: ignore[attr-defined]
        return function

    return mark


def aims_at(objective: str, *others: str, only: bool = False) -> Callable[[Function], Function]:
    """Declare the objectives that a strategy or stage optimises. The default is efficiency.

    Asked for any other, it is handed a problem with the first of these, and scored on the one
    that was asked for. A strategy with `only` refuses such a request instead.
    """
    names = tuple(find_objective(name).name for name in (objective, *others))

    def mark(function: Function) -> Function:
        function.rfvlc_aims = names  # type: ignore[attr-defined]
        function.rfvlc_aims_only = only  # type: ignore[attr-defined]
        return function

    return mark


def works_under(access: str, *others: str) -> Callable[[Function], Function]:
    """Declare the values of `--access` that a strategy knows. The default is ofdma alone."""
    names = tuple(map(find_access, (access, *others)))

    def mark(function: Function) -> Function:
        function.rfvlc_accesses = names  # type: ignore[attr-defined]
        return function

    return mark


def associates(function: Function) -> Function:
    """Declare a scheme for time sharing that returns each user's AP. Its shares are filled in.

    It may be asked for any objective, `hybrid` and `min_served`, unless it declares otherwise.
    """
    for mark, value in (
        ("rfvlc_accesses", TIME_SHARING),
        ("rfvlc_aims", tuple(objectives_under(TDMA))),
        ("rfvlc_honours", frozenset({"hybrid", "min_served"})),
        ("rfvlc_associates", True),
    ):
        setattr(function, mark, getattr(function, mark, value))
    return function


def looks_ahead(function: Function) -> Function:
    """Declare a strategy that is handed a whole trace, and not one step at a time."""
    function.rfvlc_looks_ahead = True  # type: ignore[attr-defined]
    return function


def without_aim(power_stage: Function) -> Function:
    """Internal. It optimises nothing, so its pipeline aims at what the subchannel stage does."""
    power_stage.rfvlc_without_aim = True  # type: ignore[attr-defined]
    return power_stage


def certifies(function: Function) -> Function:
    """Internal. If a problem wants a certificate, its outcome has the proof of its claims."""
    function.rfvlc_certifies = True  # type: ignore[attr-defined]
    return function


class Register(Protocol):
    """What a hook is handed. `prepare` runs before the clock starts: imports, compilation.

    It may be a dict with a function for each access.
    """

    def __call__(self, name: str, implementation: Any, *, prepare: Prepare = None) -> None: ...


@hookspec
def register_assignment_stages(register: Register) -> None:
    """Stages `(problem, state) -> {tier: bool [ap, user]}`."""


@hookspec
def register_subchannel_stages(register: Register) -> None:
    """Stages `(problem, state) -> {tier: int [ap, subchannel]}`, the user or -1."""


@hookspec
def register_power_stages(register: Register) -> None:
    """Stages `(problem, state) -> {tier: float [ap, subchannel]}`, an Allocation or an Outcome."""


@hookspec
def register_strategies(register: Register) -> None:
    """Whole strategies: a Pipeline, or `(problem) -> Allocation | Outcome`, or see `associates`."""


@hookspec
def register_networks(register: Register) -> None:
    """Networks `(rng, *, key=default, ...) -> Instance`."""


@hookspec
def register_bounds(register: Register) -> None:
    """Internal. `(problem, feasible allocation or None) -> Outcome` with a proved bound."""


@hookspec
def register_admission_controls(register: Register) -> None:
    """Internal. `(problem, state, powers_for) -> Outcome`, where `powers_for(state)` is a stage."""


@hookspec
def register_share_rules(register: Register) -> None:
    """Internal. `(problem, linked [ap, user]) -> shares [ap, user]`, named after its access."""


@hookspec
def register_commands(register: Register) -> None:
    """Internal. Click commands that need the models, which the core cannot import."""
