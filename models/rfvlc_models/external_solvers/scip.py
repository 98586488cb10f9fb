"""SCIP, in a process of its own: a crash, an overrun or Ctrl-C there loses nothing found so far."""

import contextlib
import importlib.metadata
import importlib.util
import json
import math
import time
from pathlib import Path
from typing import Any

from rfvlc_models.external_solvers import children, nl
from rfvlc_models.external_solvers.report import Limits, Report, Stop
from rfvlc_opt.problem.objectives import relative_gap
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.processes import python_environment
from rfvlc_opt.support.progress import Heartbeat

_GRACE_S = 0.5  # for SCIP to notice its own time limit
_INFINITE = 1e19
_STOPS: dict[str, Stop] = {
    "optimal": "finished",
    "gaplimit": "finished",
    "infeasible": "infeasible",
    "timelimit": "time limit",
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


def solve(model: Any, limits: Limits) -> Report:
    """Maximise globally, starting from the model's values if they are feasible."""
    origin()
    deadline = time.monotonic() + limits.seconds
    with nl.written(model) as (path, columns):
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
                "numerics/sumepsilon": min(1000 * limits.zero, limits.tolerance),
                **PARAMETERS,
            },
        }
        with _News(path.with_suffix(".news")) as news:
            ended = children.run(
                worker_command(),
                path.parent,
                deadline + _GRACE_S,
                request=json.dumps(request),
                answers=news.path,
                environment=python_environment(),
                meanwhile=news.show_progress,
            )
            told = news.read()
    if has_point := "point" in told:
        columns.assign(told["point"])
    stopped = _STOPS.get(told.get("status", ""), ended.cut_short or "failed")
    if stopped == "failed":
        return Report(stopped, has_point, message=f"SCIP failed ({told.get('status') or ended})")
    if stopped == "infeasible":
        return Report(stopped, bound=-math.inf)
    bound = told.get("bound", math.inf)
    return Report(stopped, has_point, bound if abs(bound) < _INFINITE else None)


def worker_command() -> list[str]:
    return children.python_command(Path(__file__).with_name("scip_worker.py"))


class _News:
    """The file to which the worker adds a line of JSON at each step forward."""

    def __init__(self, path: Path) -> None:
        self.path, self._heartbeat = path, Heartbeat()
        self._latest: dict[str, Any] = {}
        self._unfinished = b""

    def __enter__(self) -> "_News":
        self.path.touch()
        self._stream = self.path.open("rb")
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def read(self) -> dict[str, Any]:
        """The latest value of each key."""
        *lines, self._unfinished = (self._unfinished + self._stream.read()).split(b"\n")
        for line in lines:
            with contextlib.suppress(ValueError):  # something else wrote to the worker's output
                self._latest.update(json.loads(line))
        return self._latest

    def show_progress(self) -> None:
        told = self.read()
        if "value" in told and abs(told["bound"]) < _INFINITE:
            gap = relative_gap(abs(told["value"]), abs(told["bound"]))
            self._heartbeat("SCIP: gap %.2f%%", 100 * gap)
        else:
            self._heartbeat("SCIP: no point yet")
