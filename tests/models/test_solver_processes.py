"""Time limits, Ctrl-C and the caller's death on each route to a solver; odd platforms."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time

import casadi
import highspy
import psutil
import pytest

from plain_networks import plain_tier
from rfvlc_opt import Instance, StrategyError, solve

INSTANCE = Instance(plain_tier("pico", [[[50], [5]]], max_power_w=9), min_rate_bps=0)
posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and shell scripts")
routes = pytest.mark.parametrize("solver", ["ipopt", "stuck"])


@pytest.fixture(autouse=True)
def no_idaes(monkeypatch, tmp_path):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))


class Stuck:
    """An AMPL executable on PATH that starts a child and waits for it."""

    def __init__(self, folder, name, monkeypatch):
        self._pid = folder / "child.pid"
        (folder / name).write_text(
            '#!/bin/sh\ncase "$1" in -v|--version) echo "1.0.0 ASL(20240106)"; exit 0;; esac\n'
            f'sleep 90 &\necho $! > "{self._pid}"\nwait\n'
        )
        (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def started(self):
        return self._pid.exists() and self._pid.read_text().endswith("\n")

    def ended(self):
        try:
            return psutil.Process(int(self._pid.read_text())).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


def soon(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@posix
@pytest.mark.slow
@routes
def test_a_stuck_program_gives_a_status_at_the_time_limit(tmp_path, monkeypatch, solver):
    stuck = Stuck(tmp_path, solver, monkeypatch)
    result = solve(INSTANCE, "minlp", options={"solver": solver}, time_limit_s=1)
    assert (result.status, result.details["stopped"]) == ("feasible", "time limit")
    assert not stuck.started() or soon(stuck.ended, 5)


@posix
@pytest.mark.slow
@routes
def test_ctrl_c_ends_a_stuck_program(tmp_path, monkeypatch, ctrl_c_raises, solver):
    stuck = Stuck(tmp_path, solver, monkeypatch)

    def press():
        soon(stuck.started)
        time.sleep(2.1)  # sooner, Ctrl-C is taken to be meant for the caller's loop
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    result = solve(INSTANCE, "minlp", options={"solver": solver})
    assert (result.status, result.details["stopped"]) == ("feasible", "interrupted")
    assert soon(stuck.ended, 5)


@posix
@pytest.mark.slow
@routes
def test_no_program_outlives_a_killed_caller(tmp_path, monkeypatch, solver):
    stuck = Stuck(tmp_path, solver, monkeypatch)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    sizes = ["--set=users=1", "--set=picos=0", "--set=rooms=0", "--set=subchannels=1"]
    command = [sys.executable, "-m", "rfvlc_opt", "solve", "--strategy=minlp", f"--solver={solver}"]
    with subprocess.Popen([*command, *sizes], stderr=subprocess.DEVNULL) as caller:
        started = soon(stuck.started)
        caller.kill()
    assert started and soon(stuck.ended, 20)


def swallow_ctrl_c():
    """What a solver library does with the exception that its callback raises."""
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        return


def test_ctrl_c_inside_highs_is_no_failure(monkeypatch, ctrl_c_raises):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: swallow_ctrl_c())
    with pytest.raises(KeyboardInterrupt):
        solve(INSTANCE, "matching+milp+epa")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("pressed", [True, False])
def test_an_exception_inside_ipopt_is_ctrl_c_only_if_that_was_pressed(
    monkeypatch, ctrl_c_raises, pressed
):
    class Broken:
        def __call__(self, **_):
            if pressed:
                swallow_ctrl_c()
            return {"x": casadi.DM()}

        def stats(self):
            return {"return_status": "NonIpopt_Exception_Thrown"}

    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(casadi, "nlpsol", lambda *_: Broken())
    with pytest.raises(KeyboardInterrupt if pressed else StrategyError):
        solve(INSTANCE, "matching+scg+ipopt")


def test_readers_get_plain_names_in_a_folder_with_other_letters(tmp_path, monkeypatch):
    (folder := tmp_path / "Jürgen 王").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("PATH", "")
    read, names = casadi.NlpBuilder.import_nl, []

    def import_nl(builder, name):
        names.append(name)
        return read(builder, name)

    monkeypatch.setattr(casadi.NlpBuilder, "import_nl", import_nl)
    assert solve(INSTANCE, "minlp").status == "optimal"
    assert names and all(name.isascii() for name in names)
    assert not list(folder.iterdir())


def test_scip_starts_where_python_is_embedded(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/MATLAB/bin/matlab")
    assert solve(INSTANCE, "minlp").status == "optimal"
