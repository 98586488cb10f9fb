"""Three stages run in turn, once or until they settle (the paper's Fig. 3)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.problem.evaluation import evaluate
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.problem.request import Outcome, Problem, State
from rfvlc_opt.running import returns
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.hooks import STAGES
from rfvlc_opt.support.arrays import frozen
from rfvlc_opt.support.errors import InputError, require_switch, require_type
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.stopping import Stop

STAGE_KINDS = tuple(STAGES)
ROUND_LIMIT = "round limit"  # why a pipeline stops unless something else happens first
Stage = str | Callable[..., Any]


@dataclass(frozen=True)
class Pipeline:
    """A strategy made of three stages, each a registered name or a function.

    With `admission`, users whom the power stage leaves below their minimum rate are dropped.
    """

    assignment: Stage
    subchannels: Stage
    power: Stage
    max_rounds: int = field(default=1, kw_only=True)
    admission: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for kind, stage in stages_of(self).items():
            require_type(kind, stage, str | Callable, "a name or a function")
        require_type("max_rounds", self.max_rounds, Integral, "an integer")
        if self.max_rounds < 1:
            raise InputError(f"max_rounds: must be at least 1, not {self.max_rounds}")
        require_switch("admission", self.admission)


def stages_of(pipeline: Pipeline) -> dict[str, Stage]:
    return {kind: getattr(pipeline, stage.field) for kind, stage in STAGES.items()}


class _Round(NamedTuple):
    is_feasible: bool
    signed_value: float
    outcome: Outcome
    state: State


class StageWithOptions(NamedTuple):
    component: Component
    options: Mapping[str, Any]

    def __call__(self, problem: Problem, state: State) -> Any:
        return self.component.call(problem, state, options=self.options)


def first_state(problem: Problem) -> State:
    """Equal power on every subchannel, and nothing decided."""
    tiers = problem.instance.tiers.items()
    return State(mean_power_w={name: frozen(t.max_power_w / t.subchannels) for name, t in tiers})


def run_pipeline(
    problem: Problem,
    stages: Sequence[StageWithOptions],
    max_rounds: int,
    settled: float,
    admission: Callable[..., Outcome] | None = None,
) -> tuple[Outcome, State]:
    """The best round, and the decisions behind it. Ctrl-C keeps the rounds that finished."""
    assign, share, power = stages

    def powers_for(state: State) -> Outcome:
        return returns.power(power.component, problem, state, power(problem, state))

    state, heartbeat = first_state(problem), Heartbeat()
    rounds: list[_Round] = []
    objective = OBJECTIVES[problem.objective]
    history: list[float] = []
    values: list[float] = []
    stopped = ROUND_LIMIT
    try:
        for _ in range(max_rounds):
            assignment = returns.assignment(assign.component, problem, assign(problem, state))
            if any(_same(assignment, earlier.state.assignment) for earlier in rounds):
                stopped = "assignment repeated"
                break
            state = replace(state, assignment=assignment)
            subchannels = returns.subchannels(
                share.component, problem, state, share(problem, state)
            )
            state = replace(state, subchannels=subchannels)
            outcome = admission(problem, state, powers_for) if admission else powers_for(state)
            if outcome.allocation is None:
                stopped = "no allocation"
                rounds.append(_Round(False, -np.inf, outcome, state))
                break
            scored = evaluate(problem, outcome.allocation)
            signed_value = objective.signed(scored.objective_value)
            rounds.append(_Round(scored.feasible, signed_value, outcome, state))
            history.append(scored.energy_efficiency_bpj)
            values.append(scored.objective_value)
            heartbeat("round %d: %.6g %s", len(values), values[-1], objective.unit)
            if len(values) > 1 and abs(values[-1] - values[-2]) <= settled * values[-1]:
                stopped = f"{objective.name} settled"
                break
            state = _next_state(problem, outcome.allocation)
    except KeyboardInterrupt:
        if not rounds:
            raise
        stopped = Stop.INTERRUPTED.value
    best_round = max(rounds, key=lambda one: (one.is_feasible, one.signed_value))
    kept = best_round.outcome
    details = {**kept.details, "rounds": len(history), "history_bpj": history, "stopped": stopped}
    # A stage's proof covers only the decisions it was handed, so no bound is passed on.
    return Outcome(kept.allocation, message=kept.message, details=details), best_round.state


def _same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return all(np.array_equal(first[name], second[name]) for name in first)


def _next_state(problem: Problem, allocation: Allocation) -> State:
    _, power_w = allocation.to_grids(problem.instance)
    mean_power_w = {name: frozen(grid.mean(axis=1)) for name, grid in power_w.items()}
    return State(mean_power_w=mean_power_w, previous=allocation)
