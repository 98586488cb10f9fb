"""One strategy with settings of its own: a curve in a figure."""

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
class Series:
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


def flag_names(series: Sequence[Series]) -> list[str]:
    """A strategy with an option called `objective` keeps that name for it."""
    taken = any("objective" in one.option_keys for one in series)
    return [name for name in FLAGS if not (taken and name == "objective")]


def parse_series(entry: Any) -> Series:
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
    names = flag_names([Series("", strategy)])
    flags = {name: parse_flag(name, settings.pop(name)) for name in names if name in settings}
    options = {**settings, **options}
    for key in settings.keys() & built_in_keys() - resolved.options.keys():
        raise InputError(f"{key}: all strategies see the same drops; set or vary it for the study")
    resolved.parse_options(options)
    if label is None:
        own = (
            key if value is True else f"{key}={value}" for key, value in (flags | options).items()
        )
        label = ":".join([resolved.name, *own])
    return Series(str(label), strategy, flags, options)
