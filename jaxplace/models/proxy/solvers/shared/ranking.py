"""Baselines that rank the sites once and open the first of them."""

from collections.abc import Callable

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.distances import in_time
from jaxplace.models.result import Answer
from jaxplace.search.run import Run


def solve_by_rank(
    problem: ProxyProblem, run: Run, solver: str, merit_of: Callable[[ProxyProblem], np.ndarray], reason: str
) -> Answer:
    """Opens sites by falling merit [site], the first of equals first. A free count stops where the total is least."""
    answers.refuse_plans(problem, solver)
    return in_time(problem, run, lambda problem, run: _by_rank(problem, run, merit_of(problem), reason))


def _by_rank(problem: ProxyProblem, run: Run, merit: np.ndarray, reason: str) -> Answer:
    def search(instance: Instance, run: Run, start: np.ndarray | None) -> Found:
        order = np.argsort(-merit[instance.sites], kind="stable")
        if instance.count is not None:
            return Found(order[: instance.count], reason=reason)
        paid, travel = instance.fallback, [instance.fallback.sum()]
        for site in order:
            paid = np.minimum(paid, instance.costs[site])
            travel.append(paid.sum())
        return Found(order[: np.argmin(travel + np.r_[0, np.cumsum(instance.fees[order])])], reason=reason)

    return answers.solve(problem, run, search)
