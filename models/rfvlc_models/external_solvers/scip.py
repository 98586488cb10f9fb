"""SCIP, in a process of its own: a crash, an overrun or Ctrl-C there loses nothing found so far."""

import importlib.metadata
import importlib.util
import time
from pathlib import Path
from typing import Any

from rfvlc_models.external_solvers import children
from rfvlc_models.external_solvers.exchange import SolverLimits, SolverReport, nl_file
from rfvlc_models.external_solvers.reporting import INFINITE, run_worker
from rfvlc_opt.support.errors import InputError

_SUM_ZERO = 1000  # SCIP's default ratio of its zero for sums to that for single numbers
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
                "limits/time": min(max(0.0, deadline - time.monotonic()), INFINITE),
                "numerics/feastol": limits.tolerance,
                "numerics/epsilon": limits.zero,
                "numerics/sumepsilon": min(_SUM_ZERO * limits.zero, limits.tolerance),
                **PARAMETERS,
            },
        }
        return run_worker("SCIP", worker_command(), path.parent, deadline, request, columns.assign)


def worker_command() -> list[str]:
    return children.python_command(Path(__file__).with_name("scip_worker.py"))
