"""The default: enumeration where that is quick, otherwise annealing from DEJAVU's answer, or greedy's on a network."""

import numpy as np

from jaxplace.models.queue import anneal, dejavu, enumeration, greedy, verdict
from jaxplace.models.queue.anneal import Settings
from jaxplace.models.queue.check import check
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

QUICK_ENUMERATION = 3e8
DEJAVU_UP_TO = 250_000  # cells; its work grows with their square


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if impossible := verdict.obstacle(problem):
        return impossible
    if enumeration.work(problem) <= QUICK_ENUMERATION:
        return enumeration.search(problem, run)
    if problem.network.grid is None or len(problem.sites) > DEJAVU_UP_TO:
        return anneal.solve(problem, settings, run)
    placement, violation = anneal.improve(problem, *_grid_start(problem, run), settings, run)
    return verdict.answer(problem, placement, violation == 0, verdict.stop_reason(run))


def _grid_start(problem: QueueProblem, run: Run) -> tuple[np.ndarray, float]:
    """DEJAVU's placement and its violation, unless a warm start is better."""
    placement, violation = dejavu.place(problem, False, run.phase(0.7))
    if run.warm_start is not None:
        warm = greedy.starting_placement(problem, run, placement)
        ours, theirs = (check(problem, Answer(problem.site_names(each))) for each in (placement, warm))
        if theirs.feasible and (theirs.objective < ours.objective or not ours.feasible):
            return warm, 0.0
    return placement, violation
