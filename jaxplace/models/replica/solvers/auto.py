"""The best that we have: a bound from the relaxation, and an answer close to it or proven optimal."""

from contextlib import suppress
from dataclasses import replace

from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.reach import Reach, budget
from jaxplace.models.replica.kernel.routes import Routes
from jaxplace.models.replica.problem import ReplicaProblem, TooManyPaths
from jaxplace.models.replica.solvers import polynomial
from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.models.replica.solvers.shared.search import search
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

EPSILONS = 0.1, 2.0


class Settings(Table):
    pass


def solve(problem: ReplicaProblem, settings: Settings, run: Run) -> Answer:
    # Leaving each handler frees the tables of its attempt.
    with suppress(TooManyPaths):
        return search(problem, run, prove=False)
    for epsilon in EPSILONS:
        with suppress(TooManyPaths):
            answer = polynomial.solve(problem, polynomial.Settings(epsilon=epsilon), run)
            cause = f"too many paths to list, so polynomial was used with epsilon = {epsilon:g}"
            return replace(answer, reason=f"{cause}: {answer.reason}")
    instance = Instance(Routes(Reach(problem), budget(problem, problem.bound)).with_quickest(), run=run)
    answer = instance.answer(assign(instance, run)[0], "")
    return replace(answer, reason="too many paths to list, so each client uses its quickest site")
