"""What the benchmarks share: CPU timing, peak memory and tables."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

Value = TypeVar("Value")


def cpu_timed(work: Callable[[], Value], repeats: int = 1) -> tuple[Value, float]:
    """The value of `work()` and its CPU seconds on one thread; the median of `repeats` runs."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            started = time.process_time()
            value = work()
            seconds.append(time.process_time() - started)
    return value, sorted(seconds)[len(seconds) // 2]


class Child(NamedTuple):
    stdout: str
    cpu_s: float
    peak_mb: float


def run_python(*arguments: str) -> Child:
    """Run `python ARGUMENTS` and measure the whole process, start-up included (POSIX only).

    Linux starts a child's peak at its parent's size, so call this from a small process.
    """
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        stdout = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Child(stdout, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it arrives. Floats get four significant digits."""

    def show(cells: Iterable[object]) -> None:
        texts = [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells]
        padded = (text.ljust(len(title)) for text, title in zip(texts, header, strict=True))
        print("|", " | ".join(padded), "|", flush=True)

    show(header)
    show("-" * max(3, len(title)) for title in header)
    for row in rows:
        show(row)


Table = tuple[Callable[[int], Iterable[Sequence[object]]], Sequence[str]]  # rows by seed; header


def print_chosen_tables(description: str | None, tables: Mapping[str, Table], seed: int) -> None:
    """Those that the command line names, or all. `seed` is the default of --first-seed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--first-seed", type=int, default=seed)
    args = parser.parse_args()
    for name in args.tables:
        rows, header = tables[name]
        print_table(header, rows(args.first_seed))
        print()
