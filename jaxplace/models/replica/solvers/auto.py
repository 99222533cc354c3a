"""The best that we have: a bound from the relaxation, and an answer close to it or proven optimal."""

from dataclasses import replace

from jaxplace.models.replica.problem import ReplicaProblem, TooManyChoices
from jaxplace.models.replica.solvers import polynomial
from jaxplace.models.replica.solvers.shared.search import search
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    pass


def solve(problem: ReplicaProblem, settings: Settings, run: Run) -> Answer:
    try:
        return search(problem, run, prove=False)
    except TooManyChoices:
        pass  # leaving the handler frees the tables of the attempt
    answer = polynomial.solve(problem, polynomial.Settings(), run)
    return replace(answer, reason=f"too many paths or mixes to list, so polynomial was used: {answer.reason}")
