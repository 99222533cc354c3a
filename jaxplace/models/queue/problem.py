"""The queue model: the cheapest servers that give every client its throughput and delay targets."""

from functools import cached_property
from typing import Any

import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.problem import Problem
from jaxplace.models.queue.scenarios import demand_scenarios
from jaxplace.models.queue.settings import QueueSettings
from jaxplace.models.queue.site_kinds import site_kinds
from jaxplace.queueing.capacity import Capacity
from jaxplace.queueing.servers import Servers


class QueueProblem(Problem):
    """Clients alternate between thinking and waiting for their nearest server. The keywords are those of `[queue]`."""

    model = "queue"
    Settings = QueueSettings
    settings: QueueSettings
    default_cost = 1.0
    whole_demand = True

    def prepare(self) -> None:
        settings = self.settings
        self.nearest = 1.0 if self.network.grid else 0.0
        # int64 [scenario, client], the names of its rows unless it is just `demand`, and how many must be met
        self.demands, self.scenario_names, self.scenarios_needed = demand_scenarios(self, settings)
        self.operating_cost = self.site_values(settings.operating_cost, "queue.operating_cost")  # float [site]
        self.class_names: tuple[str, ...] = tuple(each.name for each in settings.classes)
        # int [site], equal where sites have the same queue settings, and those settings by kind
        self.kinds, self.servers = site_kinds(self, settings, self.nearest)
        self.table = _capacity_table(self.servers, settings.capacity_rule)

    @cached_property
    def distances(self) -> np.ndarray:
        """Float [client, site], to 40 bits so that paths of equal length tie. Dense: not for large grids."""
        fraction, exponent = np.frexp(self.network.distances())
        return np.ldexp(np.round(fraction * 2.0**40), exponent - 40)

    def capacity(self, sites: Any, distances: Any) -> np.ndarray:
        """Int64 ψ: the most clients that a site can take with the farthest at a distance, up to 10^9.

        Site numbers broadcast against distances.
        """
        distances = np.asarray(distances, float)
        if not np.all(distances >= 0):
            raise InputError("should be zero or more", "distances")
        return self.table(self.kinds[sites], distances)

    def utilisation(self, sites: Any, loads: Any) -> np.ndarray:
        """The share of time that a site is busy with all its clients nearest. Site numbers broadcast against loads."""
        return self.table.utilisation(self.kinds[sites], loads)

    def binding(self, site: int, distance: float) -> str:
        """The target that limits a site's capacity at a distance, as a phrase for messages."""
        return self.bindings(np.array([site]), np.array([distance], float))[0]

    def bindings(self, sites: np.ndarray, distances: np.ndarray) -> list[str]:
        """`binding` for many pairs at once: the targets that one client more than the capacity would miss."""
        servers, kinds, capacities = self.servers, self.kinds[sites], self.capacity(sites, distances)
        reachable = np.isfinite(distances)
        throughput, late = self.table.measures(kinds, capacities + 1, np.where(reachable, distances, self.nearest))
        slow, tardy = servers.too_slow(kinds, throughput), servers.too_late(kinds, late)
        suffixes = [f" for {name}" for name in self.class_names] or [""]
        phrases = []
        for row, kind in enumerate(kinds):
            missed = [
                f"min_throughput {servers.min_throughput[kind, each]:g}{suffixes[each]}"
                for each in np.flatnonzero(slow[row])
            ] + [
                f"max_late_probability {servers.max_late_probability[kind, each]:g} "
                f"at delay {servers.delay[kind, each]:g}{suffixes[each]}"
                for each in np.flatnonzero(tardy[row])
            ]
            limit = f"the limit of {capacities[row]:,} clients a site"
            phrases.append((" and ".join(missed) or limit) if reachable[row] else "the lack of a path")
        return phrases


def _capacity_table(servers: Servers, rule: str) -> Capacity:
    if servers.priority:
        from jaxplace.queueing.priority import PriorityCapacity

        return PriorityCapacity(servers, rule)
    return Capacity(servers, rule)
