import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from rfvlc_opt import RfvlcError
from rfvlc_opt.support.processes import GuardedProcess, python_executable

# Starts a solver that leaves the process group, says its id, and never lets go of the GIL.
WORKER = """
import ctypes, subprocess, sys
solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"],
                          start_new_session=True)
print(solver.pid, flush=True)
ctypes.PyDLL(None).sleep(60)
"""
PARENT = """
import sys, time
from rfvlc_opt.support.processes import GuardedProcess
GuardedProcess([sys.executable, "-c", sys.argv[1]])
time.sleep(60)
"""
# On a busy machine, a child can run for a while before the call that started it returns.
STALL = """
import subprocess, sys, time
start = subprocess.Popen.__init__
def start_and_stall(self, command, **options):
    start(self, command, **options)
    if sys.argv[1] in command:
        time.sleep(60)
subprocess.Popen.__init__ = start_and_stall
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="calls the C library's sleep")


def ends(process):
    deadline = time.monotonic() + 20
    with suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                process.kill()
                return False
            time.sleep(0.02)
    return True


def test_the_interpreter_is_found_inside_matlab(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "MATLAB"))
    said = subprocess.check_output([python_executable(), "-c", "import sys; print(sys.prefix)"])
    assert said.decode().strip() == sys.prefix
    for name in ("exec_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path))
    with pytest.raises(RfvlcError, match="MATLAB"):
        python_executable()


@posix
@pytest.mark.parametrize("crashes", [False, True])
def test_ending_a_child_ends_what_it_started(crashes):
    with GuardedProcess([sys.executable, "-c", WORKER], stdout=subprocess.PIPE) as worker:
        solver = psutil.Process(int(worker.stdout.readline()))
        if crashes:
            worker.note_descendants()
            worker.kill()
            worker.wait()
        worker.end()
    assert ends(solver)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("code", [PARENT, STALL + PARENT], ids=["later", "while starting it"])
def test_nothing_outlives_a_parent_that_is_killed(code):
    with subprocess.Popen([sys.executable, "-c", code, WORKER], stdout=subprocess.PIPE) as parent:
        solver = psutil.Process(int(parent.stdout.readline()))
        family = psutil.Process(parent.pid).children(recursive=True)
        bystander = GuardedProcess([sys.executable, "-c", "import time; time.sleep(60)"])
        parent.kill()
    try:
        assert solver in family
        assert all([ends(process) for process in family])  # noqa: C419
        assert bystander.poll() is None
    finally:
        bystander.end()
