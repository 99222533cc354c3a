"""A network with no links: each client reaches each site directly, and never by way of another node."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.network.network import Network


class Legs(NamedTuple):
    """Each is float [client, site]. The delays are infinite where there is no route."""

    request: np.ndarray  # its delay
    reply: np.ndarray
    cost: np.ndarray  # of a unit of bandwidth, in either direction


class Direct:
    def __init__(self, network: Network, distances: str | None, link_cost: str | float | None) -> None:
        if network.grid:
            raise InputError("the replica model needs links, a table of delays or places, not a grid", "network")
        self.network, measured = network, network.matrix is not None
        self.round_trips = measured if distances is None else distances == "round_trip"
        self.link_cost = 1.0 if link_cost in (None, "hops") else link_cost
        measures = ["distance", *(("km", "ms") if network.geographic and not measured else ())]
        if isinstance(self.link_cost, str) and self.link_cost not in measures:
            known = listing([f'"{name}"' for name in ("hops", *measures)])
            raise InputError(f"with no links, it should be a number or one of {known}", "replica.link_cost")

        self.notes = ["there are no links, so each route is direct"]
        if distances is None:
            taken, other = ("a round trip", "one_way") if measured else ("the delay one way", "round_trip")
            self.notes.append(f'each distance is taken as {taken}; if it is not, set replica.distances = "{other}"')
        if not measured and network.unit == "km":
            self.notes.append('delays are in km; for milliseconds of light in fibre, set network.distance = "ms"')
        if link_cost is None:
            self.notes.append("a route costs 1 each way; replica.link_cost sets another cost")

    def legs(self, clients: np.ndarray, sites: np.ndarray) -> Legs:
        """For positions among the network's clients and sites."""
        network = self.network
        distance = network.distances(clients=clients, sites=sites)
        cost: Any = self.link_cost
        if cost == "distance":
            cost = distance
        elif isinstance(cost, str):
            cost = replace(network, distance=cost, rounding=None).distances(clients=clients, sites=sites)
        cost = np.where(np.isinf(distance) | (network.clients[clients, None] == network.sites[sites]), 0.0, cost)
        if self.round_trips:
            return Legs(half := distance / 2, half, cost)
        return Legs(distance, distance if network.matrix is None else self._back(distance, clients, sites), cost)

    def _back(self, out: np.ndarray, clients: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The delay from site to client where the table has one, and else the same as `out`."""
        network, back = self.network, out.copy()
        _, columns, as_clients = np.intersect1d(network.sites[sites], network.clients, return_indices=True)
        _, rows, as_sites = np.intersect1d(network.clients[clients], network.sites, return_indices=True)
        given, cells = network.distances(clients=as_clients, sites=as_sites).T, np.ix_(rows, columns)
        back[cells] = np.where(np.isfinite(given), given, out[cells])
        return back
