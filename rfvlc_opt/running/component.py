"""One registered stage or strategy: its options, the flags it honours, and calling it safely."""

import inspect
import os
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_type_hints

from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.running.hooks import STAGES, Prepare
from rfvlc_opt.support.errors import InputError, RfvlcError, StrategyError
from rfvlc_opt.support.parameters import Parameter, has_unit
from rfvlc_opt.support.progress import muted

_CORE_FOLDER = f"{Path(__file__).parents[1]}{os.sep}"
# What NumPy, dataclasses and mapping proxies say when they are written to. They raise plain
# errors, so only the text tells; it chooses the wording of our message and nothing else.
_SIGNS_OF_WRITING = ("read-only", "WRITEABLE", "cannot assign to field", "'mappingproxy' object")


class Option(Parameter):
    """A keyword-only parameter of a stage or strategy."""

    def parse(self, value: object) -> Any:
        """A value that its annotation takes stays as it is. Any other is read as typed."""
        if self.annotation is not Any:
            with suppress(InputError):
                return self.validated(value)
        try:
            return super().parse(value)
        except InputError as error:
            raise InputError(f"option {error}") from None


def _type_of_option(name: str, hint: Any, default: object) -> Any:
    """Without a type, text stays text, unless the name ends in a unit."""
    if hint is None and type(default) is int and has_unit(name):
        return int | float
    kind = hint or (Any if default is None else type(default))
    return object if kind is Any and not has_unit(name) else kind


@dataclass(frozen=True)
class Component:
    """`origin` and `version` say where it came from: a distribution, or a file and its hash."""

    kind: str
    name: str
    implementation: Any
    origin: str = "Python"
    version: str = ""
    prepare: Prepare = None

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}' (from {self.origin})"

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.implementation) or "").partition("\n")[0]

    @property
    def honours(self) -> frozenset[str]:
        declared: frozenset[str] = getattr(self.implementation, "rfvlc_honours", frozenset())
        return declared | STAGES[self.kind].implied_flags if self.kind in STAGES else declared

    @property
    def aims(self) -> tuple[str, ...]:
        return getattr(self.implementation, "rfvlc_aims", (EFFICIENCY,))

    @property
    def accesses(self) -> tuple[str, ...]:
        return getattr(self.implementation, "rfvlc_accesses", (OFDMA,))

    @property
    def associates(self) -> bool:
        return getattr(self.implementation, "rfvlc_associates", False)

    @property
    def looks_ahead(self) -> bool:
        return getattr(self.implementation, "rfvlc_looks_ahead", False)

    @property
    def certifies(self) -> bool:
        return getattr(self.implementation, "rfvlc_certifies", False)

    @property
    def optimises(self) -> bool:
        return not getattr(self.implementation, "rfvlc_without_aim", False)

    @property
    def refuses_other_objectives(self) -> bool:
        return getattr(self.implementation, "rfvlc_aims_only", False)

    @property
    def options(self) -> dict[str, Option]:
        try:
            hints = get_type_hints(self.implementation, include_extras=True)
        except (NameError, TypeError):
            hints = {}
        options = {}
        for name, parameter in inspect.signature(self.implementation).parameters.items():
            if parameter.kind is not parameter.KEYWORD_ONLY:
                continue
            if parameter.default is parameter.empty:
                raise StrategyError(f"{self}: option '{name}' needs a default")
            kind = _type_of_option(name, hints.get(name), parameter.default)
            options[name] = Option(name, kind, parameter.default)
        return options

    def warm_up(self, access: str = OFDMA) -> None:
        """Through `call`, so that a failure in `prepare` names the plugin too."""
        prepare = self.prepare.get(access) if isinstance(self.prepare, Mapping) else self.prepare
        if prepare:
            with muted():
                replace(self, implementation=prepare).call()

    def call(self, *arguments: object, options: Mapping[str, Any] | None = None) -> Any:
        """Run it. Whatever it raises becomes an error that names it and the line."""
        try:
            return self.implementation(*arguments, **(options or {}))
        except RfvlcError as error:
            kind = InputError if isinstance(error, InputError) else StrategyError
            raise kind(f"{self}: {error}") from error
        except (Exception, SystemExit) as error:
            wrote = any(sign in str(error) for sign in _SIGNS_OF_WRITING)
            verb = "tried to write to its read-only input; copy it first" if wrote else "failed"
            code = getattr(self.implementation, "__code__", None)
            cause = describe_exception(error, code.co_filename if code else None)
            raise StrategyError(f"{self} {verb}: {cause}") from error


def describe_exception(error: BaseException, own_file: str | None = None) -> str:
    """One line: the type, the message, and the innermost place, in `own_file` if it can be."""
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if frame.filename == own_file] or [
        frame for frame in stack if not frame.filename.startswith(("<frozen", _CORE_FOLDER))
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else place}"
