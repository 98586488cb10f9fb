"""Cheap strategies for the tests of studies, loaded as a plugin file.

TOYS_FOLDER names a folder through which a test watches and steers them, so that their code and
options, and with these the identity of their rows, stay the same.
"""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from rfvlc_opt import Allocation, Link, Outcome, aims_at, honours, hookimpl


def _steering(name):
    return Path(os.environ.get("TOYS_FOLDER", "nowhere"), name)


@honours("hybrid")
def single(problem, *, share: float = 0.5):
    """The strongest macro link alone, with a share of the budget."""
    if _steering("").exists():
        with _steering("calls").open("a") as calls:
            calls.write(f"{os.getpid()} {os.getppid()} {problem.seed}\n")
        while _is_held():
            time.sleep(0.01)
    macro = problem.instance.tiers["macro"]
    user, subchannel = np.unravel_index(macro.gain[0].argmax(), macro.gain[0].shape)
    return Allocation([Link("macro", 0, user, subchannel, share * macro.max_power_w[0])])


def _is_held():
    """While the file `hold` exists, so many calls pass, and all later ones wait."""
    try:
        passing = int(_steering("hold").read_text() or 0)
    except FileNotFoundError:
        return False
    later = _steering("calls").read_text().splitlines()[passing:]
    return any(line.startswith(f"{os.getpid()} ") for line in later)


def noisy(problem):
    """Prints, and draws from NumPy's global generator."""
    print("chatter")
    return single(problem, share=np.random.uniform(0.1, 1))


def faulty(problem, *, fault: str = "raise"):
    """Goes wrong on odd seeds, until the file `mended` exists."""
    if problem.seed % 2 and not _steering("mended").exists():
        if fault == "segfault":
            ctypes.string_at(0)
        elif fault == "exit":
            os._exit(7)
        elif fault == "hang":
            ctypes.PyDLL(None).sleep(600)  # holds the GIL, as compiled code does
        elif fault == "give-up":
            return Outcome(None)
        raise ZeroDivisionError("<b>bad luck</b>")
    return single(problem)


@aims_at("power")
@honours("min_served", "fix")
def frugal(problem):
    """For one macrocell and one user: the least power on the best allowed subchannel."""
    macro = problem.instance.tiers["macro"]
    snr = macro.snr_per_watt(0, 0) * problem.usable("macro", 0)[0]
    power_w = (2 ** (problem.instance.min_rate_bps[0] / macro.bandwidth_hz) - 1) / snr.max()
    drawn_w = macro.circuit_power_w[0] + macro.amplifier_slope[0] * power_w
    links = Allocation([Link("macro", 0, 0, snr.argmax(), power_w)])
    return Outcome(links, objective_bound=drawn_w)


def stuck(problem):
    """Waits in compiled code for a solver that has left its process group."""
    command = [sys.executable, "-c", "import time; time.sleep(60)"]
    solver = subprocess.Popen(command, start_new_session=True)
    _steering("stuck").write_text(f"{os.getpid()} {solver.pid}\n")
    ctypes.PyDLL(None).sleep(60)


@hookimpl
def register_strategies(register):
    register("single", single)
    register("noisy", noisy)
    register("faulty", faulty)
    register("frugal", frugal)
    register("stuck", stuck)
