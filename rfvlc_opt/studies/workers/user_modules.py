"""Makes a worker import the user's own modules just as the study's process holds them.

By name alone it could find another copy, or a file that was edited after it was imported, and it
would miss a value that a script has set. Its rows would then not be what `solve` gives.
"""

import dis
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from rfvlc_opt.studies.plan.description import Global, codes_within, fingerprint
from rfvlc_opt.studies.plan.pickling import pickled, unpickled
from rfvlc_opt.studies.plan.user_code import is_installed, is_library
from rfvlc_opt.support.errors import StrategyError


class HeldValue(NamedTuple):
    """What the study's process holds under a name in a module, or in its class or function."""

    owner: str | None
    name: str
    digest: str
    pickled: bytes


class UserModule(NamedTuple):
    """`functions` holds the digest of each function and method that its file defined."""

    file: str
    functions: frozenset[str]
    values: list[HeldValue]


def imported_user_modules(reached: Mapping[Global, object]) -> dict[str, UserModule]:
    """With the values in them that the study's code has `reached`."""
    found = {}
    for name, module in list(sys.modules.items()):
        if name == "__main__" or is_library(name):
            continue
        namespace = getattr(module, "__dict__", {})
        loader = namespace.get("__loader__")
        # Any other loader may rewrite the code, as pytest's does.
        if type(loader) is SourceFileLoader and not is_installed(loader.path):
            own = [code for code in _functions(namespace) if code.co_filename == loader.path]
            file = str(Path(loader.path).absolute())
            values = {
                place: value
                for place, value in reached.items()
                if place.module == name and not _is_own_flag(place.name, value, own)
            }
            found[name] = UserModule(file, frozenset(map(fingerprint, own)), _held(values))
    return found


def _is_own_flag(name: str, value: object, functions: list[CodeType]) -> bool:
    """Such as `_started`, which tells what this process has done, and a worker has still to do."""
    steps = (step for code in functions for step in dis.get_instructions(code))
    is_flag = type(value) is bool and not name.isupper()
    return is_flag and any((step.opname, step.argval) == ("STORE_GLOBAL", name) for step in steps)


def _held(values: Mapping[Global, object]) -> list[HeldValue]:
    """The smaller first, so that one which holds another can refer to it by name.

    So each is pickled twice: alone, for its size, and then with the names of those before it.
    """
    sizes = {}
    for place, value in values.items():
        if not isinstance(value, ModuleType):
            with suppress(Exception):  # such as a lock; the worker then keeps its own
                sizes[place] = len(pickled(value))
    held, names = [], dict[int, str]()
    for place in sorted(sizes, key=sizes.__getitem__):
        value = values[place]
        held.append(HeldValue(place.owner, place.name, fingerprint(value), pickled(value, names)))
        if place.owner is None and not isinstance(value, int | float | str | None):
            names.setdefault(id(value), place.name)
    return held


def _functions(namespace: Mapping[str, Any]) -> Iterator[CodeType]:
    for value in list(namespace.values()):
        members = vars(value).values() if issubclass(type(value), type) else [value]
        for member in members:
            # A compiled or cached function keeps the plain one.
            plain = getattr(member, "__dict__", {}).get("__wrapped__", member)
            if type(plain) is FunctionType:
                yield plain.__code__


class UserModuleFinder:
    """For the front of a worker's `sys.meta_path`."""

    def __init__(self, modules: Mapping[str, UserModule]) -> None:
        self._modules = modules

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        expected = self._modules[name]
        if Path(expected.file).is_file():
            spec = spec_from_file_location(name, expected.file)
        else:  # another machine
            spec = PathFinder.find_spec(name, path)
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _CheckingLoader(name, spec.loader.path, expected)
        return spec


class _CheckingLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, expected: UserModule) -> None:
        super().__init__(name, path)
        self._expected = expected

    def exec_module(self, module: ModuleType) -> None:
        code = self.source_to_code(self.get_data(self.path), self.path)
        if not self._expected.functions <= {fingerprint(inner) for inner in codes_within(code)}:
            raise StrategyError(
                f"{self.path} is not the code that the study's process has imported; if you "
                f"edited it, reload the module '{self.name}' or restart Python"
            )
        exec(code, vars(module))
        for value in self._expected.values:
            _take_over(module, value)


def _take_over(module: ModuleType, held: HeldValue) -> None:
    """Only a value that differs is replaced, since other names may refer to the same object."""
    owner = attrgetter(held.owner)(module) if held.owner else module
    with suppress(Exception):  # this process's value is absent, or cannot be pickled
        own = vars(owner)[held.name] if isinstance(owner, type) else getattr(owner, held.name)
        if pickled(own) == held.pickled or fingerprint(own) == held.digest:
            return
    setattr(owner, held.name, unpickled(held.pickled, vars(module)))
