"""A cell's definition holds all that its numbers depend on, and its key is a digest of that.

Rows are stored under that key, so rows made with other settings or code cannot be taken for its
own, and equal cells are computed once.
"""

from collections.abc import Mapping
from typing import Any

from rfvlc_opt.files import Draws, Input
from rfvlc_opt.networks.scenario import Scenario, given_keys
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.registry import DISTRIBUTION, registry
from rfvlc_opt.running.solving import BOUND, require_honoured
from rfvlc_opt.studies.plan import digests
from rfvlc_opt.studies.plan.built_in_code import built_in_version
from rfvlc_opt.studies.plan.description import Global, describe, fingerprint
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.plan.digests import UNCONFIRMED, Code
from rfvlc_opt.studies.plan.scenarios import ScenarioRecords
from rfvlc_opt.studies.plan.stored_drops import draws_record
from rfvlc_opt.studies.request.series import Series
from rfvlc_opt.studies.rows.job import Job

Definition = dict[str, Any]


class Cells:
    """Collects jobs under their keys. `probe` is any instance, on which to try the flags.

    `vouched_for` is an earlier study, of whose code the user says that it has not changed.
    """

    def __init__(self, seed: int, probe: Instance, vouched_for: Design | None) -> None:
        self.jobs: dict[str, Job] = {}
        self.definitions: dict[str, Definition] = {}
        self.reached: dict[Global, object] = {}
        self._shared = {"seed": seed, DISTRIBUTION: built_in_version()}
        self._probe, self._scenarios = probe, ScenarioRecords()
        self._code: dict[int, tuple[dict[str, str], list[Code]]] = {}
        self._earlier: dict[str, Definition] = {}
        if vouched_for:
            named = vouched_for.named_cells().items()
            self._earlier = {name: vouched_for.definitions[key] for name, key in named}

    def add(self, name: str, job: Job, series: Series, reference: str | None = None) -> str:
        definition = self._definition(job, series, reference)
        earlier = self._earlier.get(name)
        if earlier and confirmed_key(earlier) == confirmed_key(definition):
            definition = earlier
        key = digests.digest(definition)
        self.jobs[key], self.definitions[key] = job, definition
        return key

    def _definition(self, job: Job, series: Series, reference: str | None) -> Definition:
        resolved, certify = series.resolved, job.flags.get("certify", False)
        problem = job.problem(self._probe, 0)
        require_honoured(resolved, problem, certify, gap_given="gap" in job.flags)
        if certify:
            registry().find("bound", BOUND)
        if id(series) not in self._code:
            self._code[id(series)] = digests.installed_versions(resolved), digests.code_of(resolved)
        installed, code = self._code[id(series)]
        installed_network, network_code = self._scenarios.code(job.source)
        options = resolved.parse_options(job.options)
        keys = given_keys(job.source) if isinstance(job.source, Scenario) else {}
        described = [*code, *network_code, *_objects("option", options), *_objects("key", keys)]
        for one in described:
            self.reached |= one.description.reached
        aimed_at = resolved.handed(problem).objective
        definition = {
            **self._shared,
            "network": self._network(job.source),
            "strategy": resolved.name,
            "versions": installed | installed_network | digests.versions_of(code + network_code),
            "options": {name: digests.storable(value) for name, value in options.items()},
            "flags": dict(sorted(job.flags.items())),
            "aimed_at": aimed_at,
            "is_exact": "gap" in resolved.honours and aimed_at == problem.objective,
        }
        # Where a stage has an option `admission` of its own, the options do not show this.
        further: Definition = {"admission": bool(resolved.stages and resolved.admits(options))}
        further |= {"is_reference": job.is_reference, "split_with": job.split_with and reference}
        further |= {UNCONFIRMED: digests.unconfirmed(described)}
        return definition | {key: value for key, value in further.items() if value}

    def _network(self, source: Input) -> dict[str, Any]:
        if isinstance(source, Draws):
            return draws_record(source)
        if isinstance(source, Instance):
            return {"instance": fingerprint(source)}
        return self._scenarios.brief(source)


def confirmed_key(definition: Definition) -> str:
    """Equal for two cells that differ at most in what only the user can confirm."""
    return digests.digest({key: value for key, value in definition.items() if key != UNCONFIRMED})


def _objects(kind: str, values: Mapping[str, Any]) -> list[Code]:
    """The value of an option or a key may be code too."""
    return [
        Code(f"{kind} {name}", False, describe(value))
        for name, value in values.items()
        if not digests.is_plain(value)
    ]
