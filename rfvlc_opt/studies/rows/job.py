"""One row's work: draw a network, run a strategy, keep the figures."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rfvlc_opt.api import pose
from rfvlc_opt.files import Input, as_instance
from rfvlc_opt.networks.scenario import Scenario, generate, network_of
from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.changes import are_equal
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import Outcome, Problem, State
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.hooks import FLAGS, aims_at, honours, looks_ahead, works_under
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.solving import BOUND, solve_in_full, solve_problem
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.rows.certificates import files_of
from rfvlc_opt.studies.rows.measures import row_of
from rfvlc_opt.studies.rows.stage_losses import links_to_choose_from
from rfvlc_opt.support.errors import StrategyError
from rfvlc_opt.support.stopping import was_interrupted

Row = dict[str, Any]
FAILED = "failed"
FEASIBLE = ("optimal", "feasible")
_found_repeatable: set[str] = set()


def drop_seed(study_seed: int, drop: int) -> int:
    """The seed of a drop at every point. 48 bits, which a spreadsheet keeps exactly."""
    return int(np.random.SeedSequence([study_seed, drop]).generate_state(1, np.uint64)[0] >> 16)


def failed_row(message: str, traceback: str = "") -> Row:
    return {"status": FAILED, "message": message, "traceback": traceback}


@dataclass(frozen=True)
class Job:
    """A strategy on a scenario, for any drop.

    `is_reference`: add the proved bound if the strategy ends without a proof. `split_with`: the
    exact job that re-solves a pipeline's answer, to find in which stage it loses. `to_row`:
    what is kept of a solve. `keeps_certificate`: a bound counts only with one.
    """

    source: Input
    strategy: StrategyLike
    options: Mapping[str, Any] = field(default_factory=dict)
    flags: Mapping[str, Any] = field(default_factory=dict)
    is_reference: bool = False
    split_with: "Job | None" = None
    to_row: Callable[[Problem, Result], Row] = row_of
    keeps_certificate: bool = False

    @property
    def access(self) -> str:
        """Never left to a drop's own default, so that all rows of a cell have the same."""
        return self.flags.get("access", OFDMA)

    def problem(self, instance: Instance, seed: int) -> Problem:
        fields = {name: value for name, value in self.flags.items() if name != "certify"}
        fields["access"] = self.access
        return pose(instance, seed, wants_certificate=self.keeps_certificate, **fields)

    def on_instance(self, instance: Instance) -> "Job":
        """The same job with one stored drop in place of all, so that it can travel to a worker."""
        split_with = self.split_with.on_instance(instance) if self.split_with else None
        return replace(self, source=instance, split_with=split_with)

    def prepare(self) -> None:
        """Import and compile, so that this does not count towards the time-out."""
        resolve(self.strategy).prepare(self.access)
        if self.flags.get("certify"):
            registry().find("bound", BOUND).warm_up(self.access)
        if self.split_with:
            self.split_with.prepare()

    def run(self, seed: int) -> Row:
        # Strategies that use the global generators are then repeatable too.
        random.seed(seed)
        np.random.seed(seed % 2**32)
        instance = (
            draw_drop(self.source, seed)
            if isinstance(self.source, Scenario)
            else as_instance(self.source, seed)
        )
        problem = self.problem(instance, seed)
        certify = self.flags.get("certify", False)
        solved = solve_in_full(problem, self.strategy, self.options, certify=certify)
        result = _require_finished(solved.result)
        is_proved = result.status == "optimal" or result.proved_infeasible
        if self.is_reference and not (is_proved or self.keeps_certificate):
            result = _with_bound(problem, result)
        row = self.to_row(problem, result) | files_of(solved)
        if self.split_with and solved.state and result.status in FEASIBLE:
            row |= _split(self.split_with, problem, result, solved.state)
        return row


def _require_finished(result: Result) -> Result:
    """A search that met a signal returns its best so far. That is a row to retry, not to keep."""
    records = (result.details, result.details.get("certificate", {}))
    if any(map(was_interrupted, records)):
        raise StrategyError(f"strategy '{result.strategy}' was interrupted")
    return result


def _with_bound(problem: Problem, result: Result) -> Result:
    """`result` with the bound of `--certify`, which gets a time limit of its own."""

    @looks_ahead
    @honours(*FLAGS)
    @aims_at(problem.objective)
    @works_under(problem.access)
    def reference(problem: Problem) -> Outcome:
        return Outcome(
            result.links if result.status in FEASIBLE else None,
            upper_bound_bpj=result.upper_bound_bpj,
            objective_bound=result.objective_bound,
            message=result.message,
        )

    bounded = _require_finished(solve_problem(problem, reference, certify=True))
    return replace(bounded, runtime_s=result.runtime_s + bounded.runtime_s)


def _split(exact: Job, problem: Problem, found: Result, state: State) -> Row:
    """The best values that `exact` finds when it may redo a pipeline's later stages."""
    free = replace(exact.problem(problem.instance, problem.seed), wants_certificate=False)
    row: Row = {}
    proved = True
    for name, links in links_to_choose_from(problem.instance, found.links, state).items():
        redone = solve_problem(replace(free, fix=links), exact.strategy, exact.options)
        _require_finished(redone)
        row[name] = (redone if redone.status in FEASIBLE else found).objective_value
        proved &= redone.status == "optimal"
    return row | {"split_proved": proved}


def draw_drop(scenario: Scenario, seed: int) -> Instance:
    """Each strategy draws its own copy of a drop, so a network must be repeatable.

    A process draws its first drop of a user's network twice, and refuses one that differs.
    """
    instance, network = generate(scenario, seed), network_of(scenario)
    if not network.is_built_in and str(network.component) not in _found_repeatable:
        if not are_equal(instance, generate(scenario, seed)):
            raise StrategyError(
                f"{network.component} gave two different instances for one seed, so strategies "
                "would not see the same drops; draw only from the generator that it is handed"
            )
        _found_repeatable.add(str(network.component))
    return instance
