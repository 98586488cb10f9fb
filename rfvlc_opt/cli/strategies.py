"""`rfvlc-opt strategies`."""

import shutil
import textwrap
from collections.abc import Iterator, Mapping

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.running.component import Component, Option
from rfvlc_opt.running.hooks import FLAGS
from rfvlc_opt.running.pipeline import STAGE_KINDS
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.support.errors import RfvlcError


@click.command("strategies")
@shared.plugins
def command() -> None:
    """List the strategies and stages, with their origins and options."""
    width = max(60, min(100, shutil.get_terminal_size().columns))
    for kind in ("strategy", *STAGE_KINDS):
        click.secho("Strategies" if kind == "strategy" else f"{kind.capitalize()}s", bold=True)
        for name, component in registry().components[kind].items():
            origin = f"{component.origin} {component.version}".strip()
            click.echo(f"  {click.style(name, bold=True)}  ({origin})")
            for line in filter(None, _description(component)):
                indents = {"initial_indent": " " * 6, "subsequent_indent": " " * 8}
                for part in textwrap.wrap(line, width, break_on_hyphens=False, **indents):  # type: ignore[arg-type]
                    click.echo(part)
        click.echo()
    click.echo("Join one stage of each kind as --strategy ASSIGNMENT+SUBCHANNEL+POWER.")
    click.echo("Set an option with --option KEY=VALUE.")


def _description(component: Component) -> Iterator[str]:
    if component.kind != "strategy":
        yield component.summary
        yield from _abilities(component.options, component.honours)
        return
    try:
        strategy = resolve(component.name)
    except RfvlcError as error:
        yield f"cannot run: {error}"
        return
    yield "+".join(stage.name for stage in strategy.stages) or component.summary
    yield from _abilities(strategy.options, strategy.honours)


def _abilities(options: Mapping[str, Option], honours: frozenset[str]) -> Iterator[str]:
    if options:
        yield "options: " + ", ".join(
            f"{name}={option.default}" for name, option in options.items()
        )
    if honours:
        yield "honours: " + ", ".join(f"--{f.replace('_', '-')}" for f in FLAGS if f in honours)
