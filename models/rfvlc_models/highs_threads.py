"""Leaves HiGHS as a new process has it, for the caller's own models."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy


@contextmanager
def releasing_highs_threads() -> Iterator[None]:
    """A first solve fixes the number of threads, and HiGHS then fails any that asks for another."""
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
