"""Kernels: hot loops that `numba.njit` compiles at their first call, and keeps on disk.

Python and other kernels may call a kernel, with numbers, arrays, record arrays and NamedTuples of
these. Compiling and loading count neither as run time nor against a time limit or a time-out, so a
kernel that only some problems need should simply be called when they do.

To keep the first run short and the code fast:

- From Python, always pass a kernel the same types. A read-only array, a column `a[:, 0]`, or an
  int in place of a float would each compile it again.
- Write loops. Array expressions, slice assignment, `.sum()` and the like each bring their own
  code. Allocate in Python, or with `np.zeros` and `np.empty` alone.
- Hand a small helper only what it reads. A call copies the description of every array in its
  arguments and may count references to each, so one record array beats several plain ones.
"""

import functools
import inspect
import logging
import subprocess
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from rfvlc_models.kernel_cache import CacheEntry, warn_unsaved
from rfvlc_opt.support import clock
from rfvlc_opt.support.cores import usable_cores
from rfvlc_opt.support.errors import RfvlcError
from rfvlc_opt.support.stopping import keeping_ctrl_c

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # one element of an array whose dtype comes from `record_type`
Records = Any

log = logging.getLogger("rfvlc.jit")
_config_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic, which the bounds rely on. Threads may run it side by side."""
    return _compiled(function, fastmath=False, forceinline=False)


def inlined_kernel(function: Function) -> Function:
    """A kernel that is copied into each caller, which spares the call but compiles more slowly.

    It pays for a short helper in a hot loop that takes many arrays.
    """
    return _compiled(function, fastmath=False, forceinline=True)


def fast_math_kernel(function: Function) -> Function:
    """An inlined kernel whose arithmetic may be reordered, for what no bound has to believe."""
    return _compiled(function, fastmath=True, forceinline=True)


def _compiled(function: Any, **options: bool) -> Any:
    return function if numba.config.DISABLE_JIT else Kernel(function, options)


def record_type(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    """Its fields are attributes in plain Python too, which NUMBA_DISABLE_JIT needs."""
    if hidden := [name for name, _ in fields if hasattr(np.record, name)]:
        raise TypeError(f"in plain Python, NumPy's own attributes would hide the fields {hidden}")
    return np.dtype((np.record, fields))


class Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._options = {"error_model": "numpy", **options}
        self.entry = CacheEntry(Path(inspect.getfile(function)), function.__name__)
        self.compiled: Any = None
        # Within another kernel it is part of that one's code, and is stored with it.
        overload(self, jit_options=self._options, strict=False)(lambda *_, **__: function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if is_first_call := self.compiled is None:
            with clock.paused(), _config_lock:
                self.compiled = self.compiled or self._njit(self.entry.open())
        _this_thread.kernel = self
        try:
            if is_first_call:  # Numba sets itself up before `_CompilerAtWork` hears of it
                _this_thread.guards.enter_context(clock.paused())
            return self.compiled(*arguments, **keywords)
        except OSError as error:  # from the cache, since a kernel touches no file
            warn_unsaved(error.strerror)
            self.entry.discard()
            if not self.compiled.signatures:
                self.compiled = self._njit(None)
            return self.compiled(*arguments, **keywords)
        finally:
            _this_thread.kernel = None
            if is_first_call or _this_thread.depth:  # Ctrl-C may strike before it is held back
                _this_thread.depth = 0
                _this_thread.guards.close()

    def _njit(self, folder: Path | None) -> Any:
        if folder is None:
            return numba.njit(self.function, nogil=True, **self._options)
        # Numba reads these two now. Afterwards the user's own functions get the user's settings.
        config = numba.config
        users_own = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), "UserProvidedCacheLocator"
        try:
            return numba.njit(self.function, cache=True, nogil=True, **self._options)
        except RuntimeError:  # the folder or the source file has just been deleted
            return self._njit(None)
        finally:
            config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = users_own


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.kernel: Kernel | None = None  # that is being called from Python
        self.depth = 0  # the compiler takes its lock again within it
        self.guards = ExitStack()


_this_thread = _ThisThread()


class _CompilerAtWork(event.Listener):
    """Stops the clock and holds back Ctrl-C while Numba compiles or loads one of our kernels."""

    def on_start(self, _: event.Event) -> None:
        thread = _this_thread
        if thread.kernel:
            thread.depth += 1
            if thread.depth == 1:
                thread.guards.enter_context(clock.paused())
                thread.guards.enter_context(keeping_ctrl_c(defer=True))

    def on_end(self, _: event.Event) -> None:
        thread = _this_thread
        if thread.kernel:
            thread.depth -= 1
            if thread.depth == 0:
                thread.guards.close()


class _CompilationStarts(event.Listener):
    """For a kernel that was not in the cache: tells the user and `warm_up`, and has it sealed."""

    count = 0
    to_notify: ClassVar[list[Callable[[], None]]] = []

    def on_start(self, compilation: event.Event) -> None:
        called = _this_thread.kernel
        if called and compilation.data["dispatcher"] is called.compiled:
            _this_thread.guards.callback(called.entry.seal)  # by then Numba has saved it
            if self.count == 0:
                log.info("Compiling the numerical kernels. Only a first run waits for this.")
            self.count += 1
            log.info("  kernel %d: %s", self.count, called.function.__name__.strip("_"))
            for notify in self.to_notify:
                notify()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _CompilerAtWork())
event.register("numba:compile", _CompilationStarts())


def warm_up(first: Callable[[], object], second: Callable[[], object]) -> None:
    """Run two functions from the top of a module, which call kernels on a tiny input.

    Numba compiles on one core. So if the first has to compile, another process runs the second
    meanwhile, and fills the cache. Put the longer one first.
    """
    helpers: list[subprocess.Popen[bytes]] = []
    with clock.paused(), ExitStack() as cleanup:

        def start_helper() -> None:
            from rfvlc_opt.support import processes  # a later run need not import it

            if helpers or usable_cores() == 1:
                return
            code = f"from {second.__module__} import {second.__name__} as step; step()"
            with suppress(OSError, RfvlcError):  # this process then compiles it
                helper = processes.GuardedProcess(
                    [processes.python_executable(), "-P", "-c", code],
                    env=processes.python_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                cleanup.callback(helper.end)
                helpers.append(helper)

        _CompilationStarts.to_notify.append(start_helper)
        try:
            first()
        finally:
            _CompilationStarts.to_notify.remove(start_helper)
        for helper in helpers:
            helper.wait()
        second()
