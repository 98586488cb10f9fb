"""Networks that a user's files hold in number, and that are read one at a time: a study's drops."""

import copy
import hashlib
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from rfvlc_opt.files.fields import fields_of
from rfvlc_opt.files.instances.document import (
    INSTANCE_SUFFIXES,
    holds_instance,
    instance_from_document,
)
from rfvlc_opt.files.instances.settings import overridden, parse_settings, with_settings
from rfvlc_opt.files.instances.workspace import WORKSPACE_SUFFIXES, read_workspace
from rfvlc_opt.files.paths import (
    FirstOfEachKind,
    Unchanged,
    is_hidden,
    naming,
    natural_order,
    suffix_of,
)
from rfvlc_opt.files.syntax.documents import read_document
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat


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


class FolderDraws(Draws):
    """The .json, .npz and .mat files of a folder, in the order of their names: 2 before 10."""

    def __init__(self, path: Path) -> None:
        self.path, self.settings = path, {}
        self.names = _instance_names(path)
        if not self.names:
            raise InputError(f"is a folder with no instance ({', '.join(INSTANCE_SUFFIXES)}) in it")
        _require_one_format_each(self.names)
        self._files = [Unchanged(path / name) for name in self.names]
        self._warnings = FirstOfEachKind()
        self._digest = cache(partial(_digest_of_files, self._files))
        self._instance = lru_cache(1)(_instance_in)  # a study asks for each drop at every point

    def __len__(self) -> int:
        return len(self.names)

    def changed(self, settings: Mapping[str, Any]) -> Self:
        changed = copy.copy(self)
        changed.settings = overridden(self.settings, parse_settings(settings))
        return changed

    def digest(self) -> str:
        return self._digest()

    def _read(self, draw: int) -> Instance:
        file = self._files[draw]
        with naming(file.path), self._warnings:
            return with_settings(self._instance(file), self.settings)


def _instance_names(folder: Path) -> list[str]:
    visible = (path for path in folder.iterdir() if path.is_file() and not is_hidden(path))
    files = sorted(visible, key=natural_order)
    return [file.name for file in files if suffix_of(file) in INSTANCE_SUFFIXES]


def _require_one_format_each(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(Path(name).stem, name)) != name:
            raise InputError(f"{other} and {name} would count as two drops; keep or rename one")


def _instance_in(file: Unchanged) -> Instance:
    file.require()
    if suffix_of(file.path) in WORKSPACE_SUFFIXES:
        return read_workspace(file.path)
    fields = fields_of(read_document(file.path))
    if not holds_instance(fields):
        raise InputError("is not an instance; a folder of drops may hold no other such file")
    return instance_from_document(fields)


def _digest_of_files(files: list[Unchanged]) -> str:
    hashed, heartbeat = hashlib.sha256(), Heartbeat()
    for count, file in enumerate(files):
        with naming(file.path), file.path.open("rb") as stream:
            hashed.update(hashlib.file_digest(stream, "sha256").digest())
        heartbeat("read %d of %d instances", count, len(files))
    return hashed.hexdigest()[:16]
