"""Turns a search of one instance into a solver: edge cases, the trade-off's count, and the curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.models.proxy.check import check
from jaxplace.models.proxy.kernel.instance import TOLERANCE, TOO_FEW, Found, Instance, reduce, unreachable
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared.additions import NOTHING, completed
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

# Its last argument is a placement to start from, of any size. It reports totals, and its instance leaves a choice.
Search = Callable[[Instance, Run, np.ndarray | None], Found]


def solve(problem: ProxyProblem, run: Run, search: Search) -> Answer:
    """For a problem without a planner's keys."""
    if refusal := refused(problem):
        return refusal
    share = run.phase(0.4, objective_of=float) if problem.curve_counts() else run
    tradeoff, demand = problem.settings.tradeoff, float(problem.demand.sum()) or 1.0
    if problem.count is None and tradeoff and tradeoff.alpha == tradeoff.beta == 1 and tradeoff.weight > 1e-6:
        # A linear trade-off is a fee for each site.
        scale = tradeoff.weight / demand
        instance = reduce(problem, np.full(len(problem.sites), (1 - tradeoff.weight) / scale))
        answer = _once(problem, instance, share, search, lambda total: scale * total)
    else:
        instance = reduce(problem, problem.cost)
        if problem.count is None and tradeoff:
            answer = _over_counts(problem, instance, share, search)
        else:
            answer = _once(problem, instance, share, search, lambda total: problem.objective(total, problem.count))
    del instance
    return with_curve(problem, run, search, answer)


def refused(problem: ProxyProblem) -> Answer | None:
    """The proof that there is no answer, if a client is out of every site's reach."""
    lost = unreachable(problem)
    return Answer(None, proven=True, reason=f"no candidate site can serve {listing(lost)}") if lost else None


def refuse_plans(problem: ProxyProblem, solver: str) -> None:
    if keys := problem.settings.planning_keys:
        named = ", ".join(f"proxy.{key}" for key in keys)
        raise InputError(
            f"{solver} is for the least total distance, and cannot honour {named}; use auto", "solver.name"
        )


def warm_start(problem: ProxyProblem, instance: Instance, run: Run) -> np.ndarray | None:
    given = run.warm_start
    return np.flatnonzero(problem.placement(given.sites)[instance.sites]) if given and given.sites else None


def forced(instance: Instance) -> Found | None:
    """The answer, if the instance leaves nothing to search for."""
    size, clients = instance.costs.shape
    if instance.count in (0, size) or not size or not instance.fallback.any() or not clients:
        chosen = np.argsort(instance.fees, kind="stable")[: instance.count or 0]
    elif instance.count is None and not instance.fees.any():
        chosen = np.unique((instance.costs == 0).argmax(axis=0)[instance.fallback > 0])
        return Found(chosen, instance.constant, True, "sites cost nothing, so every client has its nearest")
    else:
        return None
    return Found(chosen, instance.total(chosen), True, "there is nothing to choose")


def answer_from(problem: ProxyProblem, instance: Instance, found: Found, objective_of: Callable[..., float]) -> Answer:
    if found.chosen is None:
        return Answer(None, proven=found.proven, reason=found.reason)
    placement = problem.required.copy()
    placement[instance.sites[found.chosen]] = True
    if found.proven and instance.total(found.chosen) >= instance.penalty:
        return Answer(None, proven=True, reason=TOO_FEW)
    exact = found.proven and found.bound >= instance.total(found.chosen)
    bound = objective_of(found.bound) if found.bound >= 0 and not exact else None
    return Answer(problem.site_names(placement), {}, bound, found.proven, found.reason)


def _once(problem: ProxyProblem, instance: Instance, run: Run, search: Search, convert: Callable[..., float]) -> Answer:
    phase = run.phase(objective_of=convert)
    found = forced(instance) or search(instance, phase, warm_start(problem, instance, run))
    return answer_from(problem, instance, found, convert)


def _over_counts(problem: ProxyProblem, instance: Instance, run: Run, search: Search) -> Answer:
    """Solves count after count. More sites never lengthen the way, so each bound also holds for smaller counts."""
    counts, required = np.arange(len(instance.fees) + 1), int(problem.required.sum())
    floors, untried = np.full(len(counts), instance.constant), np.ones(len(counts), bool)
    start = warm_start(problem, instance, run)
    best, least = Found(None, reason="no count that was tried serves every client"), np.inf
    count = _likely_count(problem, instance, run)
    while True:
        fixed = instance.with_count(count)
        phase = run.phase(0.2, objective_of=partial(problem.objective, count=count + required), bounds=False)
        found = forced(fixed) or search(fixed, phase, start)
        total = np.inf if found.chosen is None else instance.total(found.chosen)
        if total < instance.penalty and (objective := problem.objective(total, count + required)) < least:
            best, least, start = found, objective, found.chosen
        floors[: count + 1] = np.maximum(
            floors[: count + 1], np.inf if found.proven and total == np.inf else found.bound
        )
        untried[count] = False
        served = floors < instance.penalty
        bounds = np.where(served, problem.objective(np.where(served, floors, 0), counts + required), np.inf)
        run.report(least, min(least, bounds.min()))
        hopeful = bounds < least * (1 - 20 * TOLERANCE)  # a power of up to 10 widens the tolerance
        left = np.flatnonzero(hopeful & untried)
        if not len(left) or run.over:
            break
        count = int(left[len(left) // 2])
    reason = "no other count can do better" if not hopeful.any() else "the best of the counts that were tried"
    found = Found(best.chosen, proven=not hopeful.any(), reason=reason if least < np.inf else best.reason)
    bound = None if bounds.min() >= least or best.chosen is None else float(bounds.min())
    return replace(answer_from(problem, instance, found, float), lower_bound=bound)


def _likely_count(problem: ProxyProblem, instance: Instance, run: Run) -> int:
    """Where the objective first rises along the greedy placements."""
    chosen, least = NOTHING, np.inf
    while len(chosen) < len(instance.fees):
        more = completed(instance.with_count(len(chosen) + 1 + len(chosen) // 4), run, chosen)
        total = instance.total(more)
        if total < instance.penalty:
            objective = problem.objective(total, len(more) + int(problem.required.sum()))
            if objective >= least or run.over:
                break
            least = objective
        chosen = more
    return len(chosen)


def with_curve(problem: ProxyProblem, run: Run, search: Search, answer: Answer) -> Answer:
    """Adds the curve, if one is asked for. Each count starts from the one before, and has an equal share of time."""
    counts, required = problem.curve_counts(), int(problem.required.sum())
    if not problem.settings.curve or answer.sites is None:
        return answer
    instance, start, reason = reduce(problem, problem.cost), None, answer.reason
    own = np.flatnonzero(problem.placement(answer.sites)[instance.sites])
    rows: list[dict[str, Any]] = []
    for count in counts:
        if run.over:
            reason += f"; the run ended before the curve reached a count of {count}"
            break
        fixed, is_own = instance.with_count(count - required), count == len(own) + required
        if is_own and answer.proven:
            found = Found(own, np.inf if answer.lower_bound is None else fixed.cutoff(fixed.total(own)), True)
        else:
            phase = run.phase(1 / (counts.stop - count + 1))
            found = forced(fixed) or search(fixed, phase, own if is_own else start)
        counted = answer_from(problem, fixed, found, partial(problem.objective, count=count))
        rows.append(curve_row(problem.with_count(count), counted))
        start = found.chosen
        if start is None:
            continue
        if is_own and fixed.total(start) < fixed.total(own):
            answer = replace(answer, sites=rows[-1]["sites"], proven=found.proven and problem.count is not None)
        if problem.settings.curve is True and count >= len(own) + required and not fixed.nearest(start).any():
            break
    return replace(answer, details={"curve": rows}, reason=reason)


def curve_row(problem: ProxyProblem, answer: Answer) -> dict[str, Any]:
    verdict = check(problem, answer, losses=False)
    feasible = answer.sites is not None and verdict.feasible
    status = ("optimal" if answer.proven else "feasible") if feasible else "unknown"
    bound = verdict.objective if answer.proven and answer.lower_bound is None else answer.lower_bound
    keys = ["mean_distance", "p95_distance", "max_distance"] + ["covered"] * (problem.settings.within is not None)
    keys += ["site_cost", "total_distance"] * bool(problem.cost[problem.candidates].any())
    return {
        "count": len(answer.sites or []) if problem.count is None else problem.count,
        "status": "infeasible" if answer.proven and answer.sites is None else status,
        "objective": verdict.objective if feasible else None,
        "lower_bound": float(min(bound, verdict.objective)) if feasible and bound is not None else None,
        **{key: verdict.measures[key] if feasible else None for key in keys},
        "sites": answer.sites if feasible else [],
    }
