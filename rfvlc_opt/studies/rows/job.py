"""One row's work: draw a network, run a strategy, keep the figures."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rfvlc_opt.api import pose
from rfvlc_opt.files import Input, as_instance
from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.problem.allocation import NOBODY, Allocation, Link
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.problem.request import DEFAULT_GAP, Outcome, Problem, State
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.hooks import FLAGS, aims_at, honours
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.solving import BOUND, solve_problem, solve_with_state
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.rows.drops import draw_drop
from rfvlc_opt.studies.rows.from_result import row_of
from rfvlc_opt.support.errors import StrategyError

Row = dict[str, Any]
FAILED = "failed"
FEASIBLE = ("optimal", "feasible")
SPLIT_FIGURES = ("best_with_powers", "best_with_subchannels")


def drop_seed(study_seed: int, drop: int) -> int:
    """The seed of a drop at every point. 48 bits, which a spreadsheet keeps exactly."""
    return int(np.random.SeedSequence([study_seed, drop]).generate_state(1, np.uint64)[0] >> 16)


def failed_row(message: str, traceback: str = "") -> Row:
    return {"status": FAILED, "message": message, "traceback": traceback}


@dataclass(frozen=True)
class Job:
    """A strategy on a scenario, for any drop.

    `is_reference`: add the proved bound if the strategy ends without a proof. `split_with`: the
    exact job that re-solves a pipeline's answer, to find in which stage it loses.
    """

    source: Input
    strategy: StrategyLike
    options: Mapping[str, Any] = field(default_factory=dict)
    flags: Mapping[str, Any] = field(default_factory=dict)
    is_reference: bool = False
    split_with: "Job | None" = None

    def problem(self, instance: Instance, seed: int) -> Problem:
        flag = self.flags.get
        posed = pose(instance, seed, flag("hybrid", False), flag("min_served", 0), fix=None)
        limits = {"gap": flag("gap", DEFAULT_GAP), "time_limit_s": flag("time_limit_s")}
        return replace(posed, objective=flag("objective", EFFICIENCY), **limits)

    def on_instance(self, instance: Instance) -> "Job":
        """The same job with one stored drop in place of all, so that it can travel to a worker."""
        split_with = self.split_with and self.split_with.on_instance(instance)
        return replace(self, source=instance, split_with=split_with)

    def prepare(self) -> None:
        """Import and compile, so that this does not count towards the time-out."""
        resolve(self.strategy).prepare()
        if self.flags.get("certify"):
            registry().find("bound", BOUND).warm_up()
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
        result, state = solve_with_state(problem, self.strategy, self.options, certify=certify)
        _require_finished(result)
        if self.is_reference and result.status != "optimal" and not result.proved_infeasible:
            result = _with_bound(problem, result)
        row = row_of(instance, result)
        if self.split_with and state and result.status in FEASIBLE:
            row |= _split(self.split_with, problem, result, state)
        return row


def _require_finished(result: Result) -> Result:
    """A search that met a signal returns its best so far. That is a row to retry, not to keep."""
    records = (result.details, result.details.get("certificate", {}))
    if any(record.get("stopped") == "interrupted" for record in records):
        raise StrategyError(f"strategy '{result.strategy}' was interrupted")
    return result


def _with_bound(problem: Problem, result: Result) -> Result:
    """`result` with the bound of `--certify`, which gets a time limit of its own."""

    @honours(*FLAGS)
    @aims_at(problem.objective)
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
    """The best value on a pipeline's own links, and on any links under its assignment."""
    # Admission control may move a subchannel after the stage that gave it out.
    final, _ = found.links.to_grids(problem.instance)
    own, assigned = [], []
    for name, tier in problem.instance.tiers.items():
        grid = np.where(final[name] == NOBODY, state.subchannels[name], final[name])
        taken = np.argwhere(grid != NOBODY).tolist()
        own += [Link(name, ap, int(grid[ap, n]), n) for ap, n in taken]
        pairs = {(ap, int(grid[ap, n])) for ap, n in taken}
        pairs |= {(ap, user) for ap, user in np.argwhere(state.assignment[name]).tolist()}
        assigned += [
            Link(name, *pair, n) for pair in sorted(pairs) for n in range(tier.subchannels)
        ]
    free = exact.problem(problem.instance, problem.seed)
    results = [
        solve_problem(replace(free, fix=Allocation(allowed)), exact.strategy, exact.options)
        for allowed in (own, assigned)
    ]
    for result in results:
        _require_finished(result)
    values = [
        (result if result.status in FEASIBLE else found).objective_value for result in results
    ]
    return {
        **dict(zip(SPLIT_FIGURES, values, strict=True)),
        "split_proved": all(result.status == "optimal" for result in results),
    }
