"""Shares the demand among sites with capacities: a transport problem for HiGHS."""

from typing import Any

import numpy as np

from jaxplace.models.proxy.check.routing import Routing, allowance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.search import highs
from jaxplace.search.run import Run

FIT = 1e-8  # relative; a load this little over a capacity is rounding
STRICT: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9}
NODE_WORK = 2 * 10**6  # nodes × pairs, for whole clients

Limit = tuple[float, float]  # a radius, and the most demand that may lie beyond it


class Sharing:
    def __init__(
        self, problem: ProxyProblem, options: np.ndarray, demand: np.ndarray, capacity: np.ndarray, whole: bool
    ) -> None:
        self.settings, self.demand, self.capacity, self.whole = problem.settings, demand, capacity, whole
        self.client, self.column = np.nonzero(np.isfinite(options) & (capacity > 0))
        self.distance = options[self.client, self.column]
        self.sure = True  # whether every search so far ran to its end

    def best(self, floor: float, allowed: float) -> Routing | None:
        """The least figure, which is at least `floor` and need not be under `allowed`; then the least distance."""
        settings, promise = self.settings, self.settings.promise
        limits = [(promise[0], allowance(self.demand, promise[1]))] if promise else []
        if settings.minimise == "uncovered":
            radius = settings.within or 0
            if (first := self.most_within(radius)) is None:
                return None
            least = first.beyond(radius)
            return (self._solve(self.distance, [(radius, max(least, allowed))]) or first)._replace(figure=least)
        routing = self._solve(self.distance, limits)
        if routing is None or settings.percentile is None:
            return routing
        outside = allowance(self.demand, settings.percentile)
        radii = np.unique(self.distance[self.distance >= max(floor, allowed)])
        radii = np.union1d(radii, [max(floor, allowed)])
        low, high = 0, len(radii) - 1
        while low < high:
            middle = (low + high) // 2 if low else 0  # often the capacities cost nothing
            closer = routing
            if routing.beyond(radii[middle]) > outside:
                if (solved := self._solve(self.distance, [*limits, (radii[middle], outside)])) is None:
                    low = middle + 1
                    continue
                closer = solved
            routing, high = closer, middle
        return routing._replace(figure=float(radii[high]))

    def most_within(self, radius: float) -> Routing | None:
        return self._solve((self.distance > radius).astype(float), [])

    def _solve(self, price: np.ndarray, limits: list[Limit]) -> Routing | None:
        """The flows of least Σ load × `price` [pair]. A variable is a share of its client's demand."""
        from scipy.sparse import coo_array

        load, pairs, total = self.demand[self.client], np.arange(len(self.client)), float(self.demand.sum())
        if not len(pairs):
            return None
        clients, sites = len(self.demand), len(self.capacity)
        rows: list[Any] = [
            ([coo_array((np.ones(len(pairs)), (self.client, pairs)), (clients, len(pairs)))], 1, 1),
            ([coo_array((load / self.capacity[self.column], (self.column, pairs)), (sites, len(pairs)))], 0, 1),
        ]
        allowed = np.ones(len(pairs), bool)
        for radius, most in limits:
            if most:
                rows.append(([coo_array((load * (self.distance > radius) / total)[None])], 0, most / total))
            else:
                allowed &= self.distance <= radius
        cost = load * price
        cost *= 2.0**20 / (cost.max() or 1.0)
        program = highs.Program(cost, *highs.stack_rows(rows), upper=allowed, integral=self.whole)
        outcome = highs.minimise(program, Run(), nodes=max(100, NODE_WORK // len(pairs)), **STRICT)
        self.sure &= outcome.proven
        if outcome.values is None:
            return None
        shares = np.round(outcome.values) if self.whole else np.where(outcome.values > 1e-11, outcome.values, 0)
        shares /= np.bincount(self.client, shares)[self.client]
        used = shares > 0
        return Routing(self.client[used], self.column[used], (load * shares)[used], self.distance[used], [])
