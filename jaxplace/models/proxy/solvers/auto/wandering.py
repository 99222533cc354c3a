"""Tabu search on a plain instance, for the sparse and irregular ones on which the relaxation is no guide."""

from dataclasses import replace

import numpy as np

from jaxplace.models.proxy.kernel.task import Measure, Task
from jaxplace.models.proxy.solvers.shared.additions import completed, trimmed
from jaxplace.models.proxy.solvers.shared.incumbent import Incumbent
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.walks import walk


class Wandering:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, instance = incumbent, incumbent.instance
        costs = np.c_[instance.costs.T, instance.fallback]  # the fallback is a site that is always open
        fees, last = np.r_[instance.fees, 0], np.arange(len(instance.fees) + 1) == len(instance.fees)
        # A client never pays more than it would to open a site for itself, so dearer sites are out of its reach.
        ceiling = (costs + fees).min(axis=1, keepdims=True) if instance.count is None else np.inf
        costs[(costs > ceiling) | (costs >= instance.penalty)] = np.inf
        count = None if instance.count is None else instance.count + 1
        self.task = Task(costs, np.ones(len(costs)), np.arange(len(fees)), fees, last, last, ~last, count)
        self.task = replace(self.task, aim=Measure(travel=True, fees=True))
        self.turn = 0

    def advance(self, work: float, any_will_do: bool = False) -> None:
        """A free count is searched as it is, one site lower, and left free, by turns."""
        incumbent, instance = self.incumbent, self.incumbent.instance
        start, free = incumbent.chosen, instance.count is None and self.turn % 4 == 3
        if instance.count is None and self.turn % 2 == 0 and len(start) > 1:
            start = trimmed(instance.with_count(len(start) - 1), start)
        task = self.task if free else replace(self.task, count=len(start) + 1)
        best = Best(task, incumbent.run.phase(), instance.penalty if any_will_do else None)
        walk(best, work, np.r_[start, len(instance.fees)], self.turn)
        self.turn += 1
        if best.chosen is not None and incumbent.offer(completed(instance, incumbent.run, best.chosen[:-1])):
            self.turn += 3  # what worked is tried again
