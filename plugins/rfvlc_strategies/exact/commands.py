"""`rfvlc-opt export` and `rfvlc-opt doctor`."""

from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import EXIT_FAULT
from rfvlc_opt.cli import options as shared
from rfvlc_opt.files import as_instance, require_writable


@click.command("export")
@shared.source
@shared.seed
@shared.settings
@shared.plugins
@shared.objective
@shared.access
@shared.hybrid
@shared.min_served
@shared.fix
@click.option(
    "-o",
    "--output",
    type=shared.FILE,
    required=True,
    help="The model: .nl, .gms or .bar; if it is linear, also .lp or .mps.",
)
def export(
    source: Path | None, seed: int, settings: dict[str, str], output: Path, **request: Any
) -> None:
    """Write the Pyomo model for other solvers.

    The objective is in its own unit: bit/J, bit/s, W or none. An .nl file comes with a .row and a
    .col file of names.
    """
    require_writable(output, (".nl", ".gms", ".bar", ".lp", ".mps"))
    instance = as_instance(source, seed, settings)

    from rfvlc_models.minlp.api import build_model, write_model

    model = build_model(instance, **request)
    written = ", ".join(map(str, write_model(model, output)))
    click.echo(f"Wrote {written}: {instance.users} users, {len(model.links)} links")


@click.command("doctor")
def doctor() -> None:
    """Try each solver, and say where it comes from.

    The exit status is 1 if one is missing or fails.
    """
    from rfvlc_models.external_solvers.health import check_solvers, remarks

    healthy = True
    for check in check_solvers():
        verdict = "ok"
        if check.fault:
            verdict = "FAILED" if check.origin else "MISSING"
        facts = ": ".join(filter(None, (check.origin, check.fault)))
        click.echo(f"{check.solver:6} {verdict:8} {check.used_by:15} {facts}")
        healthy = healthy and not check.fault
    for remark in remarks():
        click.echo(remark)
    if not healthy:
        raise SystemExit(EXIT_FAULT)
