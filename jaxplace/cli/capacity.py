"""`jaxplace capacity`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxplace.cli.check import split_names
from jaxplace.cli.common import load_problem
from jaxplace.cli.options import AsJson, Overrides
from jaxplace.cli.streams import print_json
from jaxplace.errors import InputError, listing, located
from jaxplace.report.terminal import print_records, say

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem

_MOST_TABLES = 12
_EXTENT_WITHOUT_FILE = 1e6
_REQUIRED = ("service_rate", "think_time", "time_per_distance", "min_throughput", "delay", "max_late_probability")


def _number(meaning: str) -> Any:
    return typer.Option(metavar="X", help=meaning)


def capacity(
    file: Annotated[
        Path | None, typer.Argument(metavar="[PROBLEM.toml]", help="A queue problem; or give the next six options.")
    ] = None,
    service_rate: Annotated[float | None, _number("Requests a second that one processor completes.")] = None,
    think_time: Annotated[float | None, _number("Seconds between a reply and the next request.")] = None,
    time_per_distance: Annotated[float | None, _number("Seconds added per unit of distance.")] = None,
    min_throughput: Annotated[float | None, _number("Requests a second that every client must get.")] = None,
    delay: Annotated[float | None, _number("A response slower than this many seconds is late.")] = None,
    max_late_probability: Annotated[float | None, _number("The share of responses that may be late.")] = None,
    processors: Annotated[int | None, typer.Option(metavar="N", help="Processors in a server.")] = None,
    capacity_rule: Annotated[str | None, typer.Option(metavar="NAME", help="guaranteed or paper.")] = None,
    sites: Annotated[str | None, typer.Option(metavar="A,B,C", help="Only these sites.")] = None,
    distances: Annotated[str | None, typer.Option(metavar="1,2,5", help="Only these distances.")] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show how many clients a server can take at each distance, and which target binds."""
    from jaxplace.models.queue.capacities import capacity_tables
    from jaxplace.models.queue.problem import QueueProblem
    from jaxplace.models.result import FORMAT

    values = (service_rate, think_time, time_per_distance, min_throughput, delay, max_late_probability)
    flags = dict(zip(_REQUIRED, values, strict=True), processors=processors, capacity_rule=capacity_rule)
    changes = [*(overrides or []), *(f"queue.{key}={value}" for key, value in flags.items() if value is not None)]
    problem = load_problem(file, changes) if file else _single_server(changes)
    with located(file):
        if not isinstance(problem, QueueProblem):
            raise InputError(f"capacity serves the queue model, not {problem.model}")
        names = None if sites is None else split_names(sites, problem)
        tables = capacity_tables(problem, names, _distances(distances), None if file else _EXTENT_WITHOUT_FILE)
    rule = problem.settings.capacity_rule
    if as_json:
        print_json({"format": FORMAT, "capacity_rule": rule, "tables": tables})
        return
    say(f"The most clients for one server, by the distance of the farthest ({rule} rule)")
    for table in tables[:_MOST_TABLES]:
        print_records(table["rows"], listing(table["sites"]) if len(tables) > 1 or sites else "")
    if len(tables) > _MOST_TABLES:
        say("", f"... and {len(tables) - _MOST_TABLES:,} more tables; choose with --sites, or see all with --json")


def _single_server(changes: list[str]) -> "Problem":
    from jaxplace.files.overrides import apply_overrides, parse_overrides
    from jaxplace.files.problem import from_document

    blank = {"model": "queue", "network": {"grid": [1, 1]}, "queue": {}}
    document = apply_overrides(blank, parse_overrides(changes))
    given = document["queue"] if isinstance(document["queue"], dict) else _REQUIRED
    if missing := [f"--{key.replace('_', '-')}" for key in _REQUIRED if key not in given]:
        raise InputError(f"give a problem file, or {listing(missing)}")
    return from_document(document)


def _distances(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"should be numbers between commas, not {text!r:.60}", "distances") from None
