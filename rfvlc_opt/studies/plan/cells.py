"""Turns a request into cells: one strategy at one point, to be run on every drop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from rfvlc_opt.files import Draws, Input, as_input
from rfvlc_opt.networks.network import DEFAULT_NETWORK, built_in_keys
from rfvlc_opt.networks.scenario import Scenario, generate, given_keys
from rfvlc_opt.problem.flags import FLAGS, parse_flag
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY
from rfvlc_opt.studies.plan.definitions import Cells
from rfvlc_opt.studies.plan.description import Global, fingerprint
from rfvlc_opt.studies.plan.design import Axis, Curve, Design, cell_name, points_of, reference_name
from rfvlc_opt.studies.plan.scenarios import scenario_record
from rfvlc_opt.studies.plan.showing import with_showing
from rfvlc_opt.studies.plan.stored_drops import (
    STORED_DROPS,
    draws_record,
    drops_to_run,
    require_readable,
)
from rfvlc_opt.studies.request.series import Series, parse_series
from rfvlc_opt.studies.request.study_file import MAX_CELLS, MAX_ROWS, Request, unknown_in_table
from rfvlc_opt.studies.request.sweeps import Settings, Sweep, parse_sweeps, varied_networks
from rfvlc_opt.studies.rows.job import Job, drop_seed
from rfvlc_opt.support.errors import InputError, UnknownNameError
from rfvlc_opt.support.units import typed_as

DEFAULT_DROPS = 20
SMALL_DROPS = Scenario(users=6, picos=1, rooms=1, subchannels=3)
REFERENCE_TIME_LIMIT_S = 10.0
_SIZE_KEYS = {"users", "picos", "rooms", "subchannels"}
_DECIBEL_UNITS = {unit.lower(): unit for unit in ("dBm", "dBW", "dBm/Hz", "dBW/Hz")}
_PROBLEM_FLAGS = ("objective", "hybrid", "min_served")
_SEARCH_LIMITS = {"gap": "gap", "time_limit_s": "time_limit"}


@dataclass(frozen=True)
class Plan:
    design: Design
    jobs: dict[str, Job]
    timeout_s: float | None
    reached: dict[Global, object]  # by the user's code, in the user's modules

    def seed_of(self, drop: int) -> int:
        """The seed with which `solve` gets the same network. For a stored drop, its number."""
        return drop if STORED_DROPS in self.design.network else drop_seed(self.design.seed, drop)


def make_plan(request: Request, vouched_for: Design | None = None) -> Plan:
    """Check the whole request, so that no fault in it shows only hours into the run."""
    series = _parse_all_series(request)
    _require_within_limits(request, len(series))
    base = _base_input(request)
    if isinstance(base, Draws):
        request = request.model_copy(update={"drops": drops_to_run(request, base), "seed": 0})
        _require_within_limits(request, len(series))
    sweeps = parse_sweeps(request.vary, series, base if isinstance(base, Scenario) else None)
    common = _common_settings(request, series)
    cells = Cells(request.seed, generate(SMALL_DROPS), vouched_for)
    reference = None if request.reference is None else parse_series(request.reference)
    curves = [Curve(label=one.label, cells=[]) for one in series]
    for point in points_of([len(sweep.values) for sweep in sweeps]):
        cases = (sweep.cases[index] for sweep, index in zip(sweeps, point, strict=True))
        settings = reduce(Settings.then, cases, common)
        source = _source_at(request, base, settings.scenario)
        place = {sweep.key: sweep.values[i] for sweep, i in zip(sweeps, point, strict=True)}
        for one, curve in zip(series, curves, strict=True):
            name = cell_name(one.label, place)
            job = _job(source, one, settings, reference is not None)
            if reference:
                exact = _reference_job(job, reference, settings)
                curve.references.append(cells.add(reference_name(name), exact, reference))
                if request.split and one.resolved.stages and "fix" in reference.resolved.honours:
                    job = replace(job, split_with=exact)
            curve.cells.append(cells.add(name, job, one, *curve.references[-1:]))
    if stored := [job.source for job in cells.jobs.values() if isinstance(job.source, Draws)]:
        require_readable(stored, request.drops or 1)
    for key in request.axis_labels.keys() - request.vary.keys() - built_in_keys():
        unknown = unknown_in_table("axis_labels", "varied key", key, request.vary)
        raise InputError(f"axis_labels: {unknown}")
    design = Design(
        title=request.title or ("Gap to the optimum" if reference else "Study"),
        seed=request.seed,
        drops=request.drops or (DEFAULT_DROPS if isinstance(base, Scenario) else 1),
        network=_network(base, sweeps),
        axes=[_axis(request, sweep) for sweep in sweeps],
        curves=curves,
        definitions=cells.definitions,
    )
    return Plan(with_showing(design, request), cells.jobs, request.timeout_s, cells.reached)


def _parse_all_series(request: Request) -> list[Series]:
    series = [parse_series(entry) for entry in request.strategies]
    labels = [one.label for one in series]
    if not series:
        raise InputError("strategies: none is listed")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"strategies: '{label}' is listed twice; give each its own label")
    return series


def _require_within_limits(request: Request, series: int) -> None:
    cells = series * math.prod(len(values) for values in request.vary.values())
    if cells > MAX_CELLS:
        raise InputError(f"vary: more than the limit of {MAX_CELLS:,} pairs of point and strategy")
    if (rows := cells * (request.drops or DEFAULT_DROPS)) > MAX_ROWS:
        raise InputError(f"drops: the study has {rows:,} rows; the limit is {MAX_ROWS:,}")


def _base_input(request: Request) -> Input:
    varied, keys = varied_networks(request.vary), request.scenario
    if isinstance(request.vary.get("network"), list) and varied:
        keys = {**keys, "network": varied[0]}  # so the keys need not suit the paper's network
    sized = _SIZE_KEYS & {*keys, *request.vary}
    is_papers = not varied and keys.get("network", DEFAULT_NETWORK) == DEFAULT_NETWORK
    small = request.reference is not None and request.input is None and is_papers and not sized
    try:
        return as_input(SMALL_DROPS if small else request.input, keys)
    except UnknownNameError as error:
        if error.name in keys and error.name in Request.model_fields:
            raise unknown_in_table("scenario", "scenario key", error.name, ()) from None
        raise


def _source_at(request: Request, base: Input, varied: Mapping[str, Any]) -> Input:
    if isinstance(base, Instance) and varied:  # a table of gains takes more keys than an instance
        return as_input(request.input, {**request.scenario, **varied})
    return as_input(base, varied)


def _common_settings(request: Request, series: Sequence[Series]) -> Settings:
    known = frozenset().union(*(one.option_keys for one in series))
    for key in request.options.keys() - known:
        raise unknown_in_table("options", "option", key, known)
    given = {name: getattr(request, name) for name in FLAGS}
    flags = {name: parse_flag(name, value) for name, value in given.items() if value is not None}
    return Settings({}, flags, request.options)


def _job(source: Input, series: Series, settings: Settings, in_gap: bool) -> Job:
    """In a gap study the search limits are the reference's; a strategy takes those it can."""
    flags = _limits_it_takes(series, settings.flags) if in_gap else settings.flags
    options = {key: value for key, value in settings.options.items() if key in series.option_keys}
    resolved = series.resolved
    named = {resolved.option_name(k): v for k, v in (*options.items(), *series.options.items())}
    flags = {
        name: value for name, value in (flags | series.flags).items() if value or name == "gap"
    }
    if flags.get("objective") == EFFICIENCY:  # the default, so that equal cells look equal
        del flags["objective"]
    return Job(source, series.strategy, named, flags)


def _limits_it_takes(series: Series, flags: Mapping[str, Any]) -> dict[str, Any]:
    refused = {name for name, flag in _SEARCH_LIMITS.items() if flag not in series.resolved.honours}
    limited = {"time_limit_s": REFERENCE_TIME_LIMIT_S, **flags}
    return {name: value for name, value in limited.items() if name not in refused}


def _reference_job(job: Job, reference: Series, settings: Settings) -> Job:
    """The exact search for the problem that `job` solves."""
    flags = {name: settings.flags[name] for name in _SEARCH_LIMITS if name in settings.flags}
    flags |= {name: job.flags[name] for name in _PROBLEM_FLAGS if name in job.flags}
    for name in reference.flags.keys() & _PROBLEM_FLAGS:
        if reference.flags[name] != flags.get(name):
            raise InputError(
                f"reference: it solves each strategy's own problem; set {name} for the study"
            )
    return replace(_job(job.source, reference, Settings({}, flags, {}), True), is_reference=True)


def _network(base: Input, sweeps: Sequence[Sweep]) -> dict[str, Any]:
    if isinstance(base, Instance):
        return {"instance": f"{fingerprint(base)} of {base.users} users"}
    varied = {key for sweep in sweeps for case in sweep.cases for key in case.scenario}
    if isinstance(base, Draws):
        return draws_record(base, without=varied)
    if "network" in varied:  # each network has defaults of its own
        varied |= dict(base).keys() - given_keys(base).keys()
    return scenario_record(base, without=varied)


def _axis(request: Request, sweep: Sweep) -> Axis:
    axis = Axis(key=sweep.key, values=sweep.values, label=request.axis_labels.get(sweep.key, ""))
    typed = [typed_as(sweep.key, value) for value in request.vary[sweep.key]]
    units = {one.unit.lower().replace(" ", "") if one else "" for one in typed}
    if axis.is_numeric and len(units) == 1 and (unit := _DECIBEL_UNITS.get(units.pop())):
        axis.decibel_unit, axis.decibels = unit, [one.number for one in typed if one]
    return axis
