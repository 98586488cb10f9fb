"""Ends a process with everything that it started.

Run as a script, this is the guardian of `processes.GuardedProcess`. It imports nothing of this
package, so that it starts at once and takes little memory.
"""

import os
import signal
import sys
import time
from collections.abc import Collection, Iterable
from contextlib import suppress

import psutil

EXPECT, WATCH, FORGET = "expect", "watch", "forget"
TAG_VARIABLE = "RFVLC_PROCESS_TAG"
_EXEC_S = 1.0  # for a child that has only just been forked to take on its own environment


def descendants(root: psutil.Process) -> list[psutil.Process]:
    try:
        return root.children(recursive=True)
    except psutil.Error:
        return []


def end_tree(root: psutil.Process, strays: Iterable[psutil.Process] = ()) -> None:
    """Kill `root`, its descendants, and `strays`: descendants whose parent may have died.

    psutil checks each process's time of creation, so one that reuses an id is never touched.
    """
    found, waiting = {root}, [root, *strays]
    while waiting:
        process = waiting.pop()
        with suppress(psutil.Error):
            process.suspend()  # so that it starts nothing between being listed and being killed
            waiting += [child for child in process.children() if child not in found]
        found.add(process)
    id_reused = psutil.pid_exists(root.pid) and not root.is_running()
    if sys.platform != "win32" and not id_reused:
        with suppress(OSError):  # orphans stay in the process group that `root` leads
            os.killpg(root.pid, signal.SIGKILL)
    for process in found:
        with suppress(psutil.Error):
            process.kill()


def _tagged(tags: Collection[str]) -> list[psutil.Process]:
    """The processes that have one of `tags`. None is older than the guardian, so it skips those."""
    time.sleep(_EXEC_S)
    found, guardian_created = [], psutil.Process().create_time()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            younger = process.create_time() >= guardian_created
            if younger and process.environ().get(TAG_VARIABLE) in tags:
                found.append(process)
    return found


def _guard() -> None:
    """The system closes standard input when the parent ends, even if it was killed outright.

    The parent sends a child's tag before it starts the child, and its id afterwards. If the parent
    dies in between, the child is found by the tag in its environment.
    """
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    roots: dict[str, psutil.Process | None] = {}
    for line in sys.stdin:
        order, tag, *pid = line.split()
        if order == EXPECT:
            roots[tag] = None
        elif order == WATCH:
            with suppress(psutil.Error):
                roots[tag] = psutil.Process(int(pid[0]))
        else:
            roots.pop(tag, None)
    for root in filter(None, roots.values()):
        end_tree(root)
    if lost := {tag for tag, root in roots.items() if root is None}:
        for root in _tagged(lost):
            end_tree(root)


if __name__ == "__main__":
    _guard()
