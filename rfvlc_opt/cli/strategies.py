"""`rfvlc-opt strategies`."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Mapping

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.problem.access import OFDMA
from rfvlc_opt.problem.flags import HONOURABLE
from rfvlc_opt.running.component import Component, Option
from rfvlc_opt.running.hooks import PIPELINE_FORM
from rfvlc_opt.running.pipeline import STAGE_KINDS
from rfvlc_opt.running.registry import registry
from rfvlc_opt.running.strategy import resolve
from rfvlc_opt.support.errors import RfvlcError


@click.command("strategies")
@shared.plugins
def command() -> None:
    """List the strategies and stages, with their origins and options."""
    for kind in ("strategy", *STAGE_KINDS):
        click.secho("Strategies" if kind == "strategy" else f"{kind.capitalize()}s", bold=True)
        for component in registry().components[kind].values():
            echo_entry(component, _description(component))
        click.echo()
    click.echo(f"Join one stage of each kind as --strategy {PIPELINE_FORM}, under {OFDMA}.")
    click.echo("Set an option with --option KEY=VALUE.")


def echo_entry(component: Component, lines: Iterable[str]) -> None:
    """One entry of a listing: the name and origin, and indented lines below."""
    width = max(60, min(100, shutil.get_terminal_size().columns))
    wrapper = textwrap.TextWrapper(
        width, " " * 6, " " * 8, break_on_hyphens=False, break_long_words=False
    )
    origin = f"{component.origin} {component.version}".strip()
    click.echo(f"  {click.style(component.name, bold=True)}  ({origin})")
    for line in filter(None, lines):
        click.echo(wrapper.fill(line))


def _description(component: Component) -> Iterator[str]:
    if component.kind != "strategy":
        yield component.summary
        if component.kind == STAGE_KINDS[-1]:  # the last stage sets what a pipeline aims at
            yield "aims at: " + ", ".join(component.aims)
        yield from _abilities(component.options, component.honours)
        return
    try:
        strategy = resolve(component.name)
    except RfvlcError as error:
        yield f"cannot run: {error}"
        return
    yield "+".join(stage.name for stage in strategy.stages) or component.summary
    yield "access: " + ", ".join(strategy.accesses)
    yield "aims at: " + ", ".join(strategy.aims)
    if component.looks_ahead:
        yield "looks ahead: it sees a whole trace at once"
    yield from _abilities(strategy.options, strategy.honours)


def _abilities(options: Mapping[str, Option], honours: frozenset[str]) -> Iterator[str]:
    if options:
        yield "options: " + ", ".join(
            f"{name}={option.default}" for name, option in options.items()
        )
    if honours:
        yield "honours: " + ", ".join(
            flag.option for name, flag in HONOURABLE.items() if name in honours
        )
