"""The thesis's greedy solver (after Qiu et al. 2001): adds the site that lowers the total most, again and again."""

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.additions import completed
from jaxplace.models.proxy.solvers.shared.distances import in_time
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    pass


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    answers.refuse_plans(problem, "greedy")
    order = np.zeros(0, int)  # each count's placement begins with the one before

    def search(instance: Instance, run: Run, start: np.ndarray | None) -> Found:
        nonlocal order
        if instance.count is None:
            chosen = completed(instance, run)
        else:
            order = completed(instance, run, order)
            chosen = order[: instance.count]
        return Found(chosen, reason="added the best site at each step" + (", until time ran out" if run.over else ""))

    return in_time(problem, run, lambda problem, run: answers.solve(problem, run, search))
