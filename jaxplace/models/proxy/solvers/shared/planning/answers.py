"""Turns the search of tasks into a solver."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxplace.models.proxy.kernel.task import Task
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.planning import curves, objectives, remedies
from jaxplace.models.proxy.solvers.shared.planning.radii import Outcome
from jaxplace.models.proxy.solvers.shared.planning.tasks import TINY, Effort
from jaxplace.models.result import Answer
from jaxplace.search import highs
from jaxplace.search.run import Run

Shortcut = Callable[[ProxyProblem, Run], Answer | None]


def solve(problem: ProxyProblem, run: Run, effort: Effort, shortcut: Shortcut = lambda problem, run: None) -> Answer:
    """For a problem with a planner's keys. `shortcut` may answer for one count in another way."""
    highs.warm_up()
    if refusal := answers.refused(problem):
        return refusal
    bare = Task.of(problem)

    def once(problem: ProxyProblem, run: Run) -> Answer:
        task = objectives.aimed(problem, bare)
        given = [run.warm_start.sites if run.warm_start else None, problem.site_names(problem.existing)]
        starts = [objectives.placed(problem, task, names) for names in given if names]
        return shortcut(problem, run) or objectives.solve(problem, task, run, effort, starts)

    answer = once(problem, run.phase(0.4, objective_of=float) if problem.settings.curve else run)
    if answer.sites is None:
        return replace(answer, reason=remedies.explained(problem, bare, run, effort)) if answer.proven else answer
    if curves.has_front(problem):
        return curves.front(problem, bare, run, effort, answer)
    return curves.by_count(problem, run, answer, once) if problem.settings.curve else answer


def solve_plain(problem: ProxyProblem, run: Run, effort: Effort, search: answers.Search) -> Answer:
    """For the thesis's problem, which only needs tasks for a front, a remedy, or ties between money and distance."""
    front = curves.has_front(problem)
    if front:
        answer = answers.solve(problem.with_count(problem.count), run.phase(0.4, objective_of=float), search)
    else:
        answer = answers.solve(problem, run, search)
    if answer.sites is None:
        if answer.reason != answers.TOO_FEW:
            return answer
        remedy = remedies.explained(problem, Task.of(problem), run, effort).partition("; ")[2]
        return replace(answer, reason="; ".join(filter(None, (answer.reason, remedy))))
    costs = problem.cost[problem.candidates]
    small = int((problem.demand > 0).sum()) * len(problem.usable) <= TINY // 4
    if answer.proven and small and costs.any() and (problem.count is None or np.ptp(costs)):
        answer = _shortest_of_equals(problem, run, effort, answer)
    return curves.front(problem, Task.of(problem), run, effort, answer) if front else answer


def _shortest_of_equals(problem: ProxyProblem, run: Run, effort: Effort, answer: Answer) -> Answer:
    task = objectives.aimed(problem, Task.of(problem))
    chosen = objectives.placed(problem, task, answer.sites or [])
    outcome = objectives.break_tie(problem, task, Outcome(chosen, task.value(chosen), 0.0, True, {}), run, effort)[0]
    return replace(answer, sites=objectives.answer_of(problem, task, outcome, None, "").sites)
