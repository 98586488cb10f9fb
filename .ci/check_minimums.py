"""Fails unless each dependency of rfvlc-opt is installed at exactly its declared minimum."""

import sys
from importlib.metadata import requires, version

from packaging.requirements import Requirement
from packaging.version import Version

faults = []
for requirement in map(Requirement, requires("rfvlc-opt")):
    if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
        continue
    installed = Version(version(requirement.name))
    minimums = [Version(s.version) for s in requirement.specifier if s.operator == ">="]
    is_only_a_cap = requirement.marker is not None and not minimums
    if minimums != [installed] and not is_only_a_cap:
        faults.append(f"pyproject.toml asks for {requirement}, but {installed} is installed")
if faults:
    sys.exit("\n".join(faults))
print("Every dependency is at its declared minimum.")
