"""A whole placement's traffic and score, on the host."""

import math
from typing import NamedTuple

import numpy as np

from jaxplace.models.queue.check.loads import Loads, find_loads
from jaxplace.models.queue.problem import QueueProblem


class Survey(NamedTuple):
    loads: Loads
    counted: np.ndarray  # int [needed]: the scenarios that it comes closest to meeting
    overloaded: np.ndarray  # bool [open], in one of those
    violation: float
    cost: float


def survey(problem: QueueProblem, placement: np.ndarray) -> Survey:
    """Of bool [site], which has a site open."""
    loads = find_loads(problem, placement)
    excess = np.maximum(loads.load - loads.capacity, 0)
    totals = excess.sum(1) + problem.demands[:, loads.stranded].sum(1)
    counted = totals.argsort(kind="stable")[: problem.scenarios_needed]
    cost = math.fsum(problem.cost[loads.sites].tolist())
    if problem.operating_cost.any():
        cost += problem.operating_cost[loads.sites] @ problem.utilisation(loads.sites[None, :], loads.load).mean(0)
    return Survey(loads, counted, excess[counted].any(0), float(totals[counted].sum()), float(cost))


def fewest_servers(problem: QueueProblem) -> float:
    """About how many the demand would fill, were distance no object."""
    sites = np.flatnonzero(problem.candidates)
    sites = sites[:: len(sites) // 1000 + 1]
    capacity = problem.capacity(sites, np.full(len(sites), problem.nearest)).mean()
    return float(max(problem.demands.sum(1).mean() / max(capacity, 1), problem.required.sum(), 1))
