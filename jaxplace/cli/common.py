"""Steps that several commands take: reading inputs and guarding outputs."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from jaxplace.errors import InputError
from jaxplace.report.terminal import warn

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Result


def load_problem(file: Path, overrides: list[str] | None = None) -> "Problem":
    """Loads a problem under its `--set` options, and tells how quirks of its network were treated."""
    from jaxplace.files.overrides import parse_overrides
    from jaxplace.files.problem import load

    problem = load(file, parse_overrides(overrides))
    for note in problem.network.notes:
        warn(f"note: {note}")
    return problem


def read_result(file: Path) -> "Result":
    from jaxplace.files.results import load_result

    return load_result(file)


def check_output(out: Path, inputs: Iterable[Path | str | None] = ()) -> None:
    """Refuses, before any work is done, a file that cannot be written or that the command also reads."""
    if out.is_dir():
        raise InputError("this is a folder; name a file to write", file=out)
    for source in (Path(each) for each in inputs if each):
        if source.resolve() == out.resolve() or (out.exists() and source.exists() and out.samefile(source)):
            raise InputError("the command also uses this file, and will not overwrite it; name another", file=out)
    if out.exists() and not os.access(out, os.W_OK):
        raise InputError("cannot be written: it is read-only", file=out)
    if out.exists() and not out.is_file():  # a pipe or a device is written in place
        return
    folder = next(parent for parent in out.resolve().parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot be written: {str(error.strerror).lower()}", file=out) from None
