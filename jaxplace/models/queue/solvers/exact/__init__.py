"""Proven answers: enumeration where it is quick, otherwise CP-SAT from a good start."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from jaxplace.compute.devices import usable_cores
from jaxplace.errors import InputError
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import anneal
from jaxplace.models.queue.solvers.shared import answers, enumeration
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

if TYPE_CHECKING:
    from jaxplace.models.queue.solvers.exact.program import Program

QUICK_ENUMERATION = 1e9
WARM_UP_STEPS_PER_SITE, MOST_WARM_UP_STEPS = 40, 10_000
STRATEGIES = ["core", "default_lp", "no_lp", "max_lp", "quick_restart_no_lp"]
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
    if not has_cpsat:
        raise InputError("exact needs OR-Tools for this problem: install jaxplace[exact]", "solver.name")
    from jaxplace.models.queue.solvers.exact.program import Program

    program = Program(problem)
    steps = anneal.affordable(problem, min(WARM_UP_STEPS_PER_SITE * len(problem.sites), MOST_WARM_UP_STEPS))
    # A large problem would not finish so many steps in its share of a time limit, and must cool by the clock.
    by_clock = run.time_limit is not None and len(problem.sites) * len(problem.demands) > 1000
    placement, _ = anneal.place(problem, anneal.Settings(chains=2, steps=None if by_clock else steps), run.phase(0.4))
    cost = answers.cost_of(problem, placement)
    run.report(cost)
    found, bound, finished = None, 0.0, False
    if program.build(run, cost):
        found, bound, finished = search(program, placement if math.isfinite(cost) else None, settings, run)
    if found is not None and (better := answers.cost_of(problem, found)) < cost:
        placement, cost = found, better
    bound = max(bound, _plain_bound(problem))
    feasible = math.isfinite(cost)
    proven = bound >= cost * (1 - PROOF_TOLERANCE) if feasible else finished
    reason = "the search ended, but only for rounded costs" if finished else answers.stop_reason(run)
    answer = answers.answer(problem, placement, feasible, "the bound proves it" if proven else reason, proven)
    return _with_bound(answer, bound)


def _with_bound(answer: Answer, bound: float) -> Answer:
    return answer if answer.proven else Answer(answer.sites, lower_bound=bound, reason=answer.reason)


def search(
    program: "Program", start: np.ndarray | None, settings: Settings, run: Run
) -> tuple[np.ndarray | None, float, bool]:
    """CP-SAT's best placement if it has one, its bound, and whether it searched to the end."""
    from ortools.sat.python import cp_model

    if start is not None:
        for variable, value in zip(program.opened, start, strict=True):
            program.model.add_hint(variable, int(value))
    solver = cp_model.CpSolver()
    _configure(solver.parameters, settings, run)
    bounds = [0.0]
    solver.best_bound_callback = bounds.append
    # The search has its own thread so that this one can see Ctrl-C.
    with ThreadPoolExecutor(1) as pool:
        searching = pool.submit(solver.solve, program.model)
        try:
            while not run.over and not wait([searching], timeout=0.05).done:
                run.report(lower_bound=bounds[-1] / program.scale)
        finally:
            while not searching.done():
                solver.stop_search()
                wait([searching], timeout=0.01)
    status = searching.result()
    if status == cp_model.MODEL_INVALID:
        raise InputError(f"CP-SAT cannot hold this problem's numbers: {solver.solution_info():.200}", "solver.name")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, max(bounds) / program.scale, status == cp_model.INFEASIBLE
    found = np.array([solver.value(variable) for variable in program.opened], bool)
    return found, solver.best_objective_bound / program.scale, status == cp_model.OPTIMAL


def _configure(parameters: Any, settings: Settings, run: Run) -> None:
    parameters.random_seed = int(run.seed) % 2**31
    parameters.catch_sigint_signal = False
    parameters.absolute_gap_limit = 0
    if run.time_limit is None:
        parameters.max_deterministic_time = settings.budget
    # Unsatisfiable cores are small and local here, so they raise the bound far sooner than the linear relaxation.
    if run.time_limit is None or usable_cores() == 1:  # one worker, so that a budgeted run repeats
        parameters.num_workers, parameters.optimize_with_core, parameters.linearization_level = 1, True, 0
    else:
        parameters.num_workers = usable_cores()
        parameters.num_full_subsolvers = min(usable_cores(), len(STRATEGIES))
        parameters.subsolvers.extend(STRATEGIES)


def _plain_bound(problem: QueueProblem) -> float:
    """The cost of enough capacity for everyone, if fractions of sites could be bought and distance did not matter."""
    free = problem.candidates & ~problem.required
    capacity = problem.capacity(np.arange(len(free)), np.full(len(free), problem.nearest))
    needed = np.sort(problem.demands.sum(1))[problem.scenarios_needed - 1] - capacity @ problem.required
    cost, capacity = problem.cost[free & (capacity > 0)], capacity[free & (capacity > 0)]
    order = np.argsort(cost / capacity)
    bought = np.clip((needed - np.cumsum(capacity[order])) / capacity[order] + 1, 0, 1)
    return float(problem.cost @ problem.required + cost[order] @ bought)
