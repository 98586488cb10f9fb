"""Solves in a worker process, so that a strategy that hangs or crashes can be reported."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

from rfvlc_opt.conformance.report import WorkerEndedError
from rfvlc_opt.problem.flags import LONGEST_S
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.solving import solve_problem
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.plan.built_in_code import built_in_version
from rfvlc_opt.studies.plan.description import describe
from rfvlc_opt.studies.plan.digests import code_of, installed_versions
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.studies.workers.pools import open_pool
from rfvlc_opt.studies.workers.task import Needs, Task, pack
from rfvlc_opt.support.errors import InputError, RfvlcError


@contextmanager
def solver_for(
    strategy: StrategyLike, options: Mapping[str, Any], timeout_s: float | None
) -> Iterator[Callable[[Problem], Result]]:
    """Without a time-out, it solves in this process."""
    if timeout_s is None:
        yield partial(solve_problem, strategy=strategy, options=options)
        return
    if not 0 < timeout_s <= LONGEST_S:
        raise InputError(f"timeout: {timeout_s} is not a number of seconds above 0")
    resolved = resolve(strategy)
    versions = {DISTRIBUTION: built_in_version(), **installed_versions(resolved)}
    origins = {part.origin for part in (resolved.component, *resolved.stages)}
    subject = pack(_Subject(strategy, options))
    described = [describe(options), *(code.description for code in code_of(resolved))]
    reached = {place: value for one in described for place, value in one.reached.items()}
    with open_pool(1, None, Needs(origins, reached)) as pool:

        def solve(problem: Problem) -> Result:
            allowed_s = timeout_s + (problem.time_limit_s or 0)
            task = Task(pack(_Attempt(subject, problem)), versions, problem.seed, allowed_s)
            row = pool.row(pool.submit(task))
            if "result" in row:
                return row["result"]
            raise row.get("error") or WorkerEndedError(row["message"])

        yield solve


class _Subject(NamedTuple):
    strategy: StrategyLike
    options: Mapping[str, Any]


# Opened once in a worker, so that state which the strategy keeps between calls shows.
_unpacked: Callable[[bytes], _Subject] = cache(pickle.loads)


@dataclass(frozen=True)
class _Attempt:
    subject: bytes
    problem: Problem

    @property
    def strategy(self) -> StrategyLike:
        return _unpacked(self.subject).strategy

    def prepare(self) -> None:
        resolve(self.strategy).prepare()

    def run(self, seed: int) -> Row:
        try:
            options = _unpacked(self.subject).options
            return {"result": solve_problem(self.problem, self.strategy, options)}
        except RfvlcError as error:
            return {"error": error}
