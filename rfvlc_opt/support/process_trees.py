"""Ends a process with everything that it started.

Run as a script, this is the guardian of `processes.GuardedProcess`. It imports nothing of this
package, so that it starts at once and takes little memory.
"""

import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress

import psutil

WATCH, FORGET = "watch", "forget"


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


def _guard() -> None:
    """The system closes standard input when the parent ends, even if it was killed outright."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    watched: dict[str, psutil.Process] = {}
    for line in sys.stdin:
        order, pid = line.split()
        if order == FORGET:
            watched.pop(pid, None)
        else:
            with suppress(psutil.Error):
                watched[pid] = psutil.Process(int(pid))
    for root in watched.values():
        end_tree(root)


if __name__ == "__main__":
    _guard()
