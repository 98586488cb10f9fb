"""Whole runs of `rfvlc-opt solve`, from start to exit, against an earlier release.

Both versions are installed by pip into empty folders, and share this environment's libraries.
Each command's first run starts from an empty cache of kernels.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from measure import print_table

REPOSITORY = Path(__file__).parents[1]
SMALL = "--set users=6 --set picos=1 --set rooms=1 --set subchannels=3 --seed 600"
COMMANDS = {  # one for each set of kernels
    "proposed": "--strategy proposed",
    "joint --certify": "--strategy joint --certify",
    "exhaustive": f"--strategy exhaustive {SMALL}",
}


def install(source: Path, target: Path) -> Path:
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", target, source]
    subprocess.run(command, check=True)
    return target


def check_out(revision: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "--shared", "-n", REPOSITORY, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", revision], check=True)
    return folder


class Times(NamedTuple):
    wall_s: float
    cpu_s: float  # zero on Windows
    solve_s: float  # the result's `runtime_s`


def timed_solve(installed: Path, command: str) -> Times:
    cache = installed / f"cache-{command}"
    environment = {**os.environ, "PYTHONPATH": str(installed), "NUMBA_CACHE_DIR": str(cache)}
    arguments = [sys.executable, "-m", "rfvlc_opt", "solve", "--json", *COMMANDS[command].split()]
    started, before = time.perf_counter(), os.times()
    done = subprocess.run(
        arguments, cwd=installed, env=environment, check=True, capture_output=True
    )
    wall_s, after = time.perf_counter() - started, os.times()
    user_s = after.children_user - before.children_user
    cpu_s = user_s + after.children_system - before.children_system
    return Times(wall_s, cpu_s, json.loads(done.stdout)["runtime_s"])


def medians(old: Path, new: Path, command: str, runs: int) -> list[Times]:
    """Of each version. They take turns, so that other load hits both."""
    pairs = [(timed_solve(old, command), timed_solve(new, command)) for _ in range(runs)]
    return [
        Times._make(map(statistics.median, zip(*version, strict=True)))
        for version in zip(*pairs, strict=True)
    ]


def rows(old: Path, new: Path, command: str, runs: int) -> list[list[object]]:
    table: list[list[object]] = []
    for title, count in (("first run", 1), ("later run", runs)):
        was, now = medians(old, new, command, count)
        by_cpu = now.cpu_s / was.cpu_s if was.cpu_s else ""
        table.append([command, title, was.wall_s, now.wall_s, now.wall_s / was.wall_s, by_cpu])
    return [*table, [command, "its solve", was.solve_s, now.solve_s, now.solve_s / was.solve_s, ""]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="f17fa92", help="a git revision")
    parser.add_argument("--runs", type=int, default=15, help="later runs, for the median")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        old = install(check_out(arguments.release, Path(folder, "source")), Path(folder, "old"))
        new = install(REPOSITORY, Path(folder, "new"))
        table = [row for command in COMMANDS for row in rows(old, new, command, arguments.runs)]
    header = ["Command".ljust(15), "Time of  ", "Release (s)", "Now (s)", "Ratio ", "Ratio of CPU"]
    print_table(header, table)


if __name__ == "__main__":
    main()
