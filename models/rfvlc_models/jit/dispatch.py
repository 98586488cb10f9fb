"""What stands in place of a kernel. It loads the machine code, or compiles and stores it."""

import hashlib
import logging
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar

from numba.core import serialize, types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from rfvlc_models.jit import compiler, indexing, references, store
from rfvlc_models.jit.fingerprint import Untraceable, fingerprint
from rfvlc_opt.support import clock

log = logging.getLogger("rfvlc.jit")
_COMPILER = [
    hashlib.sha256(Path(module.__file__ or "").read_bytes()).hexdigest()
    for module in (compiler, indexing, references)
]
_with_callee: list["Kernel"] = []  # these choose anew for each program


class Kernel(CPUDispatcher):
    before_compiling: ClassVar[list[Callable[[], None]]] = []
    _programs_compiled = 0

    def __init__(self, function: FunctionType, options: dict[str, bool]) -> None:
        super().__init__(function, targetoptions={**compiler.OPTIONS, **options})
        self._options = options
        self._callees: dict[str, compiler.Callee] = {}  # by fingerprint
        self._callee: compiler.Callee | None = None

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this for when another kernel calls it."""
        return types.Dispatcher(self._callee or self._choose_callee())

    def _choose_callee(self) -> compiler.Callee:
        # Translated code holds the values that its constants had then. Were one changed since,
        # the old value would be stored under the new fingerprint.
        digest = ""
        with suppress(Untraceable):
            digest = fingerprint(self, ())
        if digest not in self._callees:
            self._callees[digest] = compiler.Callee(self.py_func, self._options)
        self._callee = self._callees[digest]
        _with_callee.append(self)
        return self._callee

    def compile(self, sig: Any) -> Any:
        """Numba calls this with the types of arguments that are new to this process."""
        with clock.paused(), global_compiler_lock:
            if sig not in self.overloads:  # another thread may have been first
                self.add_overload(self._load_or_compile(sig))
            return self.overloads[sig].entry_point

    def _load_or_compile(self, argument_types: Any) -> Any:
        cpu = self.targetctx.codegen().magic_tuple()
        try:
            digest = fingerprint(self, argument_types, cpu, _COMPILER)
        except Untraceable as error:
            log.warning("Kernel %s is not cached: %s", self.__name__, error)
            return self._compile(argument_types, os.urandom(16).hex())
        name = f"{self.__name__.strip('<>')}-{digest}"
        if stored := store.read(name):
            # Numba's cache would first load all that compiling needs, which takes far longer.
            rtsys.initialize(self.targetctx)
            return CompileResult._rebuild(self.targetctx, *pickle.loads(stored))
        compiled = self._compile(argument_types, digest)
        if not compiled.library.has_dynamic_globals:  # addresses within this process
            store.write(name, serialize.dumps(compiled._reduce()))
        return compiled

    def _compile(self, argument_types: Any, digest: str) -> Any:
        if not Kernel._programs_compiled:
            log.info("Compiling the numerical kernels. Only a first run waits for this.")
        Kernel._programs_compiled += 1
        log.info("  kernel %d: %s", Kernel._programs_compiled, self.__name__.strip("_"))
        for notify in Kernel.before_compiling:
            notify()
        while _with_callee:
            _with_callee.pop()._callee = None
        with _interrupt_deferred():
            return compiler.compile_program(self.py_func, argument_types, f"v{digest}")


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Ctrl-C would be lost, and leave the compiler in pieces, if it struck in LLVM's callbacks."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received = []
    signal.signal(signal.SIGINT, lambda *arguments: received.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(*received[0])
