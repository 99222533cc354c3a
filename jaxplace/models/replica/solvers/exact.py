"""HiGHS to the end, from the answer of `auto` and without the pairs that its bound rules out."""

from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.replica.solvers.shared.search import search
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    pass


def solve(problem: ReplicaProblem, settings: Settings, run: Run) -> Answer:
    return search(problem, run, prove=True)
