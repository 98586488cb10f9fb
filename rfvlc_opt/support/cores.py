"""How many cores there are to work on."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_CGROUPS, _MEMBERSHIPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_VERSION_1_FILES = ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def usable_cores() -> int:
    """The cores that a batch system or a container lets this process use."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return min([cores, *_quotas()])


def _quotas() -> Iterator[int]:
    """Linux's limits on CPU time, in cores. Without a limit a file says "max" or -1."""
    for files in _quota_files():
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(file.read_text() for file in files).split())
            if quota > 0 and period > 0:
                yield math.ceil(quota / period)


def _quota_files() -> Iterator[list[Path]]:
    """Those of this process's control groups, and of every group above them."""
    memberships = ["0::/"]
    with suppress(OSError, ValueError):
        memberships += _MEMBERSHIPS.read_text().splitlines()
    for membership in memberships:
        controllers, _, name = membership.partition(":")[2].partition(":")
        own = PurePosixPath(name.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                yield [_CGROUPS / group / "cpu.max"]
            elif "cpu" in controllers.split(","):
                for mount in {"cpu", controllers}:
                    yield [_CGROUPS / mount / group / file for file in _VERSION_1_FILES]
