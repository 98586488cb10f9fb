"""What travels to a worker. Users' code is held as bytes, which only the child process opens."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.plan.description import Global
from rfvlc_opt.studies.plan.pickling import pickled
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.studies.workers.user_modules import UserModule, imported_user_modules
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.processes import search_path

STARTED = "started"  # a child's word that it has prepared a task, whose time-out now runs


class HasStrategy(Protocol):
    @property
    def strategy(self) -> StrategyLike: ...


class Work(HasStrategy, Protocol):
    """What a child can do: a study's `Job`, or one solve of `plugin test`."""

    def prepare(self) -> None: ...

    def run(self, seed: int) -> Row: ...


class Needs(NamedTuple):
    """Where the code to be run comes from, and what it reads in the user's modules."""

    origins: set[str]
    reached: Mapping[Global, object]


class Setup(NamedTuple):
    """What a child is started with. Children are never shared between setups."""

    token: str
    search_path: tuple[str, ...]
    plugin_files: tuple[tuple[str, bytes], ...]
    user_modules: dict[str, UserModule]


class Task(NamedTuple):
    """`versions` are those in the cell's definition: a child that has others refuses the task."""

    job: bytes
    versions: Mapping[str, str]
    seed: int
    timeout_s: float


def pack(job: HasStrategy) -> bytes:
    try:
        return pickled(job)
    except Exception as error:
        code = f"strategy '{resolve(job.strategy).name}'"
        source = getattr(job, "source", None)
        if isinstance(source, Scenario) and callable(source.network):
            code += f" or network '{network_of(source).name}'"
        raise InputError(f"{code} cannot be sent to a worker process: {error}") from None


def new_setup(token: str, needs: Needs) -> Setup:
    """With the source of each plugin file, as it was loaded."""
    components = (c for kind in registry().components.values() for c in kind.values())
    loaded = {component.origin: component.version for component in components}
    files = []
    for path in registry().files:
        source = source_if_unchanged(path, loaded.get(str(path), ""))
        if source is not None:
            files.append((str(path), source))
        elif str(path) in needs.origins:
            raise InputError(f"plugin {path}: changed or went since it was loaded; load it again")
    return Setup(token, tuple(search_path()), tuple(files), imported_user_modules(needs.reached))


def source_if_unchanged(path: Path, version: str) -> bytes | None:
    try:
        source = path.read_bytes()
    except OSError:
        return None
    return source if hashlib.sha256(source).hexdigest().startswith(version) else None
