"""`jaxplace check`."""

import csv
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxplace.cli.common import check_output, load_with_result, read_result
from jaxplace.cli.options import AsJson, Demand, ModelName, Overrides, ProblemOrResult
from jaxplace.cli.streams import print_json
from jaxplace.errors import NO_ANSWER, InputError, listing, located
from jaxplace.report.terminal import say, warn
from jaxplace.report.wording import cell

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Answer, Check, Result


def check(
    file: ProblemOrResult = None,
    sites: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="The open sites, by name. Default: nodes.existing.")
    ] = None,
    result: Annotated[Path | None, typer.Option(metavar="FILE.json", help="A saved result.")] = None,
    demand: Demand = None,
    model: ModelName = None,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the placement as a result.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check a placement, site by site, and name what fails."""
    from jaxplace.files.results import save_result
    from jaxplace.models import dispatch
    from jaxplace.models.result import FORMAT, Answer
    from jaxplace.report.summary import print_check

    problem, result = load_with_result(file, result, overrides, demand, model)
    if (result and sites is not None) or not (result or sites is not None or problem.existing.any()):
        raise InputError("give either --sites A,B,C or --result FILE.json")
    if out:
        check_output(out, [*problem.input_files, result])
    if result:
        saved = read_result(result)
        answer, verdict = Answer(saved.sites, saved.details), _check_saved(problem, saved, result)
    else:
        placement = problem.existing if sites is None else problem.placement(split_names(sites, problem))
        answer = Answer(problem.site_names(placement))
        verdict = dispatch.check(problem, answer.sites or [])
    if out:
        save_result(_as_result(problem, answer, verdict), out)
    if as_json:
        common = {"format": FORMAT, "model": problem.model, "feasible": verdict.feasible}
        common |= {"objective": verdict.objective, "faults": verdict.faults, "sites": verdict.sites}
        print_json(verdict.measures | common)
    else:
        print_check(problem, verdict)
    if out and not as_json:
        say("", f"Saved {out}")
    if not verdict.feasible:
        raise typer.Exit(NO_ANSWER)


def _as_result(problem: "Problem", answer: "Answer", verdict: "Check") -> "Result":
    """A placement with faults keeps its sites and measures, so that today's can be compared with a plan."""
    from jaxplace.models.result import Result
    from jaxplace.version import VERSION

    origins = {row["site"] for row in verdict.sites if row.get("origin")}
    return Result(
        model=problem.model,
        solver="check",
        status="feasible" if verdict.feasible else "unknown",
        objective=float(verdict.objective) if math.isfinite(verdict.objective) else None,
        lower_bound=None,
        sites=[site for site in answer.sites or [] if site not in origins],
        seed=0,
        seconds=0.0,
        device="cpu",
        reason="; ".join(verdict.faults[:5]) or "these sites were given",
        problem=problem.origin_file,
        versions={"jaxplace": VERSION},
        details=answer.details | verdict.measures,
    )


def _check_saved(problem: "Problem", saved: "Result", file: Path) -> "Check":
    from jaxplace.report.placed import examine, objective_mismatch

    then, now = ((origin or {}).get("overrides", {}) for origin in (saved.problem, problem.origin_file))
    changed = [key for key in then if now.get(key) != then[key] and key.split(".")[0] not in ("solver", "model")]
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
