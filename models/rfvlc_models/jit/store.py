"""The folder of compiled kernels. Whatever goes wrong with it costs time, never the run.

An entry's name says all about its content, and it appears whole or not at all. So processes and
installations share the folder without locks.
"""

import hashlib
import logging
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.misc.appdirs import user_cache_dir

log = logging.getLogger("rfvlc.jit")
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32
_KEPT_UNUSED_S = 90 * 24 * 3600
_MOST_BYTES = 200e6  # dozens of releases


def folders() -> list[Path]:
    """Where entries are looked for. They are written to the first that takes them."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "rfvlc-opt")]
    return [
        Path(user_cache_dir("rfvlc-opt", appauthor=False), "kernels"),
        Path(__file__).with_name("__pycache__"),
    ]


def read(name: str) -> bytes | None:
    """What was written under `name`, or None if it is missing or damaged."""
    for folder in folders():
        path = folder / (name + _SUFFIX)
        with suppress(OSError):
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                with suppress(OSError):
                    os.utime(path)  # marks it as in use
                return content
    return None


def write(name: str, content: bytes) -> None:
    for folder in folders():
        draft = folder / f"{os.urandom(8).hex()}.draft{_SUFFIX}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _prune(folder)
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / (name + _SUFFIX))
            return
        except OSError as error:
            cause = error.strerror
            with suppress(OSError):
                draft.unlink()
    if read(name) is None:  # Windows refuses to replace what another process is reading
        _warn_once(folders()[0], cause)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _prune(folder: Path) -> None:
    """Delete the entries long unused, and the least recently used beyond the size limit."""
    entries = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):  # another process may be pruning too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total_bytes = 0
    for used, size, path in sorted(entries, reverse=True):
        total_bytes += size
        if total_bytes > _MOST_BYTES or time.time() - used > _KEPT_UNUSED_S:
            with suppress(OSError):
                path.unlink()


@cache
def _warn_once(folder: Path, cause: str | None) -> None:
    log.warning(
        "The compiled kernels cannot be saved in %s (%s), so the next run compiles them again. "
        "Set NUMBA_CACHE_DIR to a folder with room.",
        folder,
        cause,
    )
