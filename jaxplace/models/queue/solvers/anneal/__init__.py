"""Simulated annealing with overload as a penalty, on sheets of a dense grid or in windows of anything else."""

import numpy as np
from pydantic import Field

from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.anneal.plans import Ended, Plan, prepare, together
from jaxplace.models.queue.solvers.anneal.survey import fewest_servers, survey
from jaxplace.models.queue.solvers.anneal.windows import start
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.driver import MAX_STEPS
from jaxplace.search.run import Run


class Settings(Table):
    chains: int | None = Field(default=None, ge=1, le=4096)
    steps: int | None = Field(default=None, ge=1, le=MAX_STEPS)


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    return answers.obstacle(problem) or finish(problem, settings, search(problem, settings, run))


def plan(problem: QueueProblem, settings: Settings, run: Run) -> Plan | Answer:
    return answers.obstacle(problem) or prepare(problem, settings.chains, settings.steps, run)


def search(problem: QueueProblem, settings: Settings, run: Run, *, fill: bool = True) -> Ended:
    """With `fill` false, a time limit only cuts the search short."""
    timed = fill and settings.steps is None and run.time_limit is not None
    return together(
        [(prepare(problem, settings.chains, settings.steps, run, timed=timed), int(run.seed))], run, alone=True
    )[0]


def place(problem: QueueProblem, settings: Settings, run: Run, *, fill: bool = True) -> tuple[np.ndarray, float]:
    """The best placement found, and its violation, which is infinite if there was no time to score it."""
    return search(problem, settings, run, fill=fill)[:2]


def finish(problem: QueueProblem, settings: Settings, ended: Ended) -> Answer:
    """A search that had no time to begin falls back on a rough placement, and a failed one on every candidate."""
    if np.isinf(ended.violation):
        rough, now = start.first_placement(
            problem, start.homes(problem), fewest_servers(problem), Run(interrupted=True)
        )
        ended = ended._replace(placement=rough, violation=now.violation)
    if ended.violation > 0 and survey(problem, problem.candidates).violation == 0:
        reason = ended.reason if answers.FALLBACK in ended.reason else f"{ended.reason}, {answers.FALLBACK}"
        return answers.answer(problem, problem.candidates, True, f"{reason}: every candidate is open")
    return answers.answer(problem, ended.placement, ended.violation == 0, ended.reason)
