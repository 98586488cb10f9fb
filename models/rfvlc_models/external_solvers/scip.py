"""SCIP, in a process of its own: a crash, an overrun or Ctrl-C there loses nothing found so far."""

import contextlib
import importlib.metadata
import importlib.util
import json
import math
import time
from pathlib import Path
from typing import Any

from rfvlc_models.external_solvers import children
from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport, nl_file
from rfvlc_opt.problem.objectives import relative_gap
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.processes import python_environment
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.stopping import Stop

_GRACE_S = 0.5  # for SCIP to notice its own time limit
_INFINITE = 1e19  # just below SCIP's own infinity, 1e20
_SUM_ZERO = 1000  # SCIP's default ratio of its zero for sums to that for single numbers
_STOPS: dict[str, Stop] = {
    "optimal": Stop.FINISHED,
    "gaplimit": Stop.FINISHED,
    "infeasible": Stop.INFEASIBLE,
    "timelimit": Stop.TIME_LIMIT,
}
PARAMETERS: dict[str, Any] = {
    "misc/catchctrlc": False,
    # Bounds tightened by LPs inherit those LPs' errors, and cut off optima under loud interference.
    "propagating/obbt/freq": -1,
    # These took most of the time on this model, and found little.
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/freq": -1,
    "separating/aggregation/freq": -1,
}


def origin() -> str:
    """Where SCIP comes from. Raises if it is missing."""
    if importlib.util.find_spec("pyscipopt") is None:
        raise InputError("SCIP is missing: pip install pyscipopt")
    return f"the wheel PySCIPOpt {importlib.metadata.version('pyscipopt')}"


def solve(model: Any, limits: SolverLimits) -> SolverReport:
    """Maximise globally, starting from the model's values if they are feasible."""
    origin()
    deadline = time.monotonic() + limits.seconds
    with nl_file(model) as (path, columns):
        names = [f"v{number}" for number in range(len(columns.variables))]
        path.with_suffix(".col").write_text("".join(f"{name}\n" for name in names))
        request = {
            "path": path.name,  # SCIP's reader may fail on the letters in the folder's name
            "names": names,
            "start": columns.values(),
            "parameters": {
                "limits/gap": limits.gap,
                "limits/time": min(max(0.0, deadline - time.monotonic()), _INFINITE),
                "numerics/feastol": limits.tolerance,
                "numerics/epsilon": limits.zero,
                "numerics/sumepsilon": min(_SUM_ZERO * limits.zero, limits.tolerance),
                **PARAMETERS,
            },
        }
        with contextlib.closing(_WorkerLog(path.with_suffix(".jsonl"))) as log:
            ended = children.run(
                worker_command(),
                path.parent,
                deadline + _GRACE_S,
                request=json.dumps(request),
                answers=log.path,
                environment=python_environment(),
                meanwhile=log.show_progress,
            )
            latest = log.read()
    if has_point := "point" in latest:
        columns.assign(latest["point"])
    stopped = _STOPS.get(latest.get("status", ""), ended.cut_short or Stop.FAILED)
    if stopped == Stop.FAILED:
        cause = latest.get("status") or ended
        return SolverReport(stopped, has_point, message=f"SCIP failed ({cause})")
    if stopped == Stop.INFEASIBLE:
        return SolverReport(stopped, bound=-math.inf)
    bound = latest.get("bound", math.inf)
    return SolverReport(stopped, has_point, bound if abs(bound) < _INFINITE else None)


def worker_command() -> list[str]:
    return children.python_command(Path(__file__).with_name("scip_worker.py"))


class _WorkerLog:
    """The file to which the worker adds a line of JSON at each step forward."""

    def __init__(self, path: Path) -> None:
        self.path, self._heartbeat = path, Heartbeat()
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
        if "value" in latest and abs(latest["bound"]) < _INFINITE:
            gap = relative_gap(abs(latest["value"]), abs(latest["bound"]))
            self._heartbeat("SCIP: gap %.2f%%", 100 * gap)
        else:
            self._heartbeat("SCIP: no point yet")
