"""`jaxplace compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxplace.cli.check import split_names
from jaxplace.cli.common import check_output, read_result
from jaxplace.cli.options import AsJson
from jaxplace.cli.streams import print_json
from jaxplace.errors import InputError, located
from jaxplace.report.terminal import say

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Result


def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="[BEFORE.json] AFTER.json", help="Saved results.", show_default=False)
    ],
    sites: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="The sites before, in place of a result. Default: nodes.existing."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also draw the changes on a page.")] = None,
    problem: Annotated[
        Path | None, typer.Option(metavar="PROBLEM.toml", help="The results' problem file, if it has moved.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare two plans: the sites that open and close, and who gains and loses."""
    if len(files) + (sites is not None) > 2:
        raise InputError("give two results, or one result and --sites A,B,C for the plan before it")

    from jaxplace.atomic import write_atomically
    from jaxplace.report import comparison, page
    from jaxplace.report.summary import print_comparison

    results, problems = zip(*(_read(file, problem) for file in files), strict=True)
    if report:
        check_output(report, [*files, *(file for each in problems for file in each.input_files)])
    before = results[0] if len(files) == 2 else _sites_before(sites, problems[0])
    changes = comparison.compare(before, results[-1], (problems[0], problems[-1]))
    if report:
        write_atomically(report, page(changes))
    if as_json:
        print_json(changes.to_dict())
        return
    print_comparison(changes)
    if report:
        say("", f"Saved {report}")


def _read(file: Path, moved: Path | None) -> tuple["Result", "Problem"]:
    from jaxplace.report.placed import problem_of

    result = read_result(file)
    with located(file):
        if not result.sites and not result.feasible:
            raise InputError(f"this result has no answer to compare; it is {result.status}")
        problem = problem_of(result, moved)
        problem.placement(result.sites)  # so that a wrong name is laid at the right file's door
    return result, problem


def _sites_before(listed: str | None, problem: "Problem") -> list[str]:
    if listed is not None:
        return problem.site_names(problem.placement(split_names(listed, problem), "--sites"))
    if not problem.existing.any():
        raise InputError("give the plan before: a second result, --sites A,B,C, or nodes.existing in the problem")
    return problem.site_names(problem.existing)
