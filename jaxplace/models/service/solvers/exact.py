"""Proves the optimum by batched enumeration."""

from jaxplace.errors import InputError
from jaxplace.models.result import Answer
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.service.solvers.shared import enumeration
from jaxplace.models.service.solvers.shared.incumbent import Incumbent
from jaxplace.models.service.solvers.shared.start import first_plan, settled
from jaxplace.schema import Table
from jaxplace.search.run import Run

MAX_PLACEMENTS = 2**32


class Settings(Table):
    """It has none."""


def solve(problem: ServiceProblem, settings: Settings, run: Run) -> Answer:
    if answer := settled(problem):
        return answer
    incumbent = Incumbent(problem, run)
    first_plan(incumbent)
    if (count := enumeration.count_below(problem, incumbent.cost)) > MAX_PLACEMENTS:
        many = f"over {enumeration.MOST:.0e}" if count == enumeration.MOST else f"{count:,}"
        cause = f"exact would score {many} placements, and its limit is {MAX_PLACEMENTS:,}"
        raise InputError(f"{cause}; use auto, or narrow nodes.candidates", "solver.name")
    return enumeration.prove(incumbent)
