"""Arguments and flags that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rfvlc_opt.problem.access import ACCESSES
from rfvlc_opt.problem.flags import ALL_FLAGS, parse_flag
from rfvlc_opt.problem.objectives import OBJECTIVES
from rfvlc_opt.running.registry import load_plugin
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import integer, number

FILE = click.Path(dir_okay=False, path_type=Path)
INPUT = click.Path(path_type=Path)  # a file, or a folder of instances
_NETWORK = "rfvlc_opt.network"


class TypedValue(click.ParamType):
    """A flag's value, read as a key's is: 1e3, 10^-3 or "2 min"."""

    def __init__(self, name: str, read: Callable[[str, Any], Any]) -> None:
        self.name, self._read = name, read

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._read(self.name, value)
        except InputError as error:
            self.fail(str(error).removeprefix(f"{self.name}: "), param, ctx)


def _seconds_or_no_limit(key: str, text: str) -> float:
    return math.inf if text.strip().lower() in ("inf", "infinity") else number(key, text)


def _seed(key: str, text: str) -> int:
    if (parsed := integer(key, text)) < 0:
        raise InputError(f"{parsed} is not a whole number from 0 up")
    return parsed


COUNT = TypedValue("count", integer)
SEED = TypedValue("seed", _seed)
SECONDS = TypedValue("time_s", number)
# Any other flag is read as a study file's is.
_FLAG_TYPES: dict[str, click.ParamType] = {
    "objective": click.Choice(list(OBJECTIVES)),
    "access": click.Choice(ACCESSES),
    "fix": FILE,
    "gap": TypedValue("gap", number),
    "time_limit_s": TypedValue("time_limit_s", _seconds_or_no_limit),
}


def key_values(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    parsed = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (equals and key.strip()):
            raise click.BadParameter(f"'{pair}' is not KEY=VALUE")
        parsed[key.strip()] = value.strip()
    return parsed


def _scenario_keys(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    keys = key_values(ctx, param, pairs)
    network = ctx.meta.get(_NETWORK)
    if network is not None and keys.setdefault("network", network) != network:
        raise click.BadParameter(f"network={keys['network']} contradicts --network {network}")
    return keys


def _load_plugins(ctx: click.Context, param: click.Parameter, paths: tuple[Path, ...]) -> None:
    for path in paths:
        load_plugin(path)


source = click.argument("source", metavar="[INPUT]", type=INPUT, required=False)
seed = click.option(
    "--seed",
    type=SEED,
    default=0,
    metavar="N",
    help="Seed of the draw, or the number of a stored one [0].",
)
_network = click.option(
    "--network",
    metavar="NAME",
    is_eager=True,  # read before --set, which adds it to the settings
    expose_value=False,
    callback=lambda ctx, param, name: ctx.meta.update({_NETWORK: name}),
    help="The network to draw [paper]; `rfvlc-opt networks` lists them.",
)
_set = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_scenario_keys,
    help='Change a scenario key, as in users=50 or "min_rate_bps=100 Mbps".',
)
strategy_options = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=key_values,
    help="Set an option of the strategy; `rfvlc-opt strategies` lists them.",
)
plugins = click.option(
    "--plugin",
    multiple=True,
    type=FILE,
    callback=_load_plugins,
    expose_value=False,
    help="Load networks, stages and strategies from this Python file.",
)


def flag_option(name: str, **changes: Any) -> Callable[[Any], Any]:
    """The option for a flag of the request. `changes` are arguments of `click.option`."""
    flag = ALL_FLAGS[name]
    arguments = {"default": flag.default, "metavar": flag.metavar, "help": flag.help}
    if flag.annotation is bool:
        arguments["is_flag"] = True
    else:
        arguments["type"] = _FLAG_TYPES.get(name) or TypedValue(name, parse_flag)
    return click.option(flag.option, name, **(arguments | changes))


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


# --network and --set, which a command gets together as `settings`
settings = together(_network, _set)
request_flags = together(*map(flag_option, ALL_FLAGS))
objective, access, hybrid, min_served, fix = map(
    flag_option, ("objective", "access", "hybrid", "min_served", "fix")
)
