"""Steps that several commands take: reading inputs and guarding outputs."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxplace.errors import InputError, located
from jaxplace.report.terminal import warn

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Result


def overrides_of(flags: list[str] | None, demand: str | None = None, model: str | None = None) -> dict[str, Any]:
    """What `--model`, `--demand` and then the `--set` options change."""
    from jaxplace.files.overrides import parse_overrides
    from jaxplace.files.sources import Source

    overrides, first = parse_overrides(flags), {}
    for option, key, value in (("--model", "model", model), ("--demand", "nodes.demand", demand)):
        if value is not None:
            if key in overrides:
                raise InputError(f"--set {key} says the same thing; give one of them", option)
            first[key] = value
    if demand is not None:
        with located(place="--demand"):
            source = Source.named(demand, Path())
        first["nodes.demand"] = "#".join((os.path.abspath(source.path), *source.picks))
    return first | overrides


def load_problem(
    file: Path, overrides: list[str] | None = None, demand: str | None = None, model: str | None = None
) -> "Problem":
    """Loads a problem or a data file under its options, and tells how quirks of its network were treated."""
    return _noted(file, overrides_of(overrides, demand, model))


def load_with_result(
    file: Path | None,
    result: Path | None,
    overrides: list[str] | None = None,
    demand: str | None = None,
    model: str | None = None,
) -> tuple["Problem", Path | None]:
    """A problem, and the result to examine on it: `result`, or else `file` if that is one.

    Without a problem file, the problem is the one that the result was solved on, changed by these options.
    """
    from jaxplace.files.data_files import problem_document, source_of
    from jaxplace.files.results import is_result

    if file and not result and is_result(file):
        file, result = None, file
    given = overrides_of(overrides, demand, model)
    if result and (file is None or problem_document(source_of(file)) is None):
        saved = read_result(result)
        origin = saved.problem or {}
        if file is None and not (origin and os.path.exists(origin["file"])):
            why = f"its problem file {origin['file']} is gone" if origin else "this result names no problem file"
            raise InputError(f"{why}; name the problem or data file, and give this one as --result", file=result)
        file = file or Path(origin["file"])
        earlier = {"model": saved.model, **origin.get("overrides", {})}
        given = {key: value for key, value in earlier.items() if key not in given} | given
    if file is None:
        raise InputError("name a problem file, a data file or a saved result")
    return _noted(file, given), result


def _noted(file: Path, overrides: dict[str, Any]) -> "Problem":
    from jaxplace.files.problem import load

    problem = load(file, overrides)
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
