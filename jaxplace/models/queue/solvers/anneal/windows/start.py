"""A first placement, with nothing to compile: overloaded servers get a neighbour each, round after round."""

import time

import numpy as np

from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.anneal.survey import Survey, survey
from jaxplace.search.run import Run

MOST_ROUNDS = 60
GRACE = 1.0  # seconds of the processor that it may take even when the time is up, for an answer is worth that
BLOCK = 4_000_000  # distances at a time


def homes(problem: QueueProblem) -> np.ndarray:
    """Int [site]: the client where each candidate stands. Sites need not be clients, and then it is the nearest."""
    client_at = np.full(len(problem.network.names), -1)
    client_at[problem.network.clients] = np.arange(len(problem.clients))
    home = client_at[problem.network.sites]
    homeless, step = np.flatnonzero((home < 0) & problem.candidates), BLOCK // len(problem.clients) + 1
    for first in range(0, len(homeless), step):
        home[homeless[first : first + step]] = problem.distances_between(None, homeless[first : first + step]).argmin(0)
    return home


def first_placement(problem: QueueProblem, home: np.ndarray, servers: float, run: Run) -> tuple[np.ndarray, Survey]:
    """Feasible as a rule, with about twice the servers that are needed. It does not depend on the seed."""
    random, cost = np.random.default_rng(0), problem.cost + problem.operating_cost
    demand, due = problem.demands.max(0), time.thread_time() + GRACE
    appeal = (demand[home] + 0.1 * demand.mean() + 1e-9) / (cost + 0.01 * cost[problem.candidates].mean() + 1e-30) ** 2
    placement = problem.required.copy()
    lot = np.where(problem.candidates, random.exponential(size=len(cost)) / appeal, np.inf)
    placement[lot.argsort(kind="stable")[: min(int(servers), problem.candidates.sum())]] = True
    now = survey(problem, placement)
    best = placement.copy(), now
    for _ in range(MOST_ROUNDS):
        late = run.over and time.thread_time() > due
        if now.violation == 0 or late or not len(more := _relief(problem, placement, now, home, appeal, random)):
            break
        placement[more] = True
        now = survey(problem, placement)
        if now.violation < best[1].violation:
            best = placement.copy(), now
    return best


def _relief(
    problem: QueueProblem,
    placement: np.ndarray,
    now: Survey,
    home: np.ndarray,
    appeal: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """A closed site for each overloaded server: one among its clients, and likely far from it."""
    loads, closed = now.loads, np.flatnonzero(problem.candidates & ~placement)
    if not len(closed):
        return closed
    pair = np.full(len(problem.clients), -1)
    pair[loads.client] = np.arange(len(loads.client))
    sites = closed[pair[home[closed]] >= 0]
    sites = sites[now.overloaded[loads.server[pair[home[sites]]]]]
    server, distance = loads.server[pair[home[sites]]], loads.distance[pair[home[sites]]]
    # Where ψ is zero, only a site by the farthest client is of use.
    too_far = problem.capacity(loads.sites, loads.farthest.max(0))[server] == 0
    lot = np.where(too_far, -distance, random.exponential(size=len(sites)) / appeal[sites] / (distance + 1e-30) ** 2)
    order = np.lexsort((lot, server))
    helped, first = np.unique(server[order], return_index=True)
    # The other servers' farthest clients, and those with no path, get the closed site that is nearest.
    left = np.setdiff1d(np.flatnonzero(now.overloaded), helped)
    busy = problem.demands.max(0) > 0
    pairs = np.flatnonzero(busy[loads.client])
    clients = np.r_[
        loads.client[pairs[np.searchsorted(loads.server[pairs], left)]], np.flatnonzero(loads.stranded & busy)
    ]
    clients = random.permutation(clients)[: BLOCK // len(closed) + 1]
    nearest = problem.distances_between(clients, closed).argmin(1) if len(clients) else clients
    return np.r_[sites[order[first]], closed[nearest]]
