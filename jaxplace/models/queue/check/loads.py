"""Who is served where, in plain NumPy: nearest open sites, ties, loads and farthest distances."""

from typing import NamedTuple

import numpy as np

from jaxplace.models.queue.check import memory
from jaxplace.models.queue.problem import QueueProblem

_BLOCK = 2_000_000  # array elements at a time


class Loads(NamedTuple):
    """A placement's traffic. A pair is a client and one of its nearest open sites; pairs are in order of site."""

    sites: np.ndarray  # int [open], site numbers
    client: np.ndarray  # int [pair]
    server: np.ndarray  # int [pair], positions in `sites`
    distance: np.ndarray  # float [pair]
    ties: np.ndarray  # int [pair], how many sites share the client
    stranded: np.ndarray  # bool [client], has no open site in reach
    load: np.ndarray  # int [scenario, open]
    farthest: np.ndarray  # float [scenario, open], 0 without load
    capacity: np.ndarray  # int [scenario, open]
    met: int  # how many scenarios hold at every site
    promised: np.ndarray  # int [some], the scenarios that are met if they are enough, else all
    tightest: np.ndarray  # int [open], the one of those that leaves a site the least room

    def shares(self, demands: np.ndarray) -> np.ndarray:
        """Int [pair]: the clients that each pair stands for, in its site's tightest scenario."""
        return -(-demands[self.tightest[self.server], self.client] // self.ties)


def find_loads(problem: QueueProblem, placement: np.ndarray) -> Loads:
    """The traffic of bool [site], which has at least one site open."""
    sites = np.flatnonzero(placement)
    grid = problem.network.grid
    if grid and len(sites) > 32 and len(sites) * len(placement) > 50_000:
        client, server, distance = _spread_over_grid(grid, sites)
    else:
        client, server, distance = _compare_all(problem, sites)
    ties = np.bincount(client, minlength=len(problem.clients))
    order = np.lexsort((-distance, server))  # the clients of one distance come in order, and stay so
    client, server, distance = client[order], server[order], distance[order]
    load = np.zeros((len(problem.demands), len(sites)), np.int64)
    farthest = np.zeros(load.shape)
    starts = np.flatnonzero(np.diff(server, prepend=-1))
    used = server[starts]
    step = max(1, _BLOCK // max(len(client), 1))
    for first in range(0, len(load) if len(client) else 0, step):
        shares = -(-problem.demands[first : first + step, client] // ties[client])
        load[first : first + step, used] = np.add.reduceat(shares, starts, axis=1)
        farthest[first : first + step, used] = np.maximum.reduceat(np.where(shares > 0, distance, 0), starts, axis=1)
    capacity = memory.capacity(problem, sites, farthest)
    met = (load <= capacity).all(axis=1) & ~problem.demands[:, ties == 0].any(axis=1)
    promised = np.flatnonzero(met | (met.sum() < problem.scenarios_needed))
    tightest = promised[(load - capacity)[promised].argmax(axis=0)]
    pairs = client, server, distance, ties[client]
    return Loads(sites, *pairs, ties == 0, load, farthest, capacity, int(met.sum()), promised, tightest)


def _compare_all(problem: QueueProblem, sites: np.ndarray) -> tuple[np.ndarray, ...]:
    found, step = [], max(1, _BLOCK // len(sites))
    for first in range(0, len(problem.clients), step):
        clients = np.arange(first, min(first + step, len(problem.clients)))[:, None]
        if grid := problem.network.grid:
            table = abs(clients // grid[1] - sites // grid[1]) + abs(clients % grid[1] - sites % grid[1]) + 1.0
        else:
            table = problem.distances_between(clients[:, 0], sites)
        rows, servers = np.nonzero((table == table.min(axis=1, keepdims=True)) & np.isfinite(table))
        found.append((rows + first, servers, table[rows, servers]))
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))


def _spread_over_grid(grid: tuple[int, int], sites: np.ndarray) -> tuple[np.ndarray, ...]:
    """Grows rings from all sites at once: a cell's nearest sites are those of its neighbours in the ring before."""
    rows, columns = grid
    width = columns + 2  # a border of cells that count as taken keeps the steps on the grid
    free = np.pad(np.ones(grid, bool), 1).ravel()
    cells, servers = (sites // columns + 1) * width + sites % columns + 1, np.arange(len(sites))
    found = []
    for distance in range(1, rows + columns):
        free[cells] = False
        found.append(
            ((cells // width - 1) * columns + cells % width - 1, servers, np.full(len(cells), float(distance)))
        )
        cells, servers = np.concatenate([cells + step for step in (-width, -1, 1, width)]), np.tile(servers, 4)
        reached = np.sort((cells * len(sites) + servers)[free[cells]])
        cells, servers = np.divmod(reached[np.diff(reached, prepend=-1) > 0], len(sites))
        if not len(cells):
            break
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))
