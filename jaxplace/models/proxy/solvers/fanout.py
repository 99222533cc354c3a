"""The max-fanout baseline (Radoslavov et al. 2001): the sites with the most neighbours, whatever the demand."""

import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared.ranking import solve_by_rank
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    pass


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    network = problem.network
    if network.links is None:
        raise InputError("fanout counts each site's neighbours, so it needs a network with links", "solver.name")
    pairs = np.unique(np.sort(np.c_[network.links.source, network.links.target], axis=1), axis=0)
    neighbours = np.bincount(pairs[pairs[:, 0] != pairs[:, 1]].ravel(), minlength=len(network.names))
    return solve_by_rank(
        problem, run, "fanout", lambda _: neighbours[network.sites], "opened the sites with the most neighbours"
    )
