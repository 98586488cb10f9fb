"""The versions and digests by which a cell's definition names its code and its values."""

import functools
import hashlib
import json
import math
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.pipeline import Pipeline
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.strategy import Strategy
from rfvlc_opt.studies.plan.description import Description, describe, fingerprint
from rfvlc_opt.studies.plan.user_code import is_library, package_digest

UNREGISTERED = Component.origin
# In a definition, under this key: what only the user can vouch for when it differs.
UNCONFIRMED = "unconfirmed"
_PLUGIN_MODULE = "rfvlc_plugin_"


class Code(NamedTuple):
    """One of the user's networks, strategies or stages, with all that it refers to."""

    name: str
    is_registered: bool
    description: Description


def digest(document: Any) -> str:
    """The order of keys counts, as it may to the code that gets a dict."""
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:16]


def storable(value: Any) -> Any:
    """A value as JSON holds it, or a digest of what JSON would not tell from another."""
    if is_plain(value):
        return json.loads(json.dumps(value))
    return f"{type(value).__name__} {fingerprint(value)}"


def is_plain(value: Any, depth: int = 3) -> bool:
    kind = type(value)
    if kind is dict and depth:
        return all(type(key) is str and is_plain(v, depth - 1) for key, v in value.items())
    if kind in (list, tuple) and depth:
        return all(is_plain(item, depth - 1) for item in value)
    return math.isfinite(value) if kind is float else value is None or kind in (bool, int, str)


def code_of(strategy: Strategy) -> list[Code]:
    parts = (strategy.component, *strategy.stages)
    return [
        _code(part, part.implementation)
        for part in parts
        if part.origin != DISTRIBUTION and not isinstance(part.implementation, Pipeline)
    ]


def code_of_network(source: object) -> list[Code]:
    if not isinstance(source, Scenario) or (network := network_of(source)).is_built_in:
        return []
    return [_code(network.component, [network.component.implementation, network.key_class])]


def _code(component: Component, implementation: object) -> Code:
    name, is_registered = f"{component.kind} {component.name}", component.origin != UNREGISTERED
    return Code(name, is_registered, describe((implementation, component.prepare)))


def versions_of(code: Iterable[Code]) -> dict[str, str]:
    """Of what was passed in from Python, which has no file to go by."""
    return {one.name: f"code {one.description.digest}" for one in code if not one.is_registered}


def unconfirmed(code: Iterable[Code]) -> dict[str, str]:
    """What may differ between two runs although no file has changed.

    A plugin may load values as it is imported, or be given new ones later. And whatever cannot
    be described gets a random tag, so that its cell equals no other, in this run or the next.
    """
    found = {}
    for name, is_registered, description in code:
        if description.unknown:
            found[name] = f"{', '.join(description.unknown)} (tag {secrets.token_hex(8)})"
        elif is_registered:
            found[name] = f"values {description.digest}"
    return found


def installed_versions(strategy: Strategy) -> dict[str, str]:
    """The origin and version of each part of a strategy that a process looks up by name."""
    return {
        f"{component.kind} {component.name}": _version(component)
        for component in (strategy.component, *strategy.stages)
        if component.origin != UNREGISTERED
    }


def installed_network_version(source: object) -> dict[str, str]:
    """As `installed_versions`, for the network of a scenario. Ours count as the package."""
    if not isinstance(source, Scenario) or (network := network_of(source)).is_built_in:
        return {}
    is_registered = network.component.origin != UNREGISTERED
    return {f"network {network.name}": _version(network.component)} if is_registered else {}


def _version(component: Component) -> str:
    if Path(component.origin).is_absolute():
        return " ".join(["file", component.version, *_helper_digests(component)])
    version = f"{component.origin} {component.version}"
    if component.origin == DISTRIBUTION:
        return version
    # Authors edit and reinstall a plugin far more often than they raise its version.
    return f"{version} (source {package_digest(_package_of(component.implementation))})"


def _helper_digests(component: Component) -> list[str]:
    """Of the user's own modules from which a plugin file imports."""
    namespace = getattr(sys.modules.get(f"{_PLUGIN_MODULE}{component.version}"), "__dict__", {})
    packages = {_package_of(value) for value in namespace.values()}
    own = (p for p in packages if p and not p.startswith(_PLUGIN_MODULE) and not is_library(p))
    return [f"({package} {package_digest(package)})" for package in sorted(own)]


def _package_of(code: Any) -> str:
    while isinstance(code, functools.partial):
        code = code.func
    module = code.__name__ if isinstance(code, ModuleType) else getattr(code, "__module__", "")
    return module.partition(".")[0] if isinstance(module, str) else ""
