"""The states of a placement: all sites up, or one down."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.proxy.check.routing import Routing, allowance, figure_of
from jaxplace.models.proxy.check.sharing import FIT, Sharing
from jaxplace.models.proxy.problem import ProxyProblem

FEW_PAIRS = 400  # of a client and an open site; with no more, whole clients are always assigned afresh
LOSS_WORK = 2 * 10**5  # pairs × sites; with capacities, losses that nothing rests on are left out past this


class States:
    def __init__(self, problem: ProxyProblem, serving: np.ndarray, details: Mapping[str, Any]) -> None:
        self.problem, self.serving, self.details = problem, serving, details
        self.clients = np.flatnonzero(problem.demand > 0)
        self.demand = problem.demand[self.clients]
        self.failing = np.flatnonzero(problem.counted[serving]).tolist()
        self.options = problem.some_distances(self.clients, serving)  # float [client, column]
        self.first = self._nearest()
        taken = np.flatnonzero(self.first[0] >= 0), self.first[0][self.first[0] >= 0]
        self.options[taken] = np.inf
        self.second = self._nearest()
        self.options[taken] = self.first[1][taken[0]]

    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        distance = self.options.min(axis=1, initial=np.inf)
        return np.where(distance < np.inf, self.options.argmin(axis=1) if len(self.serving) else 0, -1), distance

    @property
    def affordable(self) -> bool:
        """Whether every loss can be worked out in about a second."""
        return self.problem.capacity is None or self.options.size * len(self.serving) <= LOSS_WORK

    def route(self, down: int | None = None, allowed: float = 0.0) -> Routing:
        """The flows of least figure, and then of least distance. Any figure up to `allowed` counts as the least."""
        column, distance = self.first
        if down is not None:
            moved = column == down
            column, distance = np.where(moved, self.second[0], column), np.where(moved, self.second[1], distance)
        nearest = Routing(np.arange(len(column)), column, self.demand, distance, [])
        if down is not None and self.problem.capacity is None and not self.problem.settings.survive:
            return nearest  # nothing rests on this state, so it has no faults
        faults = self._reach_faults(nearest)
        if (column < 0).any() or self._fits(nearest):
            return nearest._replace(faults=faults)
        return self._shared(nearest, down, allowed, faults)

    def _shared(self, nearest: Routing, down: int | None, allowed: float, faults: list[str]) -> Routing:
        problem, settings = self.problem, self.problem.settings
        assert problem.capacity is not None
        up = np.arange(len(self.serving)) != down
        large = self.options.size > FEW_PAIRS
        stated = None if settings.split else self._stated(down)
        if stated and large:
            return stated
        # For a loss that nothing rests on, the split flows are a quick and close estimate.
        whole = not settings.split and not (large and down is not None and not settings.survive)
        sharing = Sharing(
            problem, np.where(up, self.options, np.inf), self.demand, problem.capacity[self.serving], whole
        )
        routing = None if faults else sharing.best(figure_of(problem, nearest), allowed)
        if stated and (routing is None or figure_of(problem, stated) < figure_of(problem, routing)):
            return stated
        if routing is None and settings.promise and (routing := sharing.most_within(settings.promise[0])):
            routing = routing._replace(faults=faults or self._reach_faults(routing))
        if routing is not None:
            return routing
        room, demand = float(problem.capacity[self.serving[up]].sum()), float(self.demand.sum())
        fault = f"the demand of {demand:.10g} is {demand - room:.10g} more than the open sites' capacity"
        if room >= demand:
            kind = "" if settings.split else " of whole clients"
            fault = (
                f"no assignment{kind} {'fits' if sharing.sure else 'was found that fits'} the open sites' capacities"
            )
        if down is None:  # the nearest sites' loads show where the capacity falls short
            return nearest._replace(faults=[fault], figure=np.inf)
        lost = np.full(len(self.demand), -1), np.full(len(self.demand), np.inf)
        return Routing(nearest.client, lost[0], self.demand, lost[1], [fault])

    def _stated(self, down: int | None) -> Routing | None:
        """The answer's own assignment of whole clients, if it has one that keeps every rule."""
        problem, table = self.problem, self.details.get("assignment" if down is None else "assignment_if_lost")
        if down is not None and isinstance(table, Mapping):
            table = table.get(problem.sites[self.serving[down]])
        if not isinstance(table, Mapping):
            return None
        columns = {problem.sites[site]: column for column, site in enumerate(self.serving) if column != down}
        column = np.array([columns.get(str(table.get(problem.clients[client])), -1) for client in self.clients], int)
        clients = np.arange(len(column))
        routing = Routing(clients, column, self.demand, self.options[clients, column], [])
        sound = (column >= 0).all() and np.isfinite(routing.distance).all()
        return routing if sound and self._fits(routing) and not self._reach_faults(routing) else None

    def _fits(self, routing: Routing) -> bool:
        if self.problem.capacity is None:
            return True
        loads = np.bincount(routing.column, routing.load, len(self.serving))
        return bool((loads <= self.problem.capacity[self.serving] * (1 + FIT)).all())

    def _reach_faults(self, routing: Routing) -> list[str]:
        if (routing.column < 0).any():
            return [f"no open site can serve {self._named(routing, routing.column < 0)}"]
        within, share = self.problem.settings.promise or (np.inf, 1)
        if routing.beyond(within) <= allowance(self.demand, share):
            return []
        far = self._named(routing, routing.distance > within)
        reached = 100 * routing.share_within(within)
        return [f"{reached:.6g}% of the demand is within {within:g}, not the {100 * share:g}% asked for; beyond: {far}"]

    def _named(self, routing: Routing, flows: np.ndarray) -> str:
        return listing([self.problem.clients[client] for client in self.clients[np.unique(routing.client[flows])]])
