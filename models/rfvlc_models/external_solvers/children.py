"""Runs a solver's program so that a time limit or Ctrl-C ends it, with all that it started."""

import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from rfvlc_opt.support.processes import GuardedProcess, python_executable
from rfvlc_opt.support.stopping import Stop

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 0.02  # between two looks at the program
_CENSUS_S = 1.0  # between two lists of its descendants, which take milliseconds


class Ended(NamedTuple):
    """`cut_short` is None if the program ended by itself. `output` is what it printed."""

    cut_short: Stop | None
    status: int
    output: str

    def __str__(self) -> str:
        how = f"exit status {self.status}"
        if self.status < 0:
            how = signal.strsignal(-self.status) or f"signal {-self.status}"
        return ": ".join([how, *self.output.strip().splitlines()[-1:]])[:300]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    # Windows may hold the files of a killed program a moment longer, which must not cost a result.
    with tempfile.TemporaryDirectory(prefix="rfvlc-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def python_command(script: Path) -> list[str]:
    return [python_executable(), "-P", str(script)]


def run(
    command: Sequence[str],
    folder: Path,
    deadline: float,
    *,
    environment: Mapping[str, str],
    request: str = "",
    answers: Path | None = None,
    meanwhile: Callable[[], None] = lambda: None,
) -> Ended:
    """Run `command` in `folder` until `deadline`, on the clock of `time.monotonic`.

    It reads `request`, and its standard output goes to `answers` if that is given. All its streams
    are files, so neither side ever waits for the other to read.
    """
    log, asked = folder / "output.log", folder / "request.txt"
    # A folder on PATH may be relative, and the program works in another.
    folders = environment.get("PATH", os.defpath).split(os.pathsep)
    environment = {**environment, "PATH": os.pathsep.join(str(Path(f).absolute()) for f in folders)}
    asked.write_text(request + "\n", encoding="utf-8")
    with ExitStack() as streams:
        errors = streams.enter_context(log.open("wb"))
        child = GuardedProcess(
            command,
            stdin=streams.enter_context(asked.open("rb")),
            stdout=streams.enter_context(answers.open("ab")) if answers else errors,
            stderr=errors,
            cwd=folder,
            env=environment,
        )
    cut_short: Stop | None
    try:
        cut_short = None if _wait(child, deadline, meanwhile) else Stop.TIME_LIMIT
    except KeyboardInterrupt:
        cut_short = Stop.INTERRUPTED
    finally:
        child.end()
    return Ended(cut_short, child.returncode, log.read_text("utf-8", errors="replace"))


def _wait(child: GuardedProcess, deadline: float, meanwhile: Callable[[], None]) -> bool:
    """True if the child ends in time."""
    pause, counted_at = _FIRST_PAUSE_S, time.monotonic()
    while child.poll() is None:
        if (now := time.monotonic()) > deadline:
            return False
        if now - counted_at > _CENSUS_S:
            child.note_descendants()
            counted_at = now
        meanwhile()
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_S)
    return True
