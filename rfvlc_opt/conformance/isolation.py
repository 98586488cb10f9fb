"""Solves in a worker process, so that a strategy that hangs or crashes can be reported."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from rfvlc_opt.conformance.report import WorkerEndedError
from rfvlc_opt.problem.flags import LONGEST_S
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.plan.built_in_code import built_in_version
from rfvlc_opt.studies.plan.code_versions import code_of
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.studies.workers.messages import PackedJob, pack
from rfvlc_opt.studies.workers.pools import open_pool
from rfvlc_opt.support.errors import InputError, RfvlcError

# It takes a problem, and options that replace those given.
Solver = Callable[[Problem, Mapping[str, Any]], Result]


@contextmanager
def solver_for(
    strategy: StrategyLike, options: Mapping[str, Any], timeout_s: float | None
) -> Iterator[Solver]:
    """Without a time-out, it solves in this process."""
    if timeout_s is None:
        yield lambda problem, changes: solve_problem(problem, strategy, {**options, **changes})
        return
    if not 0 < timeout_s <= LONGEST_S:
        raise InputError(f"timeout: {timeout_s} is not a number of seconds above 0")
    code = code_of(resolve(strategy), None).with_values("option", options)
    versions = {DISTRIBUTION: built_in_version(), **code.versions}
    subject = pack((strategy, options), strategy)
    with open_pool(1, None, [code]) as pool:

        def solve(problem: Problem, changes: Mapping[str, Any]) -> Result:
            allowed_s = timeout_s + (problem.time_limit_s or 0)
            pickled = pack(_IsolatedSolve(subject, problem, changes), strategy)
            row = pool.row(pool.submit(PackedJob(pickled, versions, problem.seed, allowed_s)))
            if "result" in row:
                return row["result"]
            raise row.get("error") or WorkerEndedError(row["message"])

        yield solve


# Opened once in a worker, so that state which the strategy keeps between calls shows.
_unpacked: Callable[[bytes], tuple[StrategyLike, Mapping[str, Any]]] = cache(pickle.loads)


@dataclass(frozen=True)
class _IsolatedSolve:
    """`subject` is the strategy with its options, pickled."""

    subject: bytes
    problem: Problem
    changed_options: Mapping[str, Any]

    @property
    def strategy(self) -> StrategyLike:
        strategy, _ = _unpacked(self.subject)
        return strategy

    @property
    def source(self) -> Instance:
        return self.problem.instance

    def prepare(self) -> None:
        resolve(self.strategy).prepare(self.problem.access)

    def run(self, seed: int) -> Row:
        try:
            strategy, options = _unpacked(self.subject)
            options = {**options, **self.changed_options}
            return {"result": solve_problem(self.problem, strategy, options)}
        except RfvlcError as error:
            return {"error": error}
