"""The best placement and the best bound that the search of a task has seen."""

import numpy as np

from jaxplace.models.proxy.kernel.instance import TOLERANCE, cutoff_of, dividing, refuse_huge, rounded_up, stated_bound
from jaxplace.models.proxy.kernel.task import ANYWHERE, Task
from jaxplace.models.proxy.solvers.shared.planning.formulation import Flows, Formulation
from jaxplace.search.run import Run

ROUTING_NODES = 30


class Best:
    """With a `goal`, the only question is whether the aim can be that low. ANYWHERE asks for any placement."""

    def __init__(self, task: Task, run: Run, goal: float | None = None) -> None:
        self.task, self.run, self.goal = task, run, goal
        self.chosen: np.ndarray | None = None
        self.flows: dict[int, Flows] = {}
        self.value, self.bound = np.inf, 0.0  # the bound is on the placements under the cutoff
        self.latest = np.flatnonzero(task.required)  # somewhere to start from, while nothing is feasible
        self.tried: set[bytes] = set()
        demand, aim = float(task.demand.sum()), task.aim
        self.ceiling = demand * aim.of(task.longest) + aim.fees * float(task.fees.sum())  # no placement is over this
        refuse_huge(self.ceiling)
        self.unit = self._unit()

    def _unit(self) -> float:
        task, aim = self.task, self.task.aim
        if aim.strain or (aim.by_client and task.capacity is not None and not task.whole):
            return 0.0
        units = [max(dividing(task.fees), default=0.0)] * aim.fees
        if aim.travel and "unit" not in task.kept:
            small = task.distances.size <= 2**22
            task.kept["unit"] = max(dividing(task.distances[task.distances < np.inf]) if small else [], default=0.0)
        if aim.by_client:
            units.append(max(dividing(task.demand), default=0.0) * (task.kept["unit"] if aim.travel else 1))
        return min(units, default=1.0)

    @property
    def cutoff(self) -> float:
        """Only placements under this are of interest."""
        if self.chosen is not None:
            cutoff = cutoff_of(self.value, self.unit)
        else:
            cutoff = np.inf if self.task.aim.strain else 1.001 * self.ceiling + 0.5
        return (
            cutoff if self.goal in (None, ANYWHERE) else min(cutoff, (self.goal or 0) * (1 + 100 * TOLERANCE) + 1e-300)
        )

    @property
    def start(self) -> np.ndarray:
        """The placement to search on from."""
        return self.latest if self.chosen is None else self.chosen

    @property
    def reached(self) -> bool:
        return self.goal is not None and self.value <= self.goal

    @property
    def proven(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def done(self) -> bool:
        return self.reached or self.proven or self.run.over

    @property
    def typical(self) -> float:
        """About the size of the aim."""
        return 1.0 if self.task.aim.strain else self.value if self.chosen is not None else self.ceiling / 16

    @property
    def stated(self) -> float:
        """The bound on all placements, for a search without a goal."""
        return stated_bound(self.bound, self.value, self.unit)

    def offer(self, chosen: np.ndarray) -> bool:
        """Notes a placement, and says whether it is the best so far. With capacities, HiGHS routes it."""
        task, chosen = self.task, np.unique(chosen)
        if not task.admits(chosen):
            return False
        self.latest, value = chosen, task.value(chosen)
        if task.capacity is None or not len(task.demand):
            return self.take(chosen, value, {})
        if value >= min(self.cutoff, np.inf) or chosen.tobytes() in self.tried or self.run.over:
            return False
        self.tried.add(chosen.tobytes())
        routed = Formulation(task, chosen, chosen, np.inf, value or self.typical, fixed=True)
        solution = routed.solve(self.run, self.cutoff, nodes=ROUTING_NODES, gap=1e-3 * task.whole)
        return self.take(chosen, solution.value, solution.flows)

    def take(self, chosen: np.ndarray, value: float, flows: dict[int, Flows]) -> bool:
        if not value < self.value * (1 - TOLERANCE / 1000):
            return False
        self.chosen, self.value, self.flows = chosen, max(value, 0.0), flows
        self.raise_bound(self.bound)
        return True

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(rounded_up(bound, self.unit), self.cutoff))
        self.run.report(self.value, None if self.chosen is None else self.stated)
