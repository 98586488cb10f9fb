"""Tells the user's own code, whose changes a study watches, from libraries."""

import hashlib
import re
import sys
import sysconfig
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

from rfvlc_opt.studies.plan.built_in_code import PACKAGES

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def is_library(module_name: str | None) -> bool:
    """It is ours or Python's, or was installed. It need not be imported yet."""
    package = (module_name or "__main__").partition(".")[0]
    if package == "__main__":
        return False
    if package in PACKAGES:
        return True
    if (place := _place_of(package)) is None:
        return package in sys.stdlib_module_names
    return is_installed(place)


def is_installed(file: str) -> bool:
    """It came with Python or from pip, in this environment or with `--user`."""
    return file.startswith(_LIBRARY_FOLDERS) or "site-packages" in Path(file).parts


def _place_of(package: str) -> str | None:
    """Its file or folder, if it has one."""
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None or (package in sys.stdlib_module_names and not _is_python_source(spec.origin)):
        return None
    return spec.origin or next(iter(spec.submodule_search_locations or ()), None)


def _is_python_source(origin: str | None) -> bool:
    return origin is not None and origin.endswith(".py")


def is_compiled(module_name: str) -> bool:
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    return file.endswith(tuple(EXTENSION_SUFFIXES))


@cache
def installed_from_source() -> frozenset[str]:
    """Packages that pip took from a folder or a repository, to be edited and installed again."""
    own = (
        distribution
        for distribution in distributions()
        if re.search('"(dir|vcs)_info"', distribution.read_text("direct_url.json") or "")
        # conda records the folder in which it built each of its packages.
        and (distribution.read_text("INSTALLER") or "").strip() != "conda"
    )
    return frozenset(Path(file.parts[0]).stem for one in own for file in one.files or ())


def package_digest(package: str) -> str:
    """Of a package's Python source as it is now: a notebook may reload it between two studies."""
    module = sys.modules.get(package)
    if module is None or package in PACKAGES:
        return "none"
    if hasattr(module, "__path__"):
        files = sorted(file for folder in module.__path__ for file in Path(folder).rglob("*.py"))
    else:
        files = [Path(name) for name in [getattr(module, "__file__", None)] if name]
    hashed = hashlib.sha256()
    for file in filter(Path.is_file, files):
        hashed.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
    return hashed.hexdigest()[:12]
