"""Proven answers and bounds: enumeration, a frontier search on narrow grids, and CP-SAT on the whole or on blocks."""

import math
from dataclasses import replace
from importlib.util import find_spec
from typing import Literal

import numpy as np
from pydantic import Field

from jaxplace.errors import InputError
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import anneal
from jaxplace.models.queue.solvers.exact import frontier
from jaxplace.models.queue.solvers.shared import answers, enumeration
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

QUICK_ENUMERATION = 1e9
LARGEST_WHOLE = 2500  # cells of a grid that has blocks too
PROOF_TOLERANCE = 1e-9  # relative; covers the rounding down of costs that no power of ten makes whole


class Settings(Table):
    method: Literal["auto", "enumerate", "cpsat"] = "auto"
    budget: float = Field(120.0, gt=0)  # CP-SAT's deterministic seconds; used only without a time limit


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if impossible := answers.obstacle(problem):
        return impossible
    work, has_cpsat = enumeration.work(problem), find_spec("ortools") is not None
    if settings.method == "enumerate" and math.isinf(work):
        cause = f"enumeration takes up to {enumeration.MOST_FREE_SITES} candidates that are not required; use cpsat"
        raise InputError(cause, "solver.method")
    small = work <= QUICK_ENUMERATION or (math.isfinite(work) and not has_cpsat)
    if settings.method == "enumerate" or (settings.method == "auto" and small):
        return _with_bound(enumeration.search(problem, run), _plain_bound(problem))
    narrow = settings.method == "auto" and frontier.suits(problem)
    if not has_cpsat and not narrow:
        raise InputError("exact needs OR-Tools for this problem: install jaxplace[exact]", "solver.name")
    best = _Best(problem, run)
    best.offer(anneal.place(problem, anneal.Settings(), run.phase(0.4), fill=False)[0], _plain_bound(problem))
    if narrow:
        best.offer(*frontier.search(problem, best.cost, run.phase(0.7 if has_cpsat else 1, objective_of=float)))
    finished = has_cpsat and not best.proven and _by_cpsat(best, settings, run)
    feasible = math.isfinite(best.cost)
    proven = best.proven or (finished and not feasible)
    reason = "the search ended, but only for rounded costs" if finished else answers.stop_reason(run)
    answer = answers.answer(problem, best.placement, feasible, "the bound proves it" if proven else reason, proven)
    return replace(answer, lower_bound=None if best.bound >= best.cost * (1 - frontier.TIE) else best.bound)


class _Best:
    """The best placement and bound so far."""

    def __init__(self, problem: QueueProblem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.placement, self.cost, self.bound = problem.candidates, math.inf, 0.0

    @property
    def proven(self) -> bool:
        return self.bound >= self.cost * (1 - PROOF_TOLERANCE)

    def offer(self, placement: np.ndarray | None, bound: float) -> None:
        if placement is not None and (cost := answers.cost_of(self.problem, placement)) <= self.cost:
            self.placement, self.cost = placement, cost
        self.bound = max(self.bound, bound)
        self.run.report(self.cost, min(self.bound, self.cost))


def _by_cpsat(best: _Best, settings: Settings, run: Run) -> bool:
    """Whether the whole program was searched to its end."""
    from jaxplace.models.queue.solvers.exact import blocks, cpsat
    from jaxplace.models.queue.solvers.exact.program import Program

    problem = best.problem

    def whole(share: float) -> bool:
        program, phase = Program(problem), run.phase(share, objective_of=float)
        if not program.build(phase, best.cost):
            return False
        start = best.placement if math.isfinite(best.cost) else None
        found, bound, finished = cpsat.search(program, start, share * settings.budget, phase)
        best.offer(found, bound)
        return finished

    if settings.method == "cpsat" or not blocks.suits(problem) or math.isinf(best.cost):
        return whole(1.0)
    fits = len(problem.sites) <= LARGEST_WHOLE
    if fits and whole(0.05):  # some large problems are easy
        return True
    bound, all_solved = blocks.bound(problem, best.placement, settings.budget, run)
    best.offer(None, bound)
    return fits and all_solved and not best.proven and whole(1.0)


def _with_bound(answer: Answer, bound: float) -> Answer:
    return answer if answer.proven else Answer(answer.sites, lower_bound=bound, reason=answer.reason)


def _plain_bound(problem: QueueProblem) -> float:
    """The cost of enough capacity for everyone, if fractions of sites could be bought and distance did not matter."""
    free = problem.candidates & ~problem.required
    capacity = problem.capacity(np.arange(len(free)), np.full(len(free), problem.nearest))
    needed = np.sort(problem.demands.sum(1))[problem.scenarios_needed - 1] - capacity @ problem.required
    cost, capacity = problem.cost[free & (capacity > 0)], capacity[free & (capacity > 0)]
    order = np.argsort(cost / capacity)
    bought = np.clip((needed - np.cumsum(capacity[order])) / capacity[order] + 1, 0, 1)
    return float(problem.cost @ problem.required + cost[order] @ bought)
