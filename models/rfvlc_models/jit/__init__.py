"""Hot loops, compiled by Numba at their first call and kept on disk.

Python and other kernels may call any kernel, with numbers, arrays, record arrays and NamedTuples
of these. It may read constants and call `math`, NumPy and other kernels. A change in any of these
compiles it anew. Compiling and loading count neither as run time nor against a time limit, so
a kernel that only some problems need should simply be called when they do. The
time-out of a study's row leaves out only what a strategy's `prepare` compiles.

A first run waits for the compiler. To keep that short:

- Let Python call few kernels. Each is compiled as one program with all that it calls, so a
  helper that two of them share is optimised twice.
- Always pass the same types. A read-only array, a column `a[:, 0]`, or an int in place of a float
  each make another program.
- Write loops. Array expressions, slice assignment, `.sum()`, `np.sort` and the like each bring
  their own code. Allocate in Python, or with `np.zeros` and `np.empty` alone.
- Build NamedTuples in Python, and in a kernel only read their fields by name or hand them on.
  They then travel as one pointer. To unpack or index one works, but takes over twice as long.
- Use `inner_kernel` wherever it is allowed. Keep the function that Python calls short, since
  that one always counts references.
- Where a solve needs several large kernels, let `warm_up` compile them on several cores.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from rfvlc_models.jit.dispatch import Kernel
from rfvlc_models.jit.parallel import warm_up

__all__ = ["hint_kernel", "inner_kernel", "kernel", "record_type", "warm_up"]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. It releases the GIL, so threads may share it."""
    return _compiled(function, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """For functions that kernels call, and that neither allocate nor return an array.

    They skip reference counting, which otherwise costs more than their arithmetic.
    """
    return _compiled(function, _nrt=False)


def hint_kernel(function: Function) -> Function:
    """An `inner_kernel` with fast-math, which lets a maximum be taken in vectors.

    It is only for results that nothing has to believe.
    """
    return _compiled(function, _nrt=False, fastmath=True)


def record_type(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    """Its fields are attributes in plain Python too, which NUMBA_DISABLE_JIT needs."""
    if hidden := [name for name, _ in fields if hasattr(np.record, name)]:
        raise TypeError(f"in plain Python, NumPy's own attributes would hide the fields {hidden}")
    return np.dtype((np.record, fields))


def _compiled(function: Any, **options: bool) -> Any:
    return function if numba.config.DISABLE_JIT else Kernel(function, options)
