"""Recognises the built-in code by its source, so that nobody has to raise a version for it."""

from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.support.source import source_digest

PACKAGES = ("rfvlc_opt", "rfvlc_models", "rfvlc_strategies")
# These only ask for rows or show them. Anything that is not listed counts, so a new package does.
CHANGES_NO_ROW = (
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
    return f"{version(DISTRIBUTION)} (source {source_digest(folders, CHANGES_NO_ROW)})"
