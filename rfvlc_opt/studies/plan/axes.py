"""Reads `vary`. Each value of an axis is a case: some keys, each with one value."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from rfvlc_opt.files.instances.settings import SETTABLE_KEYS, parse_setting
from rfvlc_opt.networks.network import DEFAULT_NETWORK, NetworkLike, find_network
from rfvlc_opt.networks.room.keys import TRACE_ROOM_KEYS
from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.problem.flags import FLAGS, parse_flag
from rfvlc_opt.studies.plan.design import Axis
from rfvlc_opt.studies.request.strategy_entries import StrategyEntry, flag_names, option_keys_of
from rfvlc_opt.studies.request.study_file import StudyRequest, canonical_key, unknown_in_table
from rfvlc_opt.studies.rows.measures import COLUMNS
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import whole_number
from rfvlc_opt.support.units import typed_as

OPTION_PREFIX = "option."
_DECIBEL_UNITS = {unit.lower(): unit for unit in ("dBm", "dBW", "dBm/Hz", "dBW/Hz")}


class Overrides(NamedTuple):
    """Keys with their values, sorted by what they change."""

    scenario: dict[str, Any]
    flags: dict[str, Any]
    options: dict[str, Any]

    def then(self, later: "Overrides") -> "Overrides":
        return Overrides(
            self.scenario | later.scenario, self.flags | later.flags, self.options | later.options
        )


def parse_axes(
    request: StudyRequest, entries: Sequence[StrategyEntry], base: Scenario | None
) -> tuple[list[Axis], dict[str, list[Overrides]]]:
    """The axes, and by the key of each what its values change.

    An axis is a list of values of one key, or named cases that each set several keys. `base` is
    None where the channel gains are given.
    """
    vary = request.vary
    networks = [base.network if base else DEFAULT_NETWORK, *varied_networks(vary)]
    known = {"network", *(key for network in networks for key in find_network(network).keys)}
    known |= set() if base else SETTABLE_KEYS
    if base is None or network_of(base).is_built_in:
        known -= option_keys_of(entries).intersection(TRACE_ROOM_KEYS)  # they had these names first
    cases = {key: _cases(key, given, entries, known) for key, given in vary.items()}
    # Some keys are valid only together, so a value is read beside the first of every other axis.
    first = reduce(Overrides.then, (own[0] for own in cases.values()), Overrides({}, {}, {}))
    axes, claimed = [], set[str]()
    for key, given in vary.items():
        named = isinstance(given, Mapping)
        shown = (_shown(case, entries, base, first) for case in cases[key])
        values = list(map(str, given) if named else shown)
        if len({repr(value) for value in values}) < len(values):
            raise InputError(f"vary {key}: a value is listed twice")
        changed = {name for case in cases[key] for part in case for name in part}
        if twice := changed & claimed:
            raise InputError(f"vary {key}: {min(twice)} is varied by another axis too")
        claimed |= changed
        axes.append(_axis(request, key, values))
    return axes, cases


def _axis(request: StudyRequest, key: str, values: list[Any]) -> Axis:
    axis = Axis(key=key, values=values, label=request.axis_labels.get(key, ""))
    typed = [typed_as(key, value) for value in request.vary[key]]
    units = {one.unit.lower().replace(" ", "") if one else "" for one in typed}
    if axis.is_numeric and len(units) == 1 and (unit := _DECIBEL_UNITS.get(units.pop())):
        axis.decibel_unit, axis.decibels = unit, [one.number for one in typed if one]
    return axis


def varied_networks(vary: Mapping[str, Any]) -> list[NetworkLike]:
    """Those that are the values of an axis, or that a named case sets."""
    axes = [given for given in vary.values() if isinstance(given, Mapping)]
    cases = [case for axis in axes for case in axis.values() if isinstance(case, Mapping)]
    listed = vary["network"] if isinstance(vary.get("network"), list) else []
    return listed + [case["network"] for case in cases if "network" in case]


def _cases(
    key: str, given: Any, entries: Sequence[StrategyEntry], known: set[str]
) -> list[Overrides]:
    if key in COLUMNS:
        raise InputError(
            f"vary {key}: results.csv has such a column; for an option write {OPTION_PREFIX}{key}"
        )
    if not given:
        raise InputError(f"vary {key}: no values")
    if not isinstance(given, Mapping):
        return [_sorted_out({key: value}, entries, known) for value in given]
    for name, case in given.items():
        if not isinstance(case, Mapping):
            raise InputError(
                f"vary {key}: the case '{name}' must be a table of keys and values; in TOML, "
                "put quotes around a key that holds a dot"
            )
    return [_sorted_out(case, entries, known) for case in given.values()]


def _sorted_out(
    case: Mapping[str, Any], entries: Sequence[StrategyEntry], known: set[str]
) -> Overrides:
    overrides = Overrides({}, {}, {})
    option_keys = option_keys_of(entries)
    for typed, value in case.items():
        key = canonical_key(typed)
        if key in known:
            overrides.scenario[key] = value
        elif key in flag_names(entries):
            overrides.flags[key] = parse_flag(key, value)
        elif (option := key.removeprefix(OPTION_PREFIX)) in option_keys:
            overrides.options[option] = value
        else:
            raise unknown_in_table("vary", "key to vary", key, {*known, *FLAGS, *option_keys})
    return overrides


def _shown(
    case: Overrides, entries: Sequence[StrategyEntry], base: Scenario | None, others: Overrides
) -> Any:
    """The one value of a case, as the scenario or the strategy will read it."""
    if case.scenario:
        ((key, value),) = case.scenario.items()
        if base is None:  # the channel gains are given, so any other key is a count
            return _plain((parse_setting if key in SETTABLE_KEYS else whole_number)(key, value))
        scenario = base.replace(**{**others.scenario, key: value})
        return network_of(scenario).name if key == "network" else _plain(dict(scenario)[key])
    if case.options:
        ((key, value),) = case.options.items()
        owner = next(one.resolved for one in entries if key in one.option_keys)
        return _plain(owner.options[owner.option_name(key)].parse(value))
    return next(iter(case.flags.values()))


def _plain(parsed: object) -> str | float | None:
    return parsed if isinstance(parsed, str | int | float | None) else str(parsed)
