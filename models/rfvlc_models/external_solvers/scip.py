"""SCIP, in a process of its own: a crash, an overrun or Ctrl-C there loses nothing found so far."""

import contextlib
import importlib.metadata
import importlib.util
import json
import math
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO, Any

from rfvlc_models.external_solvers import nl
from rfvlc_models.external_solvers.report import Limits, Report, Stop, describe_exit
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat

WORKER = [sys.executable, "-P", str(Path(__file__).with_name("scip_worker.py"))]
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
            "path": str(path),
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
        news: dict[str, Any] = {}
        log = path.with_suffix(".log")
        stopped, status = _run(request, log, deadline + _GRACE_S, news)
        output = log.read_text(errors="replace")
    if has_point := "point" in news:
        columns.assign(news["point"])
    stopped = _STOPS.get(news.get("status", ""), stopped)
    if stopped == "failed":
        cause = news.get("status") or describe_exit(status, output)
        return Report(stopped, has_point, message=f"SCIP failed ({cause})")
    if stopped == "infeasible":
        return Report(stopped, bound=-math.inf)
    bound = news.get("bound", math.inf)
    return Report(stopped, has_point, bound if abs(bound) < _INFINITE else None)


def _run(
    request: dict[str, Any], log: Path, deadline: float, news: dict[str, Any]
) -> tuple[Stop, int]:
    """Keep `news` up to date until the worker ends or is ended. Also gives its exit status."""
    stopped: Stop = "failed"
    heartbeat = Heartbeat()
    with log.open("w") as errors:
        worker = subprocess.Popen(
            WORKER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, text=True
        )
    assert worker.stdin and worker.stdout
    done = threading.Event()

    def listen(lines: IO[str]) -> None:
        with lines, contextlib.suppress(ValueError):  # a last line that was cut off
            for line in lines:
                news.update(json.loads(line))
        done.set()

    threading.Thread(target=listen, args=(worker.stdout,), daemon=True).start()
    try:
        with contextlib.suppress(OSError):  # it has died already, and its log says why
            print(json.dumps(request), file=worker.stdin, flush=True)
        while not done.wait(0.05):
            if time.monotonic() > deadline:
                stopped = "time limit"
                break
            if 0 < news.get("bound", 0) < _INFINITE:
                heartbeat("SCIP: gap %.2f%%", 100 * (1 - news.get("value", 0) / news["bound"]))
            else:
                heartbeat("SCIP: preparing")
        else:
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.wait(1)
    except KeyboardInterrupt:
        stopped = "interrupted"
    finally:
        worker.kill()
        worker.wait()
        with contextlib.suppress(OSError):
            worker.stdin.close()
    done.wait(1)
    return stopped, worker.returncode
