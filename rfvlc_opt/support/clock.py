"""The clock behind run times and time limits. It stands still while kernels are compiled."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_pauses = 0  # now open, in all threads
_paused_at = 0.0
_skipped_s = 0.0
watchers: list[Callable[[bool], None]] = []  # told True when the clock stops, False when it goes on


def now() -> float:
    """Seconds since an arbitrary moment, less the pauses."""
    with _lock:
        return (_paused_at if _pauses else time.perf_counter()) - _skipped_s


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock for work that only a first solve does. Pauses may nest and overlap."""
    global _pauses, _paused_at, _skipped_s
    with _lock:
        if _pauses == 0:
            _paused_at = time.perf_counter()
        _pauses += 1
        if _pauses == 1:
            _tell(stopped=True)
    try:
        yield
    finally:
        with _lock:
            _pauses -= 1
            if _pauses == 0:
                _skipped_s += time.perf_counter() - _paused_at
                _tell(stopped=False)


def _tell(*, stopped: bool) -> None:
    for watcher in watchers:
        watcher(stopped)
