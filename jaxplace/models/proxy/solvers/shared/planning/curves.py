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
from jaxplace.models.proxy.solvers.shared.planning.tasks import Effort, least
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

FEW_SITES = 24  # with no more candidates, a front has every point
STEP = 0.02  # otherwise each row is better than the last by this share
FINEST = 1e-7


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
    """Adds the placements that no cheaper one matches: the cheapest that betters the last row, made the most of."""
    free = problem.with_count(None)
    task = objectives.aimed(free, task)
    task = replace(task, aim=task.aim._replace(fees=False))  # money is the other axis
    step = FINEST if effort.exact or len(task.sites) <= FEW_SITES else STEP
    effort = effort._replace(rounds=1 if effort.rounds is None else effort.rounds)
    rows: list[dict[str, Any]] = []
    better, starts, reason, first = task, [], answer.reason, None
    while len(rows) < MAX_CURVE:
        cheapest = least(replace(better, aim=FEES), run.phase(0.1), effort, starts)
        if cheapest.chosen is None:
            reason += "" if cheapest.proven else "; the curve may go on past its last row"
            break
        within = better.limited(FEES, cheapest.value * (1 + objectives.EQUAL))
        outcome = objectives.optimise(free, within, run.phase(0.1), effort, [cheapest.chosen])
        if outcome.chosen is None or run.over:
            reason += "; the run ended before the curve did"
            break
        if not task.aim.travel or task.survive:
            outcome = objectives.break_tie(free, within, outcome, run.phase(0.1), effort)[0]
        outcome = outcome._replace(proven=outcome.proven and cheapest.proven)
        spent = cheapest.stated * (problem.settings.minimise == "total")
        bound = None if outcome.proven and outcome.bound >= outcome.value else outcome.bound + spent
        row = curve_row(free, objectives.answer_of(free, task, outcome, bound, ""))
        if problem.settings.curve is not True and row["count"] > problem.settings.curve:
            break
        if row["objective"] is not None:
            rows = [*(each for each in rows if each["site_cost"] < row["site_cost"]), row]
        first = first or outcome.value
        target = outcome.value - step * max(outcome.value, first / 20)
        if target < 0 or not outcome.value:
            break
        if problem.settings.percentile is not None:
            target = task.around(target)[0]
        better, starts = objectives.holding(free, task, max(target, -1.0)), [outcome.chosen]
    return replace(answer, details=answer.details | {"curve": rows}, reason=reason)
