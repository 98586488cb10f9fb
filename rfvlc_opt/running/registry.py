"""Finds plugins and keeps what they register. A broken one is set aside; the rest still work."""

import hashlib
import importlib.metadata
import logging
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache, partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from rfvlc_opt.running import hooks
from rfvlc_opt.running.component import Component, describe_exception
from rfvlc_opt.running.pipeline import STAGE_KINDS, Pipeline
from rfvlc_opt.support.errors import InputError, RfvlcError, require_type, unknown_name

DISTRIBUTION = "rfvlc-opt"
PLUGIN_MODULE_PREFIX = "rfvlc_plugin_"  # before its version, it names a plugin file's module
_CORE_PLUGIN = "rfvlc_opt.networks.built_in"  # loaded by name, as an entry point would be
KIND_OF_HOOK = {
    **{stage.hook: kind for kind, stage in hooks.STAGES.items()},
    "register_strategies": "strategy",
    "register_networks": "network",
    "register_bounds": "bound",
    "register_admission_controls": "admission control",
    "register_share_rules": "share rule",
    "register_commands": "command",
}
# Built-in names that were free in an earlier release. A plugin that has taken one keeps it.
_ONCE_FREE = {
    *(("strategy", name) for name in ("fair", "strongest", "threshold", "game", "local-search")),
    *(("strategy", name) for name in ("hysteresis", "step-optimum")),
    ("subchannel stage", "proportional-fair"),
    ("network", "tdma-room"),
    ("network", "tdma-office"),
}
log = logging.getLogger("rfvlc.plugins")


class Registry:
    """Components by kind and name, the plugin files loaded, and the faults met on the way."""

    def __init__(self) -> None:
        self.components: dict[str, dict[str, Component]] = {k: {} for k in KIND_OF_HOOK.values()}
        self.faults: list[str] = []
        self.files: list[Path] = []

    def find(self, kind: str, name: str) -> Component:
        if name in self.components[kind]:
            return self.components[kind][name]
        stage_kinds = [other for other in STAGE_KINDS if name in self.components[other]]
        if stage_kinds and kind != "network":
            raise InputError(
                f"'{name}' is no {kind}, but one of the {stage_kinds[0]}s; join stages as "
                f"{hooks.PIPELINE_FORM}, as in {hooks.PIPELINE_EXAMPLE}"
            )
        error = unknown_name(kind, name, self.components[kind])
        raise InputError("; ".join([str(error), *self.faults]))

    def add(self, load: Callable[[], object], origin: str, version: str) -> None:
        """Register all that one plugin holds, or raise and register nothing."""
        try:
            with redirect_stdout(sys.stderr):  # standard output may be promised to --json
                found = _components_of(load(), origin, version)
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, RfvlcError) else describe_exception(error)
            raise InputError(f"plugin {origin} was not loaded: {cause}") from error
        updated = {kind: dict(components) for kind, components in self.components.items()}
        for component in found:
            holder = updated[component.kind].setdefault(component.name, component)
            if holder is not component and gives_way(holder):
                log.warning("%s takes the place of the built-in one.", component)
                updated[component.kind][component.name] = component
            elif holder is not component:
                raise InputError(f"plugin {origin} was not loaded: its name clashes with {holder}")
        self.components = updated

    def add_file(self, path: Path) -> None:
        """Run a Python file as a plugin. Loading it again replaces what it registered."""
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(f"plugin {path}: {error.strerror}") from None
        path, version = path.resolve(), file_version(source)

        def load() -> ModuleType:
            module = ModuleType(PLUGIN_MODULE_PREFIX + version)
            module.__file__ = str(path)
            sys.modules[module.__name__] = module  # dataclasses and type hints look it up
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))  # for its helpers; last, so it hides nothing
            exec(compile(source, path, "exec"), module.__dict__)
            return module

        before = self.components
        self.components = {
            kind: {name: c for name, c in components.items() if c.origin != str(path)}
            for kind, components in before.items()
        }
        try:
            self.add(load, str(path), version)
        except InputError:
            self.components = before
            raise
        if path not in self.files:
            self.files.append(path)


def file_version(source: bytes) -> str:
    """What stands for the version of a plugin that is a single file."""
    return hashlib.sha256(source).hexdigest()[:12]


def gives_way(holder: Component) -> bool:
    return holder.origin == DISTRIBUTION and (holder.kind, holder.name) in _ONCE_FREE


def _has_hooks(plugin: object) -> bool:
    return any(hasattr(plugin, hook) for hook in KIND_OF_HOOK)


def _components_of(plugin: object, origin: str, version: str) -> list[Component]:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    for name in dir(plugin):
        marked = manager.parse_hookimpl_opts(plugin, name) is not None
        if marked and name not in KIND_OF_HOOK:
            raise unknown_name("hook", name, KIND_OF_HOOK)
        if name in KIND_OF_HOOK and not marked:
            raise InputError(f"{name} lacks the @hookimpl decorator")
    if not _has_hooks(plugin):
        raise InputError("it has no function marked @hookimpl, such as register_strategies")
    try:
        manager.register(plugin)
    except pluggy.PluginValidationError:
        raise InputError("a hook must take one parameter, called 'register'") from None
    found: list[Component] = []

    def register(
        kind: str, name: str, implementation: Any, *, prepare: hooks.Prepare = None
    ) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name)):
            raise InputError(f"{kind} name {name!r} may hold only letters, digits, - and _")
        component = Component(kind, name, implementation, origin, version, prepare)
        if not (kind == "strategy" and isinstance(implementation, Pipeline)):
            if not callable(implementation):
                raise InputError(f"{kind} '{name}' is not a function")
            if kind in ("strategy", *STAGE_KINDS):
                _ = component.options  # a fault in the options shows now, not at first use
        found.append(component)

    for hook, kind in KIND_OF_HOOK.items():
        getattr(manager.hook, hook)(register=partial(register, kind))
    return found


@cache
def core_registry() -> Registry:
    """What the core itself registers. Loading it runs no plugin."""
    loaded = Registry()
    loaded.add(partial(importlib.import_module, _CORE_PLUGIN), DISTRIBUTION, "")
    return loaded


@cache
def registry() -> Registry:
    """The plugins of this process, loaded on first use."""

    def origin(point: importlib.metadata.EntryPoint) -> str:
        return point.dist.name if point.dist else point.value

    loaded = Registry()
    loaded.components = core_registry().components  # `add` copies before it changes them
    points = importlib.metadata.entry_points(group=hooks.PROJECT)
    # Ours come first, so that a stranger's plugin cannot take a built-in name.
    for point in sorted(points, key=lambda p: (origin(p) != DISTRIBUTION, origin(p), p.name)):
        try:
            loaded.add(point.load, origin(point), point.dist.version if point.dist else "")
        except InputError as error:
            loaded.faults.append(str(error))
            log.warning("%s", error)
    return loaded


def can_load_plugins() -> bool:
    """Not while one of them is being imported, and does not show its hooks yet."""
    if registry.cache_info().currsize:
        return True
    points = importlib.metadata.entry_points(group=hooks.PROJECT)
    imported = [sys.modules[point.module] for point in points if point.module in sys.modules]
    return all(map(_has_hooks, imported))


def load_plugin(path: str | PathLike[str]) -> None:
    """Register the networks, stages and strategies of a Python file, as `--plugin` does."""
    require_type("path", path, str | PathLike, "the name of a file")
    registry().add_file(Path(path))
