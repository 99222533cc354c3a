"""The objective for each count of sites, or for each sum of money."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.proxy.check import check
from jaxplace.models.proxy.kernel.task import FEES, Task
from jaxplace.models.proxy.problem import MAX_CURVE, ProxyProblem
from jaxplace.models.proxy.solvers.shared.answers import curve_row
from jaxplace.models.proxy.solvers.shared.planning import objectives
from jaxplace.models.proxy.solvers.shared.planning.objectives import EQUAL
from jaxplace.models.proxy.solvers.shared.planning.radii import Outcome
from jaxplace.models.proxy.solvers.shared.planning.tasks import Effort, least
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

FEW_SITES = 12  # with no more candidates, a front has every point
GROWTH = 1.2  # otherwise each budget is this much larger than the last
FINEST = 1e-7  # relative; a row must be this much better than the last


def has_front(problem: ProxyProblem) -> bool:
    """Whether the curve goes by money. Where all sites cost the same, that is to go by count."""
    costs = problem.cost[problem.candidates & ~problem.required]
    return bool(problem.settings.curve and problem.settings.minimise != "cost" and (costs != costs[:1]).any())


def refuse_front(problem: ProxyProblem, solver: str) -> None:
    if problem.settings.planning_keys and has_front(problem):
        raise InputError(f"{solver} cannot trace the front of cost against the objective; use auto", "proxy.curve")


def by_count(problem: ProxyProblem, run: Run, answer: Answer, solve: Callable[[ProxyProblem, Run], Answer]) -> Answer:
    """Adds the curve. Each count starts from the one before, and has an equal share of the time."""
    counts, rows, reason, last = problem.curve_counts(), [], answer.reason, answer
    own, floor = len(answer.sites or []), _floor(problem)
    for count in counts:
        if run.over:
            reason += f"; the run ended before the curve reached a count of {count}"
            break
        fixed, phase = problem.with_count(count), run.phase(1 / min(counts.stop - count, 20))
        phase.warm_start = last
        found = answer if answer.sites is not None and count == problem.count else solve(fixed, phase)
        rows.append(curve_row(fixed, found))
        if (objective := rows[-1]["objective"]) is not None:
            last = found
            spent = rows[-1].get("site_cost", 0) * (problem.settings.minimise == "total")
            if problem.settings.curve is True and count >= own and objective - spent <= floor * (1 + FINEST):
                break
    return replace(answer, details=answer.details | {"curve": rows}, reason=reason)


def _floor(problem: ProxyProblem) -> float:
    """The objective that more sites cannot better, without their cost."""
    if problem.settings.minimise == "cost":
        return np.inf
    if problem.settings.tradeoff:
        return 0.0
    verdict = check(problem, Answer(problem.site_names(problem.candidates)), losses=False)
    return verdict.objective - verdict.measures["site_cost"] * (problem.settings.minimise == "total")


def front(problem: ProxyProblem, task: Task, run: Run, effort: Effort, answer: Answer) -> Answer:
    """Adds placements that no cheaper one matches, from the cheapest up. Each is the best for a budget."""
    free = problem.with_count(None)
    task = objectives.aimed(free, task)
    task = replace(task, aim=task.aim._replace(fees=False))  # money is the other axis
    every_point = effort.exact or len(task.sites) <= FEW_SITES
    effort, floor = effort._replace(rounds=effort.rounds or 0), _floor(problem)
    most = len(task.sites) if problem.settings.curve is True else problem.settings.curve
    cheapest = least(replace(task, aim=FEES), run.phase(0.1), effort)
    budget, starts, step = cheapest.value, [cheapest.start], float(np.min(task.fees[task.fees > 0])) / 2
    rows: list[dict[str, Any]] = []
    value, ended = np.inf, False
    while len(rows) < MAX_CURVE and budget < np.inf and not (ended or run.over):
        outcome = _best_for(free, task, budget, run.phase(2 / (8 + min(most, 20))), effort, starts)
        if outcome.chosen is not None and outcome.value < value * (1 - FINEST / 2):
            spent = float(task.fees[outcome.chosen].sum()) * (problem.settings.minimise == "total")
            bound = None if outcome.bound >= outcome.value else outcome.bound + spent
            row = curve_row(free, objectives.answer_of(free, task, outcome, bound, ""))
            if (ended := row["count"] > most) or row["objective"] is None:
                break
            rows = [*(each for each in rows if each["site_cost"] < row["site_cost"]), row]
            value, starts = outcome.value, [outcome.chosen]
        if ended := value <= floor * (1 + FINEST) or budget >= task.fees.sum():
            break
        if every_point:
            better = (
                value * (1 - FINEST) if problem.settings.percentile is None else task.around(np.nextafter(value, 0))[0]
            )
            cheapest = least(replace(objectives.holding(free, task, better), aim=FEES), run.phase(0.1), effort, starts)
            ended = cheapest.chosen is None and cheapest.proven
            budget, starts = max(cheapest.value, budget * (1 + FINEST) + FINEST * step), [cheapest.start]
        else:
            budget = max(GROWTH * budget, budget + step)
    reason = answer.reason + "; the run ended before the curve did" * (not ended)
    return replace(answer, details=answer.details | {"curve": rows}, reason=reason)


def _best_for(
    problem: ProxyProblem, task: Task, budget: float, run: Run, effort: Effort, starts: list[np.ndarray]
) -> Outcome:
    """The least objective within the budget, at the least cost, and then with the least total distance."""
    outcome = objectives.optimise(problem, task.limited(FEES, budget * (1 + EQUAL)), run.phase(0.7), effort, starts)
    if outcome.chosen is None or (task.aim.travel and not task.survive):
        return outcome
    held = replace(objectives.holding(problem, task, outcome.value), aim=FEES)
    cheapest = least(held, run.phase(0.5), effort, [outcome.chosen])
    if cheapest.chosen is not None and cheapest.value <= budget * (1 + EQUAL):
        outcome = outcome._replace(chosen=cheapest.chosen, flows=cheapest.flows)
        budget = cheapest.value
    return objectives.break_tie(problem, task.limited(FEES, budget * (1 + EQUAL)), outcome, run, effort)[0]
