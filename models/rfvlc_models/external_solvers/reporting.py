"""Runs a solver's worker, which reports each step forward as a line of JSON.

So a crash, an overrun or Ctrl-C there loses nothing found so far. A line may hold the `bound`, a
`point` with its `value`, and at the end the `status`.
"""

import contextlib
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rfvlc_models.external_solvers import children
from rfvlc_models.external_solvers.exchange import SolverReport
from rfvlc_opt.problem.objectives import relative_gap
from rfvlc_opt.support.processes import python_environment
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.stopping import Stop

INFINITE = 1e19  # just below the solvers' own infinity, 1e20
_GRACE_S = 0.5  # for a solver to notice its own time limit
_STOPS: dict[str, Stop] = {
    "optimal": Stop.FINISHED,
    "gaplimit": Stop.FINISHED,
    "infeasible": Stop.INFEASIBLE,
    "timelimit": Stop.TIME_LIMIT,
}


def run_worker(
    solver: str,
    command: Sequence[str],
    folder: Path,
    deadline: float,
    request: dict[str, Any],
    assign: Callable[[list[float]], None],
) -> SolverReport:
    """`assign` is handed the last point, if there is one."""
    with contextlib.closing(_WorkerLog(solver, folder / "answers.jsonl")) as log:
        ended = children.run(
            command,
            folder,
            deadline + _GRACE_S,
            request=json.dumps(request),
            answers=log.path,
            environment=python_environment(),
            meanwhile=log.show_progress,
        )
        latest = log.read()
    if has_point := "point" in latest:
        assign(latest["point"])
    stopped = _STOPS.get(latest.get("status", ""), ended.cut_short or Stop.FAILED)
    if stopped == Stop.FAILED:
        cause = latest.get("status") or ended
        return SolverReport(stopped, has_point, message=f"{solver} failed ({cause})")
    if stopped == Stop.INFEASIBLE:
        return SolverReport(stopped, bound=-math.inf)
    bound = latest.get("bound", math.inf)
    return SolverReport(stopped, has_point, bound if abs(bound) < INFINITE else None)


class _WorkerLog:
    """The file to which the worker adds a line of JSON at each step forward."""

    def __init__(self, solver: str, path: Path) -> None:
        self._solver, self.path, self._heartbeat = solver, path, Heartbeat()
        self._latest: dict[str, Any] = {}
        self._unfinished = b""
        path.touch()
        self._stream = path.open("rb")

    def close(self) -> None:
        self._stream.close()

    def read(self) -> dict[str, Any]:
        """The latest value of each key."""
        *lines, self._unfinished = (self._unfinished + self._stream.read()).split(b"\n")
        for line in lines:
            with contextlib.suppress(ValueError):  # something else wrote to the worker's output
                self._latest.update(json.loads(line))
        return self._latest

    def show_progress(self) -> None:
        latest = self.read()
        if "value" in latest and abs(latest.get("bound", math.inf)) < INFINITE:
            gap = relative_gap(abs(latest["value"]), abs(latest["bound"]))
            self._heartbeat("%s: gap %.2f%%", self._solver, 100 * gap)
        else:
            self._heartbeat(
                "%s: no %s yet", self._solver, "bound" if "value" in latest else "point"
            )
