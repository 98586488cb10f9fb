"""What stands in place of a kernel. It loads the machine code, or compiles and stores it."""

import hashlib
import logging
import os
import pickle
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

from numba.core import serialize, types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from rfvlc_models.jit import compiler, references, store
from rfvlc_models.jit.fingerprint import Untraceable, fingerprint
from rfvlc_opt.support import clock

log = logging.getLogger("rfvlc.jit")
_COMPILER = [
    hashlib.sha256(Path(module.__file__ or "").read_bytes()).hexdigest()
    for module in (compiler, references)
]


class Kernel(CPUDispatcher):
    _programs_compiled = 0

    def __init__(self, function: FunctionType, counts_references: bool) -> None:
        super().__init__(function, targetoptions={**compiler.OPTIONS, "_nrt": counts_references})

    @cached_property
    def _callee(self) -> compiler.Callee:
        return compiler.Callee(self.py_func, self.targetoptions["_nrt"])

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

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
        return compiler.compile_program(self.py_func, argument_types, f"v{digest}")
