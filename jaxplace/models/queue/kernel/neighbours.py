"""Which sites can matter to each client: its candidates by distance, cut where every capacity is zero."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import refuse_past
from jaxplace.models.queue.problem import QueueProblem, refuse_pairs
from jaxplace.queueing import tables

MAX_RING_ENTRIES = 250_000_000
_BLOCK = 2**20  # pairs at a time, so that only the answer takes memory
_RUNGS = 2**14  # distances at which ψ is found first, where there are far more pairs


class Pairs(NamedTuple):
    """Client and site pairs, ordered by client and then by distance."""

    client: np.ndarray  # int32 [pair]
    site: np.ndarray  # int32 [pair]
    rank: np.ndarray  # int32 [pair], the place in the client's list
    level: np.ndarray  # int32 [pair], the same but equal for sites that tie
    capacity: np.ndarray  # int64 [pair], the site's ψ at this distance
    distance: np.ndarray  # float [pair]


def ring_offsets(ring: int) -> list[tuple[int, int]]:
    """The row and column steps to the cells at Manhattan distance `ring`."""
    return [
        (down, side * (ring - abs(down))) for down in range(-ring, ring + 1) for side in (-1, 1)[abs(down) == ring :]
    ]


def reach_matters_only_to_feasibility(problem: QueueProblem) -> bool:
    """False if a failed scenario may be forgiven yet adds to the operating cost, so that no list may be cut."""
    return problem.scenarios_needed == len(problem.demands) or not problem.operating_cost.any()


def capacities(problem: QueueProblem, sites: Any, distances: Any) -> np.ndarray:
    """`problem.capacity` as the solvers know it: from the JAX form where there is one, which the checker never uses."""
    if not tables.has_like_clients(problem.servers):
        return problem.capacity(sites, distances)
    found = tables.capacities(problem.servers, problem.settings.capacity_rule, problem.kinds[sites], distances)
    return found * ~problem.too_far(sites, distances)


def alike(problem: QueueProblem) -> tuple[np.ndarray, np.ndarray]:
    """One example of each set of sites with the same ψ, and int [site] positions among the examples."""
    kinds = problem.kinds
    if (problem.max_distance != problem.max_distance[0]).any():
        kinds = kinds * len(kinds) + np.unique(problem.max_distance, return_inverse=True)[1]
    if not kinds.any():
        return kinds[:1], kinds
    return np.unique(kinds, return_index=True, return_inverse=True)[1:]


def ring_capacities(problem: QueueProblem, cut: bool = True) -> np.ndarray:
    """ψ of a grid's sites, int [ring, site], up to the last ring at which a candidate can serve anyone. Read-only."""
    assert problem.network.grid
    (examples, kind), rings = alike(problem), sum(problem.network.grid) - 1
    cut &= reach_matters_only_to_feasibility(problem)
    if cut:
        rings = int(np.clip(problem.reach[problem.candidates].max(), 1, rings))
    refuse_past(MAX_RING_ENTRIES, rings * len(examples), "kinds of site × rings within reach", 16)
    found = capacities(problem, examples[None, :], np.arange(1.0, rings + 1)[:, None])
    if cut:
        in_use = np.bincount(kind[problem.candidates], minlength=len(examples)) > 0
        found = found[: max(1, found[:, in_use].any(1).sum())]
    refuse_past(MAX_RING_ENTRIES, len(found) * len(kind), "cells × rings within reach", 16)
    return np.broadcast_to(found, (len(found), len(kind))) if len(examples) == 1 else found[:, kind]


def pairs(problem: QueueProblem, wanted: np.ndarray | bool = True, cut: bool = True) -> Pairs:
    """The lists of the wanted clients with demand. A site that cannot serve stays in if it could still draw one.

    Without `cut`, a list has every candidate that there is a path to.
    """
    problem.refuse_if_too_large()
    clients = np.flatnonzero(problem.demands.any(0) & wanted)
    cut &= reach_matters_only_to_feasibility(problem)
    if not cut:
        refuse_pairs(len(clients) * int(problem.candidates.sum()))
    if not problem.network.grid:
        return _joined(_network_blocks(problem, clients, cut))
    capacity = ring_capacities(problem, cut)
    blocks = _grid_blocks(problem, clients, len(capacity))
    return _joined((*block, capacity[block[2].astype(int) - 1, block[1]]) for block in blocks)


def longest_list(problem: QueueProblem) -> int:
    """No client has more sites in its list than this."""
    candidates = int(problem.candidates.sum())
    return min(candidates, cells_within(len(ring_capacities(problem)))) if problem.network.grid else candidates


def cells_within(rings: int) -> int:
    """The cells in the first so many rings, on a grid without edges."""
    return 1 + 2 * rings * (rings - 1)


def _joined(blocks: Iterator[tuple[np.ndarray, ...]]) -> Pairs:
    """From blocks of client, site, distance and ψ, each with whole lists."""
    columns = [[np.zeros(0, kind)] for kind in (*[np.int32] * 4, np.int64, float)]
    for client, site, distance, capacity in blocks:
        refuse_pairs(sum(map(len, columns[0])) + len(client))
        starts = np.flatnonzero(np.diff(client, prepend=-1))
        lengths, farther = np.diff(starts, append=len(client)), np.cumsum(np.diff(distance, prepend=0.0) != 0)
        rank = np.arange(len(client)) - np.repeat(starts, lengths)
        level = farther - np.repeat(farther[starts], lengths)
        for column, values in zip(columns, (client, site, rank, level, capacity, distance), strict=True):
            column.append(values.astype(column[0].dtype, copy=False))
    return Pairs(*(np.concatenate(columns.pop(0)) for _ in Pairs._fields))


def _in_blocks(clients: np.ndarray, each: int) -> Iterator[np.ndarray]:
    step = max(1, _BLOCK // each)
    return (clients[first : first + step] for first in range(0, len(clients), step))


def _grid_blocks(problem: QueueProblem, clients: np.ndarray, rings: int) -> Iterator[tuple[np.ndarray, ...]]:
    assert problem.network.grid
    (rows, columns), sites = problem.network.grid, np.flatnonzero(problem.candidates)
    if len(sites) <= cells_within(rings):
        refuse_pairs(len(clients) * len(sites))
        for block in _in_blocks(clients, len(sites)):
            distance = problem.network.distances(clients=block, sites=sites)
            yield _in_order(block, sites, distance, distance <= rings)
        return
    steps = np.array([step for ring in range(rings) for step in ring_offsets(ring)])
    steps = steps[(np.abs(steps) < (rows, columns)).all(1)]
    refuse_pairs(len(clients) * len(steps))
    for block in _in_blocks(clients, len(steps)):
        row, column = block[:, None] // columns + steps[:, 0], block[:, None] % columns + steps[:, 1]
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        site = np.where(inside, row * columns + column, 0)
        client, step = np.nonzero(inside & problem.candidates[site])
        yield block[client], site[client, step], np.abs(steps).sum(1)[step] + 1.0


def _network_blocks(problem: QueueProblem, clients: np.ndarray, cut: bool) -> Iterator[tuple[np.ndarray, ...]]:
    sites, ladder = np.flatnonzero(problem.candidates), _Ladder(problem)
    for block in _in_blocks(clients, len(sites)):
        table = problem.distances_between(block, sites)
        within = np.isfinite(table)
        if cut:
            within &= table <= table.max(1, keepdims=True, initial=-1, where=within & (table <= problem.reach[sites]))
        client, site, distance = _in_order(block, sites, table, within)
        capacity = ladder.capacity(site, distance)
        if cut and not capacity.all():
            farthest = np.full(len(problem.clients), -1.0)
            np.maximum.at(farthest, client, np.where(capacity > 0, distance, -1))
            kept = distance <= farthest[client]
            client, site, distance, capacity = client[kept], site[kept], distance[kept], capacity[kept]
        yield client, site, distance, capacity


def _in_order(
    clients: np.ndarray, sites: np.ndarray, distance: np.ndarray, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs marked in bool [client, site], by client, then by distance, then by site."""
    lengths, keys = within.sum(1), np.where(within, distance, np.inf)
    kept = np.arange(lengths.max(initial=0))[None, :] < lengths[:, None]
    if len(sites) <= 2**13:
        # Distances leave their 13 low bits free for the site, and sorting values is several times quicker.
        keys = np.sort(np.abs(keys).view(np.uint64) | np.arange(len(sites), dtype=np.uint64)[None, :])
        keys = keys[:, : kept.shape[1]][kept]
        site = keys & np.uint64(2**13 - 1)
        return np.repeat(clients, lengths), sites[site.view(np.int64)], (keys ^ site).view(float)
    order = np.argsort(keys, kind="stable")[:, : kept.shape[1]]
    return np.repeat(clients, lengths), sites[order[kept]], np.take_along_axis(distance, order, 1)[kept]


class _Ladder:
    """ψ for millions of pairs. It only falls with distance, so most lie between two rungs at which it is the same."""

    def __init__(self, problem: QueueProblem) -> None:
        self._problem, (self._examples, self._kind) = problem, alike(problem)
        self._step, self._rungs = 0.0, np.zeros((0, 0), np.int64)

    def capacity(self, site: np.ndarray, distance: np.ndarray) -> np.ndarray:
        if len(site) < 4 * _RUNGS * len(self._examples) or not distance.any():
            return capacities(self._problem, site, distance)
        if distance.max() >= self._step * _RUNGS:
            self._step = 2.0 ** np.frexp(distance.max())[1] / _RUNGS  # a power of two, so that quotients are exact
            self._rungs = capacities(
                self._problem, self._examples[:, None], self._step * np.arange(_RUNGS + 1)[None, :]
            )
        below = self._kind[site] * (_RUNGS + 1) + (distance / self._step).astype(np.int64)
        capacity = self._rungs.take(below)
        unsettled = np.flatnonzero(capacity != self._rungs.take(below + 1))
        capacity[unsettled] = capacities(self._problem, site[unsettled], distance[unsettled])
        return capacity
