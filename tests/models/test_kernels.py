"""What the author of a kernel may rely on."""

import contextlib
import json
import math
import signal
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest
from numba.core import event

from rfvlc_models import kernel_cache
from rfvlc_models.jit import fast_math_kernel, kernel
from rfvlc_opt import Allocation, honours, solve
from rfvlc_opt.networks.samples import tiny_problem
from rfvlc_opt.support import clock


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "roots", lambda: [tmp_path])


def while_compiling(action):
    class Acting(event.Listener):
        def on_start(self, _):
            action()

        def on_end(self, _):
            pass

    return event.install_listener("numba:compile", Acting())


@kernel
def lost_in_rounding(large, small):
    return (large + small) - large


def test_arithmetic_is_ieee_whoever_calls(empty_cache):
    assert lost_in_rounding(1e17, 1.0) == 0
    assert fast_math_kernel(lambda a, b: lost_in_rounding(a, b))(1e17, 1.0) == 0
    assert kernel(lambda a, b: a / b)(1.0, 0.0) == math.inf


def test_python_and_the_clock_go_on_while_a_kernel_runs_in_another_thread(empty_cache):
    @kernel
    def wait_for_answer(flags):
        flags[0] = 1.0
        for step in range(10**9):
            if flags[1 + step % 2] > 0:
                return True
            flags[3 + step % 2] = math.sin(step)
        return False

    flags, answered = np.zeros(5), []
    thread = threading.Thread(target=lambda: answered.append(wait_for_answer(flags)))
    thread.start()
    while thread.is_alive() and not flags[0]:
        time.sleep(0.001)
    started = clock.now()
    time.sleep(0.02)
    passed_s = clock.now() - started
    flags[1:3] = 1
    thread.join()
    assert answered == [True]
    assert passed_s > 0


def test_ctrl_c_while_the_compiler_works_is_not_lost(empty_cache, ctrl_c_raises):
    def press():
        # As in a callback from C, whose exceptions Python only prints.
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    triple = kernel(lambda x: 3 * x)
    with while_compiling(press), pytest.raises(KeyboardInterrupt):
        triple(2)
    assert triple(2) == 6
    started = clock.now()
    time.sleep(0.02)
    assert clock.now() > started  # it is not left standing


@pytest.fixture
def hours(monkeypatch):
    """The clock reads so many hours more."""
    real_clock, hours = time.perf_counter, [0]
    monkeypatch.setattr(time, "perf_counter", lambda: real_clock() + 3600 * hours[0])
    return hours


def an_hour_to_compile(hours):
    return while_compiling(lambda: hours.__setitem__(0, hours[0] + 1))


def test_compiling_counts_neither_as_run_time_nor_against_the_limit(empty_cache, hours):
    @honours("time_limit")
    def strategy(problem):
        add_one = kernel(lambda x: x + 1)
        with an_hour_to_compile(hours):
            assert (add_one(1), add_one(1.5)) == (2, 2.5)
        assert problem.seconds_left() > 4000
        hours[0] += 1  # its own work
        assert problem.seconds_left() < 1400
        return Allocation()

    result = solve(tiny_problem("plain", 0).instance, strategy, time_limit_s=5000)
    assert hours == [3]
    assert 3600 <= result.runtime_s < 4600


def test_what_numba_does_before_it_compiles_is_off_the_clock_too(empty_cache, hours):
    class SlowToType(float):
        pass

    @numba.extending.typeof_impl.register(SlowToType)
    def an_hour_to_type(*_):
        hours[0] += 1
        return numba.float64

    started = clock.now()
    assert kernel(lambda x: x + 1)(SlowToType(1)) == 2
    assert hours[0] >= 1
    assert clock.now() - started < 3600


def test_the_clock_runs_on_while_a_users_own_function_compiles(hours):
    started = clock.now()
    with an_hour_to_compile(hours):
        numba.njit(lambda x: x + 1)(1)
    assert clock.now() - started >= 3600


COUNT_SIGNATURES = """
import gc, json
from rfvlc_models.jit import Kernel
from rfvlc_opt import Scenario, solve
from rfvlc_opt.networks.samples import tiny_problem
from rfvlc_opt.running.strategy import resolve

crowded = Scenario(users=14, picos=8, rooms=0, subchannels=1, macro_radius_m=150)
solve(crowded.replace(pico_radius_m=400), "joint", certify=True, gap=0.05)
for strategy in ("proposed", "global", "exhaustive"):
    for objective in set(resolve(strategy).aims) - {"satisfaction"}:
        solve(tiny_problem("plain", 0).instance, strategy, objective=objective)
for access in ("tdma", "tdma-equal"):
    for objective in ("satisfaction", "proportional-fair", "max-min"):
        for hybrid in (False, True):
            request = dict(access=access, objective=objective, hybrid=hybrid)
            solve(Scenario(network="tdma-room"), "global", **request)
called = [k for k in gc.get_objects() if type(k) is Kernel and k.compiled]
print(json.dumps({k.__name__: len(k.compiled.signatures) for k in called}))
"""


@pytest.mark.slow
def test_each_built_in_kernel_is_called_with_one_set_of_types():
    """A second set would cost a first run as much again. Other tests pass types of their own."""
    counts = json.loads(subprocess.check_output([sys.executable, "-c", COUNT_SIGNATURES]))
    assert {
        "_descend",
        "search_boxes",
        "solve_dual",
        "walk",
        "narrow",
        "walk_associations",
    } <= counts.keys()
    assert set(counts.values()) == {1}, counts
