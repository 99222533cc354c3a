"""`jaxplace init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from jaxplace.cli.common import check_output, overrides_of
from jaxplace.cli.options import Demand, ModelName, Overrides
from jaxplace.errors import InputError, listing
from jaxplace.report.terminal import say, warn


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file, such as a table of latencies.")],
    model: ModelName = None,
    demand: Demand = None,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The problem file to write. Default: beside the data.")
    ] = None,
) -> None:
    """Write a commented problem file for some data, to go on from."""
    from jaxplace.atomic import write_atomically
    from jaxplace.files.data_files import source_of
    from jaxplace.files.template import template

    out = out or source_of(file).path.with_suffix(".toml")
    text, problem, made_up = template(file, overrides_of(overrides, demand, model), out.parent)
    check_output(out, problem.input_files)
    if out.is_file() and out.stat().st_size:
        raise InputError("this file exists; remove it, or name another --out", file=out)
    write_atomically(out, text)
    for note in problem.network.notes:
        warn(f"note: {note}")
    say(f"Saved {out}")
    if made_up:
        say(f"Put your own values in place of the examples for {listing(made_up, 12)}.")
    say(f"Then run: jaxplace solve {shlex.quote(str(out))}")
