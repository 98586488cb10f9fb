"""What travels to a worker. Users' code is held as bytes, which only the child process opens."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from rfvlc_opt.files import Input
from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.running.registry import file_version, registry
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.plan.code_versions import JobCode
from rfvlc_opt.studies.plan.description import Global
from rfvlc_opt.studies.plan.pickling import pickled
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.studies.workers.user_modules import UserModule, imported_user_modules
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.processes import search_path

# A child answers a job with a row. Before that it may send numbers: the seconds that it may take
# from then on. It gets this many for imports and compilation, which a job's time-out leaves out.
PREPARATION_S = 900.0


class RunnableJob(Protocol):
    """What a worker can do: a study's `Job`, or one solve of `plugin test`."""

    @property
    def strategy(self) -> StrategyLike: ...

    @property
    def source(self) -> Input: ...

    def prepare(self) -> None: ...

    def run(self, seed: int) -> Row: ...


class WorkerSetup(NamedTuple):
    """What a child is started with. Children are never shared between setups."""

    token: str
    search_path: tuple[str, ...]
    plugin_files: tuple[tuple[str, bytes], ...]
    user_modules: dict[str, UserModule]


class PackedJob(NamedTuple):
    """A job for one drop. A worker whose code has other `versions` refuses it."""

    pickled: bytes
    versions: Mapping[str, str]
    seed: int
    timeout_s: float


def pack(value: object, strategy: StrategyLike, source: Input | None = None) -> bytes:
    """Pickle `value`. It holds this strategy and source, which are named if that fails."""
    try:
        return pickled(value)
    except Exception as error:
        code = f"strategy '{resolve(strategy).name}'"
        if isinstance(source, Scenario) and callable(source.network):
            code += f" or network '{network_of(source).name}'"
        raise InputError(f"{code} cannot be sent to a worker process: {error}") from None


def new_setup(token: str, code: Collection[JobCode]) -> WorkerSetup:
    """For workers that run this code. It has the source of each plugin file, as it was loaded."""
    components = (c for kind in registry().components.values() for c in kind.values())
    loaded = {component.origin: component.version for component in components}
    files = []
    for path in registry().files:
        source = source_if_unchanged(path, loaded.get(str(path)))
        if source is not None:
            files.append((str(path), source))
        elif any(str(path) in one.origins for one in code):
            raise InputError(f"plugin {path}: changed or went since it was loaded; load it again")
    reached: dict[Global, object] = {}
    for one in code:
        for part in one.parts:
            reached |= part.description.reached
    return WorkerSetup(token, tuple(search_path()), tuple(files), imported_user_modules(reached))


def source_if_unchanged(path: Path, version: str | None) -> bytes | None:
    """A file that registered nothing has no version, and counts as unchanged."""
    try:
        source = path.read_bytes()
    except OSError:
        return None
    return source if version in (None, file_version(source)) else None
