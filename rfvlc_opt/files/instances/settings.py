"""The scenario keys that can be set where the gains are given: all but the channel itself."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from rfvlc_opt.files.instances.counting import CountedFromOne
from rfvlc_opt.networks.keys import MinRates, NonNegative, Positive, Slope, Weights
from rfvlc_opt.networks.network import DEFAULT_NETWORK, find_network
from rfvlc_opt.problem.changes import changed_instance, changed_tier
from rfvlc_opt.problem.instance import TIER_NAMES, Instance
from rfvlc_opt.support.errors import InputError, unknown_name
from rfvlc_opt.support.parameters import Parameter, one_or_each

_OF_THE_BAND = {"bandwidth_hz": Positive, "noise_psd": Positive}
_OF_EACH_AP = {
    "max_power_w": Annotated[float, one_or_each(NonNegative)],
    "circuit_power_w": Annotated[float, one_or_each(NonNegative)],
    "amplifier_slope": Annotated[float, one_or_each(Slope)],
    "sleep_power_w": Annotated[float | None, one_or_each(NonNegative)],
}
_OF_EACH_USER = {"min_rate_bps": MinRates, "user_weight": Weights}
_TYPES = {
    **_OF_EACH_USER,
    "responsivity": Positive,
    **{f"{t}_{key}": kind for t in ("rf", *TIER_NAMES) for key, kind in _OF_THE_BAND.items()},
    **{f"{t}_{key}": kind for t in TIER_NAMES for key, kind in _OF_EACH_AP.items()},
}
SETTABLE_KEYS = frozenset(_TYPES)


def parse_setting(key: str, value: object) -> Any:
    """One number, or a tuple for a list with one for each AP or user."""
    return Parameter(key, _TYPES[key]).parse(value)


def parse_settings(settings: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """Those of `SETTABLE_KEYS`. Any further key must be among `others`."""
    drawn = [*find_network(DEFAULT_NETWORK).keys, "network"]
    for key in settings.keys() - SETTABLE_KEYS - {*others}:
        if key in drawn:
            raise InputError(
                f"{key}: cannot be set where the gains are given; powers, bandwidths, noise, "
                "minimum rates and weights can"
            )
        raise unknown_name("scenario key", key, [*SETTABLE_KEYS, *others])
    return {key: parse_setting(key, v) for key, v in settings.items() if key in SETTABLE_KEYS}


def overridden(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Both together. A later key for all RF tiers replaces an earlier one for a single tier."""
    radio = [name for name in TIER_NAMES if name != "vlc"]
    replaced = {f"{name}_{key}" for key in _OF_THE_BAND if f"rf_{key}" in later for name in radio}
    return {**{key: value for key, value in earlier.items() if key not in replaced}, **later}


def _keys_of_tier(name: str) -> dict[str, str]:
    """Scenario keys, each with the keyword of `Tier` that it sets. A later one overrides."""
    shared = {f"rf_{key}": key for key in _OF_THE_BAND}
    own = {f"{name}_{key}": key for key in (*_OF_THE_BAND, *_OF_EACH_AP)}
    return ({"responsivity": "responsivity"} if name == "vlc" else shared) | own


def without_effect(settings: Collection[str], tiers: Collection[str]) -> list[str]:
    """The keys that speak of none of these tiers."""
    used = {*_OF_EACH_USER, *(key for name in tiers for key in _keys_of_tier(name))}
    return [key for key in settings if key in SETTABLE_KEYS and key not in used]


def require_effect(settings: Collection[str], tiers: Collection[str]) -> None:
    for key in without_effect(settings, tiers):
        raise InputError(f"{key}: would change nothing; the network has only {', '.join(tiers)}")


def _tier_changes(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {word: settings[key] for key, word in _keys_of_tier(name).items() if key in settings}


def tier_keywords(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """All that `Tier` needs beside its gains. What is not set is as in the paper."""
    paper = {key.name: key.default for key in find_network(DEFAULT_NETWORK).keys.values()}
    keywords = _tier_changes(name, paper) | _tier_changes(name, settings)
    for word in ("max_power_w", "circuit_power_w"):
        if word not in keywords:
            raise InputError(
                f"{name}_{word}: missing; the paper has no {name} tier to take it from"
            )
    return keywords


def user_keywords(settings: Mapping[str, Any]) -> dict[str, Any]:
    """All that `Instance` needs beside its tiers."""
    paper = find_network(DEFAULT_NETWORK).keys
    return {key: settings.get(key, paper[key].default) for key in _OF_EACH_USER}


def with_settings(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """A copy of `instance` with parsed `settings` applied."""
    if not settings:
        return instance
    require_effect(settings, instance.tiers)
    changes = {name: _tier_changes(name, settings) for name in instance.tiers}
    tiers = [changed_tier(instance.tiers[name], **own) for name, own in changes.items() if own]
    changed = changed_instance(
        instance, *tiers, **{key: settings[key] for key in _OF_EACH_USER if key in settings}
    )
    return CountedFromOne.of(changed) if isinstance(instance, CountedFromOne) else changed
