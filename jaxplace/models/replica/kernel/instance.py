"""Problem 3: what is left once routes and mixes are known. Sites are the usable ones, and clients those with demand.

A solution is `flows`, float [site, client], of whole loads; each site buys the cheapest mix for its load.
"""

from functools import cached_property

import numpy as np

from jaxplace.models.replica.kernel.knapsack import cheapest_mix
from jaxplace.models.replica.kernel.labelling import padded
from jaxplace.models.replica.kernel.mixes import Mixes, cheapest_mixes
from jaxplace.models.replica.kernel.prices import Steps, stack
from jaxplace.models.replica.kernel.routes import Routes
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

HASTY_REMAINDERS = 16


class Instance:
    def __init__(self, routes: Routes, epsilon: float = 0.0, run: Run | None = None) -> None:
        """Once the `run` is over, the lists of mixes are kept short."""
        self.routes, self.problem = routes, routes.reach.problem
        problem = self.problem
        self.route_cost = routes.cost  # float [site, client], infinite with no route
        self.demand = problem.demand[problem.demand > 0]  # float [client]
        self.required = problem.required[problem.usable]  # bool [site]
        self.opening_cost = problem.cost[problem.usable]  # float [site]
        self.capacity = problem.catalogue.capacity  # int [type]
        self.server_cost = problem.catalogue.cost[problem.usable]  # float [site, type]
        price_lists, chosen = np.unique(self.server_cost, axis=0, return_inverse=True)
        self.price_list = chosen.reshape(-1)  # int [site]; NumPy 2.0.0 gives a column
        self.mixes: list[Mixes] = []
        for costs in price_lists:
            precision = (0.0, HASTY_REMAINDERS) if run and run.over else (epsilon, None)
            self.mixes.append(cheapest_mixes(self.capacity, costs, self.demand.sum(), *precision))
        self._searched: dict[tuple[int, float], np.ndarray] = {}  # mixes, by price list and load

    @cached_property
    def steps(self) -> Steps:
        """Prices that can be had."""
        return self._stacked(self.mixes)

    @cached_property
    def steps_from_below(self) -> Steps:
        """Prices that cannot be beaten. They are the same, unless remainders were merged."""
        merged = any(each.least_cost is not None for each in self.mixes)
        return self._stacked([each.from_below() for each in self.mixes]) if merged else self.steps

    def _stacked(self, lists: list[Mixes]) -> Steps:
        mixes, sites = [lists[each] for each in self.price_list], padded(len(self.price_list))
        return Steps(
            stack([each.capacity for each in mixes], sites),
            stack([each.cost + opening for each, opening in zip(mixes, self.opening_cost, strict=True)], sites),
            np.resize([each.bulk_capacity for each in mixes], (1, sites)),
            np.resize([each.bulk_cost for each in mixes], (1, sites)),
        )

    @cached_property
    def pooled_price(self) -> float:
        """The least that servers can cost: as if all load were in one place, with each type at its lowest price."""
        load = self.demand.sum()
        return cheapest_mixes(self.capacity, self.server_cost.min(axis=0), load).from_below().price(load)

    def servers(self, flows: np.ndarray) -> np.ndarray:
        """Int [site, type]."""
        loads = np.maximum(flows.sum(axis=1), self.required)
        counts = np.zeros(self.server_cost.shape, int)
        for site in np.flatnonzero(loads):
            counts[site] = self._mix(site, loads[site])
        return counts

    def _mix(self, site: np.integer, load: float) -> np.ndarray:
        mixes, key = self.mixes[self.price_list[site]], (self.price_list[site], load)
        if mixes.least_cost is None:
            return mixes.servers(load)
        if key not in self._searched:
            self._searched[key] = cheapest_mix(self.capacity, self.server_cost[site], load, mixes.servers(load))
        return self._searched[key]

    def site_costs(self, flows: np.ndarray) -> np.ndarray:
        """Float [site], for servers and opening."""
        counts = self.servers(flows)
        return (counts * np.where(counts, self.server_cost, 0)).sum(axis=1) + self.opening_cost * counts.any(axis=1)

    def total(self, flows: np.ndarray) -> float:
        used = flows > 0
        return float(self.site_costs(flows).sum() + (flows[used] * self.route_cost[used]).sum())

    @cached_property
    def site_names(self) -> list[str]:
        return [self.problem.network.names[node] for node in self.routes.reach.sites]

    @cached_property
    def client_names(self) -> list[str]:
        return [self.problem.network.names[node] for node in self.routes.reach.clients]

    def answer(self, flows: np.ndarray, reason: str, bound: float | None = None, proven: bool = False) -> Answer:
        nodes, types = self.problem.network.names, self.problem.catalogue.names
        servers = {
            name: {types[kind]: int(counts[kind]) for kind in np.flatnonzero(counts)}
            for name, counts in zip(self.site_names, self.servers(flows), strict=True)
            if counts.any()
        }
        listed = []
        for client, site in np.argwhere(flows.T).tolist():
            request, reply = self.routes.paths(site, client)
            listed.append(
                {
                    "client": self.client_names[client],
                    "site": self.site_names[site],
                    "load": int(flows[site, client]),
                    "request_path": [nodes[node] for node in request],
                    "reply_path": [nodes[node] for node in reply],
                }
            )
        if not self.routes.complete:
            reason, bound, proven = "time limit, before the routes of all sites were found", None, False
        return Answer(list(servers), {"servers": servers, "flows": listed}, bound, proven, reason)
