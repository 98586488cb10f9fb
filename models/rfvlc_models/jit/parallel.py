"""Compiles independent kernels on several cores. Numba itself compiles one at a time."""

import subprocess
from collections.abc import Callable
from contextlib import ExitStack, suppress

from rfvlc_models.jit.dispatch import Kernel
from rfvlc_opt.support import clock
from rfvlc_opt.support.cores import usable_cores
from rfvlc_opt.support.errors import RfvlcError

Step = Callable[[], object]


def warm_up(first: Step, *others: Step) -> None:
    """Run each step: a function at the top of a module, which calls kernels on a tiny input.

    If the first has to compile, other processes run the others meanwhile, and so fill the cache.
    Starting one takes about as long as compiling a small kernel, so put the longest step first.
    """
    helpers: dict[Step, subprocess.Popen[bytes]] = {}
    waiting = list(others[: usable_cores() - 1])
    with clock.paused(), ExitStack() as cleanup:

        def start_helpers() -> None:
            from rfvlc_opt.support import processes  # a later run need not import it

            while waiting:
                step = waiting.pop()
                code = f"from {step.__module__} import {step.__name__} as step; step()"
                with suppress(OSError, RfvlcError):  # this process then compiles it
                    helper = helpers[step] = processes.GuardedProcess(
                        [processes.python_executable(), "-P", "-c", code],
                        env=processes.python_environment(),
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )
                    cleanup.callback(helper.end)

        Kernel.before_compiling.append(start_helpers)
        try:
            first()
        finally:
            Kernel.before_compiling.remove(start_helpers)
        for step in sorted(others, key=helpers.__contains__):
            if step in helpers:
                helpers[step].wait()
            step()
