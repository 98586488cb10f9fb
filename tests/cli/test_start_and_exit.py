"""What a plain run imports, and what its quick exit must not lose."""

import subprocess
import sys

import pytest

TINY = ["solve", *(f"--set={key}=2" for key in ("users", "picos", "rooms", "subchannels"))]
PLUGIN = """
from rfvlc_opt import Allocation, hookimpl

notes = open("notes.txt", "w")

def idle(problem):
    notes.write("never closed")
    return Allocation()

@hookimpl
def register_strategies(register):
    register("idle", idle)
"""

pytestmark = pytest.mark.slow


def test_a_later_solve_imports_no_package_that_it_does_not_use():
    command = [sys.executable, "-X", "importtime", "-m", "rfvlc_opt", *TINY]
    for _ in range(2):
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        if "Compiling" not in said:
            break
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "numba" in imported
    # Numba itself imports scipy.linalg whenever it loads a kernel.
    assert not imported & {"networkx", "pandas", "pydantic", "rich", "scipy.sparse"}


def test_a_file_that_a_plugin_leaves_open_is_written(tmp_path):
    (tmp_path / "idle.py").write_text(PLUGIN)
    command = [sys.executable, "-m", "rfvlc_opt", *TINY, "--plugin=idle.py", "--strategy=idle"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert (tmp_path / "notes.txt").read_text() == "never closed"
