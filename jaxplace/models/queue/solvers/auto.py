"""The default: enumeration where that is quick, otherwise annealing."""

from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import anneal
from jaxplace.models.queue.solvers.anneal import Settings
from jaxplace.models.queue.solvers.anneal.plans import Ended, Plan
from jaxplace.models.queue.solvers.anneal.survey import fewest_servers
from jaxplace.models.queue.solvers.anneal.windows import start
from jaxplace.models.queue.solvers.shared import answers, enumeration
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

QUICK_ENUMERATION = 3e8
ENUMERATION_PER_SECOND = 5e7  # well below what one core does
FEW_FREE_SITES = 16  # a default anneal scores more placements than these allow
FEW_STEPS = 100
DEJAVU_UP_TO = 10_000  # cells; its work grows with their square


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if impossible := answers.obstacle(problem):
        return impossible
    if _should_enumerate(problem, settings, run):
        if run.time_limit is None:
            return enumeration.search(problem, run)
        placement, now = start.first_placement(problem, start.homes(problem), fewest_servers(problem), run)
        run.report(None if now.violation else now.cost)
        return enumeration.search(problem, run, placement)
    return _finish(problem, settings, anneal.search(problem, settings, run), run.phase())


def plan(problem: QueueProblem, settings: Settings, run: Run) -> Plan | Answer | None:
    return None if _should_enumerate(problem, settings, run) else anneal.plan(problem, settings, run)


def finish(problem: QueueProblem, settings: Settings, ended: Ended) -> Answer:
    return _finish(problem, settings, ended, Run())


def _finish(problem: QueueProblem, settings: Settings, ended: Ended, run: Run) -> Answer:
    """DEJAVU gets a turn where annealing found nothing feasible, or had too few steps to be sure of beating it."""
    doubtful = ended.violation > 0 or (settings.steps or FEW_STEPS) < FEW_STEPS
    if doubtful and problem.network.grid and len(problem.sites) <= DEJAVU_UP_TO and not run.over:
        from jaxplace.models.queue.solvers import dejavu

        placement, violation = dejavu.place(problem, False, run)
        if answers.cost_of(problem, placement) < answers.cost_of(problem, ended.placement):
            ended = ended._replace(placement=placement, violation=violation)
    return anneal.finish(problem, settings, ended)


def _should_enumerate(problem: QueueProblem, settings: Settings, run: Run) -> bool:
    """Whether a proof is quick, or at least no slower than the search would be."""
    work, free = enumeration.work(problem), (problem.candidates & ~problem.required).sum()
    if work <= QUICK_ENUMERATION:
        return True
    if settings.steps is not None:
        return False
    return free <= FEW_FREE_SITES if run.time_limit is None else work <= ENUMERATION_PER_SECOND * run.remaining
