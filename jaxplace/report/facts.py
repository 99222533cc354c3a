"""What there is to say about a result, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from jaxplace.models.result import Result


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


def detail_tables(details: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """A model's keys that read as tables, by title."""
    tables = {
        "Replicas": [{"server": server, "nodes": nodes} for server, nodes in details.get("replicas", {}).items()],
        "Links": details.get("links"),
        "Objective by number of sites": details.get("curve"),
    }
    return {title: records for title, records in tables.items() if records}
