"""Turns a strategy's name, function or pipeline, and its options, into something to run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from annotated_types import Interval

from rfvlc_opt.problem.access import OFDMA, objectives_under
from rfvlc_opt.problem.request import Outcome, Problem, State
from rfvlc_opt.running import returns
from rfvlc_opt.running.associations import outcome_of_scheme, share_rule
from rfvlc_opt.running.component import Component, Option
from rfvlc_opt.running.episode import step_by_step
from rfvlc_opt.running.hooks import PIPELINE_EXAMPLE
from rfvlc_opt.running.pipeline import (
    STAGE_KINDS,
    Pipeline,
    Stage,
    StageWithOptions,
    run_pipeline,
    stages_of,
)
from rfvlc_opt.running.registry import registry
from rfvlc_opt.support.errors import InputError, require_type, unknown_name

StrategyLike = str | Pipeline | Callable[..., Any]
_ADMISSION = "paper"  # the registered admission control
_DECIDE_EVERY = "decide_every"
_SETTLED = 1e-4  # a relative change between rounds that four printed digits hardly show


@dataclass(frozen=True)
class Strategy:
    """A whole strategy (`stages` is empty) or a pipeline, with its stages looked up."""

    component: Component
    stages: tuple[Component, ...] = ()

    @property
    def name(self) -> str:
        return self.component.name

    @property
    def parts(self) -> tuple[Component, ...]:
        return (self.component, *self.stages)

    @property
    def honours(self) -> frozenset[str]:
        return frozenset.intersection(*(c.honours for c in self.stages or (self.component,)))

    @property
    def aims(self) -> tuple[str, ...]:
        """The objectives that it optimises. A pipeline's are those of its last stage with any."""
        return next(part.aims for part in reversed(self.parts) if part.optimises)

    @property
    def accesses(self) -> tuple[str, ...]:
        """Stages decide subchannels and powers, so a pipeline knows no time sharing."""
        return (OFDMA,) if self.stages else self.component.accesses

    def steps_through(self, problem: Problem) -> bool:
        """Whether it gets this problem a step at a time."""
        return problem.instance.is_trace and not self.component.looks_ahead

    def proves_gap(self, problem: Problem) -> bool:
        """A gap proved in each step is none for the trace."""
        return "gap" in self.honours and not self.steps_through(problem)

    def handed(self, problem: Problem) -> Problem:
        """`problem` in terms that the strategy knows. Its constraints are never the tighter."""
        applicable = objectives_under(problem.access, problem.instance)
        aims = [aim for aim in self.aims if aim in applicable]
        objective = aims[0] if aims and problem.objective not in aims else problem.objective
        count = problem.users_to_serve if "min_served" in self.honours else 0
        certifies = problem.wants_certificate and self.component.certifies
        certifies &= objective == problem.objective and not self.steps_through(problem)
        return replace(problem, objective=objective, min_served=count, wants_certificate=certifies)

    @property
    def options(self) -> dict[str, Option]:
        """By full name: a stage's options are called `stage.option`."""
        if not self.stages:
            return self.component.options | self._options_of_stepping
        pipeline = self.component.implementation
        own = {
            "max_rounds": Option("max_rounds", Annotated[int, Interval(ge=1)], pipeline.max_rounds),
            "settled": Option("settled", Annotated[float, Interval(ge=0)], _SETTLED),
        }
        # A stage's own option of this name keeps its meaning.
        if not any("admission" in stage.options for stage in self.stages):
            own["admission"] = Option("admission", bool, pipeline.admission)
        return own | {f"{s.name}.{k}": v for s in self.stages for k, v in s.options.items()}

    @property
    def _options_of_stepping(self) -> dict[str, Option]:
        """The core's own, for a strategy that takes a trace a step at a time."""
        takes_steps = self.accesses != (OFDMA,) and not self.component.looks_ahead
        if not takes_steps or _DECIDE_EVERY in self.component.options:
            return {}
        return {_DECIDE_EVERY: Option(_DECIDE_EVERY, Annotated[int, Interval(ge=1)], 1)}

    def option_name(self, key: str) -> str:
        """The full name of an option. The stage may be left out where only one has it."""
        require_type("options", key, str, "names as text")
        options = self.options
        matches = [key] if key in options else [n for n in options if n.endswith(f".{key}")]
        if len(matches) > 1:
            raise InputError(f"option '{key}' is ambiguous: write {' or '.join(matches)}")
        if not matches:
            known = {*options, *(name.rpartition(".")[2] for name in options)}
            raise InputError(f"strategy '{self.name}': {unknown_name('option', key, known)}")
        return matches[0]

    def parse_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A value for every option, by full name: the one given, or the default."""
        options = self.options
        values = {name: option.default for name, option in options.items()}
        for key, value in given.items():
            name = self.option_name(key)
            values[name] = options[name].parse(value)
        return values

    def admits(self, values: Mapping[str, Any]) -> bool:
        """Whether a pipeline runs under admission control, with these parsed options."""
        return bool(values.get("admission", self.component.implementation.admission))

    def prepare(self, access: str = OFDMA) -> None:
        for component in self.parts:
            component.warm_up(access)
        if self.component.associates:
            share_rule(access).warm_up()

    def run(self, problem: Problem, values: Mapping[str, Any]) -> tuple[Outcome, State | None]:
        """The outcome for parsed options and, for a pipeline, the decisions of its best round."""
        if not self.stages:
            return self._run_function(problem, values), None
        stages = [
            StageWithOptions(stage, {key: values[f"{stage.name}.{key}"] for key in stage.options})
            for stage in self.stages
        ]
        admission = None
        if self.admits(values):
            admission = registry().find("admission control", _ADMISSION).implementation
        return run_pipeline(problem, stages, values["max_rounds"], values["settled"], admission)

    def _run_function(self, problem: Problem, values: Mapping[str, Any]) -> Outcome:
        component, own = self.component, dict(values)
        decide_every = own.pop(_DECIDE_EVERY) if self._options_of_stepping else 1
        read = outcome_of_scheme if component.associates else returns.outcome

        def decide(posed: Problem) -> Outcome:
            return read(component, posed, component.call(posed, options=own))

        if not self.steps_through(problem):
            return decide(problem)
        return step_by_step(problem, decide, decide_every, component.associates)


def resolve(strategy: StrategyLike) -> Strategy:
    """Look up a name, `a+b+c`, a Pipeline or a function."""
    if isinstance(strategy, str) and "+" in strategy:
        names = [name.strip() for name in strategy.split("+")]
        if len(names) != len(STAGE_KINDS):
            raise InputError(
                f"strategy '{strategy}': a pipeline has three stages, as in {PIPELINE_EXAMPLE}"
            )
        strategy = Pipeline(*names)
    if isinstance(strategy, Pipeline):
        stages = _stages(strategy)
        name = "+".join(stage.name for stage in stages)
        return Strategy(Component("strategy", name, strategy), stages)
    component = _component("strategy", strategy)
    if isinstance(component.implementation, Pipeline):
        return Strategy(component, _stages(component.implementation))
    return Strategy(component)


def _stages(pipeline: Pipeline) -> tuple[Component, ...]:
    found: list[Component] = []
    for kind, stage in stages_of(pipeline).items():
        component = _component(kind, stage)
        if any(_would_overwrite_defaults(earlier, component) for earlier in found):
            component = replace(component, name=f"{component.name}-{len(found) + 1}")
        found.append(component)
    return tuple(found)


def _would_overwrite_defaults(one: Component, other: Component) -> bool:
    """Options go by their stage's name, which all lambdas share, and all partials."""
    if one.name != other.name:
        return False
    shared = one.options.keys() & other.options.keys()
    return any(repr(one.options[key].default) != repr(other.options[key].default) for key in shared)


def _component(kind: str, source: Stage) -> Component:
    if isinstance(source, str):
        return registry().find(kind, source)
    if not callable(source):
        raise InputError(f"a {kind} is a name or a function, not {type(source).__name__}")
    return Component(kind, getattr(source, "__name__", type(source).__name__), source)
