"""A cell's definition holds all that its numbers depend on, and its key is a digest of that.

Rows are stored under that key, so rows made with other settings or code cannot be taken for its
own, and equal cells are computed once.
"""

import hashlib
import json
from typing import Any

from rfvlc_opt.files import Draws, Input
from rfvlc_opt.networks.network import Network
from rfvlc_opt.networks.scenario import Scenario, given_keys, is_same, network_of
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.registry import DISTRIBUTION, registry
from rfvlc_opt.running.solving import BOUND, require_honoured
from rfvlc_opt.studies.plan.built_in_code import built_in_version
from rfvlc_opt.studies.plan.code_versions import JobCode, code_of, users_network
from rfvlc_opt.studies.plan.description import fingerprint, storable
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.plan.sources import draws_record, scenario_record
from rfvlc_opt.studies.request.strategy_entries import StrategyEntry
from rfvlc_opt.studies.rows.job import Job

Definition = dict[str, Any]
# In a definition, under this key: what only the user can vouch for when it differs.
UNCONFIRMED = "unconfirmed"


class CellDefinitions:
    """Collects each cell's job, definition and code, under the cell's key.

    `vouched_for` is an earlier study, of whose code the user says that it has not changed.
    """

    def __init__(self, seed: int, vouched_for: Design | None) -> None:
        self.jobs: dict[str, Job] = {}
        self.definitions: dict[str, Definition] = {}
        self.code: dict[str, JobCode] = {}
        self._shared = {"seed": seed, DISTRIBUTION: built_in_version()}
        self._earlier: dict[str, Definition] = {}
        if vouched_for:
            named = vouched_for.named_cells().items()
            self._earlier = {name: vouched_for.definitions[key] for name, key in named}
        # Digests are remembered, since a study may have thousands of points.
        self._known_code: dict[tuple[int, Network | None], JobCode] = {}
        self._known_defaults: dict[Network, str] = {}

    def add(
        self,
        name: str,
        job: Job,
        entry: StrategyEntry,
        probe: Instance,
        reference: str | None = None,
    ) -> str:
        """The flags are tried on the drop `probe`. `reference` is the cell of `job.split_with`."""
        strategy, certify = entry.resolved, job.flags.get("certify", False)
        problem = job.problem(probe, 0)
        require_honoured(strategy, problem, certify, gap_given="gap" in job.flags)
        if certify:
            registry().find("bound", BOUND)
        options = strategy.parse_options(job.options)
        code = self._code_of(entry, job.source, options)
        aimed_at = strategy.handed(problem).objective
        # The order of these keys is part of the cell's key.
        definition = {
            **self._shared,
            "network": self._source_record(job.source),
            "strategy": strategy.name,
            "versions": code.versions,
            "options": {option: storable(value) for option, value in options.items()},
            "flags": dict(sorted(job.flags.items())),
            "aimed_at": aimed_at,
            "is_exact": strategy.proves_gap(problem) and aimed_at == problem.objective,
        }
        # Where a stage has an option `admission` of its own, the options do not show this.
        if strategy.stages and strategy.admits(options):
            definition["admission"] = True
        if probe.is_trace:
            definition["looks_ahead"] = strategy.component.looks_ahead
        if job.is_reference:
            definition["is_reference"] = True
        if job.keeps_certificate:
            definition["certificates"] = True
        if job.split_with:
            definition["split_with"] = reference
        if unconfirmed := code.unconfirmed():
            definition[UNCONFIRMED] = unconfirmed
        earlier = self._earlier.get(name)
        if earlier and confirmed_key(earlier) == confirmed_key(definition):
            definition = earlier
        key = _digest(definition)
        self.jobs[key], self.definitions[key], self.code[key] = job, definition, code
        return key

    def _code_of(self, entry: StrategyEntry, source: Input, options: dict[str, Any]) -> JobCode:
        network = users_network(source)
        if (id(entry), network) not in self._known_code:
            self._known_code[id(entry), network] = code_of(entry.resolved, network)
        code = self._known_code[id(entry), network].with_values("option", options)
        return code.with_values("key", given_keys(source)) if isinstance(source, Scenario) else code

    def _source_record(self, source: Input) -> dict[str, Any]:
        """Of a scenario: the values that are not defaults, and a digest of the defaults."""
        if isinstance(source, Draws):
            return draws_record(source)
        if isinstance(source, Instance):
            return {"instance": fingerprint(source)}
        network = network_of(source)
        if network not in self._known_defaults:
            defaults = {name: storable(key.default) for name, key in network.keys.items()}
            self._known_defaults[network] = _digest(defaults)
        usual = [name for name, value in source if is_same(value, network.keys[name].default)]
        return {"defaults": self._known_defaults[network], **scenario_record(source, without=usual)}


def confirmed_key(definition: Definition) -> str:
    """Equal for two cells that differ at most in what only the user can confirm."""
    return _digest({key: value for key, value in definition.items() if key != UNCONFIRMED})


def _digest(document: Any) -> str:
    """The order of keys counts, as it may to the code that gets a dict."""
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:16]
