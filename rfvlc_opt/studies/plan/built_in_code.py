"""Recognises the built-in code by its source, so that nobody has to raise a version for it."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from rfvlc_opt.running.registry import DISTRIBUTION

PACKAGES = ("rfvlc_opt", "rfvlc_models", "rfvlc_strategies")
# These only ask for rows or show them. Anything that is not listed counts, so a new package does.
_CHANGES_NO_ROW = (
    "rfvlc_opt/cli/",
    "rfvlc_opt/conformance/",
    "rfvlc_opt/plotting/",
    "rfvlc_opt/scaffold/",
    "rfvlc_opt/studies/analysis/",
    "rfvlc_opt/studies/output/",
    "rfvlc_opt/studies/paper/",
)


@cache
def built_in_version() -> str:
    """Such as "0.1.0 (source 1f0c9a2b7d44)", for the files as this process first found them."""
    folders = []
    for package in PACKAGES:
        spec = find_spec(package)
        folders += [Path(folder) for folder in (spec and spec.submodule_search_locations) or ()]
    return f"{version(DISTRIBUTION)} (source {source_digest(folders)})"


def source_digest(packages: list[Path]) -> str:
    """The same wherever the packages are installed, and with either kind of line end."""
    files = {
        file.relative_to(package.parent).as_posix(): file
        for package in packages
        for file in package.rglob("[!.]*.py")
    }
    hashed = hashlib.sha256()
    for name in sorted(files):
        if not name.startswith(_CHANGES_NO_ROW):
            source = files[name].read_bytes().replace(b"\r\n", b"\n")
            hashed.update(b"\0".join([name.encode(), source, b""]))
    return hashed.hexdigest()[:12]
