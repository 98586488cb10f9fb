"""Arguments and flags that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rfvlc_opt.problem.flags import parse_flag
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES
from rfvlc_opt.running.registry import load_plugin
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import integer, number

FILE = click.Path(dir_okay=False, path_type=Path)
INPUT = click.Path(path_type=Path)  # a file, or a folder of instances
_NETWORK = "rfvlc_opt.network"


class Typed(click.ParamType):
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


COUNT, SEED, SECONDS = Typed("count", integer), Typed("seed", _seed), Typed("time_s", number)
GAP, MIN_SERVED = Typed("gap", number), Typed("min_served", parse_flag)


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


def settings(command: Any) -> Any:
    """--network and --set, which a command gets together as `settings`."""
    return _network(_set(command))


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
objective = click.option(
    "--objective",
    type=click.Choice(list(OBJECTIVES)),
    default=EFFICIENCY,
    help=f"What to optimise [{EFFICIENCY}].",
)
hybrid = click.option("--hybrid", is_flag=True, help="At most one AP of any kind for a user.")
min_served = click.option(
    "--min-served",
    default="0",
    metavar="N|all",
    type=MIN_SERVED,
    help="Serve at least this many users.",
)
fix = click.option("--fix", type=FILE, help="Use only the links listed in this result file.")
gap = click.option(
    "--gap", type=GAP, metavar="G", help="Stop once proved within this share [0.001]."
)
time_limit = click.option(
    "--time-limit",
    "time_limit_s",
    type=Typed("time_limit_s", _seconds_or_no_limit),
    metavar="S",
    help="Stop after this many seconds.",
)
