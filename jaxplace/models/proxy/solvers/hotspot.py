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
    nearby, clients = np.zeros(len(problem.sites)), np.arange(len(problem.clients))
    for part in blocks(len(problem.clients), len(problem.sites)):
        distances, radius = problem.some_distances(clients[part]), settings.radius
        nearest = distances.min(axis=1, initial=1e300, where=problem.candidates[None], keepdims=True)
        nearby += problem.demand[part] @ (distances <= (nearest if radius is None else radius))
    return solve_by_rank(problem, run, nearby, "opened the sites with the most demand close by")
