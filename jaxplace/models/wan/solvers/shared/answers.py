"""Turns the router's best design into an answer, and an earlier answer back into a design."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from jaxplace.models.result import Answer
from jaxplace.models.wan.kernel.designs import Designs, pick
from jaxplace.models.wan.kernel.paths import demands
from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router

POLISH_GAP = 1e-5
POLISH_CELLS = 200_000_000


def polish(router: Router) -> None:
    """Routes the best design until its duality gap is negligible."""
    if router.best is None or router.run.over:
        return
    _, designs, lane = router.best
    designs = pick(designs, designs, np.full(router.lanes, lane))
    steps = min(50, router.steps_per_call)
    for _ in range(0, int(np.clip(POLISH_CELLS // router.step_cells, 100, 3000)), steps):
        designs = router.route(designs, steps)
        if designs.routing.bound[0] >= designs.routing.delay[0] * (1 - POLISH_GAP):
            break
        if router.run.remaining <= 0.04 * (router.run.time_limit or 0):  # the answer has yet to be checked
            break


def best_answer(router: Router, reason: str, bound: float | None = None, proven: bool = False) -> Answer:
    assert router.best is not None
    problem, (_, designs, lane) = router.problem, router.best
    names, placement = problem.names, designs.placements[lane]
    flows = _conserved(problem, np.asarray(designs.routing.flow)[:, :, lane])  # [commodity, direction, link]
    labels = [("traffic", names[node]) for node in problem.destinations]
    labels += [(kind, name) for kind in ("requests", "replies") for name in problem.server_names]
    totals = problem.capacity(designs.options[lane]).tolist(), *flows.sum(axis=0).tolist()
    details = {
        "replicas": {
            server: [names[node] for node in np.flatnonzero(nodes)]
            for server, nodes in zip(problem.server_names, placement, strict=True)
        },
        "links": [
            {"source": names[source], "target": names[target], "capacity": size, "flow": flow, "reverse_flow": back}
            for source, target, size, flow, back in zip(*problem.ends, *totals, strict=True)
        ],
        "routes": [
            {
                "kind": kind,
                "name": name,
                "flows": [[int(link), *flow[:, link].tolist()] for link in np.flatnonzero(flow.any(axis=0))],
            }
            for (kind, name), flow in zip(labels, flows, strict=True)
        ],
    }
    return Answer(problem.site_names(placement.any(axis=0)[problem.network.sites]), details, bound, proven, reason)


def checked_objective(router: Router) -> float:
    """That of the best design as the checker will find it. Near full load, float32 can be 0.1% off."""
    if router.best is None:
        return np.inf
    problem, (estimate, designs, lane) = router.problem, router.best
    load = _conserved(problem, np.asarray(designs.routing.flow)[:, :, lane]).sum(axis=0)
    free = problem.capacity(designs.options[lane]) - load
    if free.min() <= 0:
        return estimate
    return float(router.objective(designs, np.full(router.lanes, (load / free).sum()))[lane])


def _conserved(problem: WanProblem, flow: np.ndarray) -> np.ndarray:
    """Flows [commodity, direction, link] that split at each node as `flow` [arc, commodity] does, in float64."""
    demand, nodes = demands(problem).T, len(problem.names)
    commodity, arc = np.nonzero(flow.T)
    rate = flow[arc, commodity].astype(float)
    tail, head = (commodity * nodes + ends.ravel()[arc] for ends in (problem.ends, problem.ends[::-1]))
    rate *= rate > 1e-7 * np.bincount(tail, rate)[tail]  # what is left of paths that were given up long ago
    share = rate / np.bincount(tail, rate)[tail]
    onward = sparse.csc_array((share, (head, tail)), shape=(demand.size, demand.size))
    passing = spsolve(sparse.eye_array(demand.size, format="csc") - onward, demand.ravel())
    flows: np.ndarray = np.zeros(flow.T.shape)
    flows[commodity, arc] = share * passing[tail].clip(0)
    flows = flows.reshape(len(demand), 2, -1)
    flows -= flows.min(axis=1, keepdims=True)  # going to and fro helps nobody
    replies = slice(-len(problem.replicas), None)
    flows[replies] = flows[replies, ::-1].copy()
    return flows


def warm_design(router: Router, space: Placements) -> Designs | None:
    """The warm start, routed, if it is a valid placement here. Its capacities are kept if the budget allows."""
    problem, start = router.problem, router.run.warm_start
    if start is None:
        return None
    replicas: Any = start.details.get("replicas")
    if not isinstance(replicas, dict):  # bare sites say where the replicas are only if there is one server
        replicas = {problem.server_names[0]: start.sites}
    hosts = [replicas.get(server) for server in problem.server_names]
    placement = np.array([[isinstance(nodes, list) and name in nodes for name in problem.names] for nodes in hosts])
    placement &= problem.allowed
    if (placement.sum(axis=1) != problem.replicas).any() or not space.valid(placement[None])[0]:
        return None
    options = problem.option_counts - 1
    try:
        leased = np.array([link["capacity"] for link in start.details["links"]], float).reshape(len(options), 1)
    except (KeyError, TypeError, ValueError):
        pass
    else:
        options = np.minimum(options, (problem.capacities < leased).sum(axis=1))
    designs = router.route(router.start(placement[None], options[None]), 50)
    return router.route(router.lease(designs), 50)
