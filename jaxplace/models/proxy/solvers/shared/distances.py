"""Computes a link network's distances against the clock."""

import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from jaxplace.models.proxy.problem import PathTable, ProxyProblem
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

SHARE = 0.45  # of the time left
LEAST = 256  # candidates that are measured whatever the time


def in_time(problem: ProxyProblem, run: Run, solve: Callable[[ProxyProblem, Run], Answer]) -> Answer:
    """If time runs short, only the candidates that have been measured by then are searched, and nothing is proven."""
    part = measured(problem, run)
    if part is problem:
        return solve(problem, run)
    answer = solve(part, run.phase(objective_of=float, bounds=False))
    unproven = {"optimal": "feasible", "infeasible": "unknown"}
    details = dict(answer.details)
    if rows := details.get("curve"):
        details["curve"] = [
            row | {"status": unproven.get(row["status"], row["status"]), "lower_bound": None} for row in rows
        ]
    reason = (
        f"the time limit left distances for {part.candidates.sum():,} of the {problem.candidates.sum():,} candidates"
    )
    return replace(answer, details=details, lower_bound=None, proven=False, reason=reason)


def measured(problem: ProxyProblem, run: Run) -> ProxyProblem:
    """The problem with its table of paths, or a copy with fewer candidates."""
    if problem.network.links is None or problem.paths is not None:
        return problem
    clients, sites, clock = np.flatnonzero(problem.demand > 0), problem.usable, run.phase(SHARE)
    given = problem.required | ~problem.counted | problem.existing
    given = given | problem.placement(run.warm_start.sites or []) if run.warm_start else given
    least = int(given[sites].sum()) + max(LEAST, 2 * (problem.count or 0))
    if run.time_limit is None or problem.tree is not None or len(sites) <= least or _rows_fit(problem, clients, clock):
        problem.paths = _table(problem, problem.some_distances(clients, sites), clients, sites)
        return problem
    sites = sites[np.lexsort((_busiest_first(problem, sites, run.seed), ~given[sites]))]
    columns, done, reached = np.empty((len(sites), len(clients))), 0, np.zeros(len(clients), bool)
    for block in _columns(problem, clients, sites, clock.remaining):
        columns[done : done + len(block)], done = block, done + len(block)
        reached |= (block < np.inf).any(axis=0)
        if done >= least and clock.over and (reached.all() or run.over):
            break
    if done < len(sites):
        problem = copy.copy(problem)
        problem.candidates = problem.candidates & np.isin(np.arange(len(problem.sites)), sites[:done])
    problem.paths = _table(problem, columns[:done].T, clients, sites[:done])
    return problem


def _rows_fit(problem: ProxyProblem, clients: np.ndarray, clock: Run) -> bool:
    """Whether there is time to search from every client, which is quicker where they are the fewer."""
    if len(clients) >= len(problem.usable):
        return False
    started = time.monotonic()
    problem.some_distances(clients[:32], problem.usable)
    return (time.monotonic() - started) * len(clients) < 32 * clock.remaining


def _busiest_first(problem: ProxyProblem, sites: np.ndarray, seed: int) -> np.ndarray:
    """Keys [site] for a random order in which sites with much demand or many links tend to come early."""
    network = problem.network
    assert network.links is not None
    demand = np.bincount(network.clients, problem.demand, len(network.names))
    links = np.bincount(np.r_[network.links.source, network.links.target], minlength=len(network.names)) ** 2
    weights = demand / (demand.sum() or 1.0) + (1 + links) / (1 + links).sum()
    return np.random.default_rng(seed).exponential(size=len(sites)) / weights[network.sites[sites]]


def _columns(problem: ProxyProblem, clients: np.ndarray, sites: np.ndarray, seconds: float) -> Iterator[np.ndarray]:
    for part, block in problem.network.distance_blocks(clients=clients, sites=sites, seconds=seconds):
        if problem.rules is not None:
            block[~problem.rules.permitted(clients, sites[part])] = np.inf
        yield block.T


def _table(problem: ProxyProblem, distances: np.ndarray, clients: np.ndarray, sites: np.ndarray) -> PathTable:
    rows, columns = np.full(len(problem.clients), -1), np.full(len(problem.sites), -1)
    rows[clients], columns[sites] = np.arange(len(clients)), np.arange(len(sites))
    return PathTable(distances, rows, columns)
