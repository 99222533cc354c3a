"""A result or a check, as the terminal shows it."""

import math
from collections.abc import Mapping
from typing import Any

from jaxplace.models import dispatch
from jaxplace.models.problem import Problem
from jaxplace.models.result import Check, Result
from jaxplace.report.facts import detail_tables, figures_of, result_facts
from jaxplace.report.terminal import Terminal, print_facts, print_records, say
from jaxplace.report.wording import counted

MOST_ROWS = 20
MOST_FAULTS = 40
MOST_GRID_ROWS = 50
PIPE_WIDTH = 120


def print_result(problem: Problem, result: Result) -> None:
    print_facts(result_facts(result))
    if not result.feasible:
        return
    verdict = dispatch.check(problem, result)
    print_grid(problem, result.sites)
    if len(verdict.sites) <= 2 * MOST_ROWS:
        print_records(verdict.sites, "Sites")
    else:
        print_records(sorted(verdict.sites, key=_fullness, reverse=True), "Busiest sites", MOST_ROWS)
        say("`jaxplace check` lists every site of a saved result.", style="dim")
    for title, records in detail_tables(result).items():
        print_records(records, title, 2 * MOST_ROWS)


def print_check(problem: Problem, verdict: Check) -> None:
    objective = verdict.objective if math.isfinite(verdict.objective) else None
    facts = {"model": problem.model, "objective": objective, "sites": len(verdict.sites)}
    print_facts(facts | figures_of(verdict.measures))
    print_grid(problem, [row["site"] for row in verdict.sites])
    print_records(verdict.sites, "Sites")
    # The verdict comes last, where a long table leaves it in view.
    if verdict.feasible:
        say("", "Feasible.", style="bold green")
        return
    say("", f"Not feasible: {counted(len(verdict.faults), 'fault')}.", style="bold red")
    say(*(f"- {fault}" for fault in verdict.faults[:MOST_FAULTS]))
    if len(verdict.faults) > MOST_FAULTS:
        say(f"... and {len(verdict.faults) - MOST_FAULTS:,} more, which --json lists")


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
