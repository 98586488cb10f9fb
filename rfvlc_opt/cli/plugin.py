"""`rfvlc-opt plugin new` and `rfvlc-opt plugin test`."""

from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import EXIT_FAULT
from rfvlc_opt.cli import options as shared
from rfvlc_opt.conformance.checks import DEFAULT_MAX_GAP, DEFAULT_TIMEOUT_S, examine_all
from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.scaffold import write_package
from rfvlc_opt.support.parameters import number


@click.group("plugin")
def command() -> None:
    """Start a plugin of your own, or test one."""


@command.command("new")
@click.argument("name")
@shared.flag_option(
    "access",
    default=OFDMA,
    help=f"With time sharing, write a scheme that returns each user's AP [{OFDMA}].",
)
def new(name: str, access: str) -> None:
    """Write a package to ./NAME that registers a strategy NAME."""
    for path in write_package(name, Path(), access):
        click.echo(f"Wrote {path}")
    click.echo(f"\nNext:\n  pip install -e ./{name}\n  rfvlc-opt plugin test {name}")


@command.command("test")
@click.argument("strategy")
@shared.plugins
@shared.strategy_options
@click.option(
    "--max-gap",
    type=shared.TypedValue("max_gap", number),
    default=DEFAULT_MAX_GAP,
    metavar="G",
    help=f"Largest mean gap to the optimum that passes [{DEFAULT_MAX_GAP}].",
)
@click.option("--allow-qos-violated", is_flag=True, help="For a scheme that ignores minimum rates.")
@shared.flag_option(
    "objective", default=None, help="What to judge it by [the objective that it aims at]."
)
@shared.flag_option("access", help="Try it under this access alone [each that it works under].")
@click.option(
    "--timeout",
    "timeout_s",
    type=shared.SECONDS,
    default=DEFAULT_TIMEOUT_S,
    metavar="S",
    help=f"A case that takes longer is a fault [{DEFAULT_TIMEOUT_S:g}].",
)
def test(strategy: str, options: dict[str, str], **limits: Any) -> None:
    """Try a strategy, or one stage, on ordinary and edge cases.

    Reports feasibility, repeatability, independence of units and the gap to the proved optimum.
    Exits 1 on a fault.
    """
    passed = True
    for index, report in enumerate(examine_all(strategy, options, **limits)):
        click.echo(f"\n{report}" if index else report)
        passed &= report.passed
    if not passed:
        raise SystemExit(EXIT_FAULT)
