"""`rfvlc-opt solve`."""

import json
from pathlib import Path
from typing import Any

import click

from rfvlc_opt.api import solve
from rfvlc_opt.cli import EXIT_NO_SOLUTION
from rfvlc_opt.cli import options as shared
from rfvlc_opt.files import as_instance, result_to_document


@click.command("solve")
@shared.source
@click.option("--strategy", default="proposed", metavar="NAME", help="A name, or stages as a+b+c.")
@shared.seed
@shared.settings
@shared.strategy_options
@click.option("--solver", metavar="NAME", help="Short for --option solver=NAME.")
@shared.plugins
@shared.hybrid
@shared.min_served
@shared.fix
@click.option("--certify", is_flag=True, help="Add a proved upper bound.")
@shared.gap
@shared.time_limit
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(
    source: Path | None,
    seed: int,
    settings: dict[str, str],
    options: dict[str, str],
    solver: str | None,
    as_json: bool,
    **request: Any,
) -> None:
    """Allocate APs, subchannels and powers in one network."""
    instance = as_instance(source, seed, settings)
    if solver:
        options["solver"] = solver
    result = solve(instance, seed=seed, options=options, **request)
    click.echo(json.dumps(result_to_document(result)) if as_json else result)
    if result.status == "no-solution":
        raise SystemExit(EXIT_NO_SOLUTION)
