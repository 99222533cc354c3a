"""What there is to say about a result or a sweep, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from jaxplace.models import find_model
from jaxplace.models.result import Result

Row = dict[str, Any]


class SweepLike(Protocol):
    """What a report reads of a sweep, whose own package stands above this one."""

    @property
    def folder(self) -> Path: ...
    @property
    def varied(self) -> list[str]: ...
    @property
    def total(self) -> int: ...
    @property
    def rows(self) -> list[Row]: ...
    @property
    def results(self) -> list[Result]: ...


def result_facts(result: Result) -> dict[str, Any]:
    """The headline figures, by label."""
    return {
        "model": result.model,
        "solver": f"{result.solver}, seed {result.seed}",
        "status": result.status,
        "objective": result.objective,
        "lower bound": result.lower_bound,
        "gap": None if result.gap is None else f"{result.gap:.2%}",
        "sites": len(result.sites) if result.feasible else None,
        **figures_of(result.details),
        "time": f"{result.seconds:.2f} s on {result.device}",
        "reason": result.reason,
    }


def figures_of(details: Mapping[str, Any]) -> dict[str, Any]:
    """A model's keys that hold a single value."""
    return {key: value for key, value in details.items() if not isinstance(value, list | tuple | dict)}


def detail_tables(result: Result) -> dict[str, list[Row]]:
    """A model's keys that read as tables, by title."""
    tables = {title: rows_of(result, key) for key, title in find_model(result.model).view.tables.items()}
    return {title: rows for title, rows in tables.items() if rows}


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
