"""What a study sweeps. Each value of an axis is a case: some keys, each with one value."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from rfvlc_opt.files.instances.settings import SETTABLE_KEYS, parse_setting
from rfvlc_opt.networks.network import DEFAULT_NETWORK, NetworkLike, find_network
from rfvlc_opt.networks.scenario import Scenario, network_of
from rfvlc_opt.problem.flags import FLAGS, parse_flag
from rfvlc_opt.studies.request.series import Series, flag_names
from rfvlc_opt.studies.request.study_file import canonical_key, unknown_in_table
from rfvlc_opt.studies.rows.measures import COLUMNS
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import whole_number

OPTION_PREFIX = "option."


class Settings(NamedTuple):
    """Keys sorted by what they change."""

    scenario: dict[str, Any]
    flags: dict[str, Any]
    options: dict[str, Any]

    def then(self, later: "Settings") -> "Settings":
        return Settings(*(first | second for first, second in zip(self, later, strict=True)))


class Sweep(NamedTuple):
    """`values` is what tables show for each case: a parsed value, or the case's name."""

    key: str
    values: list[Any]
    cases: list[Settings]


def parse_sweeps(
    vary: Mapping[str, Any], series: Sequence[Series], base: Scenario | None
) -> list[Sweep]:
    """From a list of values for each key, or from named cases that each set several keys.

    `base` is None where the gains are given.
    """
    networks = [base.network if base else DEFAULT_NETWORK, *varied_networks(vary)]
    known = {"network", *(key for network in networks for key in find_network(network).keys)}
    known |= set() if base else SETTABLE_KEYS
    cases = {key: _cases(key, given, series, known) for key, given in vary.items()}
    # Some keys are valid only together, so a value is read beside the first of every other axis.
    first = reduce(Settings.then, (own[0] for own in cases.values()), Settings({}, {}, {}))
    sweeps, claimed = [], set[str]()
    for key, given in vary.items():
        named = isinstance(given, Mapping)
        shown = (_shown(case, series, base, first) for case in cases[key])
        values = list(map(str, given) if named else shown)
        if len({repr(value) for value in values}) < len(values):
            raise InputError(f"vary {key}: a value is listed twice")
        changed = {name for case in cases[key] for part in case for name in part}
        for name in changed & claimed:
            raise InputError(f"vary {key}: {name} is varied by another axis too")
        claimed |= changed
        sweeps.append(Sweep(key, values, cases[key]))
    return sweeps


def varied_networks(vary: Mapping[str, Any]) -> list[NetworkLike]:
    """Those that are the values of an axis, or that a named case sets."""
    axes = [given for given in vary.values() if isinstance(given, Mapping)]
    cases = [case for axis in axes for case in axis.values() if isinstance(case, Mapping)]
    listed = vary["network"] if isinstance(vary.get("network"), list) else []
    return listed + [case["network"] for case in cases if "network" in case]


def _cases(key: str, given: Any, series: Sequence[Series], known: set[str]) -> list[Settings]:
    if key in COLUMNS:
        raise InputError(
            f"vary {key}: results.csv has such a column; for an option write {OPTION_PREFIX}{key}"
        )
    if not given:
        raise InputError(f"vary {key}: no values")
    if not isinstance(given, Mapping):
        return [_sorted_out({key: value}, series, known) for value in given]
    for name, case in given.items():
        if not isinstance(case, Mapping):
            raise InputError(
                f"vary {key}: the case '{name}' must be a table of keys and values; in TOML, "
                "put quotes around a key that holds a dot"
            )
    return [_sorted_out(case, series, known) for case in given.values()]


def _sorted_out(case: Mapping[str, Any], series: Sequence[Series], known: set[str]) -> Settings:
    settings = Settings({}, {}, {})
    option_keys = frozenset().union(*(one.option_keys for one in series))
    for typed, value in case.items():
        key = canonical_key(typed)
        if key in known:
            settings.scenario[key] = value
        elif key in flag_names(series):
            settings.flags[key] = parse_flag(key, value)
        elif (option := key.removeprefix(OPTION_PREFIX)) in option_keys:
            settings.options[option] = value
        else:
            raise unknown_in_table("vary", "key to vary", key, {*known, *FLAGS, *option_keys})
    return settings


def _shown(
    case: Settings, series: Sequence[Series], base: Scenario | None, others: Settings
) -> Any:
    """The one value of a case, as the scenario or the strategy will read it."""
    for key, value in case.scenario.items():
        if base is None:  # the gains are given, so any other key is a count
            return _plain((parse_setting if key in SETTABLE_KEYS else whole_number)(key, value))
        scenario = base.replace(**{**others.scenario, key: value})
        return network_of(scenario).name if key == "network" else _plain(dict(scenario)[key])
    for key, value in case.options.items():
        owner = next(one.resolved for one in series if key in one.option_keys)
        return _plain(owner.options[owner.option_name(key)].parse(value))
    return next(iter(case.flags.values()))


def _plain(parsed: object) -> str | float | None:
    return parsed if isinstance(parsed, str | int | float | None) else str(parsed)
