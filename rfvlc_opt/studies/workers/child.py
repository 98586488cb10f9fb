"""The child process: reads a setup and then tasks from stdin, and writes a row for each."""

import ctypes
import faulthandler
import hashlib
import os
import pickle
import queue
import signal
import sys
import tempfile
import threading
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from rfvlc_opt.running.component import describe_exception
from rfvlc_opt.running.registry import DISTRIBUTION, load_plugin
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.studies.plan import digests
from rfvlc_opt.studies.rows.job import Job, Row, failed_row
from rfvlc_opt.studies.workers.task import Setup, Task, source_if_unchanged
from rfvlc_opt.support.errors import RfvlcError, StrategyError

_PR_SET_PDEATHSIG = 1


def main() -> None:
    if sys.platform == "linux":  # ends this process with its parent, even inside compiled code
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # The pipes move aside, so that nothing a strategy prints or reads can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable(all_threads=False)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    _join(inbox.get())
    own_version = version(DISTRIBUTION)
    while True:
        pickle.dump(_run(inbox.get(), own_version), replies)
        replies.flush()


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)  # the parent has gone


def _join(setup: Setup) -> None:
    sys.path += [entry for entry in setup.search_path if entry not in sys.path]
    for name, source in setup.plugin_files:
        if source_if_unchanged(Path(name), hashlib.sha256(source).hexdigest()):
            load_plugin(name)
            continue
        # Another machine, or the file was edited after the study began.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, Path(name).name)
            copy.write_bytes(source)
            load_plugin(copy)


def _run(task: Task, own_version: str) -> Row:
    try:
        job = pickle.loads(task.job)
        _require_versions(job, task, own_version)
        job.prepare()
        # A watchdog in C: it prints where the code hangs and exits, whoever holds the GIL.
        faulthandler.dump_traceback_later(task.timeout_s, exit=True)
        return job.run(task.seed)
    except BaseException as error:
        message = str(error) if isinstance(error, RfvlcError) else describe_exception(error)
        return failed_row(message, "".join(traceback.format_exception(error.__cause__ or error)))
    finally:
        faulthandler.cancel_dump_traceback_later()


def _require_versions(job: Job, task: Task, own_version: str) -> None:
    found = {DISTRIBUTION: own_version, **digests.installed_versions(resolve(job.strategy))}
    for name, here in found.items():
        if (asked := task.versions.get(name)) != here:
            raise StrategyError(f"this worker's {name} is {here}, but the study's is {asked}")


if __name__ == "__main__":
    main()
