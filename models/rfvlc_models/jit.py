"""Compilation of hot loops with Numba, cached on disk where a folder can be written."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger("rfvlc.jit")


def kernel(function: Function) -> Function:
    """Compile `function`. Fast-math stays off: the bounds rely on IEEE arithmetic."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        return numba.njit(error_model="numpy")(function)


def inner_kernel(function: Function) -> Function:
    """For small functions that only kernels call and that allocate nothing.

    They skip reference counting, which otherwise costs more than their arithmetic.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


class _CompileNotice(event.Listener):
    """Explains the pause of a first run, once."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("rfvlc_"):
            self.told = True
            log.info("Compiling the numerical kernels. Only a first run waits for this.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
