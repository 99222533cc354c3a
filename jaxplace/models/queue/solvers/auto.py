"""The default: enumeration where that is quick, otherwise annealing from DEJAVU's answer, or greedy's on a network."""

import numpy as np

from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import anneal, dejavu, greedy
from jaxplace.models.queue.solvers.anneal import Settings
from jaxplace.models.queue.solvers.shared import answers, enumeration
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

QUICK_ENUMERATION = 3e8
ENUMERATION_PER_SECOND = 5e7  # well below what one core does
FEW_FREE_SITES = 16  # a default anneal scores more placements than these allow


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if impossible := answers.obstacle(problem):
        return impossible
    if _should_enumerate(problem, settings, run):
        return enumeration.search(problem, run)
    if problem.network.grid is None or len(problem.sites) > dejavu.QUICK_UP_TO:
        return anneal.solve(problem, settings, run)
    return anneal.answer(problem, *anneal.improve(problem, *_grid_start(problem, run), settings, run), run)


def _should_enumerate(problem: QueueProblem, settings: Settings, run: Run) -> bool:
    """Whether a proof is quick, or at least no slower than the search would be."""
    work, free = enumeration.work(problem), (problem.candidates & ~problem.required).sum()
    if work <= QUICK_ENUMERATION:
        return True
    if settings.steps is not None:
        return False
    return free <= FEW_FREE_SITES if run.time_limit is None else work <= ENUMERATION_PER_SECOND * run.remaining


def _grid_start(problem: QueueProblem, run: Run) -> tuple[np.ndarray, float]:
    """DEJAVU's placement and its violation, unless a warm start is better."""
    # On a small grid DEJAVU's time all goes on compiling, and annealing would need as long again.
    share = 1.0 if len(problem.sites) <= greedy.MANY_ORDERS_UP_TO else 0.7
    placement, violation = dejavu.place(problem, False, run.phase(share))
    if run.warm_start is not None:
        warm = greedy.starting_placement(problem, run, placement)
        if answers.cost_of(problem, warm) < answers.cost_of(problem, placement):
            return warm, 0.0
    return placement, violation
