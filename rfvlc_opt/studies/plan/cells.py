"""Turns a request into cells: one strategy at one point, to be run on every drop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from rfvlc_opt.files import Draws, Input
from rfvlc_opt.networks.network import built_in_keys
from rfvlc_opt.networks.scenario import Scenario, generate
from rfvlc_opt.problem.access import OFDMA, default_access
from rfvlc_opt.problem.flags import FLAGS, parse_flag
from rfvlc_opt.studies.plan import sources
from rfvlc_opt.studies.plan.axes import Overrides, parse_axes
from rfvlc_opt.studies.plan.code_versions import JobCode
from rfvlc_opt.studies.plan.definitions import CellDefinitions
from rfvlc_opt.studies.plan.design import (
    Curve,
    Design,
    cell_name,
    coordinates_of,
    points_of,
    reference_name,
)
from rfvlc_opt.studies.plan.requested_outputs import with_outputs
from rfvlc_opt.studies.request.strategy_entries import (
    StrategyEntry,
    option_keys_of,
    parse_entries,
    parse_entry,
)
from rfvlc_opt.studies.request.study_file import MAX_CELLS, MAX_ROWS, StudyRequest, unknown_in_table
from rfvlc_opt.studies.rows.job import Job, drop_seed
from rfvlc_opt.studies.rows.stage_losses import can_split
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat

DEFAULT_DROPS = 20
REFERENCE_TIME_LIMIT_S = 10.0
_LEFT_OUT = {name: flag.default for name, flag in FLAGS.items()} | {"access": OFDMA}


@dataclass(frozen=True)
class StudyPlan:
    """A design, with what computes its rows. `jobs` and `code` are by the key of the cell."""

    design: Design
    jobs: dict[str, Job]
    code: dict[str, JobCode]
    timeout_s: float | None

    def seed_of(self, drop: int) -> int:
        """The seed with which `solve` gets the same network. For a stored drop, its number."""
        is_stored = sources.STORED_DROPS in self.design.network
        return drop if is_stored else drop_seed(self.design.seed, drop)


def make_plan(
    request: StudyRequest, vouched_for: Design | None = None, draw: sources.Draw = generate
) -> StudyPlan:
    """Check the whole request, so that no fault in it shows only hours into the run."""
    entries = parse_entries(request.strategies)
    _require_within_limits(request, len(entries))
    base = sources.base_source(request)
    if isinstance(base, Draws):
        drops = sources.drops_to_run(request, base)
        request = request.model_copy(update={"drops": drops, "seed": 0})
        _require_within_limits(request, len(entries))
    axes, cases = parse_axes(request, entries, base if isinstance(base, Scenario) else None)
    common = _common_overrides(request, entries)
    cells = CellDefinitions(request.seed, vouched_for)
    reference = None if request.reference is None else parse_entry(request.reference)
    curves = [Curve(label=entry.label, cells=[]) for entry in entries]
    points, heartbeat = points_of(axes), Heartbeat()
    for number, point in enumerate(points):
        heartbeat("checked %d of %d points", number, len(points))
        here = (cases[axis.key][index] for axis, index in zip(axes, point, strict=True))
        overrides = reduce(Overrides.then, here, common)
        source = sources.source_at(request, base, overrides.scenario)
        probe = sources.first_drop(source, request.seed, draw)
        overrides = overrides._replace(flags={"access": default_access(probe), **overrides.flags})
        for entry, curve in zip(entries, curves, strict=True):
            name = cell_name(entry.label, coordinates_of(axes, point))
            job = _job(source, entry, overrides, in_gap_study=reference is not None)
            if request.certificates:
                job = _with_certificate(job, adds_bound=reference is None)
            reference_cell = None
            if reference:
                exact = _reference_job(job, reference, overrides)
                reference_cell = cells.add(reference_name(name), exact, reference, probe)
                curve.references.append(reference_cell)
                if request.split and can_split(entry.resolved, reference.resolved):
                    job = replace(job, split_with=exact)
            curve.cells.append(cells.add(name, job, entry, probe, reference_cell))
        if isinstance(source, Draws) and not number:
            sources.require_all_suit(source, request.drops or 1, cells.jobs.values())
    if unknown := request.axis_labels.keys() - request.vary.keys() - built_in_keys():
        error = unknown_in_table("axis_labels", "varied key", min(unknown), request.vary)
        raise InputError(f"axis_labels: {error}")
    varied = {key for own in cases.values() for case in own for key in case.scenario}
    design = Design(
        title=request.title or ("Gap to the optimum" if reference else "Study"),
        seed=request.seed,
        drops=request.drops or (DEFAULT_DROPS if isinstance(base, Scenario) else 1),
        network=sources.study_record(base, varied),
        axes=axes,
        curves=curves,
        definitions=cells.definitions,
    )
    return StudyPlan(with_outputs(design, request), cells.jobs, cells.code, request.timeout_s)


def _require_within_limits(request: StudyRequest, strategies: int) -> None:
    cells = strategies * math.prod(len(values) for values in request.vary.values())
    if cells > MAX_CELLS:
        raise InputError(f"vary: more than the limit of {MAX_CELLS:,} pairs of point and strategy")
    if (rows := cells * (request.drops or DEFAULT_DROPS)) > MAX_ROWS:
        raise InputError(f"drops: the study has {rows:,} rows; the limit is {MAX_ROWS:,}")


def _common_overrides(request: StudyRequest, entries: Sequence[StrategyEntry]) -> Overrides:
    known = option_keys_of(entries)
    if unknown := request.options.keys() - known:
        raise unknown_in_table("options", "option", min(unknown), known)
    flags = {name: parse_flag(name, value) for name, value in request.flags.items()}
    return Overrides({}, flags, request.options)


def _job(source: Input, entry: StrategyEntry, overrides: Overrides, *, in_gap_study: bool) -> Job:
    """In a gap study the search limits are the reference's; a strategy takes those it can."""
    flags = _limits_it_takes(entry, overrides.flags) if in_gap_study else overrides.flags
    flags = flags | entry.flags
    # Defaults are left out, so that equal cells look equal.
    flags = {name: value for name, value in flags.items() if value != _LEFT_OUT[name]}
    shared = [(key, value) for key, value in overrides.options.items() if key in entry.option_keys]
    options = {entry.resolved.option_name(k): v for k, v in (*shared, *entry.options.items())}
    return Job(source, entry.strategy, options, flags)


def _limits_it_takes(entry: StrategyEntry, flags: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in {"time_limit_s": REFERENCE_TIME_LIMIT_S, **flags}.items()
        if not FLAGS[name].limits_search or FLAGS[name].honoured_as in entry.resolved.honours
    }


def _reference_job(job: Job, reference: StrategyEntry, overrides: Overrides) -> Job:
    """The exact search for the problem that `job` solves."""
    flags = {name: value for name, value in overrides.flags.items() if FLAGS[name].limits_search}
    flags |= {name: value for name, value in job.flags.items() if FLAGS[name].changes_problem}
    for name, value in reference.flags.items():
        if FLAGS[name].changes_problem and value != flags.get(name):
            raise InputError(
                f"reference: it solves each strategy's own problem; set {name} for the study"
            )
    exact = _job(job.source, reference, Overrides({}, flags, {}), in_gap_study=True)
    exact = replace(exact, is_reference=True)
    return _with_certificate(exact, adds_bound=True) if job.keeps_certificate else exact


def _with_certificate(job: Job, *, adds_bound: bool) -> Job:
    """In a gap study the bound is the reference's, so a strategy need not have one of its own."""
    flags = {**job.flags, "certify": True} if adds_bound else job.flags
    return replace(job, flags=flags, keeps_certificate=True)
