"""What is asked of a solver, and what it answers."""

import math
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
