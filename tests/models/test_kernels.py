"""What the author of a kernel may rely on."""

import contextlib
import math
import signal
import sys
import threading
import time
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.codegen import JITCodeLibrary

from rfvlc_models.jit import compiler, inner_kernel, kernel, store
from rfvlc_opt import Allocation, honours, solve
from rfvlc_opt.networks.samples import tiny_problem

ROW = np.dtype([("gain", float), ("user", np.int64), ("on", bool)], align=True)


class Table(NamedTuple):
    rows: np.ndarray
    noise: np.ndarray


@inner_kernel
def rate(table, index):
    row = table.rows[index]
    return math.log2(1 + row.gain / table.noise[row.user]) if row.on else 0.0


@kernel
def new_rates(count):
    return np.zeros(count)


@kernel
def rates(table):
    found = new_rates(len(table.rows))
    for index in range(len(found)):
        found[index] = rate(table, index)
    return Table(table.rows, found), rate(table, 0)


@kernel
def factorial(n):
    if n < 0:
        raise ValueError("negative")
    return 1 if n == 0 else n * factorial(n - 1)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "folders", lambda: [tmp_path])


@pytest.mark.slow
def test_tuples_of_arrays_and_records_go_in_and_out_compiled_or_loaded():
    table = Table(np.array([(6, 1, True), (9, 0, False), (7, 0, True)], ROW), np.array([1.0, 2.0]))
    for version in (rates, kernel(rates.py_func)):
        answer, first = version(table)
        assert (answer.noise.tolist(), first) == ([2, 0, 3], 2)
    assert rate(table, 2) == 3
    assert numba.njit(lambda table: rates(table)[1])(table) == 2


class Nested(NamedTuple):
    count: int
    table: Table


@pytest.mark.slow
def test_a_tuple_may_be_nested_returned_or_unpacked_and_its_arrays_are_released():
    @kernel
    def double_twice(nested, same_noise):
        for index in range(nested.count):
            nested.table.noise[index] *= 2
            same_noise[index] *= 2
        return nested.table

    @kernel
    def unpack(nested):
        count, table = nested
        return table[1][count]

    noise = np.array([1.0, 2.0, 3.0])
    nested = Nested(2, Table(np.zeros(1, ROW), noise))
    assert double_twice(nested, noise).noise.tolist() == [4, 8, 3]
    holders = sys.getrefcount(noise)
    double_twice(nested, noise)
    assert sys.getrefcount(noise) == holders
    assert unpack(nested) == 3


@pytest.mark.slow
def test_array_expressions_and_comprehensions_compile():
    @kernel
    def total(values):
        return (2 * values + 1).sum() + np.array([value for value in values if value > 1]).sum()

    assert total(np.array([1.0, 2.0, 3.0])) == 20


@kernel
def move(cube, flags, counts, i, j, k):
    counts[j] = cube[i, j, k]  # truncates
    flags[i, k] = cube[-1, 0, k] > cube[i][j, k]
    cube[k, j, i] += flags[-1, i] + counts[-1]
    return cube[i, j, k]


@pytest.mark.slow
@pytest.mark.parametrize("order", "CF")
@given(i=st.integers(-3, 2), j=st.integers(-4, 3), k=st.integers(-3, 2))
def test_indexing_is_that_of_numpy(order, i, j, k):
    def arrays():
        cube = np.random.default_rng(0).uniform(0, 99, (3, 4, 5)).copy(order)
        return cube, np.eye(3, 7, dtype=bool), np.arange(4, dtype=np.int32)

    compiled, plain = arrays(), arrays()
    assert move(*compiled, i, j, k) == move.py_func(*plain, i, j, k)
    assert all(map(np.array_equal, compiled, plain))


def test_a_kernel_may_call_itself_and_raise():
    for version in (factorial, kernel(factorial.py_func)):
        assert version(5) == 120
        with pytest.raises(ValueError, match="negative"):
            version(-1)


def test_arithmetic_is_ieee():
    assert kernel(lambda a, b: (a + b) - a)(1e17, 1.0) == 0
    assert kernel(lambda a, b: a / b)(1.0, 0.0) == math.inf


def test_python_goes_on_while_a_kernel_runs_in_another_thread():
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
    flags[1:3] = 1
    thread.join()
    assert answered == [True]


def test_ctrl_c_while_llvm_works_is_not_lost(monkeypatch, ctrl_c_raises):
    real_hook = JITCodeLibrary._finalize_specific

    def interrupted(library):
        # As in a callback from C, whose exceptions Python only prints.
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        real_hook(library)

    triple = kernel(lambda x: 3 * x)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(JITCodeLibrary, "_finalize_specific", interrupted)
        triple(2)
    assert triple(2) == 6


def test_compiling_counts_neither_as_run_time_nor_against_the_limit(monkeypatch):
    real_clock, real_compile, hours = time.perf_counter, compiler.compile_program, [0]

    def compile_for_an_hour(*arguments):
        hours[0] += 1
        return real_compile(*arguments)

    @honours("time_limit")
    def strategy(problem):
        assert kernel(lambda x: x + 1)(1) == 2
        assert problem.seconds_left() > 4000
        hours[0] += 1  # its own work
        assert problem.seconds_left() < 1400
        return Allocation()

    monkeypatch.setattr(time, "perf_counter", lambda: real_clock() + 3600 * hours[0])
    monkeypatch.setattr(compiler, "compile_program", compile_for_an_hour)
    result = solve(tiny_problem("plain", 0).instance, strategy, time_limit_s=5000)
    assert hours == [2]
    assert 3600 <= result.runtime_s < 4600
