"""Compiles a kernel and all that it calls as one program.

Numba on its own optimises every function and makes machine code of it, then does both again
inside each caller. Here a function that is called from a kernel is only translated to LLVM's
language, and the rest happens once. The classes below extend Numba's internal ones.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

# Fast-math stays off: the bounds rely on IEEE arithmetic.
OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compile_program(function: FunctionType, argument_types: Any, tag: str) -> Any:
    """Numba's result of compiling `function` for calls from Python.

    `tag` goes into the names of its symbols. Those of all programs in a process must differ,
    and Numba's own do not when only a constant or a called function differs.
    """
    tagged = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    tagged.__qualname__ = f"{tag}.{function.__name__}"
    options = {**OPTIONS, "nogil": True, "_nrt": True}
    dispatcher = CPUDispatcher(tagged, targetoptions=options, pipeline_class=_ProgramCompiler)
    with _no_garbage_collection():
        dispatcher.compile(argument_types)
    return dispatcher.overloads[argument_types]


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    # The compiler's many objects stay alive, so searching them again and again finds nothing.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    def __init__(self, function: FunctionType, counts_references: bool) -> None:
        options = {**OPTIONS, "no_cpython_wrapper": True, "_nrt": counts_references}
        super().__init__(function, targetoptions=options, pipeline_class=_CalleeCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile f(0), f(1) and f(n) apart.
        plain = {name: types.unliteral(value) for name, value in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, compiled: Any) -> None:
        handle = object()  # Numba finds a function by its machine code, and there is none
        self.targetctx.insert_user_function(handle, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=handle)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """Is neither optimised nor made into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ProgramLibrary(_Library):
    def _optimize_final_module(self) -> None:
        # What is private can be inlined and dropped, and loses the arguments that it never reads.
        for function in self._final_module.functions:
            from_numba = function.name.startswith("_ZN") and not function.is_declaration
            if from_numba and not function.name.startswith("_ZN7cpython"):  # what Python calls
                function.linkage = llvm.Linkage.internal
        super()._optimize_final_module()


class _ProgramCompiler(compiler.Compiler):
    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = _ProgramLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _CalleeCompiler(compiler.Compiler):
    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)
