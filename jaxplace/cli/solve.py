"""`jaxplace solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxplace.cli.common import check_output, load_problem, read_result
from jaxplace.cli.options import AsJson, Demand, Device, ModelName, Overrides, ProblemFile, Seed
from jaxplace.cli.progress import progress_bar
from jaxplace.cli.streams import print_json
from jaxplace.errors import NO_ANSWER, InputError, listing, located
from jaxplace.report.terminal import Terminal, say, warn
from jaxplace.report.wording import number

if TYPE_CHECKING:
    from jaxplace.search.run import Progress


def solve(
    context: typer.Context,
    file: ProblemFile,
    demand: Demand = None,
    model: ModelName = None,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="auto, genetic, greedy, exact, or a model's own. Default: the file's, or auto."
        ),
    ] = None,
    seed: Seed = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Wall time, start-up included. Default: a work budget.")
    ] = None,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the result.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also draw the result on a page.")] = None,
    as_json: AsJson = False,
    warm_start: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Start from an earlier result.")] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the search's state here, and resume from it if it exists.")
    ] = None,
    device: Device = None,
) -> None:
    """Find the best placement. Ctrl-C keeps the best so far."""
    from jaxplace.compute import devices
    from jaxplace.search.run import Run

    run = Run(seed, time_limit, checkpoint=checkpoint, started=context.obj)
    with run.catching_interrupt():
        from jaxplace.files.results import save_result
        from jaxplace.models.dispatch import execute
        from jaxplace.report.summary import print_result

        problem = load_problem(file, overrides, demand, model)
        outputs = [path for path in (out, checkpoint, report) if path]
        for at, written in enumerate(outputs):
            check_output(written, [*problem.input_files, warm_start, *outputs[:at]])
        if report and report.suffix.lower() in (".png", ".svg", ".pdf", ".csv", ".json", ".geojson", ".toml"):
            raise InputError("this names an HTML page; for other files, use --out and then jaxplace report", "--report")
        if warm_start:
            run.warm_start = read_result(warm_start)
            with located(warm_start):  # so that a wrong name is laid at the right file's door
                problem.placement(run.warm_start.sites if run.warm_start.model == problem.model else [])
        with devices.using(device), progress_bar(solver or str(problem.solver.get("name", "auto"))) as show:
            run.watch = lambda progress: show(progress.fraction, _best_so_far(progress))
            result = execute(problem, solver, {}, run)
        # Saving comes first, in case of a second Ctrl-C; if it fails, the answer is still shown.
        try:
            if out:
                save_result(result, out)
        finally:
            if as_json:
                print_json(result.to_dict())
            else:
                print_result(problem, result)
    asked = [key for key in (problem.origin_file or {}).get("overrides", {}) if key.startswith("solver.")]
    if unused := [key for key in asked if key.split(".")[1] not in ("name", *result.settings)]:
        warn(f"note: {result.solver} does not use {listing(unused)}; choose a solver that does with --solver")
    if checkpoint and not checkpoint.exists():
        warn(f"note: {result.solver} wrote no checkpoint; to go on from a result, use --out and --warm-start")
    if report:
        from jaxplace.atomic import write_atomically
        from jaxplace.report import page

        write_atomically(report, page(result, problem))
    if (out or report) and not as_json:
        say("", *(f"Saved {path}" for path in (out, report) if path))
    if not result.feasible:
        verdict = "the problem is infeasible" if result.status == "infeasible" else "no feasible answer was found"
        in_view = not as_json and Terminal().is_terminal  # the summary above has the reason
        warn(": ".join(filter(None, (str(file), verdict, "" if in_view else result.reason))))
        raise typer.Exit(NO_ANSWER)


def _best_so_far(progress: "Progress") -> str:
    best = "no answer yet" if progress.objective is None else f"best {number(progress.objective)}"
    return best if progress.lower_bound is None else f"{best}, bound {number(progress.lower_bound)}"
