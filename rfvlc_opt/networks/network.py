"""A network: a function of a random generator and typed keys that returns an instance."""

import dataclasses
import functools
import inspect
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, get_type_hints

import numpy as np

from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.component import Component
from rfvlc_opt.running.registry import (
    DISTRIBUTION,
    can_load_plugins,
    core_registry,
    gives_way,
    registry,
)
from rfvlc_opt.support.errors import InputError, StrategyError
from rfvlc_opt.support.parameters import Parameter, has_unit

NetworkLike = str | Callable[..., Instance]
DEFAULT_NETWORK = "paper"
# In any file, these keys hold the user's own remarks. So does any that starts with an underscore.
NOTE_KEYS = ("name", "title", "description", "comment", "notes", "metadata")
# A scenario file gives these names another meaning.
_RESERVED_KEYS = ("network", "format", "version", "gains", "index_base", *NOTE_KEYS)


class Network:
    """Its keys are the function's parameters after the generator, each with a default.

    If the only one is annotated with a dataclass, the fields of that class are the keys. Its
    `__post_init__` can then check them together, long before anything is drawn.
    """

    def __init__(self, component: Component) -> None:
        self.component = component
        self.key_class, self.keys = _keys_of(component)
        self._is_prepared = False

    @property
    def name(self) -> str:
        return self.component.name

    @property
    def is_built_in(self) -> bool:
        return self.component.origin == DISTRIBUTION

    def complete(self, given: Mapping[str, Any]) -> Any:
        """An object with every key as an attribute, from the parsed values of some."""
        if self.key_class is None:
            return SimpleNamespace(
                **{name: given.get(name, key.default) for name, key in self.keys.items()}
            )
        return self._call(self.key_class, **given)

    def values_in(self, completed: object) -> dict[str, Any]:
        return {name: getattr(completed, name) for name in self.keys}

    def draw(self, given: Mapping[str, Any], seed: int) -> Instance:
        if not self._is_prepared:
            self.component.warm_up()
            self._is_prepared = True
        rng, function = np.random.default_rng(seed), self.component.implementation
        with _global_generators_seeded(seed):
            if self.key_class is None:
                instance = self._call(function, rng, **given)
            else:
                instance = self._call(function, rng, self.complete(given))
        if not isinstance(instance, Instance):
            found = "nothing" if instance is None else f"a {type(instance).__name__}"
            raise StrategyError(
                f"{self.component} returned {found}; expected Instance(*tiers, min_rate_bps=...)"
            )
        return instance

    def _call(self, function: Callable[..., Any], /, *arguments: object, **keys: object) -> Any:
        if self.is_built_in:  # its errors name the key, and need no word on where they come from
            return function(*arguments, **keys)
        guarded = dataclasses.replace(self.component, implementation=function)
        return guarded.call(*arguments, options=keys)


_registered: dict[str, Network] = {}


def find_network(source: NetworkLike) -> Network:
    """The network that is registered under a name, or a function as a network."""
    if callable(source):
        name = getattr(source, "__name__", type(source).__name__)
        return Network(Component("network", name, source))
    if not isinstance(source, str):
        raise InputError(f"network: expected a name or a function, not {type(source).__name__}")
    # Ours are found without loading any plugin, so a plugin can make scenarios as it is imported.
    built_in = core_registry().components["network"].get(source.strip().lower())
    component = built_in or registry().find("network", source.strip())
    if gives_way(component) and can_load_plugins():
        component = registry().find("network", component.name)
    known = _registered.get(component.name)
    if known is None or known.component is not component:
        known = _registered[component.name] = Network(component)
    return known


def built_in_names() -> list[str]:
    return list(core_registry().components["network"])


@functools.cache
def built_in_keys() -> frozenset[str]:
    """The names that are scenario keys in one or another of our own networks."""
    networks = map(Network, core_registry().components["network"].values())
    return frozenset({"network", *(key for network in networks for key in network.keys)})


def _keys_of(component: Component) -> tuple[type | None, dict[str, Parameter]]:
    function = component.implementation
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or parameters.pop(0).kind is inspect.Parameter.KEYWORD_ONLY:
        raise InputError(f"{component}: its first parameter must be the random generator")
    hints = _type_hints(function)
    defaults = {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD}
    key_class = hints.get(parameters[0].name) if len(parameters) == 1 else None
    if isinstance(key_class, type) and dataclasses.is_dataclass(key_class):
        hints = _type_hints(key_class)
        defaults = {f.name: _default_of(f) for f in dataclasses.fields(key_class) if f.init}
    else:
        key_class = None
    for name, default in defaults.items():
        if default is inspect.Parameter.empty:
            raise InputError(f"{component}: key '{name}' needs a default")
        if name != name.lower().strip("_"):
            raise InputError(
                f"{component}: rename the key '{name}' to '{name.lower().strip('_')}', as files "
                "and flags spell it"
            )
        if name in _RESERVED_KEYS:
            raise InputError(f"{component}: rename the key '{name}', which scenario files reserve")
    is_built_in = component.origin == DISTRIBUTION
    return key_class, {
        name: Parameter(name, hints.get(name) or _type_of(name, default), default, is_built_in)
        for name, default in defaults.items()
    }


def _type_hints(annotated: object) -> dict[str, Any]:
    try:
        return get_type_hints(annotated, include_extras=True)
    except (NameError, TypeError):
        return {}


def _default_of(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default


def _type_of(name: str, default: object) -> Any:
    """Of a key with no annotation. `power_w=1` measures something, so it is no integer."""
    if isinstance(default, np.generic):
        default = default.item()
    if type(default) is int and has_unit(name):
        return float
    return Any if default is None else type(default)


@contextmanager
def _global_generators_seeded(seed: int) -> Iterator[None]:
    """So that a network that calls `np.random.rand` is repeatable too."""
    before = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])
