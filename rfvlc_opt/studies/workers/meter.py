"""Shows rows done and time left: a bar on a terminal, a line now and then anywhere else."""

import sys
import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LINE_INTERVAL_S = 15.0


class Meter:
    def __init__(self, title: str, total: int, quiet: bool = False) -> None:
        self._title, self._total, self._quiet = title, total, quiet or not total
        self._done = self._failed = 0
        self._started = self._printed = time.monotonic()
        console = Console(stderr=True)
        self._is_live = (console.is_terminal or console.is_jupyter) and not self._quiet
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
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_live:
            self._bar.stop()
        else:
            self._print()

    def advance(self, failed: bool) -> None:
        self._done += 1
        self._failed += failed
        if self._is_live:
            self._bar.update(self._task, completed=self._done, state=self._state())
        elif self._done < self._total and time.monotonic() - self._printed > _LINE_INTERVAL_S:
            self._print()

    def _print(self) -> None:
        self._printed = time.monotonic()
        if not self._quiet:
            print(f"{self._title}: {self._state()}", file=sys.stderr, flush=True)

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
