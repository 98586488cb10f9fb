"""The scenario keys that can be set where the channel is given: all but the channel itself."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from rfvlc_opt.files.instances.counting import CountedFromOne
from rfvlc_opt.files.instances.holds import SINR
from rfvlc_opt.files.instances.plausibility import check_rates
from rfvlc_opt.networks.handover import OVERHEADS, refuse_factor_beside_overhead, trace_keywords
from rfvlc_opt.networks.keys import (
    PositiveCount,
    for_each_entry,
    keys_of_tier,
    tier_keywords,
    user_keywords,
)
from rfvlc_opt.networks.network import DEFAULT_NETWORK, find_network
from rfvlc_opt.problem.changes import changed_instance, changed_tier
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.instance_fields import (
    GAINS,
    NETWORK_FIELDS,
    NETWORK_KEYS,
    NON_NEGATIVE,
    TIER_NAMES,
    TRACE_KEYS,
    InstanceField,
)
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import Parameter

_FIELD_OF_KEY = {
    **{field.name: field for field in NETWORK_FIELDS},
    **{key: InstanceField(key, (), NON_NEGATIVE, optional=True) for key in OVERHEADS},
    **{key: field for tier in TIER_NAMES for key, field in keys_of_tier(tier).items()},
}
SETTABLE_KEYS = frozenset(_FIELD_OF_KEY)
# An array or a table may leave these open, or be held to them.
COUNT_TYPES: dict[str, Any] = dict.fromkeys(
    ["users", "subchannels", *(f"{tier}_subchannels" for tier in TIER_NAMES)], PositiveCount
)


def parse_setting(key: str, value: object) -> Any:
    """One number, or a tuple for a list with one for each AP or user."""
    return Parameter(key, _type_of(_FIELD_OF_KEY[key])).parse(value)


def _type_of(field: InstanceField) -> Any:
    takes_none = field.optional and field.default is None
    mark = for_each_entry(field) if field.axes else field.interval
    return Annotated[float | None, mark] if takes_none else Annotated[float, mark]


def parse_settings(
    settings: Mapping[str, Any], count_types: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Each key must be among `SETTABLE_KEYS` or `count_types`."""
    refuse_factor_beside_overhead(settings)
    counts = count_types or {}
    parsed = {}
    for key, value in settings.items():
        if key in SETTABLE_KEYS:
            parsed[key] = parse_setting(key, value)
        elif key in counts:
            parsed[key] = Parameter(key, counts[key]).parse(value)
        elif key == "network" or key in find_network(DEFAULT_NETWORK).keys:
            raise InputError(
                f"{key}: cannot be set where the gains are given; powers, bandwidths, noise, "
                "airtime, minimum rates, demands, weights and handover costs can"
            )
        else:
            raise unknown_name("scenario key", key, [*SETTABLE_KEYS, *counts])
    return parsed


def overridden(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Both together. A later key for all RF tiers replaces an earlier one for a single tier."""
    replaced = {f"{tier}_{name}" for tier in TIER_NAMES for name in tier_keywords(tier, later)}
    replaced |= {overhead for overhead, factor in OVERHEADS.items() if factor in later}
    return {**{key: value for key, value in earlier.items() if key not in replaced}, **later}


def channels_of(instance: Instance) -> dict[str, str]:
    """By tier, the field that gives it."""
    return {n: "gain" if tier.has_gains else "capacity_bps" for n, tier in instance.tiers.items()}


def _keys_with_effect(tier: str, channel: str) -> dict[str, InstanceField]:
    """Capacities depend on no noise or bandwidth, and SINRs on a bandwidth alone."""
    return {
        key: field
        for key, field in keys_of_tier(tier).items()
        if channel == "gain"
        or field.part_of != GAINS
        or (channel == SINR and field.name == "bandwidth_hz")
    }


def _keywords(tier: str, channel: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    keys = _keys_with_effect(tier, channel)
    return tier_keywords(tier, {key: value for key, value in settings.items() if key in keys})


def without_effect(settings: Collection[str], channels: Mapping[str, str]) -> list[str]:
    """The keys that change none of these tiers."""
    used = {key for item in channels.items() for key in _keys_with_effect(*item)}
    used |= {*NETWORK_KEYS, *OVERHEADS}
    return [key for key in settings if key in SETTABLE_KEYS and key not in used]


def tiers_in_words(channels: Mapping[str, str]) -> str:
    return ", ".join(tier if by == "gain" else f"{tier}.{by}" for tier, by in channels.items())


def require_effect(settings: Collection[str], channels: Mapping[str, str]) -> None:
    if unused := without_effect(settings, channels):
        raise InputError(
            f"{unused[0]}: would change nothing; the network has only {tiers_in_words(channels)}"
        )


def _with_papers_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    paper = find_network(DEFAULT_NETWORK).keys
    return overridden({name: key.default for name, key in paper.items()}, settings)


def tier_from(name: str, settings: Mapping[str, Any], **channel: Any) -> Tier:
    """For gains, what is not set is as in the paper."""
    if "capacity_bps" in channel:
        return Tier(name, **_keywords(name, "capacity_bps", settings), **channel)
    if SINR in channel:
        keywords = _keywords(name, SINR, settings)
        if "bandwidth_hz" not in keywords:
            raise InputError(f"{name}_bandwidth_hz: missing; an SINR needs it to give a capacity")
        return Tier.from_sinr(name, **keywords, **channel)
    keywords = tier_keywords(name, _with_papers_defaults(settings))
    for key, field in keys_of_tier(name).items():
        if not (field.optional or field.name in keywords):
            raise InputError(f"{key}: missing; the paper has no {name} tier to take it from")
    return Tier(name, **keywords, **channel)


def instance_from(
    tiers: list[Tier], settings: Mapping[str, Any], *, counts_from_one: bool
) -> Instance:
    kind = CountedFromOne if counts_from_one else Instance
    defaults = default_min_rate(tiers) or user_keywords(_with_papers_defaults({}))
    return kind(*tiers, **(defaults | user_keywords(settings)), **_for_trace(tiers[0], settings))


def _for_trace(
    part: Tier | Instance, settings: Mapping[str, Any], period_s: float | None = None
) -> dict[str, Any]:
    if not part.step_axis and (given := settings.keys() & {*TRACE_KEYS, *OVERHEADS}):
        raise InputError(f"{min(given)}: would change nothing; the network has no axis of steps")
    return trace_keywords(settings, period_s)


def default_min_rate(tiers: list[Tier]) -> dict[str, Any]:
    """Those who give capacities have demands, and seldom a minimum rate."""
    return {} if all(tier.has_gains for tier in tiers) else {"min_rate_bps": 0.0}


def with_settings(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """A copy of `instance` with parsed `settings` applied."""
    if not settings:
        return instance
    require_effect(settings, channels := channels_of(instance))
    changes = {name: _keywords(name, channel, settings) for name, channel in channels.items()}
    tiers = [changed_tier(instance.tiers[name], **own) for name, own in changes.items() if own]
    of_trace = _for_trace(instance, settings, instance.period_s)
    changed = changed_instance(instance, *tiers, **user_keywords(settings), **of_trace)
    if "demand_bps" in settings:
        check_rates(changed)
    return CountedFromOne.of(changed) if isinstance(instance, CountedFromOne) else changed
