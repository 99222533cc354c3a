"""The list of commands. Each lives in the module of its name, and imports what is heavy only when it runs."""

from typing import Annotated

import typer

from jaxplace.cli.capacity import capacity
from jaxplace.cli.check import check
from jaxplace.cli.compare import compare
from jaxplace.cli.generate import generate
from jaxplace.cli.init import init
from jaxplace.cli.inspect import inspect
from jaxplace.cli.report import report
from jaxplace.cli.simulate import simulate
from jaxplace.cli.solve import solve
from jaxplace.cli.sweep import sweep
from jaxplace.report.terminal import say
from jaxplace.version import VERSION

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (solve, check, report, compare, inspect, init, sweep, capacity, simulate, generate):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"jaxplace {VERSION}")
        raise typer.Exit


@app.callback(
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    epilog="Exit status: 0 with a feasible answer, 2 for bad input, 3 with no feasible answer.",
)
def jaxplace(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """How many servers, and where? Places servers, mirrors and replicas on a grid or a network."""
