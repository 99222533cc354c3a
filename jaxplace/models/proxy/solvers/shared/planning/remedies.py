"""Why a problem has no answer, and the least change of each setting that would give it one."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.proxy.check.routing import allowance
from jaxplace.models.proxy.kernel.task import FEES, NOTHING, Measure, Task
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared.planning.objectives import aimed
from jaxplace.models.proxy.solvers.shared.planning.radii import least_radius
from jaxplace.models.proxy.solvers.shared.planning.tasks import Effort, least, most_capacity
from jaxplace.search.run import Run


def explained(problem: ProxyProblem, bare: Task, run: Run, effort: Effort) -> str:
    """`bare` is `Task.of(problem)`."""
    task = replace(aimed(problem, bare), aim=NOTHING)
    clients = np.array(problem.clients, object)[problem.demand > 0]
    nearest = task.farthest(task.nearest(np.arange(len(task.sites))))
    if (nearest == np.inf).any():
        return f"only one candidate can serve {listing(list(clients[nearest == np.inf]))}, so no failure is survived"
    cause = _cause(problem, task, list(clients[nearest > (problem.settings.promise or (np.inf,))[0]]), nearest)
    remedies = list(
        _remedies(problem, replace(bare, count=task.count), task, run, effort._replace(exact=False, rounds=1))
    )
    return f"{cause}; {' or '.join(remedies)} would do" if remedies else cause


def _cause(problem: ProxyProblem, task: Task, far: list[str], nearest: np.ndarray) -> str:
    settings, demand = problem.settings, float(task.demand.sum())
    within, share = settings.promise or (np.inf, 1.0)
    down = " with a site down" * task.survive
    if settings.max_new is not None and (task.count or 0) > task.most_sites:
        old = int((problem.existing & problem.candidates).sum())
        return (
            f"{problem.count} sites are asked for, but {old} existing candidates and {settings.max_new} new are fewer"
        )
    if settings.max_new is not None and task.new[task.required].sum() > settings.max_new:
        return f"nodes.required lists more than {settings.max_new} new sites"
    if task.demand[nearest > within].sum() > allowance(task.demand, share) and (share == 1 or not task.survive):
        return f"no candidate is within {within:g} of {listing(far)}{down}"
    if task.capacity is not None and (room := most_capacity(task)) < demand:
        return f"the sites hold at most {room:.10g}{down}, which is {demand - room:.10g} short of the demand"
    asked = f"puts {100 * share:g}% of the demand within {within:g}" if settings.promise else "can serve every client"
    sites = "" if problem.count is None else f" of {problem.count} site{'s' * (problem.count != 1)}"
    moves = "" if task.max_new is None else f" with at most {task.max_new} new"
    return f"no placement{sites}{moves} {asked}{' within the capacities' * (task.capacity is not None)}{down}"


def _remedies(problem: ProxyProblem, bare: Task, task: Task, run: Run, effort: Effort) -> Iterator[str]:
    """Each changes one setting. All are sure to do; on a large problem a smaller change might do too."""
    settings = problem.settings
    if settings.promise:
        found = least_radius(bare, settings.coverage, run.phase(0.3), effort, [])
        if found.chosen is not None:
            yield f"within = {float(found.value):.15g}"
            best = least(replace(bare, aim=Measure(radius=settings.promise[0])), run.phase(0.3), effort, [found.chosen])
            if (share := 1 - best.value / float(task.demand.sum())) > 1e-6:
                yield f"coverage = {_rounded(share, ROUND_FLOOR)}"
    if problem.count is not None:
        best = least(replace(task, count=None, aim=FEES, fees=1.0 * ~task.steady), run.phase(0.4), effort)
        if best.chosen is not None:
            yield f"sites = {round(best.value)}"
    if task.max_new is not None:
        best = least(replace(task, max_new=None, aim=FEES, fees=1.0 * task.new), run.phase(0.4), effort)
        if best.chosen is not None:
            yield f"max_new = {round(best.value)}"
    if task.capacity is not None and problem.capacity is not None:
        capacity = problem.capacity[task.sites]
        if even := bool((capacity == capacity[0]).all()):
            task = replace(task, capacity=np.full(len(capacity), float(task.demand.sum())))
        best = least(replace(task, aim=Measure(strain=True)), run.phase(0.8), effort)
        if best.chosen is not None:
            figure = _rounded(best.value * (float(task.demand.sum()) if even else 1), ROUND_CEILING)
            yield f"capacity = {figure}" if even else f"{figure} times each capacity"


def _rounded(value: float, direction: str) -> str:
    """Six digits, rounded to the safe side once the solver's noise is gone."""
    return f"{float(Context(prec=6, rounding=direction).create_decimal(f'{value:.9g}')):.15g}"
