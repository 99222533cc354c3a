"""A problem's objective as tasks: the best value first, and then the least total distance among its equals."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxplace.models.proxy.check import check
from jaxplace.models.proxy.kernel.instance import TOLERANCE
from jaxplace.models.proxy.kernel.task import FEES, TIE_BREAK, Measure, Task
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared.planning.formulation import ALL_UP
from jaxplace.models.proxy.solvers.shared.planning.radii import Outcome, least_radius
from jaxplace.models.proxy.solvers.shared.planning.tasks import Effort, least
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

EQUAL = 1e-12  # relative; sums this close tie


def aimed(problem: ProxyProblem, task: Task) -> Task:
    """`Task.of(problem)` with the problem's count, promise and aim. A distance as the objective is no aim."""
    settings = problem.settings
    task = replace(task, count=None if problem.count is None else problem.count + int(task.steady.sum()))
    task = task.promising(*settings.promise) if settings.promise else task
    aims = {"total": Measure(travel=True, fees=True), "uncovered": Measure(radius=settings.within or 0), "cost": FEES}
    return replace(task, aim=aims.get(settings.minimise, task.aim))


def optimise(problem: ProxyProblem, task: Task, run: Run, effort: Effort, starts: list[np.ndarray]) -> Outcome:
    if (share := problem.settings.percentile) is not None:
        return least_radius(task, share, run, effort, starts)
    return Outcome.of(least(task, run, effort, starts))


def holding(problem: ProxyProblem, task: Task, value: float) -> Task:
    """The task, with an objective of at most `value` as a rule."""
    if (share := problem.settings.percentile) is not None:
        return task.promising(value, share)
    return task.limited(task.aim, value * (1 + (EQUAL if task.capacity is None or task.whole else TOLERANCE)))


def solve(problem: ProxyProblem, task: Task, run: Run, effort: Effort, starts: list[np.ndarray]) -> Answer:
    """For a task that `aimed` gave."""
    if problem.settings.tradeoff and problem.count is None:
        return _over_counts(problem, task, run, effort, starts)
    convert = partial(problem.objective, count=problem.count)
    fees_differ = task.aim.fees and task.fees.any() and (task.count is None or not task.even_fees)
    ties = not task.aim.travel or task.survive or fees_differ
    outcome = optimise(problem, task, run.phase(0.9 if ties else 1, objective_of=convert), effort, starts)
    reason = "the lower bound meets the objective" if outcome.proven else stop_reason(run)
    if outcome.chosen is None:
        return Answer(None, proven=outcome.proven, reason="" if outcome.proven else f"found no answer; {reason}")
    if ties:
        outcome, settled = break_tie(problem, task, outcome, run, effort)
        reason += "; an equal answer might have a shorter mean distance" * (outcome.proven and not settled)
    bound = None if outcome.bound >= outcome.value else convert(outcome.bound)
    return answer_of(problem, task, outcome, bound, reason)


def stop_reason(run: Run) -> str:
    return (
        "completed its rounds"
        if run.time_limit is None or run.remaining > 0.2 * run.time_limit
        else "the time limit passed"
    )


def break_tie(problem: ProxyProblem, task: Task, outcome: Outcome, run: Run, effort: Effort) -> tuple[Outcome, bool]:
    """The placement of least total distance that is as good, and whether that is proven."""
    assert outcome.chosen is not None
    if task.aim == FEES and task.even_fees:
        held = replace(task, count=len(outcome.chosen))
    else:
        held = holding(problem, task, outcome.value)
    phase = run.phase(0.5 if outcome.proven and not effort.exact else 1)
    tie = least(replace(held, aim=TIE_BREAK), phase, effort._replace(rounds=int(effort.rounds != 0)), [outcome.chosen])
    if tie.chosen is None:
        return outcome, False
    return outcome._replace(chosen=tie.chosen, flows=tie.flows), tie.proven


def answer_of(problem: ProxyProblem, task: Task, outcome: Outcome, bound: float | None, reason: str) -> Answer:
    assert outcome.chosen is not None
    chosen = outcome.chosen if problem.count is not None else _in_use(task, outcome)
    names, details = [problem.sites[site] for site in task.sites], dict[str, Any]()
    if task.whole and outcome.flows:
        clients = [problem.clients[client] for client in np.flatnonzero(problem.demand > 0)]
        tables = {
            down: {clients[client]: names[site] for client, site in zip(flows.client, flows.site, strict=True)}
            for down, flows in outcome.flows.items()
        }
        details["assignment"] = tables.pop(ALL_UP)
        if task.survive:
            details["assignment_if_lost"] = {names[down]: table for down, table in tables.items() if down in chosen}
    sites = [problem.sites[site] for site in np.sort(task.sites[chosen[~task.steady[chosen]]])]
    return Answer(sites, details, bound, outcome.proven, reason)


def _in_use(task: Task, outcome: Outcome) -> np.ndarray:
    """The sites, but for those that serve nobody in any state."""
    assert outcome.chosen is not None
    chosen = outcome.chosen
    if task.capacity is not None:
        used = np.concatenate([chosen[:0], *(flows.site for flows in outcome.flows.values())])
    else:
        ranks = np.argsort(task.distances[:, chosen], axis=1, kind="stable") if task.survive else None
        used = chosen[task.nearest(chosen).slot if ranks is None else ranks[:, :2]]
    return chosen[np.isin(chosen, used) | task.required[chosen]]


def _over_counts(problem: ProxyProblem, task: Task, run: Run, effort: Effort, starts: list[np.ndarray]) -> Answer:
    """The trade-off: count after count, until the count alone costs more than the best answer."""
    best, value, bound, proven = Answer(None), np.inf, np.inf, True
    everywhere = task.value(np.arange(len(task.sites))) if task.max_new is None else 0.0
    floor = everywhere if everywhere < np.inf else 0.0
    for count in range(
        max(int(problem.required.sum()), problem.origin is None), task.most_sites + 1 - task.steady.sum()
    ):
        if (least_left := problem.objective(floor, count)) >= value or run.over:
            bound, proven = min(bound, least_left), proven and least_left >= value
            break
        fixed = problem.with_count(count)
        phase = run.phase(0.2, objective_of=float, bounds=False)
        answer = solve(fixed, replace(task, count=count + int(task.steady.sum())), phase, effort, starts)
        objective = np.inf if answer.sites is None else check(fixed, answer, losses=False).objective
        proven &= answer.proven
        bound = min(bound, answer.lower_bound or (objective if answer.proven else least_left))
        starts = starts if answer.sites is None else [placed(problem, task, answer.sites)]
        if objective < value:
            best, value = answer, objective
    reason = "no other count can do better" if proven else "the best of the counts that were tried"
    return replace(best, lower_bound=bound if bound < value else None, proven=proven, reason=reason * (value < np.inf))


def placed(problem: ProxyProblem, task: Task, names: list[str]) -> np.ndarray:
    """The task's sites among these names, and its origin."""
    return np.flatnonzero(problem.placement(names)[task.sites] | task.steady)
