"""Where Numba keeps a kernel's machine code. Whatever goes wrong here costs time, never the run.

Numba notices a change only in the file that defines a kernel, and believes whatever it reads. So
each version of the source gets a folder of its own, and each kernel's files get a checksum.
"""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
from platformdirs import user_cache_path

import rfvlc_opt.problem
from rfvlc_opt.support.source import source_digest

log = logging.getLogger("rfvlc.jit")
# Beside a kernel's own package, these hold all the code and constants that it may use.
_SHARED_PACKAGES = (Path(__file__).parent, Path(rfvlc_opt.problem.__file__).parent)
_CHANGE_NO_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
_FOLDERS_KEPT = 20  # of a few MB each; a release uses two
_CHECKSUM = "checksum"


def roots() -> list[Path]:
    """The cache lies in the first of these that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "rfvlc-opt")]
    beside_package = Path(__file__).with_name("__pycache__")
    return [user_cache_path("rfvlc-opt", appauthor=False) / "kernels", beside_package / "kernels"]


def build_digest(package: Path) -> str:
    """Of all that shapes the machine code of a package's kernels, as the files are now."""
    source = source_digest({package, *_SHARED_PACKAGES})
    tools = sys.version, np.__version__, numba.__version__, llvmlite.__version__
    processor = llvmlite.binding.get_host_cpu_name()
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _CHANGE_NO_CODE
    )
    return hashlib.sha256(repr((source, tools, processor, settings)).encode()).hexdigest()[:16]


digest_at_import = cache(build_digest)


class CacheEntry:
    """The folder of one kernel. Make it while the kernel's module is imported."""

    def __init__(self, source_file: Path, kernel_name: str) -> None:
        self._package = source_file.parent
        while (self._package.parent / "__init__.py").exists():
            self._package = self._package.parent
        self._digest = digest_at_import(self._package)
        self._name = f"{source_file.stem}.{kernel_name.strip('<>')}"
        self._folder: Path | None = None

    def open(self) -> Path | None:
        """The folder, emptied unless its checksum is right. None if it cannot be written."""
        for root in roots():
            folder = root / self._digest / self._name
            try:
                if not _is_sound(folder):
                    _empty(folder)
                tempfile.TemporaryFile(dir=folder).close()
                os.utime(folder.parent)  # marks this version as in use
            except OSError as error:
                cause = error.strerror
            else:
                self._folder = folder
                return folder
        warn_unsaved(cause)
        return None

    def seal(self) -> None:
        """Vouch for what Numba has written, unless the source has changed under this process."""
        folder = self._folder
        if folder and build_digest(self._package) == self._digest:
            with suppress(OSError):  # a checksum that is missing or cut short vouches for nothing
                (folder / _CHECKSUM).write_bytes(_checksum(folder))
                _prune(folder.parents[1])

    def discard(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder = None


def _checksum(folder: Path) -> bytes:
    hashed = hashlib.sha256()
    for file in sorted(folder.glob("*/*")):
        hashed.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return hashed.digest()


def _is_sound(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _empty(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file in folder.glob("*/*"):
        file.unlink(missing_ok=True)  # another process may be doing the same


def _prune(root: Path) -> None:
    versions = [path for path in root.iterdir() if path.is_dir()]
    versions.sort(key=lambda path: path.stat().st_mtime, reverse=True)
    for least_recently_used in versions[_FOLDERS_KEPT:]:
        shutil.rmtree(least_recently_used, ignore_errors=True)


@cache
def warn_unsaved(cause: str | None) -> None:
    """Once for each cause."""
    log.warning(
        "The compiled kernels cannot be saved in %s (%s), so the next run compiles them again. "
        "Set NUMBA_CACHE_DIR to a folder with room.",
        roots()[0],
        cause,
    )
