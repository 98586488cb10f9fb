"""Why a search ended, and what keeps Ctrl-C from being lost in compiled libraries."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from types import FrameType
from typing import Any


class Stop(StrEnum):
    """Outcomes and results keep the text, as `details["stopped"]`."""

    FINISHED = "finished"
    GAP_MET = "gap met"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time limit"
    EFFORT_LIMIT = "effort limit"
    PRECISION_LIMIT = "precision limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


def was_interrupted(details: Mapping[str, Any]) -> bool:
    """Whether Ctrl-C ended the search whose outcome or result has these details."""
    return details.get("stopped") == Stop.INTERRUPTED


@contextmanager
def keeping_ctrl_c(*, defer: bool) -> Iterator[None]:
    """Raise KeyboardInterrupt at the end of the block if there was one within it.

    A solver stops at Ctrl-C, but reports it as a failure. The compiler would lose it and be left
    in pieces, so with `defer` the block is not disturbed.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pressed = False

    def note(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            pressed = True
            if not defer:
                raise

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            raise KeyboardInterrupt
