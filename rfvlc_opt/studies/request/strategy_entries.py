"""An entry of a study's `strategies`: one strategy, with a label and settings of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rfvlc_opt.networks.network import built_in_keys
from rfvlc_opt.problem.flags import FLAGS, parse_flag
from rfvlc_opt.running.strategy import Strategy, StrategyLike, resolve
from rfvlc_opt.studies.request.study_file import canonical_key
from rfvlc_opt.support.errors import InputError


@dataclass(frozen=True)
class StrategyEntry:
    """`flags` and `options` are its own: they win over the study's, varied or not."""

    label: str
    strategy: StrategyLike
    flags: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def resolved(self) -> Strategy:
        return resolve(self.strategy)

    @cached_property
    def option_keys(self) -> frozenset[str]:
        """Every way to name one of its options."""
        names = self.resolved.options
        return frozenset({*names, *(name.rpartition(".")[2] for name in names)})


def flag_names(entries: Sequence[StrategyEntry]) -> list[str]:
    """A strategy with an option called `objective` or `access` keeps that name for it."""
    taken = {"objective", "access"} & option_keys_of(entries)
    return [name for name in FLAGS if name not in taken]


def option_keys_of(entries: Sequence[StrategyEntry]) -> set[str]:
    return {key for entry in entries for key in entry.option_keys}


def parse_entries(typed: Sequence[Any]) -> list[StrategyEntry]:
    entries = [parse_entry(entry) for entry in typed]
    if not entries:
        raise InputError("strategies: none is listed")
    require_distinct("strategies", [entry.label for entry in entries])
    return entries


def require_distinct(key: str, labels: Sequence[str]) -> None:
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{key}: '{twice[0]}' is listed twice; give each its own label")


def parse_entry(entry: Any) -> StrategyEntry:
    """From "name:flag:option=value", a function, a Pipeline, or a table with a `strategy`."""
    table = dict(entry) if isinstance(entry, Mapping) else {"strategy": entry}
    settings = {canonical_key(key): value for key, value in table.items()}
    if "strategy" not in settings:
        raise InputError(f"strategies: the entry {entry!r} names no strategy")
    strategy, label = settings.pop("strategy"), settings.pop("label", None)
    if isinstance(strategy, str):
        strategy, *parts = (part.strip() for part in strategy.split(":"))
        typed = (part.partition("=") for part in parts)
        settings = {canonical_key(k): v.strip() if eq else True for k, eq, v in typed} | settings
    options = settings.pop("options", {})
    if not isinstance(options, Mapping):
        raise InputError(
            f"strategies: options must be a table of names and values, not {options!r}"
        )
    resolved = resolve(strategy)
    names = flag_names([StrategyEntry("", strategy)])
    flags = {name: parse_flag(name, settings.pop(name)) for name in names if name in settings}
    options = {**settings, **options}
    if scenario_keys := settings.keys() & built_in_keys() - StrategyEntry("", strategy).option_keys:
        key = min(scenario_keys)
        raise InputError(f"{key}: all strategies see the same drops; set or vary it for the study")
    resolved.parse_options(options)
    if label is None:
        own = (
            key if value is True else f"{key}={value}" for key, value in (flags | options).items()
        )
        label = ":".join([resolved.name, *own])
    return StrategyEntry(str(label), strategy, flags, options)
