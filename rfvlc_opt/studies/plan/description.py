"""Describes code and all that it refers to, so that a study can tell whether it is still the same.

Data is taken apart as pickle does it. Functions and classes are taken apart here, since a pickle
holds only their names, or their places in a notebook. What neither can take apart is listed as
unknown, and never passed over.
"""

import dis
import enum
import hashlib
import json
import math
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rfvlc_opt.problem.changes import digested_state
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.studies.plan.pickling import PROTOCOL, Pickler, is_found_by_name
from rfvlc_opt.studies.plan.user_code import (
    installed_from_source,
    is_compiled,
    is_library,
    package_digest,
)

_CODE_FIELDS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags", "co_exceptiontable"),
)
_FUNCTION_SETTINGS = ("__defaults__", "__kwdefaults__", "__dict__")
# What Python itself keeps in a class or a module: places, caches and addresses.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "_abc_impl"),
    *("_value2member_map_", "__pydantic_parent_namespace__", "__pydantic_core_schema__"),
    *("__pydantic_validator__", "__pydantic_serializer__", "__pydantic_setattr_handlers__"),
    *("__signature__", "__builtins__", "__cached__", "__file__", "__loader__", "__path__"),
    *("__spec__", "__warningregistry__"),
}
# With these, code reaches what it does not name.
_DYNAMIC_BUILTINS = {"eval", "exec", "globals", "__import__"}
_DYNAMIC_IMPORTS = {"import_module", "run_path", "run_module", "exec_module"}
_MADE_BY_CLASS_STATEMENT = 1 << 9  # Py_TPFLAGS_HEAPTYPE


class Global(NamedTuple):
    """A name at the top of a module, or in a class or function there, which is its `owner`."""

    module: str
    owner: str | None
    name: str


class Description(NamedTuple):
    """`digest` covers all but the parts named in `unknown`. It does not depend on places.

    `reached` holds what the code reads in the user's modules, which a worker imports anew.
    """

    digest: str
    unknown: list[str]
    reached: dict[Global, object]


def describe(value: object) -> Description:
    walk = _CodeWalk({}, [], {}, cache(package_digest))
    try:
        walk.add(value)
    except RecursionError:
        walk.unknown.append("values nested too deeply")
    return Description(walk.hashed.hexdigest()[:12], sorted({*walk.unknown}), walk.reached)


def fingerprint(value: object) -> str:
    return describe(value).digest


def storable(value: Any) -> Any:
    """A value as JSON holds it, or a digest of what JSON would not tell from another."""
    if is_plain(value):
        return json.loads(json.dumps(value))
    return f"{type(value).__name__} {fingerprint(value)}"


def is_plain(value: Any, depth: int = 3) -> bool:
    kind = type(value)
    if kind is dict and depth:
        return all(type(key) is str and is_plain(v, depth - 1) for key, v in value.items())
    if kind in (list, tuple) and depth:
        return all(is_plain(item, depth - 1) for item in value)
    return math.isfinite(value) if kind is float else value is None or kind in (bool, int, str)


class _CodeWalk:
    def __init__(
        self,
        seen: dict[int, tuple[int, object]],
        unknown: list[str],
        reached: dict[Global, object],
        package_digest_of: Callable[[str], str],
    ) -> None:
        self._package_digest = package_digest_of
        self._seen, self.unknown, self.reached = seen, unknown, reached
        self.hashed = hashlib.sha256()

    def _write(self, tag: str, data: str | bytes = b"") -> None:
        encoded = data.encode(errors="surrogatepass") if isinstance(data, str) else data
        self.hashed.update(f"{tag} {len(encoded)}:".encode())
        self.hashed.update(encoded)

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in (str, bytes):
            self._write(kind.__name__, value)
        elif kind is int:
            self._write("int", hex(value))
        elif kind in (bool, float, complex) or value is None or value is ...:
            self._write(kind.__name__, repr(value))
        elif kind in (tuple, frozenset, CodeType):  # whether two are one object is mere chance
            self._add_parts(value)
        elif id(value) in self._seen:
            self._write("again", str(self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = len(self._seen), value  # held, so that its id stays its own
            self._add_parts(value)

    def _add_parts(self, value: Any) -> None:
        try:
            parts = self._parts(value)
        except RecursionError:
            raise
        except Exception:  # an object's own code may raise anything
            parts = []
            self.unknown.append(f"an object of the class {type(value).__name__}")
        self._write(type(value).__name__, str(len(parts)))
        for part in parts:
            self.add(part)

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind is dict:
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(map(self._digest_apart, value))
        if kind is bytearray:
            return [bytes(value)]
        if kind is np.ndarray and not value.dtype.hasobject:
            return [repr(value.dtype), value.shape, value.tobytes()]
        if kind is CodeType:
            return [getattr(value, field) for field in _CODE_FIELDS]
        if kind is CellType:
            with suppress(ValueError):  # it is still empty
                return [value.cell_contents]
            return []
        if isinstance(value, ModuleType):
            return self._module_parts(value)
        if kind is FunctionType:
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        return self._object_parts(value)

    def _digest_apart(self, item: object) -> str:
        """A set has no order, so no item may depend on which came before it."""
        is_simple = type(item) in (str, int, float)
        walk = _CodeWalk(
            {} if is_simple else dict(self._seen), self.unknown, self.reached, self._package_digest
        )
        walk.add(item)
        return walk.hashed.hexdigest()

    def _in_library(self, module: str, name: str = "") -> list[Any]:
        package = module.partition(".")[0]
        is_watched = package in installed_from_source()
        return [module, name, self._package_digest(package) if is_watched else ""]

    def _module_parts(self, module: ModuleType) -> list[Any]:
        name = module.__name__
        if is_library(name):
            return self._in_library(name)
        if is_compiled(name):
            self.unknown.append(f"the compiled module {name}")
        members = {key: value for key, value in vars(module).items() if key not in _BOOKKEEPING}
        self.reached |= {Global(name, None, key): value for key, value in members.items()}
        return [name, self._package_digest(name.partition(".")[0]), sorted(members.items())]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        module = function.__globals__.get("__name__")
        if is_library(module) and _is_in_library(function):
            return self._in_library(function.__module__, function.__qualname__)
        settings = {name: getattr(function, name) for name in _FUNCTION_SETTINGS}
        own = [function.__name__, function.__code__, function.__closure__, settings]
        if is_library(module):  # a library made it, as a decorator does
            return [module, *own]
        if is_found_by_name(function):
            place = function.__module__, function.__qualname__
            self.reached |= {Global(*place, name): v for name, v in settings.items() if v}
        return [*own, *self._referred_to(function)]

    def _referred_to(self, function: FunctionType) -> list[Any]:
        """The globals that it reads, and the user's modules that it imports as it runs."""
        namespace, defined_in = function.__globals__, function.__globals__.get("__name__", "")
        names, attributes, modules = set[str](), set[str](), list[object]()
        for code in codes_within(function.__code__):
            steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
            names |= {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            attributes |= {*code.co_names}
            modules += self._imported(steps, namespace)
        used = {name: namespace[name] for name in sorted(names) if name in namespace}
        dynamic = (names - used.keys()) & _DYNAMIC_BUILTINS | attributes & _DYNAMIC_IMPORTS
        dynamic |= {"sys.modules"} if {"sys", "modules"} <= attributes else set()
        self.unknown += [f"a use of {name}" for name in dynamic]
        if (
            defined_in != "__main__"
            and getattr(sys.modules.get(defined_in), "__dict__", None) is namespace
        ):
            self.reached |= {Global(defined_in, None, name): value for name, value in used.items()}
            modules += [sys.modules[defined_in]] if dynamic else []
        return [used, modules]

    def _imported(
        self, steps: list[dis.Instruction], namespace: dict[str, Any]
    ) -> Iterator[object]:
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            is_watched = step.argval.partition(".")[0] in installed_from_source()
            if level.argval or is_watched or not is_library(step.argval):
                try:
                    yield __import__(step.argval, namespace, None, names.argval, level.argval)
                except Exception:  # the function will meet this too, if it gets so far
                    yield f"no module {step.argval}"

    def _class_parts(self, kind: type) -> list[Any]:
        is_built_in = not kind.__flags__ & _MADE_BY_CLASS_STATEMENT
        if is_library(kind.__module__) and (is_built_in or _is_in_library(kind)):
            return self._in_library(kind.__module__, kind.__qualname__)
        if is_built_in or is_compiled(kind.__module__):
            self.unknown.append(f"the compiled class {kind.__name__}")
        members = {name: value for name, value in vars(kind).items() if name not in _BOOKKEEPING}
        if is_found_by_name(kind):
            place = kind.__module__, kind.__qualname__
            self.reached |= {
                Global(*place, n): v for n, v in members.items() if not n.startswith("__")
            }
        return [kind.__name__, type(kind), kind.__bases__, members]

    def _object_parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind is TypeVar:  # its pickle has a random id
            return [value.__name__]
        if isinstance(value, enum.Enum):
            return [kind, vars(value)]
        if isinstance(value, Instance | Tier):
            return sorted((name, fingerprint(v)) for name, v in digested_state(value).items())
        if hasattr(kind, "py_func") or "py_func" in getattr(value, "__dict__", ()):
            return [kind, value.py_func, value.targetoptions]  # Numba's pickle has a random id
        reduce = Pickler.dispatch_table.get(kind)
        reduced: Any = reduce(value) if reduce else value.__reduce_ex__(PROTOCOL)
        if isinstance(reduced, str):  # the name of a global
            module = getattr(value, "__module__", None) or kind.__module__
            pickle.dumps(value)  # raises unless that name leads to it
            if not is_library(module):
                self.unknown.append(f"the object {reduced}")
            return self._in_library(module, reduced)
        # The fourth and fifth are iterators over the items of a list and of a dict.
        parts = [*reduced[:3], *(list(items or ()) for items in reduced[3:5]), *reduced[5:]]
        # The user's own way of pickling may leave attributes out.
        return parts if is_library(kind.__module__) else [*parts, object.__getstate__(value)]


def _is_in_library(named: Any) -> bool:
    return is_library(named.__module__) and is_found_by_name(named)


def codes_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_within(constant)
