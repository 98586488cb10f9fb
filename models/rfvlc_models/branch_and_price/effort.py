"""How much work a search may do, and the sharing of that work among the cores."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numba

from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.cores import usable_cores

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_REPORT_EVERY_S = 0.2
Progress = Callable[[], float]  # how much of its share of the time a task has used


class Effort:
    """Work is counted from the steps taken, in the units of `tuning.WorkCosts`.

    Unlike the clock, that gives the same result on every run and every machine.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.spent, self._limit = 0.0, 0.0
        self._seconds_kept = 0.0  # of the time limit, for later steps
        self.stop = threading.Event()  # tells the threads of Ctrl-C

    def allow(self, work: float) -> None:
        """This much more from now on."""
        self._limit = self.spent + work

    def spend(self, work: float) -> None:
        self.spent += work

    @property
    def left(self) -> float:
        """Of the allowance, or 0 once the time limit has passed."""
        in_time = self.problem.seconds_left() > self._seconds_kept
        return max(0.0, self._limit - self.spent) if in_time else 0.0

    @contextmanager
    def using_at_most(self, share: float) -> Iterator[None]:
        """Keep the rest of the allowance, and of the time, for what comes after."""
        before, seconds = (self._limit, self._seconds_kept), self.problem.seconds_left()
        self._limit = self.spent + share * max(0.0, self._limit - self.spent)
        self._seconds_kept = (1 - share) * seconds if seconds < math.inf else 0.0
        try:
            yield
        finally:
            self._limit, self._seconds_kept = before

    @property
    def is_unlimited(self) -> bool:
        return self._limit == math.inf

    def left_by_either_limit(self) -> float:
        """For planning, the lesser of the allowance and about what the time limit leaves."""
        return min(self.left, self.problem.seconds_left() * cores())

    def time_shares(self, tasks: int, of_time_left: float = 1.0) -> Callable[[], Progress]:
        """Shares out the time limit. Each task calls the result as it starts."""
        waiting, left = iter(range(tasks, 0, -1)), self.problem.seconds_left
        kept_back = (1 - of_time_left) * left() if left() < math.inf else 0.0

        def start() -> Progress:
            at_start = left()
            share = (at_start - kept_back) / math.ceil(next(waiting) / cores())

            def used() -> float:
                if self.stop.is_set() or share <= 0:
                    return 1.0
                return (at_start - left()) / share if share < math.inf else 0.0

            return used

        return start


@cache
def cores() -> int:
    """All that this process may use, or NUMBA_NUM_THREADS. A study's workers set that to 1."""
    return min(usable_cores(), int(numba.config.NUMBA_NUM_THREADS))


def on_all_cores(
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    report: Callable[[], None],
    stop: threading.Event | None = None,
) -> list[Answer]:
    """`function` of each item. Ctrl-C sets `stop`, and is raised once the threads have ended."""
    if len(items) == 1 and stop is None:
        return [function(items[0])]
    with ThreadPoolExecutor(cores()) as pool:
        futures = [pool.submit(function, item) for item in items]
        try:
            while wait(futures, timeout=_REPORT_EVERY_S).not_done:
                report()
        except KeyboardInterrupt:
            if stop:
                stop.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]
