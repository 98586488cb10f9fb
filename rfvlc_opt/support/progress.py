"""Progress lines for long searches. They go to the `rfvlc` logger, which the CLI shows."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("rfvlc.progress")


class Heartbeat:
    """Logs at most one line in each interval, and none for work that ends within the first."""

    def __init__(self, interval_s: float = 3.0) -> None:
        self._interval_s = interval_s
        self._started = self._last = time.monotonic()

    def __call__(self, message: str, *values: object) -> None:
        now = time.monotonic()
        if now - self._last >= self._interval_s:
            self._last = now
            log.info("%4.0f s  " + message, now - self._started, *values)


@contextmanager
def ticking(state: Callable[[], str]) -> Iterator[None]:
    """A heartbeat from another thread, for work that should not be burdened with one."""
    heartbeat, ended = Heartbeat(), threading.Event()

    def tick() -> None:
        while not ended.wait(0.5):
            heartbeat("%s", state())

    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextmanager
def muted() -> Iterator[None]:
    """No progress lines, for work whose figures would be mistaken for the user's."""
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled
