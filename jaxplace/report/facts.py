"""What there is to say about a result or a sweep, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from jaxplace.models import find_model
from jaxplace.models.problem import Problem
from jaxplace.models.result import Check, Result
from jaxplace.report.reading import Reading, Row

LAST_COLUMNS = ("objective", "lower_bound", "total_distance", "sites")


class SweepLike(Protocol):
    """What a report reads of a sweep, whose own package stands above this one."""

    @property
    def folder(self) -> Path | None: ...
    @property
    def varied(self) -> list[str]: ...
    @property
    def total(self) -> int: ...
    @property
    def rows(self) -> list[Row]: ...
    @property
    def results(self) -> list[Result]: ...


def answer_facts(problem: Problem, check: Check) -> dict[str, str]:
    """What a checked answer comes to, by label, with units."""
    return leading_facts(Reading(problem, check))


def leading_facts(reading: Reading) -> dict[str, str]:
    return {label: str(amount) for label, amount in reading.figures.items() if amount.value is not None}


def standing(result: Result) -> str:
    """The status, and what it means."""
    if result.status == "feasible" and result.gap is not None:
        return f"feasible; no plan is more than {max(result.gap, 0.0001):.2%} better"
    meanings = {"optimal": "no plan is better", "feasible": "a better plan may exist"}
    return f"{result.status}; {meanings[result.status]}" if result.feasible else result.status


def other_facts(reading: Reading, details: Mapping[str, Any]) -> dict[str, str]:
    """A model's keys that hold a single value, but for those that lead."""
    single = {key: value for key, value in details.items() if not isinstance(value, list | tuple | dict | None)}
    facts = {reading.label(key): str(reading.amount(key, value)) for key, value in single.items()}
    return {label: text for label, text in facts.items() if label not in reading.figures}


def solver_facts(result: Result) -> dict[str, Any]:
    return {
        "model": result.model,
        "objective": result.objective,
        "lower bound": result.lower_bound,
        "gap": None if result.gap is None else f"{result.gap:.2%}",
        "solver": f"{result.solver}, seed {result.seed}",
        "time": f"{result.seconds:.2f} s on {result.device}",
        "reason": result.reason if result.feasible else None,
    }


def detail_tables(reading: Reading, result: Result) -> dict[str, list[Row]]:
    """A model's keys that read as tables, by title."""
    tables = {title: rows_of(result, key) for key, title in reading.view.tables.items()}
    return {
        reading.worded(title): reading.in_words(list(map(_answer_first, rows)))
        for title, rows in tables.items()
        if rows
    }


def _answer_first(row: Row) -> Row:
    return {key: row[key] for key in sorted(row, key=LAST_COLUMNS.__contains__)}


def rows_of(result: Result, key: str) -> list[Row]:
    """The rows under a key, if the model keeps rows there. A result that was edited may hold anything there."""
    rows = result.details.get(key) if key in find_model(result.model).view.tables and result.sites else None
    return [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []


def grouped(rows: Sequence[Row], keys: Sequence[str]) -> list[list[Row]]:
    """A sweep's rows by their values of `keys`, in the order of first appearance."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(repr([row[key] for key in keys]), []).append(row)
    return list(groups.values())


def combinations(sweep: SweepLike) -> list[Row]:
    """A row for each combination of the varied keys, with its objective over the seeds."""
    table = []
    for rows in grouped(sweep.rows, sweep.varied):
        found = [row["objective"] for row in rows if row["objective"] is not None]
        figures = {"feasible": f"{len(found)} of {len(rows)}", "best": min(found, default=None)}
        figures |= {"mean": sum(found) / len(found) if found else None, "worst": max(found, default=None)}
        table.append({key: rows[0][key] for key in sweep.varied} | figures)
    return table
