"""What `solve` and studies need of stored drops, wherever they are stored."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError


class Draws(Sequence[Instance]):
    """Instances that stay in their files until one is asked for. `path` is the user's input.

    The process that opened them reads them. A study's worker gets the one instance that it needs,
    so it needs no access to the files.
    """

    path: Path
    settings: Mapping[str, Any]

    @abstractmethod
    def changed(self, settings: Mapping[str, Any]) -> Self:
        """The same draws with further settings. It shares what has been read."""

    @abstractmethod
    def digest(self) -> str:
        """Of what the files hold, without `settings`."""

    @abstractmethod
    def _read(self, draw: int) -> Instance: ...

    def instance(self, seed: int) -> Instance:
        """The draw that a seed picks."""
        if not (isinstance(seed, Integral) and 0 <= seed < len(self)):
            raise InputError(
                f"{self.path}: the seed picks one of its {len(self)} draws, so it must be from 0 "
                f"to {len(self) - 1}, not {seed}"
            )
        return self._read(int(seed))

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        return self._read(chosen) if isinstance(chosen, int) else [*map(self._read, chosen)]

    def __iter__(self) -> Iterator[Instance]:
        return map(self._read, range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} draws from {self.path}>"
