"""Which sites can matter to each client: its candidates by distance, cut where every capacity is zero."""

from typing import NamedTuple

import numpy as np

from jaxplace.errors import refuse_past
from jaxplace.models.queue.problem import QueueProblem

MAX_PAIRS = 25_000_000


class Pairs(NamedTuple):
    """Client and site pairs, ordered by client and then by distance."""

    client: np.ndarray  # int [pair]
    site: np.ndarray  # int [pair]
    rank: np.ndarray  # int [pair], the place in the client's list
    level: np.ndarray  # int [pair], the same but equal for sites that tie
    capacity: np.ndarray  # int [pair], the site's ψ at this distance
    distance: np.ndarray  # float [pair]


def ring_offsets(ring: int) -> list[tuple[int, int]]:
    """The row and column steps to the cells at Manhattan distance `ring`."""
    return [
        (down, side * (ring - abs(down))) for down in range(-ring, ring + 1) for side in (-1, 1)[abs(down) == ring :]
    ]


def reach_matters_only_to_feasibility(problem: QueueProblem) -> bool:
    """False if a failed scenario may be forgiven yet adds to the operating cost, so that no list may be cut."""
    return problem.scenarios_needed == len(problem.demands) or not problem.operating_cost.any()


def ring_capacities(problem: QueueProblem) -> np.ndarray:
    """ψ of a grid's sites, int [ring, site], up to the last ring at which a candidate can serve anyone."""
    assert problem.network.grid
    _, examples, kind = np.unique(problem.kinds, return_index=True, return_inverse=True)
    in_use, found = np.unique(kind[problem.candidates]), []
    for ring in range(sum(problem.network.grid) - 1):
        capacity = problem.capacity(examples, np.full(len(examples), ring + 1.0))
        if ring and not capacity[in_use].any() and reach_matters_only_to_feasibility(problem):
            break
        found.append(capacity)
        refuse_past(10 * MAX_PAIRS, len(found) * len(kind), "cells × rings within reach", 16)
    return np.array(found)[:, kind]


def pairs(problem: QueueProblem, wanted: np.ndarray | bool = True) -> Pairs:
    """The lists of the wanted clients with demand. A site that cannot serve stays in if it could still draw one."""
    clients = np.flatnonzero(problem.demands.any(0) & wanted)
    client, site, distance = (_grid_pairs if problem.network.grid else _network_pairs)(problem, clients)
    first = np.searchsorted(client, client)
    farther = np.cumsum(np.diff(distance, prepend=0.0) != 0)
    rank, level = np.arange(len(client)) - first, farther - farther[first]
    return Pairs(client, site, rank, level, problem.capacity(site, distance), distance)


def longest_list(problem: QueueProblem) -> int:
    """No client has more sites in its list than this."""
    candidates = int(problem.candidates.sum())
    return min(candidates, cells_within(len(ring_capacities(problem)))) if problem.network.grid else candidates


def cells_within(rings: int) -> int:
    """The cells in the first so many rings, on a grid without edges."""
    return 1 + 2 * rings * (rings - 1)


def _grid_pairs(problem: QueueProblem, clients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    assert problem.network.grid
    rows, columns = problem.network.grid
    rings, sites = len(ring_capacities(problem)), np.flatnonzero(problem.candidates)
    if len(sites) <= cells_within(rings):
        refuse_past(MAX_PAIRS, len(clients) * len(sites), "pairs of a client and a site within reach", 100)
        apart = abs(clients[:, None] // columns - sites // columns) + abs(clients[:, None] % columns - sites % columns)
        return _in_order(clients, sites, apart + 1.0, apart < rings)
    steps = np.array([step for ring in range(rings) for step in ring_offsets(ring)])
    steps = steps[(np.abs(steps) < (rows, columns)).all(1)]
    refuse_past(MAX_PAIRS, len(clients) * len(steps), "pairs of a client and a site within reach", 100)
    row, column = clients[:, None] // columns + steps[:, 0], clients[:, None] % columns + steps[:, 1]
    inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    site = np.where(inside, row * columns + column, 0)
    client, step = np.nonzero(inside & problem.candidates[site])
    return clients[client], site[client, step], np.abs(steps).sum(1)[step] + 1.0


def _network_pairs(problem: QueueProblem, clients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sites = np.flatnonzero(problem.candidates)
    distance = problem.distances[np.ix_(clients, sites)]
    within = np.isfinite(distance)
    if reach_matters_only_to_feasibility(problem):
        serves = distance <= _reach(problem, sites, np.unique(distance[within]))
        within &= distance <= np.where(serves, distance, -1).max(1, keepdims=True)
    refuse_past(MAX_PAIRS, int(within.sum()), "pairs of a client and a site within reach", 100)
    return _in_order(clients, sites, distance, within)


def _in_order(
    clients: np.ndarray, sites: np.ndarray, distance: np.ndarray, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs marked in bool [client, site], by client and then by distance."""
    client, site = np.nonzero(within)
    order = np.lexsort((distance[within], client))
    return clients[client[order]], sites[site[order]], distance[within][order]


def _reach(problem: QueueProblem, sites: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The greatest of the sorted `distances` at which each site's ψ is positive, or -1, by bisection."""
    served, unserved = np.full(len(sites), -1), np.full(len(sites), len(distances))
    while (unsettled := unserved - served > 1).any():
        middle = (served + unserved) // 2
        positive = problem.capacity(sites, distances[np.maximum(middle, 0)]) > 0
        served = np.where(unsettled & positive, middle, served)
        unserved = np.where(unsettled & ~positive, middle, unserved)
    return np.append(distances, -1.0)[served]
