"""One registered stage or strategy: its options, the flags it honours, and calling it safely."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from rfvlc_opt.errors import InputError, RfvlcError, StrategyError

# What a stage honours merely by keeping to the decisions of the stages before it.
_IMPLIED_FLAGS = {"subchannel stage": {"hybrid"}, "power stage": {"hybrid", "fix"}}


class Option(NamedTuple):
    """A keyword-only parameter of a stage or strategy."""

    name: str
    annotation: Any
    default: Any

    def parse(self, value: object) -> Any:
        """`value`, perhaps text from the command line, as the option's type."""
        config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
        try:
            return TypeAdapter(self.annotation, config=config).validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise InputError(f"option {self.name}: {cause}, not {value!r}") from None


@dataclass(frozen=True)
class Component:
    """`origin` and `version` say where it came from: a distribution, or a file and its hash."""

    kind: str
    name: str
    implementation: Any
    origin: str = "Python"
    version: str = ""
    prepare: Callable[[], object] | None = None

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}' (from {self.origin})"

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.implementation) or "").partition("\n")[0]

    @property
    def honours(self) -> frozenset[str]:
        declared: frozenset[str] = getattr(self.implementation, "rfvlc_honours", frozenset())
        return declared | _IMPLIED_FLAGS.get(self.kind, set())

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
            inferred = Any if parameter.default is None else type(parameter.default)
            options[name] = Option(name, hints.get(name, inferred), parameter.default)
        return options

    def call(self, *arguments: object, options: Mapping[str, Any] | None = None) -> Any:
        """Run it. Whatever it raises becomes an error that names it and the line."""
        try:
            return self.implementation(*arguments, **(options or {}))
        except RfvlcError as error:
            kind = InputError if isinstance(error, InputError) else StrategyError
            raise kind(f"{self}: {error}") from error
        except (Exception, SystemExit) as error:
            wrote = "read-only" in str(error) or "cannot assign to field" in str(error)
            verb = "tried to write to its read-only input; copy it first" if wrote else "failed"
            raise StrategyError(f"{self} {verb}: {describe_exception(error)}") from error


def describe_exception(error: BaseException) -> str:
    """One line: the type, the message, and the innermost place."""
    frames = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in frames if not frame.filename.startswith("<frozen")]  # type: ignore[assignment]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else place}"
