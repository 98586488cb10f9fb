"""Recognises code by its source, so that nobody has to raise a version when it changes."""

import hashlib
from collections.abc import Iterable
from pathlib import Path


def source_digest(packages: Iterable[Path], leaving_out: tuple[str, ...] = ()) -> str:
    """The same wherever the packages are installed, and with either kind of line end.

    `leaving_out` are folders, written as "package/folder/".
    """
    files = {
        file.relative_to(package.parent).as_posix(): file
        for package in packages
        for file in package.rglob("[!.]*.py")
    }
    hashed = hashlib.sha256()
    for name in sorted(files):
        if not name.startswith(leaving_out):
            source = files[name].read_bytes().replace(b"\r\n", b"\n")
            hashed.update(b"\0".join([name.encode(), source, b""]))
    return hashed.hexdigest()[:12]
