"""The `rfvlc-opt` command. Each subcommand has a module, which imports heavy packages late."""

import gc
import importlib
import logging
import os
import sys
from typing import Any

import click

from rfvlc_opt.cli.console import escape_unprintable_letters, without_single_quotes
from rfvlc_opt.running.registry import DISTRIBUTION, registry
from rfvlc_opt.support.errors import RfvlcError, unknown_name

COMMANDS = (
    "solve",
    "generate",
    "check",
    "strategies",
    "networks",
    "gap",
    "study",
    "reproduce",
    "dataset",
    "score",
    "plugin",
)
EXIT_FAULT, EXIT_BAD_INPUT, EXIT_NO_SOLUTION, EXIT_INTERRUPTED = 1, 2, 3, 130
# With Python's 700, the imports alone set off hundreds of searches for garbage. This and the
# freeze at exit together save about a sixth of the CPU time of a default `solve`.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        escape_unprintable_letters()
        return super().parse_args(ctx, without_single_quotes(args))

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS, *registry().components["command"]]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return importlib.import_module(f"{__name__}.{cmd_name}").command
        if cmd_name not in registry().components["command"]:
            ctx.fail(str(unknown_name("command", cmd_name, self.list_commands(ctx))))
        return registry().find("command", cmd_name).implementation

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except RfvlcError as error:
            if os.environ.get("RFVLC_TRACEBACK"):
                raise
            click.echo(f"Error: {error}", err=True)
            ctx.exit(EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name=DISTRIBUTION, prog_name=DISTRIBUTION)
def cli() -> None:
    """Energy-efficient resource allocation in aggregated RF/VLC networks."""


def main() -> None:
    logger = logging.getLogger("rfvlc")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        cli(prog_name=DISTRIBUTION)
    finally:
        # Python's last search for garbage goes through every imported object, so it is skipped.
        # But a plugin may rely on it to close a file.
        if not _ran_a_plugin():
            gc.freeze()


def _ran_a_plugin() -> bool:
    if registry.cache_info().currsize == 0:  # `check` needs none, and so loads none
        return False
    by_kind = registry().components.values()
    return any(c.origin != DISTRIBUTION for components in by_kind for c in components.values())
