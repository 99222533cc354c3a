"""The exact solver: dynamic programming on trees, and otherwise a mixed-integer program for HiGHS."""

from functools import partial

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared import dynamic, program
from jaxplace.models.proxy.solvers.shared.additions import completed, trimmed
from jaxplace.models.proxy.solvers.shared.distances import in_time
from jaxplace.models.proxy.solvers.shared.incumbent import Incumbent
from jaxplace.models.proxy.solvers.shared.planning import answers as planning
from jaxplace.models.proxy.solvers.shared.planning.tasks import Effort
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

WHOLE = 10_000  # costs; with no more than these, the lists are not cut short


EFFORT = Effort(lambda instance, run, start, _: by_highs(instance, run, start), exact=True)


class Settings(Table):
    pass


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    return in_time(problem, run, _solve)


def _solve(problem: ProxyProblem, run: Run) -> Answer:
    if problem.settings.planning_keys:
        return planning.solve(problem, run, EFFORT)
    return planning.solve_plain(problem, run, EFFORT, partial(_search, problem, dynamic.tree_parents(problem)))


def _search(
    problem: ProxyProblem, parents: np.ndarray | None, instance: Instance, run: Run, start: np.ndarray | None
) -> Found:
    return dynamic.on_tree(problem, parents, instance, run) or by_highs(instance, run, start)


def by_highs(instance: Instance, run: Run, start: np.ndarray | None) -> Found:
    """Cuts each client's list of sites short, and lengthens it until the optimum stays within the lists."""
    incumbent = Incumbent(instance, run, completed(instance, run))
    if start is not None:
        incumbent.offer(completed(instance, run, trimmed(instance, start)))
    if refusal := program.serve_everyone(incumbent):
        return refusal
    sites, ceiling = np.arange(len(instance.fees)), instance.fallback
    if instance.costs.size > WHOLE:
        ceiling = instance.two_nearest(incumbent.chosen)[1]
    while not incumbent.done:
        found = program.solve_part(instance, run, incumbent.chosen, sites, ceiling)
        assert found.chosen is not None
        incumbent.offer(found.chosen)
        incumbent.raise_bound(found.bound)
        first, second = instance.two_nearest(found.chosen)
        if not found.proven:
            return incumbent.found(found.reason)
        if (first <= ceiling).all():
            incumbent.raise_bound(np.inf)
        ceiling = np.maximum(ceiling, second)
    return incumbent.found("")
