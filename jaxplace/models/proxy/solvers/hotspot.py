"""The hot-spot baseline (Qiu et al. 2001): the sites with the most demand close by."""

import numpy as np
from pydantic import Field

from jaxplace.models.proxy.kernel.instance import blocks
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared.ranking import solve_by_rank
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    radius: float | None = Field(None, ge=0)  # None counts each client at its nearest candidates only


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    def merit(problem: ProxyProblem) -> np.ndarray:
        clients, sites = np.flatnonzero(problem.demand > 0), np.flatnonzero(problem.candidates)
        nearby, radius = np.zeros(len(problem.sites)), settings.radius
        for part in blocks(len(clients), len(sites)):
            distances = problem.some_distances(clients[part], sites)
            nearest = distances.min(axis=1, initial=1e300, keepdims=True)
            nearby[sites] += problem.demand[clients[part]] @ (distances <= (nearest if radius is None else radius))
        return nearby

    return solve_by_rank(problem, run, "hotspot", merit, "opened the sites with the most demand close by")
