"""`rfvlc-opt generate`."""

from pathlib import Path

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli.summary import network_shape
from rfvlc_opt.files import (
    INSTANCE_SUFFIXES,
    as_instance,
    require_not_input,
    require_writable,
    save_instance,
)


@click.command("generate")
@click.argument("source", metavar="[SCENARIO]", type=shared.INPUT, required=False)
@shared.seed
@shared.settings
@shared.plugins
@click.option(
    "-o", "--output", type=shared.FILE, required=True, help="The instance: .json, .npz or .mat."
)
def command(source: Path | None, seed: int, settings: dict[str, str], output: Path) -> None:
    """Draw one network and save it as an instance.

    Without SCENARIO, the paper's is drawn. An instance in its place is converted.
    """
    require_writable(output, INSTANCE_SUFFIXES)
    require_not_input(output, source, settings)
    instance = as_instance(source, seed, settings)
    save_instance(instance, output)
    demands = instance.demand_bps
    asked = "" if demands is None else f"; mean demand {demands.mean() / 1e6:.4g} Mbit/s"
    click.echo(f"Wrote {output}: {network_shape(instance)}{asked}")
