"""A scenario as a study's folder records it, so that rows of another one are told apart."""

from collections.abc import Collection
from typing import Any

from rfvlc_opt.networks.scenario import Scenario, is_same, network_of
from rfvlc_opt.studies.plan import digests


class ScenarioRecords:
    """Remembers each network's digests, since a study may have thousands of points."""

    def __init__(self) -> None:
        self._defaults: dict[object, tuple[dict[str, Any], str]] = {}
        self._code: dict[object, tuple[dict[str, str], list[digests.Code]]] = {}

    def code(self, source: object) -> tuple[dict[str, str], list[digests.Code]]:
        """The installed version and the code of what draws `source`, if it is a scenario."""
        network = network_of(source) if isinstance(source, Scenario) else None
        if network not in self._code:
            installed = digests.installed_network_version(source)
            self._code[network] = installed, digests.code_of_network(source)
        return self._code[network]

    def brief(self, scenario: Scenario) -> dict[str, Any]:
        """For a cell's definition: the values that are not defaults, and a digest of those."""
        network = network_of(scenario)
        if network not in self._defaults:
            values = {name: key.default for name, key in network.keys.items()}
            stored = {name: digests.storable(value) for name, value in values.items()}
            self._defaults[network] = values, digests.digest(stored)
        defaults, digest = self._defaults[network]
        usual = [key for key, value in scenario if is_same(value, defaults[key])]
        return {"defaults": digest, **scenario_record(scenario, without=usual)}


def scenario_record(scenario: Scenario, without: Collection[str]) -> dict[str, Any]:
    """The network's name and the value of each key, as JSON holds them."""
    values = {"network": network_of(scenario).name, **dict(scenario)}
    return {key: digests.storable(value) for key, value in values.items() if key not in without}
