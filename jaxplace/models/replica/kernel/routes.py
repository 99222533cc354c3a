"""Drives the routing kernel over batches of sites, and recovers the paths."""

import math
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import numpy as np
from scipy.sparse.csgraph import dijkstra

from jaxplace.compute.devices import usable_cores
from jaxplace.compute.platforms import Platform, platform
from jaxplace.models.replica.arcs import Arcs
from jaxplace.models.replica.kernel import labelling
from jaxplace.models.replica.kernel.labelling import Labels, Rule, padded
from jaxplace.models.replica.kernel.reach import Reach, budget
from jaxplace.models.replica.problem import TooManyPaths
from jaxplace.search.run import Run

BATCH = 16  # sites, on a CPU
MOST_LANES = 1024  # sites in an accelerator's batch
MAX_THREADS = 8  # each holds a batch in memory
FIRST_ROOM = 32  # labels a node
USUAL_ROOM = 256  # which an accelerator's batch is sized for
MAX_ROOM = 2**15
MAX_LABELS = 2**25  # in a batch of `BATCH` sites
LABEL_BYTES = 3 * 22  # for both directions, and a copy while one is widened
OFFERS_PER_CALL = 10_000_000  # for each `BATCH` sites, between looks at the clock
TIME_SHARE = 0.8  # of a time limit; the rest is for placing servers on the routes found so far


class Tree(NamedTuple):
    """Of a batch's labels, those on the paths that clients take."""

    node: np.ndarray  # int [label]
    parent: np.ndarray  # int [label], the next on the way to the site; -1 at the site

    def path(self, label: int) -> list[int]:
        path = []
        while label >= 0:
            path.append(int(self.node[label]))
            label = self.parent[label]
        return path


class Routes:
    """The best route within one bound for each site and client of a `Reach`. With no tree, it is the quickest."""

    def __init__(self, reach: Reach, budget: float) -> None:
        self.reach, self.budget = reach, budget
        self.trees: dict[int, tuple[Tree, Tree]] = {}  # the requests' and the replies', by site
        if reach.problem.direct:
            self.cost = np.where(reach.trips <= budget, reach.trip_costs, np.inf).T.copy()  # float [site, client]
        else:
            self.cost = np.where(reach.sites[:, None] == reach.clients[None, :], 0.0, np.inf)
            self.labels = np.zeros((2, *self.cost.shape), np.int32)  # in those trees

    @property
    def complete(self) -> bool:
        return bool(self.reach.problem.direct) or len(self.trees) == len(self.cost)

    def paths(self, site: int, client: int) -> tuple[list[int], list[int]]:
        """The nodes of the request's path and the reply's."""
        if site not in self.trees:
            return self.reach.paths(int(self.reach.sites[site]), int(self.reach.clients[client]))
        (request, reply), (out, back) = self.trees[site], self.labels[:, site, client].tolist()
        return request.path(out), reply.path(back)[::-1]

    def with_quickest(self) -> "Routes":
        """Gives each client that has no route yet the quickest one to its nearest site."""
        for client in np.flatnonzero(np.isinf(self.cost).all(axis=0) & (self.reach.delay <= self.budget)):
            self.cost[self.reach.nearest[client], client] = self.reach.cost(int(client))
        return self


class Direction:
    """The search from sites along one direction of the arcs."""

    def __init__(self, arcs: Arcs, nodes: int, rule: Rule) -> None:
        self.nodes, self.rule = padded(nodes), rule
        order, spare = np.argsort(arcs.head, kind="stable"), padded(len(arcs.head), 64) - len(arcs.head)
        tail, head = (np.pad(np.int32(end[order]), (0, spare), constant_values=self.nodes - 1) for end in arcs[:2])
        delay, cost = (np.pad(value[order], (0, spare), constant_values=np.inf) for value in arcs[2:])
        self.arcs = Arcs(tail, head, delay, cost)
        self.graphs = [arcs.graph(length, self.nodes) for length in (arcs.delay, arcs.cost)]

    def lanes(self, sites: int, device: Platform) -> int:
        """How many sites are searched at once."""
        arcs = len(self.arcs.tail)
        bytes_each, most = self.nodes * USUAL_ROOM * LABEL_BYTES + 64 * arcs, min(MOST_LANES, 2 * sites - 1)
        return device.width(BATCH, elements=arcs, bytes_each=bytes_each, most=most)

    def search(self, sites: np.ndarray, device: Platform, stop: Callable[[], bool]) -> Labels | None:
        stride, lanes = device.steps_per_wait, len(sites)
        room, rounds = max(FIRST_ROOM, 2 * stride), max(1, OFFERS_PER_CALL // (len(self.arcs.tail) * BATCH))
        most = MAX_LABELS if lanes == BATCH else min(device.memory // LABEL_BYTES, 2**30)
        least_delay, least_cost = (dijkstra(graph, indices=sites).T.copy() for graph in self.graphs)
        search = labelling.begin(sites, self.arcs, least_delay, least_cost, room)
        while not search.done:
            if stop():
                return None
            if (size := np.asarray(search.labels.size).max()) + stride > room:
                room *= 4 if room * 4 * self.nodes * lanes <= most // 8 else 2
                if room > MAX_ROOM or room * self.nodes * lanes > most:
                    cause = f"two nodes have over {size:,} paths that trade delay against cost"
                    raise TooManyPaths(
                        f"{cause}; use the polynomial solver, with a larger epsilon if need be", "network"
                    )
                search = search._replace(labels=labelling.widen(search.labels, room))
            search = labelling.advance(search, self.arcs, self.rule, rounds, stride=stride)
        return search.labels

    def tree(self, labels: Labels, ends: np.ndarray, chosen: np.ndarray) -> tuple[Tree, np.ndarray]:
        """The paths of the `chosen` labels [lane, end] of some nodes, and where each starts. -1 chooses none."""
        arc, parent = np.asarray(labels.arc).ravel(), np.asarray(labels.parent).ravel()
        lanes = labels.size.shape[1]

        def cell(label: np.ndarray, node: np.ndarray, lane: np.ndarray) -> np.ndarray:
            return (label.astype(np.int64) * self.nodes + node) * lanes + lane

        def onward(cells: np.ndarray) -> np.ndarray:
            return cell(parent[cells], self.arcs.tail[arc[cells]], cells % lanes)

        starts, used = cell(chosen, ends, np.arange(len(chosen))[:, None]), np.zeros(len(arc), bool)
        fresh = starts[chosen >= 0]
        while len(fresh):
            used[fresh] = True
            fresh = onward(fresh[arc[fresh] >= 0])
            fresh = np.unique(fresh[~used[fresh]])
        kept = np.flatnonzero(used)
        parents = np.where(arc[kept] < 0, -1, np.searchsorted(kept, onward(kept)))
        return Tree(*np.array([kept // lanes % self.nodes, parents], np.int32)), np.searchsorted(kept, starts)


def _directions(reach: Reach, epsilon: float) -> tuple[Direction, Direction]:
    """Requests are searched backward from the site, and replies forward. They are one search if links are two-way."""
    problem = reach.problem
    nodes, arcs, quickest = len(problem.network.names), problem.arcs, problem.settings.routing == "min_delay"
    # A path has fewer arcs than there are nodes, and each arc may give away this factor.
    saving = 1.0 if quickest else math.exp(math.log1p(epsilon) / nodes)
    reply = Direction(arcs, nodes, Rule(budget(problem, problem.bound), saving, quickest))
    if problem.one_way:
        # With no bound on it, the request takes the shortest path by cost.
        arcs = arcs if quickest else arcs._replace(delay=arcs.cost)
        return Direction(arcs.reversed(), nodes, Rule(sys.float_info.max, 1.0, True)), reply
    return Direction(arcs.reversed(), nodes, reply.rule) if problem.network.directed else reply, reply


def find_routes(reach: Reach, run: Run, epsilon: float = 0.0, bounds: Sequence[float] = ()) -> list[Routes]:
    """Routes within 1 + `epsilon` of the cheapest, for the problem's bound or for each of some smaller `bounds`.

    If time runs out, the sites that were not searched serve only themselves and clients that have no other.
    """
    problem = reach.problem
    found = [Routes(reach, budget(problem, bound)) for bound in bounds or [problem.bound]]
    if problem.direct:
        return found
    request, reply = _directions(reach, epsilon)
    weights = np.array([not problem.one_way, problem.settings.request_bandwidth, problem.settings.reply_bandwidth])
    # A thread does not inherit the choice of device.
    device, chosen_device, failed = platform(), jax.default_device.value, threading.Event()

    def stop() -> bool:
        return failed.is_set() or run.remaining <= (1 - TIME_SHARE) * (run.time_limit or 0)

    def route(rows: range, lanes: int) -> None:
        sites = np.resize(reach.sites[rows], lanes)
        back = None if stop() else reply.search(sites, device, stop)
        out = back if request is reply or back is None else request.search(sites, device, stop)
        if out is None or back is None:
            return
        for routes in found:
            joined = labelling.join(out, back, weights, routes.budget, stride=device.steps_per_wait)
            cost, *chosen = (np.asarray(each)[reach.clients, : len(rows)].T for each in joined)
            outward, backward = (np.where(cost < np.inf, each, -1) for each in chosen)
            requests, routes.labels[0, rows] = request.tree(out, reach.clients, outward)
            replies, routes.labels[1, rows] = reply.tree(back, reach.clients, backward)
            routes.cost[rows] = cost
            routes.trees.update(dict.fromkeys(rows, (requests, replies)))

    def route_batch(rows: range) -> None:
        with jax.enable_x64(), jax.default_device(chosen_device):
            try:
                return route(rows, lanes)
            except TooManyPaths:
                if lanes == BATCH:
                    raise
            for fewer in _batches(rows, BATCH):  # they may have room where many have not
                route(fewer, BATCH)

    lanes = reply.lanes(len(reach.sites), device)
    with ThreadPoolExecutor(1 if device.accelerator else min(usable_cores(), MAX_THREADS)) as pool:
        try:
            for _ in pool.map(route_batch, _batches(range(len(reach.sites)), lanes)):
                run.report()
        except BaseException:
            failed.set()
            raise
    return [routes.with_quickest() for routes in found]


def _batches(rows: range, size: int) -> list[range]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]
