"""Digests that tell whether code or data is still what a stored row was made with."""

import dataclasses
import dis
import functools
import hashlib
import json
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.pipeline import Pipeline
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.strategy import Strategy
from rfvlc_opt.studies.plan.built_in_code import PACKAGES

UNREGISTERED = Component.origin
_PLUGIN_MODULE = "rfvlc_plugin_"
_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME")
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:16]


def storable(value: Any) -> Any:
    """An option's value as JSON holds it, or a digest of what JSON cannot hold."""
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        return f"{type(value).__name__} {fingerprint(value)}"


def instance_fingerprint(instance: Instance) -> str:
    parts: list[Any] = [instance.min_rate_bps]
    for tier in instance.tiers.values():
        parts += [tier.name, tier.max_power_w, tier.circuit_power_w, tier.in_range]
        for ap in range(tier.aps):
            parts.append(fingerprint([tier.snr_per_watt(ap), tier.rate_weight(ap)]))
        # What version 2 added counts only where it is used, so older instances keep their digests.
        if (tier.amplifier_slope != 1).any() or (tier.sleep_power_w != tier.circuit_power_w).any():
            parts += ["power model", tier.amplifier_slope, tier.sleep_power_w]
    if (instance.user_weight != 1).any():
        parts += ["weights", instance.user_weight]
    return fingerprint(parts)


def versions(strategy: Strategy) -> dict[str, str]:
    """The origin and version of a strategy and of each of its stages."""
    passed_in = {
        f"{c.kind} {c.name}": f"code {fingerprint(c.implementation)}"
        for c in (strategy.component, *strategy.stages)
        if c.origin == UNREGISTERED and not isinstance(c.implementation, Pipeline)
    }
    return installed_versions(strategy) | passed_in


def installed_versions(strategy: Strategy) -> dict[str, str]:
    """As `versions`, for the parts that each process looks up by name."""
    return {
        f"{component.kind} {component.name}": _version(component)
        for component in (strategy.component, *strategy.stages)
        if component.origin != UNREGISTERED
    }


def network_versions(source: object, *, installed_only: bool = False) -> dict[str, str]:
    """As `versions`, for the network that a scenario draws from. Ours count as the package."""
    if not isinstance(source, Scenario) or (network := network_of(source)).is_built_in:
        return {}
    name, component = f"network {network.name}", network.component
    if component.origin != UNREGISTERED:
        return {name: _version(component)}
    code = [component.implementation, network.key_class]
    return {} if installed_only else {name: f"code {fingerprint(code)}"}


def _version(component: Component) -> str:
    if Path(component.origin).is_absolute():
        return " ".join(["file", component.version, *_helper_digests(component)])
    version = f"{component.origin} {component.version}"
    if component.origin == DISTRIBUTION:
        return version
    # Authors edit and reinstall a plugin far more often than they raise its version.
    return f"{version} (source {_package_digest(_package_of(component.implementation))})"


def _helper_digests(component: Component) -> list[str]:
    """Of the user's own modules from which a plugin file imports."""
    namespace = getattr(sys.modules.get(f"{_PLUGIN_MODULE}{component.version}"), "__dict__", {})
    packages = {_package_of(value) for value in namespace.values()}
    own = (p for p in packages if p and not p.startswith(_PLUGIN_MODULE) and not is_library(p))
    return [f"({package} {_package_digest(package)})" for package in sorted(own)]


def _package_of(code: Any) -> str:
    while isinstance(code, functools.partial):
        code = code.func
    module = code.__name__ if isinstance(code, ModuleType) else getattr(code, "__module__", "")
    return module.partition(".")[0] if isinstance(module, str) else ""


def constants_of(module: ModuleType) -> dict[str, Any]:
    """Its public numbers and texts, and its switches if they are named in capitals."""
    return {
        name: value
        for name, value in vars(module).items()
        if not name.startswith("_")
        and (type(value) in (int, float, str) or (type(value) is bool and name.isupper()))
    }


def _package_digest(package: str) -> str:
    """Of a package's Python source as it is now: a notebook may reload it between two studies."""
    module = sys.modules.get(package)
    if module is None or package in PACKAGES:
        return "none"
    if hasattr(module, "__path__"):
        files = sorted(file for folder in module.__path__ for file in Path(folder).rglob("*.py"))
    else:
        files = [Path(module.__file__)] if getattr(module, "__file__", None) else []  # type: ignore[arg-type]
    return fingerprint([file.read_bytes().replace(b"\r\n", b"\n") for file in files])


def fingerprint(value: Any) -> str:
    """A digest of a value. For a function: its code and all it refers to, but not its place.

    A pickle would not do, for it changes with each restart of a notebook.
    """
    hashed = hashlib.sha256()
    for token in _tokens(value, {}):
        hashed.update(token if isinstance(token, bytes) else token.encode(errors="replace"))
        hashed.update(b"\0")
    return hashed.hexdigest()[:12]


def _tokens(value: Any, open_values: dict[int, Any]) -> Iterator[str | bytes]:
    yield type(value).__name__
    if isinstance(value, bytes):
        yield value
    elif isinstance(value, str | int | float | complex | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif id(value) not in open_values:
        open_values[id(value)] = value
        for part in _parts(value):
            yield from _tokens(part, open_values)
        del open_values[id(value)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(fingerprint(item) for item in value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, ModuleType):
        if is_library(value.__name__):
            return [value.__name__]
        return [value.__name__, _package_digest(_package_of(value)), constants_of(value)]
    if isinstance(value, FunctionType | type) and is_library(value.__module__):
        return [value.__module__, value.__qualname__]
    if isinstance(value, FunctionType):
        used = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]
    if isinstance(value, type):
        kept = (FunctionType, staticmethod, classmethod, int, float, str, tuple)
        members = {name: m for name, m in vars(value).items() if isinstance(m, kept)}
        members.pop("__firstlineno__", None)
        return [value.__bases__, members]
    if hasattr(value, "__wrapped__"):  # compiled or cached functions
        return [value.__wrapped__]
    if isinstance(value, Instance):
        return [instance_fingerprint(value)]
    if dataclasses.is_dataclass(value) or not is_library(type(value).__module__):
        return [type(value), getattr(value, "__dict__", None)]
    try:
        return [pickle.dumps(value, protocol=5)]
    except Exception:
        return []


def _names(code: CodeType) -> list[str]:
    """The global names that it reads. `co_names` would add those of attributes."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in _GLOBAL_READS}
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sorted(own.union(*inner))


def is_library(module_name: str | None) -> bool:
    package = (module_name or "__main__").partition(".")[0]
    if package in PACKAGES or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and is_installed(file)


def is_installed(file: str) -> bool:
    """It came with Python or from pip, in this environment or with `--user`."""
    return file.startswith(_LIBRARY_FOLDERS) or "site-packages" in Path(file).parts
