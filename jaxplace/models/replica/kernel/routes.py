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

from jaxplace.compute.devices import local_devices, usable_cores
from jaxplace.models.replica.arcs import Arcs
from jaxplace.models.replica.kernel import labelling
from jaxplace.models.replica.kernel.labelling import Labels, Rule, padded
from jaxplace.models.replica.kernel.reach import Reach, budget
from jaxplace.models.replica.problem import TooManyChoices
from jaxplace.search.run import Run

BATCH = 16  # sites
MAX_THREADS = 8  # each holds a batch in memory
FIRST_ROOM = 32  # labels a node
MAX_ROOM = 2**15
MAX_LABELS = 2**25  # in one batch
OFFERS_PER_CALL = 10_000_000  # between looks at the clock
TIME_SHARE = 0.8  # of a time limit; the rest is for placing servers on the routes found so far


class Tree(NamedTuple):
    """A batch's labels, without the unused room and with only what leads back to the site."""

    first: np.ndarray  # int [node, site], where its labels start
    toward: np.ndarray  # int [label], the next node on the way to the site
    parent: np.ndarray  # int [label], which of that node's labels

    def path(self, node: int, lane: int, label: int) -> list[int]:
        path = [node]
        while self.toward[at := self.first[path[-1], lane] + label] >= 0:
            path.append(int(self.toward[at]))
            label = int(self.parent[at])
        return path


class Routes:
    """The best route within one bound for each site and client of a `Reach`."""

    def __init__(self, reach: Reach) -> None:
        self.reach = reach
        self.cost = np.where(reach.sites[:, None] == reach.clients[None, :], 0.0, np.inf)  # float [site, client]
        self.labels = np.zeros((2, *self.cost.shape), np.int16)  # the request's and the reply's
        self.trees: dict[int, tuple[Tree, Tree]] = {}  # by batch

    @property
    def complete(self) -> bool:
        return len(self.trees) * BATCH >= len(self.cost)

    def paths(self, site: int, client: int) -> tuple[list[int], list[int]]:
        """The nodes of the request's path and the reply's."""
        batch, lane = divmod(site, BATCH)
        node = int(self.reach.clients[client])
        if batch not in self.trees:
            return self.reach.paths(int(self.reach.sites[site]), node)
        (request, reply), (out, back) = self.trees[batch], self.labels[:, site, client].tolist()
        return request.path(node, lane, out), reply.path(node, lane, back)[::-1]


class Direction:
    """The search from sites along one direction of the arcs."""

    def __init__(self, arcs: Arcs, nodes: int, rule: Rule) -> None:
        self.nodes, self.rule = padded(nodes), rule
        order, spare = np.argsort(arcs.head, kind="stable"), padded(len(arcs.head), 64) - len(arcs.head)
        tail, head = (np.pad(np.int32(end[order]), (0, spare), constant_values=self.nodes - 1) for end in arcs[:2])
        delay, cost = (np.pad(value[order], (0, spare), constant_values=np.inf) for value in arcs[2:])
        self.arcs = Arcs(tail, head, delay, cost)
        self.graphs = [arcs.graph(length, self.nodes) for length in (arcs.delay, arcs.cost)]

    def search(self, sites: np.ndarray, stop: Callable[[], bool]) -> Labels | None:
        arcs, room = len(self.arcs.tail), FIRST_ROOM
        sites = np.resize(sites, BATCH)
        least_delay, least_cost = (dijkstra(graph, indices=sites).T.copy() for graph in self.graphs)
        search = labelling.begin(sites, self.arcs, least_delay, least_cost, room)
        while not search.done:
            if stop():
                return None
            if np.asarray(search.labels.size).max() == room:
                room *= 4 if room * 4 * self.nodes * BATCH <= MAX_LABELS // 8 else 2
                if room > MAX_ROOM or room * self.nodes * BATCH > MAX_LABELS:
                    cause = f"two nodes have over {len(search.labels.delay):,} paths that trade delay against cost"
                    raise TooManyChoices(
                        f"{cause}; use the polynomial solver, with a larger epsilon if need be", "network"
                    )
                search = search._replace(labels=labelling.widen(search.labels, room))
            search = labelling.advance(search, self.arcs, self.rule, max(1, OFFERS_PER_CALL // (arcs * BATCH)))
        return search.labels

    def tree(self, labels: Labels) -> Tree:
        size = np.asarray(labels.size)
        most = size.max()
        used = np.arange(most) < size[:, :, None]
        arc, parent = (np.moveaxis(np.asarray(table)[:most], 0, -1)[used] for table in (labels.arc, labels.parent))
        return Tree(size.cumsum().reshape(size.shape) - size, np.where(arc < 0, -1, self.arcs.tail[arc]), parent)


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
    budgets = [budget(problem, bound) for bound in bounds or [problem.bound]]
    found = [Routes(reach) for _ in budgets]
    request, reply = _directions(reach, epsilon)
    weights = np.array([not problem.one_way, problem.settings.request_bandwidth, problem.settings.reply_bandwidth])
    device, failed = local_devices()[0], threading.Event()

    def stop() -> bool:
        return failed.is_set() or run.remaining <= (1 - TIME_SHARE) * (run.time_limit or 0)

    def route(batch: int) -> None:
        rows = slice(batch * BATCH, (batch + 1) * BATCH)
        sites = reach.sites[rows]
        if stop():
            return
        with jax.enable_x64(), jax.default_device(device):  # both hold for one thread only
            back = reply.search(sites, stop)
            out = back if request is reply else request.search(sites, stop)
            if out is None or back is None:
                return
            reply_tree = reply.tree(back)
            trees = reply_tree if request is reply else request.tree(out), reply_tree
            for routes, most in zip(found, budgets, strict=True):
                cost, *labels = (
                    np.asarray(each)[reach.clients, : len(sites)].T for each in labelling.join(out, back, weights, most)
                )
                routes.cost[rows], routes.labels[:, rows], routes.trees[batch] = cost, labels, trees

    with ThreadPoolExecutor(min(usable_cores(), MAX_THREADS)) as pool:
        try:
            for _ in pool.map(route, range(-(-len(reach.sites) // BATCH))):
                run.report()
        except BaseException:
            failed.set()
            raise
    for routes, most in zip(found, budgets, strict=True):
        for client in np.flatnonzero(np.isinf(routes.cost).all(axis=0) & (reach.delay <= most)):
            routes.cost[reach.nearest[client], client] = reach.cost(int(client))
    return found
