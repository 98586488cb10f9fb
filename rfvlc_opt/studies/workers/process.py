"""The parent's side of the child processes: starting, feeding, watching and ending them."""

import os
import pickle
import queue
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress

from rfvlc_opt.studies.rows.job import Row, failed_row
from rfvlc_opt.studies.workers.messages import PREPARATION_S, PackedJob, WorkerSetup
from rfvlc_opt.support.processes import GuardedProcess, python_environment, python_executable

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_GRACE_S = 0.5  # past a time-out, for the child to print where it hangs
_ABANDONED_S = 600.0
_LOG_TAIL_BYTES = 8000
_POLL_S = 0.5


class WorkerProcess:
    """One process, which runs one job at a time."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.token = setup.token
        self.idle_since: float | None = None
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._replies: queue.SimpleQueue[Row | float | None] = queue.SimpleQueue()
        environment = {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        environment |= {"VECLIB_MAXIMUM_THREADS": "1", "PYTHONHASHSEED": "0"}
        # Ctrl-C does not reach it: a strategy that met it would return a half-made answer.
        self._process = GuardedProcess(
            [python_executable(), "-P", "-u", "-m", f"{__package__}.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=python_environment() | environment,
        )
        threading.Thread(target=self._listen, daemon=True).start()
        self._send(setup)

    def _listen(self) -> None:
        assert self._process.stdout
        with suppress(Exception), self._process.stdout as replies:
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)

    def _send(self, message: WorkerSetup | PackedJob) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # a dead child is reported by `run`
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: PackedJob) -> Row:
        deadline = time.monotonic() + PREPARATION_S
        self._send(job)
        while True:
            try:
                row = self._replies.get(timeout=_POLL_S)
            except queue.Empty:
                if self.alive and time.monotonic() < deadline:
                    self._process.note_descendants()
                    continue
                row = None
            if isinstance(row, float):
                deadline = time.monotonic() + row + _GRACE_S
                continue
            if row is None:
                return self._post_mortem(job, overdue=time.monotonic() >= deadline)
            self._log.truncate(0)
            return row

    def _post_mortem(self, job: PackedJob, overdue: bool) -> Row:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if overdue else _POLL_S)
        self.kill()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
        output = self._log.read().decode(errors="replace").strip("\0")
        code = self._process.returncode
        if overdue:
            return failed_row(f"timed out after {job.timeout_s:g} s", output)
        cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        return failed_row(f"the worker process died ({cause})", output)

    def kill(self) -> None:
        """End it, and any solver that it started."""
        self._process.end()

    def release(self) -> None:
        assert self._process.stdin
        self._process.end()
        with suppress(OSError):
            self._process.stdin.close()
        self._log.close()


_children: list[WorkerProcess] = []
_ended: set[str] = set()
_lock = threading.Lock()


def run_job(setup: WorkerSetup, job: PackedJob) -> Row:
    """Run a job in an idle child of this setup, or in a new one. Any thread may call it."""
    child = _take(setup)
    if child is None:
        return failed_row("the study has ended")
    try:
        return child.run(job)
    finally:
        with _lock:
            child.idle_since = time.monotonic()
            _sweep()


def _take(setup: WorkerSetup) -> WorkerProcess | None:
    with _lock:
        _sweep()
        if setup.token in _ended:
            return None
        for child in _children:
            if child.token == setup.token and child.idle_since is not None:
                child.idle_since = None
                return child
        _children.append(WorkerProcess(setup))
        return _children[-1]


def _sweep() -> None:
    """Forget dead children, and end those of a client that went without a word."""
    for child in [child for child in _children if child.idle_since is not None]:
        if child.alive and time.monotonic() - (child.idle_since or 0) > _ABANDONED_S:
            child.kill()
        if not child.alive:
            child.release()
            _children.remove(child)


def end_setup(token: str) -> None:
    """Kill this setup's children, busy or idle."""
    with _lock:
        _ended.add(token)
        for child in _children:
            if child.token == token and child.alive:
                child.kill()
        _sweep()
