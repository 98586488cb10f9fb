"""What is asked of a solver, and what it answers."""

import math
import signal
from typing import Literal, NamedTuple

Stop = Literal["finished", "infeasible", "time limit", "interrupted", "failed"]


class Limits(NamedTuple):
    """`gap` is relative to the incumbent; `tolerance` is on the constraints; below `zero`, SCIP
    takes a number for 0."""

    gap: float = 0.0
    seconds: float = math.inf
    tolerance: float = 1e-7
    zero: float = 1e-9


class Report(NamedTuple):
    """Why a solver stopped, whether the model now holds its point, and what it proved.

    `bound` is on the objective, and −∞ for a proof that there is no point. A local solver has none.
    """

    stopped: Stop
    has_point: bool = False
    bound: float | None = None
    message: str = ""


def describe_exit(status: int, output: str) -> str:
    """How a solver's process ended, with the last line that it wrote."""
    how = f"exit status {status}"
    if status < 0:
        how = signal.strsignal(-status) or f"signal {-status}"
    return ": ".join([how, *output.strip().splitlines()[-1:]])[:300]
