"""Checks an answer in plain float64: replicas, leases, both budgets, flow conservation and the delay."""

import math
from collections import defaultdict
from typing import Any, Literal

import numpy as np
from pydantic import ConfigDict
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from jaxplace.errors import InputError, listing
from jaxplace.models.result import Answer, Assignment, Check
from jaxplace.models.wan.problem import WanProblem
from jaxplace.network.values import positions
from jaxplace.schema import Table, validate

TOLERANCE = 1e-9


class _Lenient(Table):
    model_config = ConfigDict(extra="ignore")


class _Link(_Lenient):
    source: str
    target: str
    capacity: float
    flow: float
    reverse_flow: float


class _Route(_Lenient):
    kind: Literal["traffic", "requests", "replies"]
    name: str
    flows: list[tuple[int, float, float]]


class _Design(_Lenient):
    replicas: dict[str, list[str]]
    links: list[_Link]
    routes: list[_Route]
    mean_delay: float | None = None


def check(problem: WanProblem, answer: Answer) -> Check:
    if not answer.details:
        raise InputError("sites do not give a wan answer's capacities and flows; check a saved one with --result")
    design, settings = validate(_Design, answer.details, "result"), problem.settings
    ends = [(problem.names[source], problem.names[target]) for source, target in problem.ends.T]
    if [(link.source, link.target) for link in design.links] != ends:
        raise InputError("these are not the problem's links in the problem's order", "result.links")
    faults: list[str] = []
    placed = _replicas(problem, design, answer.sites or [], faults)
    capacity = np.array([link.capacity for link in design.links])
    costs = {"connection": float(problem.connection_cost[placed].sum()), "capacity": _lease(problem, capacity, faults)}
    for name, cost in costs.items():
        budget = getattr(settings, f"{name}_budget")
        if budget is not None and cost > budget * (1 + 1e-11):
            faults.append(f"the {name} cost, {cost:.12g}, is over the {name}_budget of {budget:.12g}")

    wanted, flows = _commodities(problem, placed), _flows(problem, design)
    known = len(faults)
    intake = {key: _intake(problem, key, flows[key], rates, roots, faults) for key, (rates, roots) in wanted.items()}
    load = np.array([[link.flow for link in design.links], [link.reverse_flow for link in design.links]])
    for link in np.flatnonzero((abs(load - sum(flows.values())) > TOLERANCE * problem.offered).any(axis=0)):
        faults.append(f"the flows of {problem.link_name(link)} are not the sums of its routes")
    for link in np.flatnonzero((load >= capacity).any(axis=0)):
        faults.append(f"{problem.link_name(link)} carries {load[:, link].max():g} on a capacity of {capacity[link]:g}")
    routed = len(faults) == known

    delay = float((load / (capacity - load)).sum() / problem.offered) if (load < capacity).all() else math.inf
    if design.mean_delay is not None and not math.isclose(design.mean_delay, delay, rel_tol=1e-6):
        faults.append(f"the mean delay is {delay:.9g}, not {design.mean_delay:.9g}")
    measures = {
        "mean_delay": delay if delay < math.inf else None,
        "connection_cost": costs["connection"],
        "capacity_cost": costs["capacity"],
        "routing_gap": _routing_gap(problem, wanted, load, capacity) if routed else None,
    }
    rows = []
    for node in np.flatnonzero(placed.any(axis=0)):
        servers = [problem.server_names[server] for server in np.flatnonzero(placed[:, node])]
        requests, replies = (sum(intake[kind, name][node] for name in servers) for kind in ("requests", "replies"))
        cost = float(problem.connection_cost[placed[:, node], node].sum())
        row = {"servers": ", ".join(servers), "load": float(requests), "replies": float(replies), "cost": cost}
        rows.append({"site": problem.names[node], **row})
    objective = settings.delay_weight * delay + settings.cost_weight * costs["connection"]
    return Check(objective, faults, rows, _assignments(problem, flows, intake) if routed else [], measures)


def _replicas(problem: WanProblem, design: _Design, sites: list[str], faults: list[str]) -> np.ndarray:
    placed = np.zeros(problem.allowed.shape, bool)
    for name in design.replicas.keys() - set(problem.server_names):
        raise InputError(f"the problem has no server {name!r}", "result.replicas")
    for server, name in enumerate(problem.server_names):
        nodes, count = design.replicas.get(name, []), problem.replicas[server]
        placed[server, positions(nodes, problem.names, "result.replicas")] = True
        if not len(nodes) == placed[server].sum() == count:
            faults.append(f"{name} needs {count} replicas on distinct nodes, but has {listing(nodes) or 'none'}")
        if barred := [problem.names[node] for node in np.flatnonzero(placed[server] & ~problem.allowed[server])]:
            faults.append(f"{name} has replicas on nodes that are not its candidates: {listing(barred)}")
    if set(sites) != {node for nodes in design.replicas.values() for node in nodes}:
        faults.append("the sites are not the nodes that hold replicas")
    faults += problem.rule_faults(placed[:, problem.network.sites].sum(axis=0) > 0)
    return placed


def _lease(problem: WanProblem, capacity: np.ndarray, faults: list[str]) -> float:
    total = 0.0
    for link, offers in enumerate(problem.offers):
        costs = [cost for size, cost in offers if math.isclose(size, capacity[link], rel_tol=1e-12)]
        if not costs:
            faults.append(f"{problem.link_name(link)} cannot lease a capacity of {capacity[link]:g}")
        total += min(costs, default=0.0)
    return total


def _commodities(problem: WanProblem, placed: np.ndarray) -> dict[tuple[str, str], Any]:
    """Each route's users' rates [node], and the nodes at its other end, bool [node]."""
    nodes = np.arange(len(problem.names))
    wanted = {("traffic", name): (problem.traffic[:, at], nodes == at) for at, name in enumerate(problem.names)}
    for server, name in enumerate(problem.server_names):
        wanted["requests", name] = problem.requests[server], placed[server]
        wanted["replies", name] = problem.replies[server], placed[server]
    return wanted


def _flows(problem: WanProblem, design: _Design) -> dict[tuple[str, str], np.ndarray]:
    """Each route's flows, float [direction, link]."""
    flows: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(problem.ends.shape))
    for at, route in enumerate(design.routes):
        place = f"result.routes[{at + 1}]"
        if route.name not in (problem.names if route.kind == "traffic" else problem.server_names):
            raise InputError(f"the problem has no {route.kind} for {route.name!r}", place)
        for link, *both in route.flows:
            if not 0 <= link < problem.ends.shape[1] or min(both) < 0:
                raise InputError(f"should hold a link's number and two flows of 0 or more, not {[link, *both]}", place)
            flows[route.kind, route.name][:, link] += both
    return flows


def _intake(
    problem: WanProblem, key: tuple[str, str], flow: np.ndarray, rates: np.ndarray, ends: np.ndarray, faults: list[str]
) -> np.ndarray:
    """What each node takes in, or for replies sends out. Only the route's ends may, and none the other way round."""
    net = (flow[0] - flow[1]) * (-1 if key[0] == "replies" else 1)
    intake = rates + np.bincount(problem.ends[1], net, len(rates)) - np.bincount(problem.ends[0], net, len(rates))
    wrong = np.where(ends, -intake, abs(intake)) > TOLERANCE * max(rates.sum(), TOLERANCE * problem.offered)
    if wrong.any():
        nodes = listing([problem.names[node] for node in np.flatnonzero(wrong)])
        faults.append(
            f"the flow of {key[0]} {'from' if key[0] == 'replies' else 'to'} {key[1]} is not conserved at {nodes}"
        )
    return np.where(ends, intake.clip(0), 0)


def _graph(problem: WanProblem, lengths: np.ndarray) -> sparse.csr_array:
    """The shortest link from node to node, of lengths [direction, link]."""
    table = np.full((len(problem.names),) * 2, np.inf)
    np.minimum.at(table, (problem.ends.ravel(), problem.ends[::-1].ravel()), lengths.ravel())
    return sparse.csr_array(np.where(np.isfinite(table), table, 0))


def _routing_gap(problem: WanProblem, wanted: dict[Any, Any], load: np.ndarray, capacity: np.ndarray) -> float:
    """The most by which other routes could cut the delay, as a share of it: the duality gap."""
    lengths = capacity / (capacity - load) ** 2
    outward, inward, shortest = _graph(problem, lengths), _graph(problem, lengths[::-1]), 0.0
    for (kind, _), (rates, ends) in wanted.items():
        if rates.any():
            far = dijkstra(outward if kind == "replies" else inward, indices=np.flatnonzero(ends), min_only=True)
            shortest += rates[rates > 0] @ far[rates > 0]
    packets = (load / (capacity - load)).sum()
    return float(np.clip(((lengths * load).sum() - shortest) / packets, 0, 1)) if packets else 0.0


def _assignments(problem: WanProblem, flows: dict[Any, np.ndarray], intake: dict[Any, np.ndarray]) -> list[Assignment]:
    """Where each node's requests end up, if they mix evenly wherever they meet. Distances are the fewest hops."""
    nodes, tail, head = len(problem.names), problem.ends.ravel(), problem.ends[::-1].ravel()
    served = np.zeros((nodes, nodes))
    for rates, name in zip(problem.requests, problem.server_names, strict=True):
        flow, taken = flows["requests", name].ravel(), intake["requests", name]
        passing = (np.bincount(tail, flow, nodes) + taken) * (1 + 1e-12) + 1e-300
        onward = sparse.csc_array((flow / passing[tail], (tail, head)), shape=(nodes, nodes))
        sites = np.flatnonzero(taken)
        reach = splu(sparse.eye_array(nodes, format="csc") - onward).solve(np.diag(taken / passing)[:, sites])
        served[:, sites] += rates[:, None] * reach
    hops = dijkstra(_graph(problem, np.ones(problem.ends.shape)))
    return [
        Assignment(problem.names[client], problem.names[site], float(served[client, site]), float(hops[client, site]))
        for client, site in np.argwhere(served > 1e-6 * served.sum(axis=1, keepdims=True))
    ]
