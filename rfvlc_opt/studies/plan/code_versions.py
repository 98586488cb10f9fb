"""Which code a job runs, and the versions by which a cell's definition names it."""

import functools
import secrets
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from rfvlc_opt.networks.network import Network
from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.pipeline import Pipeline
from rfvlc_opt.running.registry import DISTRIBUTION, PLUGIN_MODULE_PREFIX
from rfvlc_opt.running.strategy import Strategy
from rfvlc_opt.studies.plan.description import Description, describe, is_plain
from rfvlc_opt.studies.plan.user_code import is_library, package_digest

_UNREGISTERED = Component.origin


class CodePart(NamedTuple):
    """A user's network, strategy, stage or value, with all that it refers to."""

    name: str
    is_registered: bool
    description: Description


class JobCode(NamedTuple):
    """`origins` are the distributions and plugin files that it comes from.

    In `versions`, a function passed in from Python has no file to go by, and goes by its digest.
    """

    origins: frozenset[str]
    versions: dict[str, str]
    parts: tuple[CodePart, ...]

    def with_values(self, kind: str, values: Mapping[str, Any]) -> "JobCode":
        """The value of an option or a key may be code too."""
        added = (
            CodePart(f"{kind} {name}", False, describe(value))
            for name, value in values.items()
            if not is_plain(value)
        )
        return self._replace(parts=(*self.parts, *added))

    def unconfirmed(self) -> dict[str, str]:
        """What may differ between two runs although no file has changed.

        A plugin may load values as it is imported, or be given new ones later. And whatever cannot
        be described gets a random tag, so that its cell equals no other, in this run or the next.
        """
        found = {}
        for name, is_registered, description in self.parts:
            if description.unknown:
                found[name] = f"{', '.join(description.unknown)} (tag {secrets.token_hex(8)})"
            elif is_registered:
                found[name] = f"values {description.digest}"
        return found


def users_network(source: object) -> Network | None:
    """What draws `source`, unless that is built in: ours count as part of the package."""
    if isinstance(source, Scenario) and not (network := network_of(source)).is_built_in:
        return network
    return None


def code_of(strategy: Strategy, network: Network | None) -> JobCode:
    parts = [
        _described(component, component.implementation)
        for component in strategy.parts
        if component.origin != DISTRIBUTION and not isinstance(component.implementation, Pipeline)
    ]
    if network:
        drawn_by = [network.component.implementation, network.key_class]
        parts.append(_described(network.component, drawn_by))
    passed_in = {p.name: f"code {p.description.digest}" for p in parts if not p.is_registered}
    origins = frozenset(component.origin for component in _components(strategy, network))
    return JobCode(origins, installed_versions(strategy, network) | passed_in, tuple(parts))


def installed_versions(strategy: Strategy, network: Network | None) -> dict[str, str]:
    """The origin and version of each part that a process looks up by name."""
    return {
        f"{component.kind} {component.name}": _version(component)
        for component in _components(strategy, network)
        if component.origin != _UNREGISTERED
    }


def _components(strategy: Strategy, network: Network | None) -> tuple[Component, ...]:
    return (*strategy.parts, network.component) if network else strategy.parts


def _described(component: Component, implementation: object) -> CodePart:
    name, is_registered = f"{component.kind} {component.name}", component.origin != _UNREGISTERED
    return CodePart(name, is_registered, describe((implementation, component.prepare)))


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
    namespace = getattr(sys.modules.get(PLUGIN_MODULE_PREFIX + component.version), "__dict__", {})
    packages = {_package_of(value) for value in namespace.values()}
    own = (
        p for p in packages if p and not p.startswith(PLUGIN_MODULE_PREFIX) and not is_library(p)
    )
    return [f"({package} {package_digest(package)})" for package in sorted(own)]


def _package_of(code: Any) -> str:
    while isinstance(code, functools.partial):
        code = code.func
    module = code.__name__ if isinstance(code, ModuleType) else getattr(code, "__module__", "")
    return module.partition(".")[0] if isinstance(module, str) else ""
