"""Checks an answer in plain float64, walking every path link by link."""

import math
from collections import Counter, defaultdict
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from jaxplace.errors import InputError
from jaxplace.models.replica.direct import Direct
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.result import Answer, Assignment, Check

TOLERANCE = 2e-13  # relative: sums of decimal delays are not exact in binary
DETOUR = 1e-9  # relative: a path this close to the quickest counts as the quickest
MAX_WALKS = 2**15


class Walk(NamedTuple):
    delay: float
    cost: float


def check(problem: ReplicaProblem, answer: Answer) -> Check:
    servers, flows = read_answer(answer.details)
    faults: list[str] = []
    rows = _site_rows(problem, servers, faults)
    if set(answer.sites or []) != set(rows):
        faults.append("`sites` is not the list of sites that have servers")
    faults += problem.rule_faults(problem.placement(list(rows)))

    walker = Walker(problem) if problem.direct is None else DirectWalker(problem, problem.direct, flows)
    served, assignments, link_cost = Counter[str](), [], 0.0
    for flow in flows:
        client, site, load = flow["client"], flow["site"], flow["load"]
        label = f"the flow from {client} to {site}"
        if not _is_count(load):
            faults.append(f"{label} has a load of {load!r}, which is not a whole number from 0 up")
            continue
        served[client] += load
        if site in rows:
            rows[site]["load"] += load
        elif load:
            faults.append(f"{label} ends where there is no server")
        walk = walker.walk(flow)
        if isinstance(walk, str):
            faults.append(f"{label} {walk}")
            continue
        if walk.delay > problem.bound * (1 + TOLERANCE):
            faults.append(f"{label} takes {walk.delay:.15g}, over {problem.bound_key} = {problem.bound:.15g}")
        link_cost += load * walk.cost
        assignments.append(Assignment(client, site, load, walk.delay))

    demands = dict(zip(problem.clients, problem.demand.tolist(), strict=True))
    for client in demands | served:
        if served[client] != demands.get(client, 0):
            faults.append(f"{client} has a demand of {demands.get(client, 0):.0f}, but {served[client]:.0f} is served")
    for site, row in rows.items():
        if row["load"] > row["capacity"]:
            faults.append(f"{site} has a load of {row['load']:.0f}, over its capacity of {row['capacity']}")
    server_cost = math.fsum(row["cost"] for row in rows.values())
    measures = {
        "server_count": sum(int(count) for site in rows for count in servers[site].values() if _is_count(count)),
        "server_cost": server_cost,
        "bandwidth_cost": link_cost,
        "longest_delay": max((each.distance for each in assignments), default=0.0),
    }
    return Check(server_cost + link_cost, faults, list(rows.values()), assignments, measures)


def read_answer(details: dict[str, Any]) -> tuple[dict[str, dict], list[dict]]:
    if "servers" not in details or "flows" not in details:
        raise InputError("a replica answer is its servers and flows, not only sites; give a result (--result FILE)")
    servers, flows = details["servers"], details["flows"]
    if not isinstance(servers, dict) or not all(isinstance(each, dict) for each in servers.values()):
        raise InputError("should give each site a table of counts by type", "servers")
    if not isinstance(flows, list):
        raise InputError("should be a list", "flows")
    kinds = {"client": str, "site": str, "load": int | float, "request_path": list, "reply_path": list}
    for number, flow in enumerate(flows):
        for key, kind in kinds.items():
            value = flow.get(key) if isinstance(flow, dict) else None
            if not isinstance(value, kind) or (isinstance(value, list) and not all(isinstance(n, str) for n in value)):
                expected = "a list of node names" if kind is list else "a node name" if kind is str else "a number"
                raise InputError(f"should be {expected}, not {value!r:.60}", f"flows[{number + 1}].{key}")
    return servers, flows


def _is_count(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e18 and value == int(value)


def _site_rows(problem: ReplicaProblem, servers: dict[str, dict], faults: list[str]) -> dict[str, dict[str, Any]]:
    types, positions, rows = problem.catalogue, {name: at for at, name in enumerate(problem.sites)}, {}
    for site, counts in servers.items():
        if site not in positions:
            faults.append(f"there are servers at {site}, which is not a site")
            continue
        capacity, cost, bought = 0, float(problem.cost[positions[site]]), []
        for name, count in counts.items():
            kind = types.names.index(name) if name in types.names else None
            if not _is_count(count):
                faults.append(f"{site} has {count!r} servers of type {name}, which is not a whole number from 0 up")
            elif count and (kind is None or math.isinf(types.cost[positions[site], kind])):
                faults.append(f"{site} has a server of type {name}, which is not on offer there")
            elif count:
                capacity += int(count) * int(types.capacity[kind])
                cost += count * float(types.cost[positions[site], kind])
                bought.append(f"{int(count)} × {name}")
        if bought:
            rows[site] = {"site": site, "servers": ", ".join(bought), "load": 0, "capacity": capacity, "cost": cost}
    return rows


class DirectWalker:
    """Looks up the routes of a network with no links."""

    def __init__(self, problem: ReplicaProblem, direct: Direct, flows: list[dict]) -> None:
        self.problem = problem
        rows, columns = ({name: at for at, name in enumerate(names)} for names in (problem.clients, problem.sites))
        served: dict[str, list[str]] = defaultdict(list)
        for flow in flows:
            if flow["client"] in rows and flow["site"] in columns:
                served[flow["site"]].append(flow["client"])
        self.legs: dict[tuple[str, str], list[float]] = {}
        for site, clients in served.items():
            found = np.hstack(direct.legs(np.array([rows[name] for name in clients]), np.array([columns[site]])))
            self.legs.update(zip([(client, site) for client in clients], found.tolist(), strict=True))

    def walk(self, flow: dict[str, Any]) -> Walk | str:
        settings, client, site = self.problem.settings, flow["client"], flow["site"]
        path = [client] if client == site else [client, site]
        if flow["request_path"] != path or flow["reply_path"] != path[::-1]:
            return "has a path that is not direct, but the network has no links"
        request, reply, cost = self.legs.get((client, site), [math.inf] * 3)
        if math.isinf(request + reply):
            return "has no route"
        delay = settings.processing_time + (0 if self.problem.one_way else request) + reply
        return Walk(delay, (settings.request_bandwidth + settings.reply_bandwidth) * cost)


class Walker:
    def __init__(self, problem: ReplicaProblem) -> None:
        self.problem, names = problem, problem.network.names
        self.links: dict[tuple[str, str], list[Walk]] = defaultdict(list)
        for tail, head, delay, cost in zip(*(np.asarray(column).tolist() for column in problem.arcs), strict=True):
            self.links[names[tail], names[head]].append(Walk(delay, cost))
        self.node = {name: number for number, name in enumerate(names)}
        self.least_delays: dict[tuple[str, str], np.ndarray] = {}  # float [node], by site and "request" or "reply"

    def walk(self, flow: dict[str, Any]) -> Walk | str:
        """A flow's delay and cost per unit, or what is wrong with its paths.

        Paths name only nodes, so over parallel links this is the cheapest choice within the bound, else the quickest.
        """
        problem, settings = self.problem, self.problem.settings
        client, site, limit = flow["client"], flow["site"], problem.bound * (1 + TOLERANCE)
        sure, choices = np.array([settings.processing_time, 0.0]), np.zeros((1, 2))  # delay and cost
        for name, ends, timed, bandwidth in (
            ("request", [client, site], not problem.one_way, settings.request_bandwidth),
            ("reply", [site, client], True, settings.reply_bandwidth),
        ):
            path = flow[f"{name}_path"]
            if path[:1] + path[-1:] != ends:
                return f"has a {name} path that does not lead from {ends[0]} to {ends[1]}"
            for step in pairwise(path):
                if step not in self.links:
                    return f"has a {name} path that needs a link from {step[0]} to {step[1]}, and there is none"
                links = [min(self.links[step])] if settings.routing == "min_delay" else self.links[step]
                steps = np.array(links) * [timed, bandwidth]
                if len(steps) == 1:
                    sure += steps[0]
                else:
                    choices = _worth_keeping((choices[:, None] + steps[None]).reshape(-1, 2), limit - sure[0])
            if settings.routing == "min_delay" and len(path) > 1:
                delay = math.fsum(min(self.links[step]).delay for step in pairwise(path))
                if delay > (least := self._least_delay(client, site, name)) * (1 + DETOUR):
                    return f"has a {name} path that takes {delay:.15g}, but min_delay routing takes {least:.15g}"
        return Walk(*_worth_keeping(sure + choices, limit)[-1].tolist())

    def _least_delay(self, client: str, site: str, name: str) -> float:
        if (site, name) not in self.least_delays:
            graph = self._quickest_links.T if name == "request" else self._quickest_links
            self.least_delays[site, name] = dijkstra(graph, indices=self.node[site])
        return float(self.least_delays[site, name][self.node[client]])

    @cached_property
    def _quickest_links(self) -> csr_array:
        ends = np.array([[self.node[name] for name in step] for step in self.links], np.int32)
        delays = [min(parallel).delay for parallel in self.links.values()]
        return csr_array((delays, tuple(ends.T)), shape=(len(self.node),) * 2)


def _worth_keeping(walks: np.ndarray, limit: float) -> np.ndarray:
    """Of [walk, (delay, cost)]: the quickest, then each within the limit that is cheaper than all quicker ones."""
    walks = walks[np.lexsort(walks.T[::-1])]
    cheaper = walks[1:, 1] < np.minimum.accumulate(walks[:-1, 1])
    walks = walks[np.r_[True, cheaper & (walks[1:, 0] <= limit)]]
    # A long chain of parallel links has too many; those that stay are still real walks.
    return walks[np.linspace(0, len(walks) - 1, min(len(walks), MAX_WALKS)).round().astype(int)]
