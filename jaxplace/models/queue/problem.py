"""The queue model: the cheapest servers that give every client its throughput and delay targets."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.queue.scenarios import demand_scenarios
from jaxplace.models.queue.settings import QueueSettings
from jaxplace.models.queue.site_kinds import site_kinds
from jaxplace.queueing.capacity import Capacity
from jaxplace.queueing.servers import Servers
from jaxplace.schema import validate

MAX_PAIRS = 40_000_000  # of a client and a candidate within reach
BYTES_PER_PAIR = 60
FEW_DISTANCES = 4_000_000  # so many are kept rather than computed again
_SAMPLED_CLIENTS = 128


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
        self.max_distance = _max_distance(self)  # float [site], infinite where there is none

    def varied(self, demand: Any = None, **settings: Any) -> "QueueProblem":
        """A copy under other numeric settings, or another demand, which then stands in for all scenarios."""
        other = copy.copy(self)
        for derived in ("reach", "_remembered"):
            vars(other).pop(derived, None)
        if demand is not None:
            other.demand = np.broadcast_to(np.asarray(demand, float), len(self.clients))
            settings |= {"scenarios": None, "sampling": None, "scenario_share": 1.0}
        settings = {key: np.asarray(value).tolist() for key, value in settings.items()}
        if isinstance(count := settings.get("outstanding_requests"), float) and count.is_integer():
            settings["outstanding_requests"] = int(count)
        needed = {key: 0 for key, field in QueueSettings.model_fields.items() if field.is_required()}
        checked = validate(QueueSettings, needed | settings, "queue")
        other.settings = self.settings.model_copy(update={key: getattr(checked, key) for key in settings})
        other.prepare()
        return other

    def remembered(self, derive: Callable[..., Any], *arguments: Any) -> Any:
        """`derive(self, *arguments)`, worked out once."""
        known = vars(self).setdefault("_remembered", {})
        if (derive, arguments) not in known:
            known[derive, arguments] = derive(self, *arguments)
        return known[derive, arguments]

    @cached_property
    def distances(self) -> np.ndarray:
        """Float [client, site]. Dense: not for large problems."""
        return self.candidate_distances if self.candidates.all() else _levelled(self.network.distances())

    @cached_property
    def candidate_distances(self) -> np.ndarray:
        """Float [client, candidate]. Dense: not for large grids."""
        self.refuse_if_too_large()
        return _levelled(self.network.distances(sites=self.candidates))

    def distances_between(self, clients: Any = None, sites: Any = None) -> np.ndarray:
        """Float [client, site] for positions or masks, to 40 bits so that paths of equal length tie."""
        rows = np.arange(len(self.clients))[slice(None) if clients is None else clients]
        columns = np.arange(len(self.sites))[slice(None) if sites is None else sites]
        kept = "candidate_distances" in vars(self) or len(self.clients) * self.candidates.sum() <= FEW_DISTANCES
        if kept and self.candidates[columns].all():
            return self.candidate_distances[np.ix_(rows, (np.cumsum(self.candidates) - 1)[columns])]
        return _levelled(self.network.distances(clients=rows, sites=columns))

    @cached_property
    def reach(self) -> np.ndarray:
        """Float [site]: a distance past which ψ is zero."""
        return np.minimum(self.servers.reach(np.arange(len(self.servers.processors)))[self.kinds], self.max_distance)

    def refuse_if_too_large(self) -> None:
        """Refuses a network that a sample of its clients shows to be well past the limit on pairs."""
        clients, sites = np.flatnonzero(self.demands.any(0)), np.flatnonzero(self.candidates)
        if self.network.grid or len(clients) * len(sites) <= MAX_PAIRS:
            return
        sample = np.random.default_rng(0).choice(clients, min(_SAMPLED_CLIENTS, len(clients)), replace=False)
        distances = self.network.distances(clients=sample, sites=sites)
        within = (distances <= self.reach[sites]).sum(1)
        if (within.mean() - 4 * within.std() / np.sqrt(len(sample))) * len(clients) > MAX_PAIRS:
            refuse_pairs(round(within.mean() * len(clients)))

    def capacity(self, sites: Any, distances: Any) -> np.ndarray:
        """Int64 ψ: the most clients that a site can take with the farthest at a distance, up to 10^9.

        Site numbers broadcast against distances.
        """
        distances = np.asarray(distances, float)
        if not np.all(distances >= 0):
            raise InputError("should be zero or more", "distances")
        return self.table(self.kinds[sites], distances) * ~self.too_far(sites, distances)

    def too_far(self, sites: Any, distances: Any) -> np.ndarray:
        """Bool: past `max_distance`. Site numbers broadcast against distances."""
        return distances > self.max_distance[sites]

    def utilisation(self, sites: Any, loads: Any) -> np.ndarray:
        """The share of time that a site is busy with all its clients nearest. Site numbers broadcast against loads."""
        return self.table.utilisation(self.kinds[sites], loads)

    def binding(self, site: int, distance: float) -> str:
        """The target that limits a site's capacity at a distance, as a phrase for messages."""
        return self.bindings(np.array([site]), np.array([distance], float))[0]

    def bindings(self, sites: np.ndarray, distances: np.ndarray) -> list[str]:
        """`binding` for many pairs at once: the targets that one client more than the capacity would miss."""
        servers, kinds, capacities = self.servers, self.kinds[sites], self.capacity(sites, distances)
        reachable, far = np.isfinite(distances), self.too_far(sites, distances)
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
            if far[row]:
                missed = [f"max_distance {self.max_distance[sites[row]]:g}"]
            phrases.append((" and ".join(missed) or limit) if reachable[row] else "the lack of a path")
        return phrases


def refuse_pairs(count: int) -> None:
    try:
        refuse_past(MAX_PAIRS, count, "pairs of a client and a candidate within reach", BYTES_PER_PAIR)
    except InputError as error:
        raise InputError(f"{error.cause}. Narrow nodes.candidates, or set queue.max_distance") from None


def _levelled(distances: np.ndarray) -> np.ndarray:
    """Rounds to 40 bits, in place. Infinity has none of the low bits set, and so stays as it is."""
    bits = distances.view(np.uint64)
    bits += np.uint64(2**12)
    bits &= ~np.uint64(2**13 - 1)
    return distances


def _max_distance(problem: QueueProblem) -> np.ndarray:
    if problem.settings.max_distance is None:
        return np.full(len(problem.sites), np.inf)
    limits = problem.site_values(problem.settings.max_distance, "queue.max_distance")
    if (limits[problem.candidates] < problem.nearest).all():
        raise InputError("should be at least 1, which on a grid is a cell's distance from itself", "queue.max_distance")
    # The limit itself is within it, whether a distance comes rounded or as it was measured.
    return np.maximum(limits, _levelled(limits.copy()))


def _capacity_table(servers: Servers, rule: str) -> Capacity:
    if servers.priority:
        from jaxplace.queueing.priority import PriorityCapacity

        return PriorityCapacity(servers, rule)
    return Capacity(servers, rule)
