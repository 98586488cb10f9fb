"""`rfvlc-opt networks`."""

import json
import reprlib
from typing import Any

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli.strategies import echo_entry
from rfvlc_opt.networks.network import find_network
from rfvlc_opt.running.registry import registry
from rfvlc_opt.support.errors import RfvlcError


@click.command("networks")
@click.argument("name", required=False)
@shared.plugins
def command(name: str | None) -> None:
    """List the networks, or the one called NAME, with their keys and defaults."""
    components = (
        [find_network(name).component] if name else registry().components["network"].values()
    )
    for component in components:
        try:
            keys = find_network(component.name).keys.values()
            listed = "keys: " + ", ".join(f"{key.name}={_typed(key.default)}" for key in keys)
        except RfvlcError as error:
            listed = f"cannot be drawn: {error}"
        echo_entry(component, [component.summary, listed])
        click.echo()
    click.echo("Choose one with --network NAME, and set a key with --set KEY=VALUE.")


def _typed(value: Any) -> str:
    """A default as `--set` takes it, without spaces."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, tuple | list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return json.dumps(value, separators=(",", ":"), default=str).replace('"', "")
    return value if isinstance(value, str) else reprlib.repr(value)
