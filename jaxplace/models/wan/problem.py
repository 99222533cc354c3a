"""Replicas, link capacities and routing under two budgets."""

import math
from collections.abc import Sequence

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.wan.settings import Offer, Server, WanSettings
from jaxplace.network.values import node_values, positions

MAX_NODES = 2_000
MAX_ROUTING_CELLS = 2_000_000
MAX_OFFERS = 256
# Sums of costs are rounded, so a budget is kept to this share of itself.
ROUNDING = 1e-12


class WanProblem(Problem):
    """Minimise `delay_weight` × mean delay + `cost_weight` × connection cost. The keys are those of `[wan]`."""

    model = "wan"
    Settings = WanSettings
    settings: WanSettings

    def prepare(self) -> None:
        network, settings = self.network, self.settings
        if network.links is None or not len(network.links.source):
            raise InputError("the wan model needs links; a grid, a matrix or a list of places has none", "network")
        if network.directed:
            raise InputError("the wan model leases both directions of a link together", "network.directed")
        refuse_past(MAX_NODES, len(network.names), "nodes", 24 * len(network.names))
        self.names = network.names
        self.ends = np.stack([network.links.source, network.links.target])  # int [2, link]
        self.server_names = [server.name for server in settings.servers]
        for name in self.server_names:
            if self.server_names.count(name) > 1:
                raise InputError(f"two servers are named {name!r}", "wan.servers")
        self.replicas = np.array([server.replicas for server in settings.servers])  # int [server]
        self.must_host = self._on_nodes(self.required, network.sites)  # bool [node]
        rows = [self._server(server, f"wan.servers[{at + 1}]") for at, server in enumerate(settings.servers)]
        # Each is [server, node].
        self.allowed, self.requests, self.replies, self.connection_cost = map(np.array, zip(*rows, strict=True))
        self.traffic = self._traffic()  # float [source, target]
        self.offered = float(self.traffic.sum() + self.requests.sum() + self.replies.sum())
        if not 0 < self.offered < math.inf:
            raise InputError("there is no traffic: give `traffic`, or a server's `requests` or `replies`", "wan")
        self.destinations = np.flatnonzero(self.traffic.any(axis=0))
        self.degree = int(np.bincount(self.ends.ravel()).max())
        self.routing_cells = len(self.names) * self.degree * (len(self.destinations) + 2 * len(rows))
        what = "routing cells (nodes × largest degree × (destinations + 2 × servers))"
        refuse_past(MAX_ROUTING_CELLS, self.routing_cells, what, 500)

        self.offers = self._offers()  # per link, every (capacity, cost) that it may lease
        # Float [link, option], both rising. Short lists repeat their last entry.
        self.capacities, self.lease_costs, self.option_counts = _worth_leasing(self.offers)
        self.capacity_limit = settings.capacity_budget * (1 + ROUNDING)
        budget = settings.connection_budget
        self.connection_limit = math.inf if budget is None else budget * (1 + ROUNDING)

    def lease_cost(self, options: np.ndarray) -> np.ndarray:
        """Float [...] from int [..., link]."""
        return self.lease_costs[np.arange(len(self.offers)), options].sum(axis=-1)

    def capacity(self, options: np.ndarray) -> np.ndarray:
        """Float [..., link] from int [..., link]."""
        return self.capacities[np.arange(len(self.offers)), options]

    def connection(self, placements: np.ndarray) -> np.ndarray:
        """Float [...] from bool [..., server, node]."""
        return (placements * self.connection_cost).sum(axis=(-2, -1))

    def _on_nodes(self, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        spread = np.zeros(len(self.names), values.dtype)
        spread[nodes] = values
        return spread

    def _server(self, server: Server, place: str) -> list[np.ndarray]:
        allowed = self.candidates
        if server.candidates is not None:
            allowed = allowed & self.placement(server.candidates, f"{place}.candidates")
        if allowed.sum() < server.replicas:
            cause = f"{server.replicas} replicas need as many candidates, but {server.name!r} has {allowed.sum()}"
            raise InputError(cause, f"{place}.replicas")
        requests, cost = self.demand, self.cost
        if server.requests is not None:
            requests = node_values(server.requests, self.clients, f"{place}.requests", absent=0)
        replies = requests
        if server.replies is not None:
            replies = node_values(server.replies, self.clients, f"{place}.replies", absent=0)
        if server.connection_cost is not None:
            cost = self.site_values(
                server.connection_cost, f"{place}.connection_cost", allowed, "narrow its candidates"
            )
        sites, clients = self.network.sites, self.network.clients
        pairs = (allowed, sites), (requests, clients), (replies, clients), (cost, sites)
        return [self._on_nodes(*pair) for pair in pairs]

    def _traffic(self) -> np.ndarray:
        traffic = np.zeros((len(self.names),) * 2)
        rows = self.network.traffic if self.settings.traffic is None else self.settings.traffic
        if rows:
            sources, targets, rates = zip(*rows, strict=True)
            ends = [sources, targets]
            if self.settings.traffic is not None:
                ends = [tuple(positions(names, self.names, "wan.traffic")) for names in ends]
            np.add.at(traffic, (np.array(ends[0]), np.array(ends[1])), rates)
        return traffic

    def _offers(self) -> list[list[tuple[float, float]]]:
        links, settings = self.network.links, self.settings
        assert links is not None
        lists: list[Sequence[tuple[float, float]]] = list(links.modules or [()] * len(links.source))
        if settings.capacities is not None:
            lists = [_pairs(settings.capacities)] * len(lists)
        listed = np.zeros(len(lists), bool)
        for at, entry in enumerate(settings.links):
            place = f"wan.links[{at + 1}]"
            pair = np.sort(positions([entry.source, entry.target], self.names, place))
            between = (np.sort(self.ends, axis=0) == pair[:, None]).all(axis=0)
            if not between.any():
                raise InputError(f"no link joins {entry.source!r} and {entry.target!r}", place)
            if listed[between].any():
                raise InputError(f"the link {entry.source} – {entry.target} is listed twice", place)
            listed |= between
            for link in np.flatnonzero(between).tolist():
                lists[link] = _pairs(entry.capacities)
        factors = np.nan_to_num(links.columns.get("lease_factor", np.ones(len(lists))), nan=1.0, posinf=-1.0)
        offers = []
        for link, (pairs, factor) in enumerate(zip(lists, factors.tolist(), strict=True)):
            pairs = [pair for pair in pairs if pair[0] > 0]
            if not pairs:
                cause = f"the link {self.link_name(link)} has no capacities, here or in the network's file"
                raise InputError(cause, "wan.capacities")
            if factor < 0:
                raise InputError(f"the lease_factor of {self.link_name(link)} should be 0 or more", "network")
            if len(pairs) * settings.max_modules > MAX_OFFERS:
                cause = f"the link {self.link_name(link)} has more than the limit of {MAX_OFFERS} capacities"
                raise InputError(cause, "wan.capacities")
            counts = range(1, settings.max_modules + 1)
            offers.append([(size * count, cost * count * factor) for size, cost in pairs for count in counts])
        return offers

    def link_name(self, link: int | np.integer) -> str:
        return " – ".join(self.names[node] for node in self.ends[:, link])


def _pairs(offers: list[Offer]) -> list[tuple[float, float]]:
    return [(offer.capacity, offer.cost) for offer in offers]


def _worth_leasing(offers: list[list[tuple[float, float]]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Capacities, costs and their number by link, without any that costs as much as a larger one."""
    kept = []
    for pairs in offers:
        rising: list[tuple[float, float]] = []
        for size, cost in sorted(pairs, key=lambda pair: (pair[1], -pair[0])):
            if not rising or size > rising[-1][0]:
                rising.append((size, cost))
        kept.append(rising)
    counts = np.array([len(rising) for rising in kept])
    table = np.array([rising + rising[-1:] * (counts.max() - len(rising)) for rising in kept], float)
    return table[..., 0], table[..., 1], counts
