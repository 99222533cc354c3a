"""Algorithm 4: Algorithm 2 on approximate routes and a concave stand-in for the server costs."""

from pydantic import Field

from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.labelling import padded
from jaxplace.models.replica.kernel.prices import Concave, stack
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.kernel.routes import find_routes
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.replica.solvers.polynomial.hull import concave_price
from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    epsilon: float = Field(default=0.1, ge=0.001, le=10)


def solve(problem: ReplicaProblem, settings: Settings, run: Run) -> Answer:
    reach = Reach(problem)
    if refusal := reach.refusal():
        return refusal
    instance = Instance(find_routes(reach, run, settings.epsilon)[0], settings.epsilon, run)
    flows, finished = assign(instance, run, _hulls(instance, settings.epsilon, run))
    return instance.answer(flows, "all load is assigned" if finished else "time limit")


def _hulls(instance: Instance, epsilon: float, run: Run) -> Concave | None:
    """None if the run ends first, when no price is needed any more."""
    hulls = []
    for mixes in instance.mixes:
        if run.over:
            return None
        hulls.append(concave_price(mixes, instance.demand.sum(), epsilon))
    intercepts, slopes = zip(*(hulls[each] for each in instance.price_list), strict=True)
    sites = padded(len(slopes))
    opened = [each + opening for each, opening in zip(intercepts, instance.opening_cost, strict=True)]
    return Concave(stack(opened, sites), stack(list(slopes), sites))
