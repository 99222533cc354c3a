"""Who can be served at all: each client's quickest site, by plain shortest paths or directly."""

import sys
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from jaxplace.errors import listing
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.result import Answer

ROUNDING = 1e-13  # so that 0.1 + 0.2 is within a bound of 0.3
BLOCK = 2**22  # distances that one call of Dijkstra's algorithm gives


def budget(problem: ReplicaProblem, bound: float) -> float:
    """The delay that a bound leaves for the links."""
    return min(bound * (1 + ROUNDING), sys.float_info.max) - problem.settings.processing_time


def _between(graph: Any, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    blocks = np.array_split(starts, -(-len(starts) * graph.shape[0] // BLOCK))
    return np.concatenate([dijkstra(graph, indices=block)[:, ends] for block in blocks])


class Reach:
    """`sites` and `clients` are the node numbers of usable sites and of clients with demand."""

    def __init__(self, problem: ReplicaProblem) -> None:
        self.problem, network = problem, problem.network
        self.sites, self.clients = network.sites[problem.usable], network.clients[problem.demand > 0]
        if problem.direct:
            legs = problem.direct.legs(np.flatnonzero(problem.demand > 0), np.flatnonzero(problem.usable))
            bandwidth = problem.settings.request_bandwidth + problem.settings.reply_bandwidth
            # Float [client, site]: the delay that counts, and the cost of a unit of load.
            self.trips, self.trip_costs = self._trips(legs.request, legs.reply), bandwidth * legs.cost
            self.nearest, self.delay = self.trips.argmin(axis=1), self.trips.min(axis=1)
            return
        self._graph = problem.arcs.graph(problem.arcs.delay, len(network.names))
        self._trees: dict[int, list[np.ndarray]] = {}

        self.nearest = np.searchsorted(self.sites, self.clients)  # int [client], a position in `sites`
        self.delay = np.zeros(len(self.clients))  # float [client], to that site
        away = ~np.isin(self.clients, self.sites)
        if away.any():
            trip = self._trips(*(self._delays(graph, self.clients[away]) for graph in (self._graph, self._graph.T)))
            self.nearest[away], self.delay[away] = trip.argmin(axis=1), trip.min(axis=1)

    def _trips(self, out: np.ndarray, back: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(out), back, np.inf) if self.problem.one_way else out + back

    def _delays(self, graph: Any, clients: np.ndarray) -> np.ndarray:
        """Float [client, site], searching from whichever are fewer."""
        if len(clients) <= len(self.sites):
            return _between(graph, clients, self.sites)
        return _between(graph.T, self.sites, clients).T

    def refusal(self) -> Answer | None:
        """A proof that there is no answer, if some client has no site within the bound."""
        problem = self.problem
        stranded = np.flatnonzero(self.delay > budget(problem, problem.bound))
        if not len(stranded):
            return None
        needs = {
            problem.network.names[self.clients[client]]: float(self.delay[client] + problem.settings.processing_time)
            for client in stranded[np.argsort(-self.delay[stranded], kind="stable")]
        }
        cases = [
            f"{name} needs {need:.15g}" if need < np.inf else f"{name} has no route to a site and back"
            for name, need in needs.items()
        ]
        reason = f"no site is within {problem.bound_key} = {problem.bound:.15g} of some clients: {listing(cases, 50)}"
        return Answer(None, proven=True, reason=reason)

    def paths(self, site: int, client: int) -> tuple[list[int], list[int]]:
        """The quickest request and reply paths between two nodes."""
        if site == client:
            return [site], [site]
        if self.problem.direct:
            return [client, site], [site, client]
        if site not in self._trees:
            graphs = self._graph.T, self._graph
            self._trees[site] = [dijkstra(graph, indices=site, return_predecessors=True)[1] for graph in graphs]
        request, reply = [client], [client]
        for path, toward_site in zip((request, reply), self._trees[site], strict=True):
            while path[-1] != site:
                path.append(int(toward_site[path[-1]]))
        return request, reply[::-1]

    def cost(self, client: int) -> float:
        """Of a unit of load on the quickest route of the client at this position."""
        paths = self.paths(self.sites[self.nearest[client]], self.clients[client])
        out, back = (sum(self._arc_cost[step] for step in pairwise(path)) for path in paths)
        return self.problem.settings.request_bandwidth * out + self.problem.settings.reply_bandwidth * back

    @cached_property
    def _arc_cost(self) -> dict[tuple[int, int], float]:
        arcs = self.problem.arcs
        quickest_last = np.lexsort((arcs.cost, arcs.delay))[::-1]
        tail, head, _, cost = (column[quickest_last].tolist() for column in arcs)
        return dict(zip(zip(tail, head, strict=True), cost, strict=True))
