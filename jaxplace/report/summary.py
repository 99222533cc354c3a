"""A result or a check, as the terminal shows it."""

import heapq
import math
from collections.abc import Mapping
from typing import Any

from jaxplace.models import dispatch
from jaxplace.models.problem import Problem
from jaxplace.models.result import Check, Result
from jaxplace.report.comparison import (
    Comparison,
    change_facts,
    client_table,
    figure_table,
    questions,
    site_table,
    title_of,
)
from jaxplace.report.facts import detail_tables, leading_facts, other_facts, solver_facts, standing
from jaxplace.report.reading import Reading
from jaxplace.report.terminal import Terminal, print_facts, print_records, say
from jaxplace.report.wording import counted

MOST_ROWS = 20
MOST_NAMED = 12
MOST_WEAK_POINTS = 5
MOST_FAULTS = 40
MOST_GRID_ROWS = 50
PIPE_WIDTH = 120


def print_result(problem: Problem, result: Result) -> None:
    """The answer first, and how it was found last."""
    reading = Reading(problem, dispatch.check(problem, result) if result.feasible else Check(math.nan, [], [], []))
    _print_question(reading)
    if result.feasible:
        print_facts(_with_names(reading) | {"status": standing(result)})
        _print_tables(reading, result)
    else:
        print_facts({"status": result.status, "reason": result.reason})
    say("", "Details", style="bold")
    print_facts(other_facts(reading, result.details) | solver_facts(result))


def _print_question(reading: Reading) -> None:
    title, line = reading.headings
    say(title, style="bold")
    say(*filter(None, [line]), "")


def _with_names(reading: Reading) -> dict[str, str]:
    """The leading facts, with the names of the sites if they are few and no grid shows them."""
    facts, names = leading_facts(reading), [row["site"] for row in reading.check.sites if not row.get("origin")]
    if 0 < len(names) <= MOST_NAMED and reading.problem.network.grid is None:
        facts["sites"] += f": {', '.join(names)}"
    return facts


def _print_tables(reading: Reading, result: Result) -> None:
    rows = reading.check.sites
    print_grid(reading.problem, result.sites)
    if len(rows) <= 2 * MOST_ROWS:
        print_records(reading.sites(), "Sites")
    else:
        print_records(reading.sites(heapq.nlargest(MOST_ROWS, rows, key=_fullness)), "Busiest sites")
        say(f"... and {len(rows) - MOST_ROWS:,} more")
        say("`jaxplace check` lists every site of a saved result.", style="dim")
    _print_weak_points(reading, MOST_NAMED)
    for title, records in detail_tables(reading, result).items():
        print_records(records, title, 2 * MOST_ROWS)


def _print_weak_points(reading: Reading, most_losses: int | None) -> None:
    print_records(reading.loss_table(), "If one site is lost", most_losses)
    if reading.problem.network.grid is None and reading.distances.any():
        print_records(reading.in_words(reading.worst_served(MOST_WEAK_POINTS)), "Worst-served clients")


def print_check(problem: Problem, verdict: Check) -> None:
    reading = Reading(problem, verdict)
    _print_question(reading)
    print_facts(_with_names(reading))
    print_grid(problem, [row["site"] for row in verdict.sites])
    print_records(reading.sites(), "Sites")
    _print_weak_points(reading, None)
    objective = verdict.objective if math.isfinite(verdict.objective) else None
    say("", "Details", style="bold")
    print_facts(other_facts(reading, verdict.measures) | {"model": problem.model, "objective": objective})
    # The verdict comes last, where a long table leaves it in view.
    if verdict.feasible:
        say("", "Feasible.", style="bold green")
        return
    say("", f"Not feasible: {counted(len(verdict.faults), 'fault')}.", style="bold red")
    faults = verdict.faults
    say(*(f"- {fault}" for fault in faults[:MOST_FAULTS]))
    if len(faults) > MOST_FAULTS:
        say(f"... and {len(faults) - MOST_FAULTS:,} more, which --json lists")


def print_comparison(comparison: Comparison) -> None:
    say(title_of(comparison), style="bold")
    say(*questions(comparison), "")
    print_facts(change_facts(comparison))
    say("")
    print_records(figure_table(comparison))
    print_records(site_table(comparison), "Sites", 2 * MOST_ROWS)
    for title, rows in (("Who gains most", comparison.gains), ("Who loses most", comparison.losses)):
        print_records(client_table(comparison, rows[:MOST_WEAK_POINTS]), title)
    if comparison.warnings:
        say("", "Bear in mind", style="bold yellow")
        say(*(f"- {warning}" for warning in comparison.warnings))


def print_grid(problem: Problem, sites: list[str]) -> None:
    """Draws the placement, if the network is a grid."""
    if problem.network.grid is None:
        return
    rows, columns = problem.network.grid
    terminal = Terminal()
    room = (terminal.width if terminal.is_terminal else PIPE_WIDTH) - 5
    step = 2 if 2 * columns <= room else 1
    shown = problem.placement(sites).reshape(rows, columns)[:MOST_GRID_ROWS, : max(room, 10)]
    cut = "" if shown.shape == (rows, columns) else f"; the first {shown.shape[0]}×{shown.shape[1]} of {rows}×{columns}"
    say("", f"Placement (# is a server{cut})", style="bold")
    ruler = "1".ljust(4 * step) + "".join(str(column).ljust(5 * step) for column in range(5, shown.shape[1] + 1, 5))
    say(f"     {ruler}".rstrip(), style="dim")
    gap = " " * (step - 1)
    say(
        *(f"{index + 1:>3}  " + gap.join("#" if is_open else "." for is_open in row) for index, row in enumerate(shown))
    )


def _fullness(row: Mapping[str, Any]) -> tuple[float, float]:
    load = row.get("load") or 0.0
    return load / row["capacity"] if row.get("capacity") else 0.0, load
