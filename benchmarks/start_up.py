"""Whole runs of `rfvlc-opt solve`, from start to exit, against an earlier release.

Both versions are installed by pip into empty folders, and share this environment's libraries.
Each command's first run starts from an empty cache of kernels.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import print_table

REPOSITORY = Path(__file__).parents[1]
COMMANDS = ("--strategy proposed", "--strategy joint --certify")


def install(source: Path, target: Path) -> Path:
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", target, source]
    subprocess.run(command, check=True)
    return target


def check_out(revision: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "--shared", "-n", REPOSITORY, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", revision], check=True)
    return folder


def timed_solve(installed: Path, command: str) -> tuple[float, float]:
    """Seconds on the wall clock and of CPU. The latter is zero on Windows."""
    cache = installed / f"cache-{COMMANDS.index(command)}"
    environment = {**os.environ, "PYTHONPATH": str(installed), "NUMBA_CACHE_DIR": str(cache)}
    arguments = [sys.executable, "-m", "rfvlc_opt", "solve", *command.split()]
    started, before = time.perf_counter(), os.times()
    subprocess.run(arguments, cwd=installed, env=environment, check=True, capture_output=True)
    after = os.times()
    user_s = after.children_user - before.children_user
    return time.perf_counter() - started, user_s + after.children_system - before.children_system


def rows(old: Path, new: Path, title: str, runs: int) -> list[list[object]]:
    """Each command and their sum. The versions take turns, so that other load hits both."""
    times = []
    for command in COMMANDS:
        pairs = [(*timed_solve(old, command), *timed_solve(new, command)) for _ in range(runs)]
        times.append([statistics.median(column) for column in zip(*pairs, strict=True)])
    times.append([sum(column) for column in zip(*times, strict=True)])
    return [
        [title, name, old_s, new_s, new_s / old_s, new_cpu_s / old_cpu_s if old_cpu_s else ""]
        for name, (old_s, old_cpu_s, new_s, new_cpu_s) in zip(
            (*COMMANDS, "together"), times, strict=True
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="d8afa77", help="a git revision")
    parser.add_argument("--runs", type=int, default=9, help="later runs, for the median")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        old = install(check_out(arguments.release, Path(folder, "source")), Path(folder, "old"))
        new = install(REPOSITORY, Path(folder, "new"))
        table = rows(old, new, "first", 1) + rows(old, new, "later", arguments.runs)
    header = ["Run  ", "Command".ljust(26), "Release (s)", "Now (s)", "Ratio ", "Ratio of CPU"]
    print_table(header, table)


if __name__ == "__main__":
    main()
