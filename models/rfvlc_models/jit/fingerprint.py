"""A digest of all that a kernel's machine code is made from.

That is its code, the value of each global that it reads, the same for each kernel that it calls,
the layout of its arguments, and the tools. It is taken from what Python has loaded, not from
files, so it holds even if these are replaced while a program runs. Paths, times, comments and
unrelated code play no part.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher

# What these define is fixed by the versions of the tools.
_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "numba"}
_TOOLS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_NUMBA_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "USING_SVML")
_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), slice)


class Untraceable(Exception):
    """A kernel uses something whose changes could go unnoticed."""


def fingerprint(kernel: Dispatcher, argument_types: Any, *context: object) -> str:
    """`context` is whatever else shapes the code, such as the CPU. Its `repr` is used."""
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    describe = _Describer()
    parts = (_TOOLS, settings, context, describe(kernel), describe(tuple(argument_types)))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class _Describer:
    """Turns a value into nested lists of text and numbers, which are alike in every process."""

    def __init__(self) -> None:
        self._functions_seen: dict[FunctionType, int] = {}

    def __call__(self, value: Any) -> object:
        if isinstance(value, Dispatcher):
            return [sorted(value.targetoptions.items()), self._function(value.py_func)]
        if isinstance(value, types.Type):
            return self._numba_type(value)
        if isinstance(value, np.ndarray | np.generic):
            return [repr(value.dtype), value.shape, value.strides, value.tobytes()]
        if isinstance(value, Enum):
            return [self(type(value)), value.name]
        if isinstance(value, tuple):
            return [self(type(value)), *map(self, value)]
        if isinstance(value, frozenset):
            return sorted(repr(self(item)) for item in value)
        if isinstance(value, (*_PLAIN, np.dtype)):
            return repr(value)
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
            return [value.co_code, value.co_exceptiontable, names, self(value.co_consts)]
        return self._definition(value)

    def _definition(self, value: Any) -> object:
        """A class, a module or a function that is no kernel."""
        is_module = isinstance(value, ModuleType)
        home = value.__name__ if is_module else getattr(value, "__module__", None) or ""
        name = f"{home}.{getattr(value, '__name__', type(value).__name__)}"
        if isinstance(value, np.ufunc) or home.partition(".")[0] in _LIBRARIES:
            return name
        if isinstance(value, type):
            if issubclass(value, Enum):
                return [name, [(member.name, self(member.value)) for member in value]]
            if issubclass(value, tuple) and hasattr(value, "_fields"):
                return [name, value._fields, self(value.__new__.__defaults__)]
            if issubclass(value, Exception):
                return name
        raise Untraceable(f"it uses {name}, which is neither a kernel nor a constant")

    def _function(self, function: FunctionType) -> object:
        if function in self._functions_seen:
            return self._functions_seen[function]
        self._functions_seen[function] = len(self._functions_seen)
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        read = tuple(_globals_read(function.__code__, function.__globals__))
        parts = (function.__code__, function.__defaults__, enclosed, read)
        return [function.__module__, function.__qualname__, self(parts)]

    def _numba_type(self, numba_type: Any) -> object:
        # Numba's name for a NamedTuple leaves out the fields, whose order the code relies on.
        if isinstance(numba_type, types.BaseTuple):
            fields = self(getattr(numba_type, "instance_class", tuple))
            return [fields, *map(self, numba_type.types)]
        if isinstance(numba_type, types.Dispatcher):
            return self(numba_type.dispatcher)
        if isinstance(numba_type, types.EnumMember):
            return self(numba_type.instance_class)
        if isinstance(numba_type, types.Container):
            return [str(numba_type), self(numba_type.dtype)]
        return str(numba_type)


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    """The value of each global in `code`; for `module.name`, the value of that name."""
    for name, *attributes in _dotted_names(code):
        if name in namespace:  # else it is a built-in
            value = namespace[name]
            while attributes and isinstance(value, ModuleType):
                value = getattr(value, attributes.pop(0), None)
            yield value


@cache
def _dotted_names(code: CodeType) -> list[list[str]]:
    """Each global that `code` reads, with the attributes that follow it."""
    names: list[list[str]] = []
    in_a_name = False
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            names.append([step.argval])
            in_a_name = True
        elif in_a_name and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            names[-1].append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            in_a_name = False
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return names + [name for inner in nested for name in _dotted_names(inner)]
