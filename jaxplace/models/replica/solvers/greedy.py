"""The paper's pseudopolynomial algorithm: Algorithm 2 on exact routes and exact server costs."""

from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.kernel.routes import find_routes
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    pass


def solve(problem: ReplicaProblem, settings: Settings, run: Run) -> Answer:
    reach = Reach(problem)
    if refusal := reach.refusal():
        return refusal
    instance = Instance(find_routes(reach, run)[0], run=run)
    flows, finished = assign(instance, run)
    return instance.answer(flows, "all load is assigned" if finished else "time limit")
