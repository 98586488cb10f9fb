"""Flags that `study`, `gap`, `reproduce` and `dataset` share, and how the first two end."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.problem.flags import FLAGS
from rfvlc_opt.running.solving import REFERENCE
from rfvlc_opt.support.errors import StrategyError

if TYPE_CHECKING:
    from rfvlc_opt.studies.analysis.results import Results

FOLDER = click.Path(file_okay=False, path_type=Path)
_PROBLEM_FLAGS = [name for name, flag in FLAGS.items() if flag.changes_problem]


def _axes(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    axes = shared.key_values(ctx, param, pairs)
    if len(axes) < len(pairs):
        raise click.BadParameter("a key is varied twice; list all its values at once")
    return axes


drops = click.option(
    "--drops", type=shared.COUNT, metavar="N", help="Networks drawn at each point."
)
seed = click.option("--seed", type=shared.SEED, metavar="N", help="Seed of the whole study [0].")
reference = click.option(
    "--reference", metavar="NAME", help=f"The strategy that proves the optimum [{REFERENCE}]."
)

what_to_run = shared.together(
    click.option(
        "--strategies",
        multiple=True,
        metavar="A,B",
        callback=lambda ctx, param, lists: ",".join(lists) if lists else None,
        help="Names, each with its own settings if wanted: proposed,proposed:hybrid.",
    ),
    click.option(
        "--vary",
        multiple=True,
        metavar="KEY=V1,V2",
        callback=_axes,
        help=f"Sweep a scenario key, an option, {', '.join(_PROBLEM_FLAGS[:-1])} or "
        f"{_PROBLEM_FLAGS[-1]}, as in "
        "users=10:10:40 or 'vlc_max_power_w=10,20,30 dBm'. Repeat for a grid.",
    ),
    drops,
    seed,
    shared.settings,
    shared.strategy_options,
    shared.plugins,
    # None leaves a flag to the study file.
    *(shared.flag_option(name, default=None) for name in _PROBLEM_FLAGS),
    shared.flag_option("gap"),
    click.option(
        "--certificates",
        is_flag=True,
        default=None,
        help="Keep a proof of each bound, for `rfvlc-opt check FOLDER`.",
    ),
)
figure_style = shared.together(
    click.option("--bands/--no-bands", default=None, help="Draw the 95% intervals [on]."),
    click.option(
        "--figure-formats", metavar="A,B", help="Any of pdf, eps and svg, beside PNG [pdf]."
    ),
)
what_to_show = shared.together(
    click.option(
        "--figure",
        "figures",
        multiple=True,
        metavar="Y[:KEY=VALUE]",
        callback=lambda ctx, param, figures: list(figures) or None,
        help="Draw this column, as in jain_index or user_rate_bps:x_scale=log. Repeat for more.",
    ),
    click.option(
        "--gain",
        "gains",
        multiple=True,
        nargs=2,
        metavar="A B",
        callback=lambda ctx, param, pairs: [{"of": a, "over": b} for a, b in pairs] or None,
        help="Bound the gain of the optimum of A's problem over that of B's.",
    ),
    figure_style,
)
OUTPUT_KEYS = ("figures", "gains", "bands", "figure_formats")
workers = shared.together(
    click.option(
        "--jobs", type=shared.COUNT, metavar="N", help="Local worker processes [all cores]."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
how_to_run = shared.together(
    workers,
    click.option(
        "--timeout",
        "timeout_s",
        type=shared.SECONDS,
        metavar="S",
        help="Fail a row that runs longer than this [3600, plus its time limits].",
    ),
    click.option(
        "--replace",
        is_flag=True,
        help="If the folder holds rows made with other settings, compute them anew.",
    ),
)
assume_unchanged = click.option(
    "--assume-unchanged",
    is_flag=True,
    help="Resume although your code cannot be compared in full with that of the folder's rows.",
)


def echo(text: str) -> None:
    """Print, even where the encoding lacks a character, as Windows' does for a pipe."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.replace("−", "-").encode(encoding, "replace").decode(encoding))


def finish(results: "Results", kept: bool = True) -> None:
    """Print the summary. A study in which no row at all succeeded is an error."""
    from rfvlc_opt.studies.output.publishing import require_published
    from rfvlc_opt.studies.output.summary import summary_text

    echo(summary_text(results))
    if kept:
        echo(f"\nReport: {results.folder.path / 'report.html'}")
    require_published(results.folder.path)
    if results.all_failed:
        raise StrategyError(f"every row failed, the first with: {results.failures[0].message}")
