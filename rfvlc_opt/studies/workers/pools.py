"""Where jobs run: on this machine's cores, or on a Dask cluster."""

import logging
import secrets
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from rfvlc_opt.studies.plan.code_versions import JobCode
from rfvlc_opt.studies.rows.job import Row, failed_row
from rfvlc_opt.studies.workers.messages import PackedJob, WorkerSetup, new_setup
from rfvlc_opt.studies.workers.process import end_setup, run_job
from rfvlc_opt.support.cores import usable_cores
from rfvlc_opt.support.errors import InputError, RfvlcError

MAX_JOBS = 1024
log = logging.getLogger("rfvlc.studies")


class WorkerLostError(Exception):
    """A cluster's workers kept dying while they held a job. Another job may be to blame."""


class Pool(Protocol):
    def capacity(self) -> int:
        """How many jobs can run at once just now."""

    def submit(self, job: PackedJob) -> Any:
        """A future with `add_done_callback`."""

    def row(self, future: Any) -> Row:
        """What a finished future holds. May raise `WorkerLostError`."""

    def close(self) -> None: ...


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None, code: Collection[JobCode]) -> Iterator[Pool]:
    """No process starts before the first job. `code` is all that the jobs will run."""
    if jobs is not None and scheduler:
        raise InputError("--jobs sets local processes; with --scheduler the cluster decides")
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"jobs: {jobs!r} is not a number of processes from 1 to {MAX_JOBS}")
    setup = new_setup(secrets.token_hex(8), code)
    pool = DaskPool(setup, scheduler) if scheduler else LocalPool(setup, jobs or usable_cores())
    try:
        yield pool
    finally:
        pool.close()


class LocalPool:
    """A thread for each child process, which only waits for it."""

    def __init__(self, setup: WorkerSetup, jobs: int) -> None:
        self._setup, self._jobs = setup, jobs
        self._threads = ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        return self._jobs

    def submit(self, job: PackedJob) -> Any:
        return self._threads.submit(run_job, self._setup, job)

    def row(self, future: Any) -> Row:
        try:
            return future.result()
        except OSError as error:
            raise RfvlcError(f"a worker process cannot be started: {error}") from None

    def close(self) -> None:
        end_setup(self._setup.token)
        self._threads.shutdown(cancel_futures=True)


class DaskPool:
    """Each thread of a Dask worker drives a child process, as a local thread would."""

    def __init__(self, setup: WorkerSetup, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: install the extra, with pip install ".[dask]"'
            ) from None
        self._setup, self._address = setup, address
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler {address}: cannot connect: {error}") from None
        self._had_workers = True

    def _lost(self) -> RfvlcError:
        return RfvlcError(
            f"scheduler {self._address}: the connection was lost; the finished rows are kept, "
            "and the same command resumes"
        )

    def capacity(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, AttributeError):
            raise self._lost() from None
        if not threads and self._had_workers:
            log.warning("The cluster at %s has no workers; waiting for some.", self._address)
        self._had_workers = bool(threads)
        return max(threads, 1)

    def submit(self, job: PackedJob) -> Any:
        if self._client.status != "running":
            raise self._lost()
        return self._client.submit(run_job, self._setup, job, pure=False)

    def row(self, future: Any) -> Row:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise WorkerLostError from None
        except Exception as error:
            if future.status != "error":
                raise self._lost() from None
            return failed_row(f"Dask: {type(error).__name__}: {error}")

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(Exception):
                self._client.run(end_setup, self._setup.token, on_error="ignore")
        # Closing while it tries to reconnect makes Dask log a traceback of no use to the user.
        chatter = logging.getLogger("distributed.client")
        level = chatter.level
        chatter.setLevel(logging.CRITICAL)
        with suppress(Exception):
            self._client.close(timeout=5)
        chatter.setLevel(level)
