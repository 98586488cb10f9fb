"""Ipopt: the IDAES binary, or one on PATH, or else the one inside CasADi's wheel."""

import importlib.metadata
import importlib.util
import math
import os
import shutil
import time
from contextlib import chdir, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

from rfvlc_models.external_solvers import children
from rfvlc_models.external_solvers.exchange import (
    LEAST_SECONDS,
    SolverLimits,
    SolverReport,
    nl_file,
)
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.stopping import Stop, keeping_ctrl_c

_GRACE_S = 2.0  # for a binary to notice its own time limit and write its point
_START_S = 10.0  # for a binary to tell its version
_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "tol": 1e-8,
    "max_iter": 1000,
    "bound_relax_factor": 0.0,  # a power below 0 times a large gain is outside the logarithm
    # The start is nearly optimal, and the defaults would push it far from its bounds.
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "mu_init": 1e-3,
}
# By the hundreds of the code in a .sol file.
_AMPL_STOPS = {0: Stop.FINISHED, 1: Stop.FINISHED, 2: Stop.INFEASIBLE}
_WHEEL_STOPS: dict[str, Stop] = {
    "Solve_Succeeded": Stop.FINISHED,
    "Solved_To_Acceptable_Level": Stop.FINISHED,
    "Search_Direction_Becomes_Too_Small": Stop.FINISHED,
    "Infeasible_Problem_Detected": Stop.INFEASIBLE,
    "Maximum_CpuTime_Exceeded": Stop.TIME_LIMIT,
    "Maximum_WallTime_Exceeded": Stop.TIME_LIMIT,
}


def _idaes_folder() -> Path:
    """Where `idaes get-extensions` puts its binaries. Importing IDAES to ask takes seconds."""
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"], "bin")
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", ""), "idaes", "bin")
    return Path("~/.idaes/bin").expanduser()


def environment_for(binary: str) -> dict[str, str]:
    """Variables with which `binary` starts, and is the `ipopt` that other programs find."""
    environment, folder = dict(os.environ), Path(binary).parent
    # The libraries of the IDAES binary lie beside it.
    if folder == _idaes_folder():
        for name in ("PATH", "LD_LIBRARY_PATH"):
            environment[name] = os.pathsep.join(filter(None, (str(folder), environment.get(name))))
    return environment


def _execute(command: list[str], folder: Path, seconds: float) -> children.Ended:
    deadline = time.monotonic() + seconds
    ended = children.run(command, folder, deadline, environment=environment_for(command[0]))
    if ended.cut_short == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    return ended


@cache
def _fault_of(binary: str) -> str:
    try:
        with children.scratch_folder() as folder:
            ended = _execute([binary, "--version"], folder, _START_S)
    except OSError as error:
        return str(error)
    if ended.cut_short:
        return f"no answer in {_START_S:g} s"
    return str(ended) if ended.status else ""


def _binaries() -> list[str]:
    found = (shutil.which("ipopt", path=_idaes_folder()), shutil.which("ipopt"))
    return list(dict.fromkeys(str(Path(binary).absolute()) for binary in found if binary))


def working_binary() -> str | None:
    return next((binary for binary in _binaries() if not _fault_of(binary)), None)


def origin() -> str:
    """Where Ipopt comes from, and which binaries do not start. Raises if there is none."""
    broken = "".join(f"; {b} does not start ({_fault_of(b)})" for b in _binaries() if _fault_of(b))
    if binary := working_binary():
        return f"the binary {binary}{broken}"
    if importlib.util.find_spec("casadi") is None:
        raise InputError(f"Ipopt is missing: pip install casadi, or idaes get-extensions{broken}")
    return f"the wheel CasADi {importlib.metadata.version('casadi')}{broken}"


def solve(model: Any, limits: SolverLimits) -> SolverReport:
    """A local optimum near the model's values. Integer variables are treated as continuous."""
    origin()
    options = {
        **_OPTIONS,
        "constr_viol_tol": limits.tolerance / 10,
        "acceptable_constr_viol_tol": limits.tolerance,
    }
    if math.isfinite(limits.seconds):
        options["max_cpu_time"] = max(limits.seconds, LEAST_SECONDS)
    with nl_file(model) as (path, columns):
        try:
            if binary := working_binary():
                stopped, said, point = _run_binary(binary, path, options, limits.seconds)
            else:
                with keeping_ctrl_c(defer=False):
                    stopped, said, point = _run_wheel(path, options)
        except KeyboardInterrupt:
            return SolverReport(Stop.INTERRUPTED)
        except Exception as error:  # CasADi and the reader of .sol files raise many kinds
            cause = str(error).strip().rpartition("\n")[2]
            message = f"Ipopt failed ({type(error).__name__}: {cause})"
            return SolverReport(Stop.FAILED, message=message)
    if has_point := len(point) == len(columns.variables) and bool(np.isfinite(point).all()):
        columns.assign(point)
    elif stopped == Stop.FINISHED:
        stopped, said = Stop.FAILED, "it returned no point"
    message = f"Ipopt failed ({said})" if stopped == Stop.FAILED else ""
    return SolverReport(stopped, has_point, message=message)


def _run_binary(
    binary: str, path: Path, options: dict[str, Any], seconds: float
) -> tuple[Stop, str, list[float]]:
    path.with_name("ipopt.opt").write_text("".join(f"{k} {v}\n" for k, v in options.items()))
    command = [binary, path.name, "-AMPL", "option_file_name=ipopt.opt"]
    ended = _execute(command, path.parent, seconds + _GRACE_S)
    if ended.cut_short:
        return ended.cut_short, "", []
    if ended.status < 0 or not path.with_suffix(".sol").exists():
        return Stop.FAILED, f"{binary}: {ended}", []
    with path.with_suffix(".sol").open(errors="replace") as stream:
        answer = parse_asl_sol_file(stream)
    stopped = _AMPL_STOPS.get(answer.solve_code // 100, Stop.FAILED)
    # AMPL's format fixes no code that tells a limit on time from one on iterations.
    if stopped == Stop.FAILED and "time" in answer.message.lower():
        stopped = Stop.TIME_LIMIT
    return stopped, " ".join(answer.message.split()), answer.primals


def _run_wheel(path: Path, options: dict[str, Any]) -> tuple[Stop, str, list[float]]:
    import casadi

    read = casadi.NlpBuilder()
    # On Windows, CasADi's reader may not find a path with letters outside ASCII.
    plain = str(path).isascii()
    with nullcontext() if plain else chdir(path.parent):
        read.import_nl(str(path) if plain else path.name)
    if "max_cpu_time" in options:  # older binaries lack this option, and are ended from outside
        options = {**options, "max_wall_time": options["max_cpu_time"]}
    program = {"x": casadi.vertcat(*read.x), "f": read.f, "g": casadi.vertcat(*read.g)}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    solver = casadi.nlpsol("ipopt", "ipopt", program, {"expand": True, "ipopt": options, **quiet})
    answer = solver(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    said = solver.stats()["return_status"]
    return _WHEEL_STOPS.get(said, Stop.FAILED), said, answer["x"].full().ravel().tolist()
