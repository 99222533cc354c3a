"""The best placements and the best bound that a search has seen."""

import numpy as np

from jaxplace.models.proxy.kernel.instance import TOLERANCE, Found, Instance, rounded_up, stated_bound
from jaxplace.models.proxy.solvers.shared.crossover import best_child
from jaxplace.search.run import Run

ELITE = 8
MATES = 2


class Incumbent:
    def __init__(self, instance: Instance, run: Run, chosen: np.ndarray) -> None:
        self.instance, self.run = instance, run
        self.floor = self.bound = instance.floor()
        self.fraction = 0.0
        self.chosen, self.total = chosen, np.inf
        self.elite: dict[tuple[int, ...], float] = {}  # the best distinct placements and their totals, best first
        self.offer(chosen)

    @property
    def cutoff(self) -> float:
        return self.instance.cutoff(self.total)

    @property
    def proven(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def done(self) -> bool:
        goal = self.instance.goal
        return self.proven or self.run.over or (goal is not None and not self.bound <= goal < self.total)

    @property
    def stated(self) -> float:
        """The bound on all placements."""
        return max(stated_bound(self.bound, self.total, self.instance.unit), min(self.floor, self.total))

    def offer(self, chosen: np.ndarray) -> bool:
        """Notes a placement of the right size, and says whether it is the best so far."""
        chosen = np.sort(chosen)
        if (key := tuple(chosen.tolist())) in self.elite:
            return False
        total = self.instance.total(chosen)
        self.elite = dict(sorted([(key, total), *self.elite.items()], key=lambda entry: entry[1])[:ELITE])
        improves = total < self.total * (1 - TOLERANCE / 1000)
        if total <= self.total:  # moving on to an equal placement lets the search cross plateaus
            self.chosen, self.total = chosen, total
        if improves:
            self.raise_bound(self.bound)
        return improves

    def cross(self, chosen: np.ndarray) -> None:
        """Notes a placement, and its best children with the first of the elite."""
        self.offer(chosen)
        for other in list(self.elite)[:MATES]:
            if not self.done:
                chosen = best_child(self.instance, np.array(other, int), chosen)
        self.offer(chosen)

    def raise_bound(self, bound: float) -> None:
        """Notes a bound on the placements that are better than the best."""
        self.bound = min(max(self.bound, rounded_up(bound, self.instance.unit)), self.total)
        self.run.report(self.total if self.total < self.instance.penalty else None, self.stated, self.fraction)

    def found(self, reason: str) -> Found:
        """`reason` is why the search stopped, unless a proof or the clock stopped it."""
        if self.done:
            reason = "the lower bound meets the objective" if self.proven else "the time limit passed"
        return Found(self.chosen, self.stated, self.proven, reason)
