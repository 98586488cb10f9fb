"""`rfvlc-opt solve`."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from rfvlc_opt.api import solve_request
from rfvlc_opt.cli import EXIT_NO_SOLUTION
from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli.console import divert_stdout_at_exit, stdout_to_stderr
from rfvlc_opt.cli.summary import summary
from rfvlc_opt.files import (
    RESULT_SUFFIXES,
    as_instance,
    require_not_input,
    require_writable,
    result_to_document,
    save_result,
)
from rfvlc_opt.files.certificates import require_free_for_certificate, save_certificate


class _Solve(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # --plugin runs a user's code while the arguments are still being read.
        quiet = "--json" in args and not set(ctx.help_option_names) & set(args)
        with stdout_to_stderr() if quiet else nullcontext():
            return super().parse_args(ctx, args)


@click.command("solve", cls=_Solve)
@shared.source
@click.option("--strategy", default="proposed", metavar="NAME", help="A name, or stages as a+b+c.")
@shared.seed
@shared.settings
@shared.strategy_options
@click.option("--solver", metavar="NAME", help="Short for --option solver=NAME.")
@shared.plugins
@shared.request_flags
@click.option(
    "--certificate",
    type=shared.FILE,
    help="As --certify, and save a proof of the bound that `check` can check.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("-o", "--output", type=shared.FILE, help="Save the result to this file.")
@click.option("--plot", type=shared.FILE, help="Draw the result in a .png, .pdf or .svg file.")
def command(
    *,
    source: Path | None,
    seed: int,
    settings: dict[str, str],
    options: dict[str, str],
    solver: str | None,
    certificate: Path | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    **request: Any,
) -> None:
    """Allocate APs, and subchannels and powers or shares of time, in one network.

    INPUT is an instance (gains or capacities given) or a scenario (gains drawn from --seed).
    Without it, the paper's scenario is solved. The default strategy is `proposed`; `rfvlc-opt
    strategies` shows those for time sharing.
    """
    if output:
        require_writable(output, RESULT_SUFFIXES)
        require_not_input(output, source, settings)
    if certificate:
        require_free_for_certificate(certificate, source, settings, output, plot, request["fix"])
    if plot:
        from rfvlc_opt.plotting.result import plot_result
        from rfvlc_opt.plotting.style import SUFFIXES

        require_writable(plot, SUFFIXES)
    if solver:
        options["solver"] = solver
    with stdout_to_stderr() if as_json else nullcontext():
        instance = as_instance(source, seed, settings)
        solved = solve_request(
            instance, seed=seed, options=options, wants_certificate=bool(certificate), **request
        )
    result = solved.result
    try:
        if output:
            save_result(result, output)
        if certificate:
            save_certificate(solved, certificate)
        if plot:
            plot_result(instance, result, plot)
    finally:  # a full disk must not cost the result
        click.echo(json.dumps(result_to_document(result)) if as_json else summary(instance, result))
        if as_json:
            divert_stdout_at_exit()
    if result.status == "no-solution":
        raise SystemExit(EXIT_NO_SOLUTION)
