"""Shows rows done and time left: a bar on a terminal, and a line of text anywhere else."""

import sys
import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LINE_INTERVAL_S, _NOTEBOOK_INTERVAL_S = 15.0, 0.5


class Meter:
    def __init__(self, title: str, total: int, quiet: bool = False) -> None:
        self._title, self._total, self._quiet = title, total, quiet or not total
        self._done = self._failed = 0
        self._started = self._printed = time.monotonic()
        console = Console(stderr=True)
        # There a bar would need ipywidgets. A notebook can rewrite one line, though.
        self._in_notebook = console.is_jupyter
        self._is_live = console.is_terminal and not (self._in_notebook or self._quiet)
        self._interval_s = _NOTEBOOK_INTERVAL_S if self._in_notebook else _LINE_INTERVAL_S
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[state]}"),
            console=console,
            disable=not self._is_live,
        )
        self._task = self._bar.add_task(title, total=total, state=self._state())

    def __enter__(self) -> "Meter":
        if self._is_live:
            self._bar.start()
        elif self._in_notebook:
            self._print()
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_live:
            self._bar.stop()
        else:
            self._print(is_last=True)

    def advance(self, failed: bool) -> None:
        self._done += 1
        self._failed += failed
        if self._is_live:
            self._bar.update(self._task, completed=self._done, state=self._state())
        elif self._done < self._total and time.monotonic() - self._printed > self._interval_s:
            self._print()

    def _print(self, is_last: bool = False) -> None:
        self._printed = time.monotonic()
        if self._quiet:
            return
        line, end = f"{self._title}: {self._state()}", "\n"
        if self._in_notebook:
            line, end = f"\r{line:<72}", "\n" if is_last else ""
        print(line, end=end, file=sys.stderr, flush=True)

    def _state(self) -> str:
        elapsed = time.monotonic() - self._started
        state = f"{self._done}/{self._total} rows"
        if self._failed:
            state += f", {self._failed} failed"
        if self._done == self._total:
            return f"{state} in {timedelta(seconds=round(elapsed))}"
        if self._done:
            # Rows run drop by drop, so those done are a fair sample of those left.
            left = elapsed / self._done * (self._total - self._done)
            state += f", {timedelta(seconds=round(left))} left"
        return state
