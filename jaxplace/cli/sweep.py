"""`jaxplace sweep`."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxplace.cli.options import AsJson, Device
from jaxplace.cli.progress import progress_bar
from jaxplace.cli.streams import print_json
from jaxplace.errors import NO_ANSWER, InputError
from jaxplace.report.terminal import print_facts, print_records, say, warn
from jaxplace.report.wording import counted

if TYPE_CHECKING:
    from jaxplace.study.results import Sweep


def sweep(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    device: Device = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the runs, compiles and memory, and write nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run every combination in a study. The same command resumes a sweep, or runs only what a study has gained."""
    if dry_run:
        _describe(study, out, None if scheduler else device, as_json)
        return
    if out is None:
        raise InputError("name a folder for the results, as in --out results", "--out")
    from jaxplace.study.sweep import sweep as run_sweep

    if scheduler:  # Dask would log tracebacks for a lost connection, which the sweep reports in one line
        logging.getLogger("distributed.client").disabled = True
    try:
        with progress_bar("sweep") as show:
            found = run_sweep(study, out, scheduler=scheduler, device=device, progress=_with_time_left(show))
    except KeyboardInterrupt:
        warn(f"finished runs are kept in {out}; the same command resumes the sweep")
        raise
    _summarise(found, as_json)


def _with_time_left(show: Callable[..., None]) -> Callable[[float, int], None]:
    start: list[float] = []

    def progress(done: float, total: int) -> None:
        start[:] = start or (time.monotonic(), done)  # runs kept from before say nothing about the pace
        note = f"{int(done):,} of {counted(total, 'run')}"
        if done > start[1]:
            left = (time.monotonic() - start[0]) * (total - done) / (done - start[1])
            note += f", {timedelta(seconds=round(min(left, 1e9)))} left"
        show(done / total, note)

    return progress


def _describe(study: Path, out: Path | None, device: str | None, as_json: bool) -> None:
    from jaxplace.study.sweep import dry_run

    total, needs = dry_run(study, out, device)
    figures = {
        "runs": total,
        "already_done": total - needs.runs,
        "batched": needs.runs - needs.alone - len(needs.failing),
        "one_at_a_time": needs.alone,
        "cannot_run": len(needs.failing),
        "compiles": needs.programs + needs.alone_shapes,
    }
    if as_json:
        print_json(figures | {"memory_bytes": round(needs.memory)})
    else:
        shown = {key: value for key, value in figures.items() if value or key in ("runs", "compiles")}
        print_facts(shown | {"memory": f"about {needs.memory / 1e9:.1f} GB"})
    if needs.failing:
        warn(f"run {needs.failing[0].runs[0][0]} cannot run: {needs.failing[0].error}")


def _summarise(found: "Sweep", as_json: bool) -> None:
    from jaxplace.report.facts import combinations
    from jaxplace.study.results import TABLE

    assert found.folder
    statuses = dict(Counter(row["status"] for row in found.rows).most_common())
    answered = [row for row in found.rows if row["objective"] is not None]
    if as_json:
        print_json({"runs": found.total, "statuses": statuses, "results": str(found.folder / TABLE)})
    else:
        print_facts({"runs": found.total, **statuses})
        print_records(combinations(found), most=20)
        say("", f"Saved {found.folder / TABLE}")
    if failures := [row for row in found.rows if row["status"] == "failed"]:
        warn(f"{counted(len(failures), 'run')} failed; run {failures[0]['run']}: {failures[0]['reason']}")
    if not answered:
        warn("no run found a feasible answer")
        raise typer.Exit(NO_ANSWER)
