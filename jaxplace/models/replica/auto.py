"""The best that we have: a bound from the relaxation, and an answer close to it or proven optimal."""

from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.replica.search import search
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    pass


def solve(problem: ReplicaProblem, settings: Settings, run: Run) -> Answer:
    return search(problem, run, prove=False)
