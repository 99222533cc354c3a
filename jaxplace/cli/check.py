"""`jaxplace check`."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxplace.cli import NO_ANSWER
from jaxplace.cli.common import load_problem, read_result
from jaxplace.cli.options import AsJson, Overrides, ProblemFile
from jaxplace.cli.streams import print_json
from jaxplace.errors import InputError, listing, located
from jaxplace.report.terminal import warn
from jaxplace.report.wording import cell

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Check


def check(
    file: ProblemFile,
    sites: Annotated[str | None, typer.Option(metavar="A,B,C", help="The open sites, by name.")] = None,
    result: Annotated[Path | None, typer.Option(metavar="FILE.json", help="A saved result.")] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Check a placement, site by site, and name what fails."""
    if (sites is None) == (result is None):
        raise InputError("give either --sites A,B,C or --result FILE.json")

    from jaxplace.models import dispatch
    from jaxplace.models.result import FORMAT
    from jaxplace.report.summary import print_check

    problem = load_problem(file, overrides)
    verdict = _check_saved(problem, result) if result else dispatch.check(problem, split_names(sites or "", problem))
    if as_json:
        common = {"format": FORMAT, "model": problem.model, "feasible": verdict.feasible}
        common |= {"objective": verdict.objective, "faults": verdict.faults, "sites": verdict.sites}
        print_json(verdict.measures | common)
    else:
        print_check(problem, verdict)
    if not verdict.feasible:
        raise typer.Exit(NO_ANSWER)


def _check_saved(problem: "Problem", file: Path) -> "Check":
    from jaxplace.report.placed import examine, objective_mismatch

    saved = read_result(file)
    then, now = ((origin or {}).get("overrides", {}) for origin in (saved.problem, problem.origin_file))
    changed = [key for key in then if now.get(key) != then[key] and key.split(".")[0] != "solver"]
    if left_out := [f"{key}={cell(then[key])}" for key in changed]:
        warn(f"note: the result was solved with {listing(left_out)}; this check uses only its own --set options")
    with located(file):
        verdict = examine(saved, problem).check
    for mismatch in objective_mismatch(saved, verdict):
        warn(f"note: {mismatch}")
    return verdict


def split_names(text: str, problem: "Problem") -> list[str]:
    """Names between commas. One with a comma of its own may be quoted, but need not be."""
    known = set(problem.sites)
    pieces = next(csv.reader([text.replace("\n", ",").replace("\r", "")], skipinitialspace=True), [])
    most = 1 + max(name.count(",") for name in known)
    by_pieces = {tuple(piece.strip() for piece in name.split(",")): name for name in known}
    names = []
    while pieces:
        # The longest run of pieces that is a site's name, else a piece alone.
        runs = (tuple(piece.strip() for piece in pieces[:count]) for count in range(most, 1, -1))
        run = next((run for run in runs if len(run) > 1 and run in by_pieces), None)
        names.append(by_pieces[run] if run else pieces[0] if pieces[0] in known else pieces[0].strip())
        del pieces[: len(run) if run else 1]
    return [name for name in names if name]
