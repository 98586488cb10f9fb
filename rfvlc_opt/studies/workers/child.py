"""The child process: reads a setup and then jobs from stdin, and writes a row for each.

It has one thread. On Windows, importing NumPy while another thread waits on stdin never ends.
"""

import faulthandler
import os
import pickle
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rfvlc_opt.running.component import describe_exception
from rfvlc_opt.running.registry import DISTRIBUTION, file_version, load_plugin
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.studies.plan.built_in_code import built_in_version
from rfvlc_opt.studies.plan.code_versions import installed_versions, users_network
from rfvlc_opt.studies.rows.job import Row, failed_row
from rfvlc_opt.studies.workers.messages import (
    PREPARATION_S,
    PackedJob,
    RunnableJob,
    WorkerSetup,
    source_if_unchanged,
)
from rfvlc_opt.studies.workers.user_modules import UserModuleFinder
from rfvlc_opt.support import clock
from rfvlc_opt.support.errors import RfvlcError, StrategyError

_AT_ONCE_S = 1e-3  # the watchdog takes no time of 0
_checked: set[str] = set()


def main() -> None:
    # The pipes move aside, so that nothing a strategy prints or reads can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable(all_threads=False)

    def reply(message: Row | float) -> None:
        pickle.dump(message, replies)
        replies.flush()

    with suppress(EOFError):  # the parent has gone
        _join(pickle.load(requests))
        while True:
            reply(_run(pickle.load(requests), reply))


def _join(setup: WorkerSetup) -> None:
    # A local child has these already, in the same order. On a cluster its own come first.
    sys.path += [entry for entry in setup.search_path if entry not in sys.path]
    sys.meta_path.insert(0, UserModuleFinder(setup.user_modules))
    for name, source in setup.plugin_files:
        if source_if_unchanged(Path(name), file_version(source)):
            load_plugin(name)
            continue
        # Another machine, or the file was edited after the study began.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, Path(name).name)
            copy.write_bytes(source)
            load_plugin(copy)


def _run(packed: PackedJob, reply: Callable[[float], None]) -> Row:
    try:
        job = pickle.loads(packed.pickled)
        _require_versions(job, packed)
        job.prepare()
        with _time_out(packed.timeout_s, reply):
            return job.run(packed.seed)
    except BaseException as error:
        message = str(error) if isinstance(error, RfvlcError) else describe_exception(error)
        return failed_row(message, "".join(traceback.format_exception(error.__cause__ or error)))


@contextmanager
def _time_out(seconds: float, reply: Callable[[float], None]) -> Iterator[None]:
    """Have the parent end this process after so long by `clock`, which stops for compiling."""
    ends_at, worker = clock.now() + seconds, os.getpid()

    def set_deadline(clock_stopped: bool) -> None:
        if os.getpid() != worker:  # a strategy's forked copy has no watchdog
            return
        allowed_s = PREPARATION_S if clock_stopped else max(ends_at - clock.now(), _AT_ONCE_S)
        reply(allowed_s)
        # A watchdog in C prints where the code hangs, whoever holds the GIL.
        faulthandler.dump_traceback_later(allowed_s)

    set_deadline(False)
    clock.watchers.append(set_deadline)
    try:
        yield
    finally:
        clock.watchers.remove(set_deadline)
        faulthandler.cancel_dump_traceback_later()


def _require_versions(job: RunnableJob, packed: PackedJob) -> None:
    """Once for each set of versions: what this process has imported stays as it is."""
    if repr(packed.versions) in _checked:
        return
    installed = installed_versions(resolve(job.strategy), users_network(job.source))
    found = {DISTRIBUTION: built_in_version(), **installed}
    for name, here in found.items():
        if (asked := packed.versions.get(name)) != here:
            raise StrategyError(f"this worker's {name} is {here}, but the study's is {asked}")
    _checked.add(repr(packed.versions))


if __name__ == "__main__":
    main()
