"""Capacity by distance, as `jaxplace capacity` shows it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.queue.check.predictions import numbers
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.problem import QueueProblem

_MOST_ROWS = 20  # for one kind of site, unless the distances are named


def capacity_tables(
    problem: QueueProblem,
    sites: Iterable[str] | None = None,
    distances: Sequence[float] | None = None,
    extent: float | None = None,
) -> list[dict[str, Any]]:
    """One table for each set of sites with the same settings, from the named sites or else the candidates.

    Without `distances`, the rows run out to where capacity is zero, or to `extent`, by default the network's own.
    """
    chosen = np.flatnonzero(problem.candidates if sites is None else problem.placement(sites, "sites"))
    if not len(chosen):
        raise InputError("name at least one site", "sites")
    kinds = neighbours.alike(problem)[1]
    chosen = chosen[np.argsort(kinds[chosen], kind="stable")]
    groups = sorted(np.split(chosen, np.flatnonzero(np.diff(kinds[chosen])) + 1), key=lambda group: group[0])
    refuse_past(1_000_000, len(groups) * len(distances or range(_MOST_ROWS)), "rows of capacities", 1000)
    firsts = np.array([group[0] for group in groups])
    if distances is None:
        spans = [_span(problem, end) for end in _reach(problem, firsts, extent or _extent(problem))]
    else:
        for distance in distances:
            if not problem.nearest <= distance < np.inf:
                raise InputError(f"should be finite and at least {problem.nearest:g}, not {distance:g}", "distances")
        spans = [np.array(distances, float)] * len(groups)
    rows = iter(_rows(problem, np.repeat(firsts, [len(span) for span in spans]), np.concatenate(spans)))
    return [
        {"sites": [problem.sites[site] for site in group], "rows": [next(rows) for _ in span]}
        for group, span in zip(groups, spans, strict=True)
    ]


def _rows(problem: QueueProblem, sites: np.ndarray, distances: np.ndarray) -> list[dict[str, Any]]:
    capacities = problem.capacity(sites, distances)
    throughput, late = problem.table.shown(problem.kinds[sites], capacities, distances)
    columns = {
        "distance": distances.tolist(),
        "capacity": capacities.tolist(),
        "throughput": numbers(np.fmin.reduce(throughput, axis=1)),
        "late_probability": numbers(np.fmax.reduce(late, axis=1)),
        "utilisation": problem.utilisation(sites, capacities).tolist(),
        "limited_by": problem.bindings(sites, distances),
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _extent(problem: QueueProblem) -> float:
    if grid := problem.network.grid:
        return sum(grid) - 1
    distances = problem.candidate_distances
    return float(distances.max(initial=0, where=np.isfinite(distances)))


def _reach(problem: QueueProblem, sites: np.ndarray, extent: float) -> np.ndarray:
    """Float [site]: a distance at which capacity has just fallen to zero, if that is within the extent."""
    kinds = problem.kinds[sites]
    reach = np.where(problem.servers.time_per_distance[kinds] > 0, problem.servers.reach(kinds), 0)
    reach = np.where(np.isfinite(problem.max_distance[sites]), problem.reach[sites], reach)
    return np.clip(np.floor(reach) + 1 if problem.network.grid else reach, problem.nearest, extent)


def _span(problem: QueueProblem, end: float) -> np.ndarray:
    """Round distances from the nearest to `end`."""
    if end <= problem.nearest:
        return np.array([problem.nearest])
    least = max(end / _MOST_ROWS, problem.nearest)
    unit = 10.0 ** np.floor(np.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    steps = [float(f"{step * count:.12g}") for count in range(1, int(np.ceil(end / step - 1e-12)) + 1)]
    return np.unique([problem.nearest, *steps])
