"""Why there is no answer: which budget is too small, and the least that it would have to be."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from jaxplace.errors import listing
from jaxplace.models.result import Answer
from jaxplace.models.wan.kernel.deviation import FULL
from jaxplace.models.wan.kernel.paths import demands
from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.search import highs
from jaxplace.search.run import Run

# Sizes, in flow variables, up to which the least budget is searched for, and up to which it is bounded.
MAX_SEARCHED = 3_000
MAX_BOUNDED = 50_000
NODES = 2_000


def plain_obstacle(space: Placements, run: Run) -> Answer | None:
    """A proof of infeasibility that needs no routing, if there is one."""
    problem, causes = space.problem, []
    for source, target in np.argwhere((problem.traffic > 0) & (space.part[:, None] != space.part))[:1]:
        causes.append(f"there is traffic from {problem.names[source]} to {problem.names[target]}, but no path")
    if not space.cheapest.any():
        causes.append(_no_placement(space))
    elif (least := problem.connection(space.cheapest)) > problem.connection_limit:
        causes.append(_too_small(problem, "connection_budget", f"the cheapest placement costs {least:.14g}"))
    if (least := problem.lease_costs[:, 0].sum()) > problem.capacity_limit:
        need = f"the cheapest leases cost {least:.14g}"
        if not causes and _size(problem) <= MAX_SEARCHED and (fuller := diagnose(space, run)).proven:
            if fuller.reason.startswith("capacity_budget"):
                return fuller
            causes.append(fuller.reason)
        causes.append(_too_small(problem, "capacity_budget", need))
    return Answer(None, proven=True, reason="; ".join(causes)) if causes else None


def diagnose(space: Placements, run: Run, router: Router | None = None, proven: bool = False) -> Answer:
    """Asks for the cheapest leases that carry the traffic. If they fit after all, the router is left with them."""
    problem, size = space.problem, _size(space.problem)
    vague = "no design within capacity_budget and connection_budget " + ("can" if proven else "was found to")
    # A search that finds nothing stops early, to leave time for this diagnosis.
    hurried = not proven and run.time_limit is not None and run.remaining < 0.6 * run.time_limit
    unexplained = Answer(None, proven=proven, reason=f"{vague} carry the traffic" + " in the time limit" * hurried)
    if size > MAX_BOUNDED:
        return unexplained

    def least(budget: str, limit: float) -> highs.Outcome:
        program = _program(space, budget, limit, whole=size <= MAX_SEARCHED)
        found = highs.minimise(program, run, nodes=NODES, seconds=0.8 * run.remaining)
        if found.values is None or size > MAX_SEARCHED:
            return found
        # Users copy this figure into their budget, so it must be free of HiGHS's tolerances.
        return replace(found, objective=float(program.cost @ found.values.round()))

    def need(found: highs.Outcome) -> str:
        if found.proven and size <= MAX_SEARCHED:
            return f"carrying the traffic takes {found.objective:.14g}"
        return f"carrying the traffic takes at least {_bound(found):.9g}"

    found = least("capacity_budget", problem.connection_limit)
    if found.proven and found.values is None:
        found = least("connection_budget", math.inf)
        if found.values is None and found.proven:
            reason = "no budget is enough: even the largest capacities cannot carry the traffic"
        elif _bound(found) > problem.connection_limit:
            reason = _too_small(problem, "connection_budget", f"even on the largest capacities, {need(found)}")
        else:
            reason = "even the largest capacities cannot carry the traffic from replicas within connection_budget"
        return Answer(None, proven=True, reason=reason)
    if _bound(found) > problem.capacity_limit * (1 + 1e-7):
        return Answer(None, proven=True, reason=_too_small(problem, "capacity_budget", need(found)))
    if router and found.values is not None and size <= MAX_SEARCHED and not proven:
        placed, leased = np.split(found.values, np.cumsum([problem.allowed.size, problem.capacities.size]))[:2]
        options = np.minimum(leased.reshape(problem.capacities.shape).argmax(axis=1), problem.option_counts - 1)
        router.route(router.start(placed.reshape(1, *problem.allowed.shape) > 0.5, options[None]), 1000)
    if proven or not _bound(found) > 0:
        return unexplained
    return Answer(None, reason=f"{unexplained.reason}; of capacity_budget, {need(found)}")


def _no_placement(space: Placements) -> str:
    problem, cause = space.problem, "there are too few replicas or candidates"
    for name, rates, allowed, replicas in zip(
        problem.server_names, space.rates, problem.allowed, problem.replicas, strict=True
    ):
        users = np.flatnonzero(rates)
        if len(stranded := users[~np.isin(space.part[users], space.part[allowed])]):
            return f"{cause}: no candidate of {name} has a path to {listing([problem.names[at] for at in stranded])}"
        if (parts := len(set(space.part[users]))) > replicas:
            return f"{cause}: {name} needs a replica in each of {parts} separate parts of the network"
    return f"{cause} to hold every required node and reach every user"


def _size(problem: WanProblem) -> int:
    return problem.ends.size * demands(problem).shape[1]


def _bound(found: highs.Outcome) -> float:
    return found.objective if found.proven else found.bound


def _too_small(problem: WanProblem, budget: str, need: str) -> str:
    return f"{budget} = {getattr(problem.settings, budget):.14g} is too small: {need}"


def _program(space: Placements, budget: str, limit: float, whole: bool) -> highs.Program:
    """Variables: replicas [server, node], leases [link, option], flows [commodity, arc], intake [commodity, node]."""
    problem, eye, kron = space.problem, sparse.eye_array, sparse.kron
    demand = demands(problem).T / problem.offered
    (commodities, nodes), (links, options), servers = demand.shape, problem.capacities.shape, len(problem.replicas)
    fixed, arcs = len(problem.destinations), np.arange(2 * links)
    leaving = sparse.csr_array((np.ones(2 * links), (problem.ends.ravel(), arcs)), shape=(nodes, 2 * links))
    opposite = eye(2 * links, format="csr")[np.roll(arcs, links)]
    total = sparse.diags_array(np.repeat(demand.sum(axis=1), nodes))
    hosted = total @ kron(np.vstack([np.zeros((fixed, servers)), np.eye(servers), np.eye(servers)]), eye(nodes))
    destined = np.zeros(demand.shape)
    destined[np.arange(fixed), problem.destinations] = 1
    one_each = kron(eye(links), np.ones((1, options)))
    # No link needs to carry more than all of the traffic.
    room = one_each @ sparse.diags_array(np.minimum(problem.capacities.ravel() * (1 - FULL) / problem.offered, 1))
    load = sparse.hstack([eye(2 * links)] * (commodities - servers) + [opposite] * servers)
    rows: list[Any] = [
        ([None, None, kron(eye(commodities), leaving - leaving @ opposite), eye(demand.size)], demand, demand),
        ([-hosted, None, None, eye(demand.size)], -np.inf, destined),
        ([None, -sparse.vstack([room, room]), load, None], -np.inf, 0),
        ([None, one_each, None, None], 1, 1),
        ([kron(eye(servers), np.ones((1, nodes))), None, None, None], problem.replicas, problem.replicas),
        ([space.covers, None, None, None], 1, np.inf),
        ([sparse.csr_array(problem.connection_cost.reshape(1, -1)), None, None, None], -np.inf, limit),
    ]
    matrix, lower, upper = highs.stack_rows(rows)
    leasing, rest = budget == "capacity_budget", np.zeros(commodities * (2 * links + nodes))
    cost = np.concatenate(
        [problem.connection_cost.ravel() * (not leasing), problem.lease_costs.ravel() * leasing, rest]
    )
    most = np.concatenate([problem.allowed.ravel(), np.ones(links * options), rest + np.inf])
    return highs.Program(cost, matrix, lower, upper, upper=most, integral=np.isfinite(most) & whole)
