"""Runs CP-SAT on a program, minding the clock and Ctrl-C."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from jaxplace.compute.devices import usable_cores
from jaxplace.errors import InputError
from jaxplace.models.queue.solvers.exact.program import Program
from jaxplace.search.run import Run

STRATEGIES = ["core", "default_lp", "no_lp", "max_lp", "quick_restart_no_lp"]
MANY_SITES = 100  # past this the bound matters more than the last step of a proof


def search(
    program: Program, start: np.ndarray | None, budget: float, run: Run, only_bound: bool = False
) -> tuple[np.ndarray | None, float, bool]:
    """CP-SAT's best placement if it has one, its bound, and whether it searched to the end.

    `budget` is in its deterministic seconds, and counts only with no time limit.
    """
    if start is not None:
        for site, variable in program.variables.items():
            program.model.add_hint(variable, int(start[site]))
    solver = cp_model.CpSolver()
    _configure(solver.parameters, budget, run, 1 if only_bound or run.time_limit is None else usable_cores())
    if len(program.variables) > MANY_SITES:
        # Weighing dear sites first, and tightening each core in turn, both leave the bound low for long.
        solver.parameters.max_sat_stratification = solver.parameters.STRATIFICATION_NONE
        solver.parameters.cover_optimization = False
    bounds = [0.0]
    solver.best_bound_callback = bounds.append
    # The search has its own thread so that this one can see Ctrl-C.
    with ThreadPoolExecutor(1) as pool:
        searching = pool.submit(solver.solve, program.model)
        try:
            while not run.over and not wait([searching], timeout=0.05).done:
                if not only_bound:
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
    found = np.zeros(len(program.problem.sites), bool)
    found[list(program.variables)] = [solver.value(variable) for variable in program.variables.values()]
    return found, solver.best_objective_bound / program.scale, status == cp_model.OPTIMAL


def _configure(parameters: Any, budget: float, run: Run, workers: int) -> None:
    parameters.random_seed = int(run.seed) % 2**31
    parameters.catch_sigint_signal = False
    parameters.absolute_gap_limit = 0
    parameters.num_workers = workers  # with one, a budgeted run repeats
    if run.time_limit is None:
        parameters.max_deterministic_time = budget
    # Unsatisfiable cores are small and local here, so they raise the bound far sooner than the linear relaxation.
    if workers == 1:
        parameters.optimize_with_core, parameters.linearization_level = True, 0
    else:
        parameters.num_full_subsolvers = min(workers, len(STRATEGIES))
        parameters.subsolvers.extend(STRATEGIES)
