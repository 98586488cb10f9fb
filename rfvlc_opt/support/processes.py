"""Starts child processes that never outlive this one, on any platform."""

import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from rfvlc_opt.support import process_trees
from rfvlc_opt.support.errors import RfvlcError

# A process group of its own: Ctrl-C and a closed terminal are for the parent to handle.
_DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    | getattr(subprocess, "CREATE_NO_WINDOW", 0),
}


def python_executable() -> str:
    """The interpreter. In a program that embeds Python, as MATLAB does, `sys.executable` is not."""
    if Path(sys.executable or "").name.lower().startswith("python"):
        return sys.executable
    names = (
        "Scripts/python.exe",
        "python.exe",
        f"bin/python{sys.version_info.major}.{sys.version_info.minor}",
        "bin/python3",
    )
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        for name in names:
            if (candidate := Path(prefix, name)).is_file():
                return str(candidate)
    raise RfvlcError(
        f"Python runs inside {sys.executable or 'another program'}, and {sys.exec_prefix} holds "
        "no interpreter to start; set sys.executable to the path of python"
    )


def search_path() -> list[str]:
    """`sys.path`, such that it means the same in a process with another working folder."""
    return [str(Path(entry).absolute()) for entry in sys.path]


def python_environment() -> dict[str, str]:
    """Variables with which `python -P` finds each module where this process would."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(search_path())}


class GuardedProcess(subprocess.Popen[Any]):
    """A child that ends, with all that it started, at `end` or when this process ends.

    A second small process sees to that, so it holds when this one is killed outright and when
    the child is deep in compiled code. The child needs no thread that watches its input.
    """

    def __init__(
        self, command: Sequence[str], env: Mapping[str, str] = os.environ, **options: Any
    ) -> None:
        self._tag = os.urandom(16).hex()
        tagged = {**env, process_trees.TAG_VARIABLE: self._tag}
        _guardian.tell(process_trees.EXPECT, self._tag)
        try:
            super().__init__(command, env=tagged, **_DETACHED, **options)
        except OSError:
            _guardian.tell(process_trees.FORGET, self._tag)
            raise
        _guardian.tell(process_trees.WATCH, self._tag, self.pid)
        self._root: psutil.Process | None = None
        self._seen: list[psutil.Process] = []
        with suppress(psutil.Error):  # it has ended already
            self._root = psutil.Process(self.pid)

    def note_descendants(self) -> None:
        """Call this now and then, so that `end` finds them even after the child has crashed."""
        if root := self._root:
            alive = (process for process in self._seen if process.is_running())
            self._seen = list({*alive, *process_trees.descendants(root)})

    def end(self) -> None:
        """Kill the child and its descendants, and wait for it. It may have ended already."""
        if root := self._root:
            process_trees.end_tree(root, self._seen)
            self._root = None
            _guardian.tell(process_trees.FORGET, self._tag)
        self.wait()


class _Guardian:
    """This process's end of the guardian, which is started when it is first needed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def tell(self, *words: str | int) -> None:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [python_executable(), "-P", process_trees.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    cwd=Path(sys.exec_prefix).anchor,  # Windows cannot delete a folder in use
                    env=python_environment(),
                    **_DETACHED,
                )
            assert self._process.stdin
            with suppress(OSError):
                self._process.stdin.write(" ".join(map(str, words)).encode() + b"\n")

    def disown(self) -> None:
        """In a forked copy of this process, which must not keep the guardian's input open."""
        if self._process and self._process.stdin:
            self._process.stdin.close()
        self._process, self._lock = None, threading.Lock()


_guardian = _Guardian()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_guardian.disown)
