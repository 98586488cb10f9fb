import math
import signal
from threading import current_thread, main_thread
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from rfvlc_opt.support import clock

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture
def ctrl_c_raises():
    """Tests that run as a background job inherit a Ctrl-C that is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def counted_clock(monkeypatch):
    """Each reading of the clock takes a millisecond, so a time limit is alike on every machine.

    Once `ctrl_c_at` readings have been made, the next one in the main thread raises Ctrl-C.
    """
    counted = SimpleNamespace(readings=0, ctrl_c_at=math.inf)

    def perf_counter():
        counted.readings += 1
        if counted.readings > counted.ctrl_c_at and current_thread() is main_thread():
            counted.ctrl_c_at = math.inf
            raise KeyboardInterrupt
        return counted.readings / 1000

    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=perf_counter))
    return counted
