"""A scenario: a network and the values of its keys. With a seed, it gives an instance."""

import functools
import logging
from collections.abc import Mapping
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np

from rfvlc_opt.networks.network import (
    DEFAULT_NETWORK,
    Network,
    NetworkLike,
    built_in_names,
    find_network,
)
from rfvlc_opt.networks.plausibility import room_warnings, unit_warnings
from rfvlc_opt.networks.rate_units import rate_warnings, require_rates_in_one_unit
from rfvlc_opt.networks.room.keys import RoomKeys
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.support.errors import InputError, require_type, unknown_name

log = logging.getLogger("rfvlc.networks")


class Scenario:
    """The parameters from which instances are drawn. Each key is read as an attribute.

    `network` is a name that `rfvlc-opt networks` lists, or a function of a random generator and
    keys that returns an `Instance`. A key's name ends in its unit. A value may also be text with
    a unit, such as "46 dBm" or "20 MHz".
    """

    network: NetworkLike
    _unregistered: Network | None
    _given: dict[str, Any]
    _values: dict[str, Any]

    def __init__(self, /, network: NetworkLike = DEFAULT_NETWORK, **keys: Any) -> None:
        self._settle(network, {}, keys)

    def _settle(
        self, network: NetworkLike | Network, earlier: Mapping[str, Any], typed: Mapping[str, Any]
    ) -> None:
        """`earlier` keys have been read once, and no longer show which unit was typed."""
        found = network if isinstance(network, Network) else find_network(network)
        given = parsed_keys(found, {**earlier, **typed})
        completed = found.complete(given)
        values = found.values_in(completed)
        for key, value in given.items():
            if isinstance(value, int) and value != values[key]:
                _warn_once(f"{key}: {value} is not used, since other keys make it {values[key]}")
        if found.is_built_in:
            for warning in unit_warnings(typed, values):
                _warn_once(warning)
            if isinstance(completed, RoomKeys):
                for warning in room_warnings(completed, given):
                    _warn_once(warning)
        # A name is looked up at each use, as a strategy's is. A function travels with the scenario.
        if isinstance(network, str):
            named, held = found.name, None
        else:
            named, held = found.component.implementation, found
        self.__dict__.update(network=named, _unregistered=held, _given=given, _values=values)

    def replace(self, /, **keys: Any) -> "Scenario":
        """A copy with some keys changed, checked like a new scenario."""
        changed = Scenario.__new__(Scenario)
        changed._settle(keys.pop("network", self._unregistered or self.network), self._given, keys)
        return changed

    def model_dump(self) -> dict[str, Any]:
        """`dict(scenario)`, under the name that it had in release 0.1."""
        return dict(self._values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "__pydantic_fields_set__" in state:  # a pickle of release 0.1.0
            given = {
                key: state["__dict__"][key] for key in sorted(state["__pydantic_fields_set__"])
            }
            state = Scenario(**given).__dict__
        elif state["network"] in built_in_names():  # it may have gained keys since
            network = find_network(state["network"])
            state = state | {"_values": network.values_in(network.complete(state["_given"]))}
        self.__dict__.update(state)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"the scenario has no key '{name}'")
        return self._values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values]

    def __setattr__(self, name: str, value: object) -> None:
        raise InputError(f"a scenario is read-only; use scenario.replace({name}=...)")

    def __iter__(self) -> Any:
        """The keys with their values, so that `dict(scenario)` holds them all."""
        return iter(self._values.items())

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Scenario) and self.network == other.network):
            return False
        theirs = other._values
        return all(is_same(value, theirs.get(key)) for key, value in self._values.items())

    def __hash__(self) -> int:
        return hash((self.network, *(v for v in self._values.values() if isinstance(v, float))))

    def __repr__(self) -> str:
        name = repr(self.network) if isinstance(self.network, str) else network_of(self).name
        keys = "".join(f", {key}={value!r}" for key, value in self._given.items())
        return f"Scenario(network={name}{keys})"


# These are functions, so that no name is taken from those that a network's keys may have.
def network_of(scenario: Scenario) -> Network:
    return scenario._unregistered or find_network(scenario.network)


def given_keys(scenario: Scenario) -> Mapping[str, Any]:
    """The keys that were set, with their parsed values. `dict(scenario)` has the others too."""
    return MappingProxyType(scenario._given)


def parsed_keys(network: Network, keys: Mapping[str, Any]) -> dict[str, Any]:
    for key in keys:
        if key not in network.keys:
            raise unknown_key(network, key)
    return {key: network.keys[key].parse(value) for key, value in keys.items()}


def generate(scenario: Scenario | None = None, seed: int = 0) -> Instance:
    """Draw an instance. The same scenario and seed always give the same one."""
    scenario = Scenario() if scenario is None else scenario
    require_type("scenario", scenario, Scenario)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: {seed!r} is not a whole number from 0 up")
    network = network_of(scenario)
    instance = network.draw(given_keys(scenario), int(seed))
    if not network.is_built_in:
        require_rates_in_one_unit(instance)
        for warning in rate_warnings(instance):
            _warn_once(f"{network.component}: {warning}")
    return instance


def unknown_key(network: Network, key: str, *others: str) -> InputError:
    """`others` are further names that would do where the key stood."""
    owners = [name for name in built_in_names() if key in find_network(name).keys]
    error = unknown_name("scenario key", key, [*network.keys, "network", *others])
    if owners and network.name == DEFAULT_NETWORK:
        return InputError(
            f"{key}: the paper's network has no such key, but network={owners[0]} has"
        )
    if network.name != DEFAULT_NETWORK:
        error.args = (f"network '{network.name}': {error}",)
    return error


def is_same(value: object, other: object) -> bool:
    """Whether two values of a key are equal. A plugin's may be arrays."""
    if isinstance(value, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(value, other)  # type: ignore[arg-type]
    return value is other or (value == other) is True


@functools.cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
