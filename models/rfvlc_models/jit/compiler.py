"""Compiles a kernel and all that it calls as one program.

Numba on its own optimises every function and makes machine code of it, then does both again
inside each caller. Here a function that is called from a kernel is only translated to LLVM's
language, and the rest happens once. The classes below extend Numba's internal ones.
"""

import gc
import inspect
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from rfvlc_models.jit.indexing import DirectIndexing
from rfvlc_models.jit.references import by_reference, declare_unchanging

log = logging.getLogger("rfvlc.jit")
# Fast-math is off, bar in `hint_kernel`: the bounds rely on IEEE arithmetic.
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
        try:
            dispatcher.compile(tuple(map(by_reference, argument_types)))
        except NumbaError:  # it does more with a NamedTuple than read its fields, or is faulty
            log.debug("%s takes its NamedTuples by value", function.__name__, exc_info=True)
            dispatcher.compile(argument_types)
    [compiled] = dispatcher.overloads.values()
    return compiled._replace(signature=compiled.signature.replace(args=argument_types))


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

    def __init__(self, function: FunctionType, own_options: dict[str, bool]) -> None:
        options = {**OPTIONS, "no_cpython_wrapper": True, **own_options}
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
    def add_ir_module(self, module: Any) -> None:
        declare_unchanging(module, self._codegen.target_data)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Is left to the pass over the whole program."""
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """Is neither optimised nor made into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ProgramLibrary(_Library):
    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.loop_unrolling = True
        tuning.loop_interleaving = tuning.slp_vectorization = False  # our loops are too short
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()  # removes reference counting that cancels out
        passes.run(self._final_module, builder)
        # No other program may pick up these callees by name. Made private any earlier, they
        # would all be inlined, which is slow.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        # These steps fuse array expressions and inline nested functions. Both are slow even
        # where there is nothing to do.
        skipped = {NopythonRewrites}
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            skipped.add(InlineClosureLikes)
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (DirectIndexing if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in skipped
        ]
        pipeline.finalize()
        return [pipeline]


class _ProgramCompiler(_Compiler):
    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = _ProgramLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _CalleeCompiler(_Compiler):
    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)
