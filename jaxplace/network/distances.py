"""Client-to-site distances, computed a block of clients at a time so that only the answer takes memory."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxplace.errors import located, refuse_past
from jaxplace.network.data import MAX_PAIRS, NetworkData
from jaxplace.network.geometry import KM_PER_MS, arc_km, rounded, tsplib_km, unit_vectors, without_noise
from jaxplace.network.paths import Paths

_BLOCK = 1 << 17  # entries; a block and its temporaries stay in the cache

Rows = Callable[[np.ndarray], np.ndarray]


def table(network: NetworkData, dtype: Any, clients: Any, sites: Any) -> np.ndarray:
    rows, columns = _picked(len(network.clients), clients), _picked(len(network.sites), sites)
    with located(place="network"):
        refuse_past(MAX_PAIRS, len(rows) * len(columns), "client-site pairs", np.dtype(dtype).itemsize)
    result = np.empty((len(rows), len(columns)), dtype)
    # Over links one search gives a whole row, so search from the side that has fewer nodes.
    by_site = _is_searched(network) and len(columns) < len(rows)
    filled = result.T if by_site else result
    for part, block in _in_blocks(network, rows, columns, by_site) if result.size else ():
        filled[part] = block
    return result


def blocks(
    network: NetworkData, dtype: Any, clients: Any, sites: Any, seconds: float
) -> Iterator[tuple[slice, np.ndarray]]:
    rows, columns = _picked(len(network.clients), clients), _picked(len(network.sites), sites)
    for part, block in _in_blocks(network, rows, columns, by_site=True, seconds=seconds):
        yield part, block.T.astype(dtype)


def nearest(network: NetworkData, clients: Any, sites: Any) -> np.ndarray:
    rows, columns = _picked(len(network.clients), clients), _picked(len(network.sites), sites)
    if _is_searched(network) and len(columns):
        return Paths(network, backwards=True).from_nearest(network.sites[columns])[network.clients[rows]]
    least = np.full(len(rows), np.inf)
    for part, block in _in_blocks(network, rows, columns, by_site=False):
        least[part] = block.astype(float).min(axis=1, initial=np.inf)
    return least


def _is_searched(network: NetworkData) -> bool:
    return network.links is not None and network.matrix is None


def _in_blocks(
    network: NetworkData, rows: np.ndarray, columns: np.ndarray, by_site: bool, seconds: float | None = None
) -> Iterator[tuple[slice, np.ndarray]]:
    """Float [client, site] for a few clients at a time, or [site, client] for a few sites."""
    starts, ends = network.clients[rows], network.sites[columns]
    if by_site:
        starts, ends, rows, columns = ends, starts, columns, rows
    step = max(1, _BLOCK // max(1, len(ends)))
    if network.matrix is not None:
        matrix = network.matrix.T if by_site else network.matrix
        starts, measure = rows, lambda block: rounded(matrix[np.ix_(block, columns)], network.rounding)
    elif network.grid:
        measure = _on_grid(network.grid[1], ends)
    elif network.links is None:
        starts, measure = rows, _between_points(network, columns, by_site)
    else:
        yield from Paths(network, backwards=by_site).blocks(starts, ends, seconds)
        return
    for first in range(0, len(starts), step):
        part = slice(first, min(first + step, len(starts)))
        yield part, measure(starts[part])


def _picked(count: int, choice: Any) -> np.ndarray:
    if choice is None:
        return np.arange(count)
    return np.arange(count)[np.asarray(choice)] if len(choice) else np.arange(0)


def _on_grid(width: int, ends: np.ndarray) -> Rows:
    row, column = np.divmod(ends.astype(np.int32), width)

    def measure(block: np.ndarray) -> np.ndarray:
        block_row, block_column = np.divmod(block.astype(np.int32)[:, None], width)
        return abs(block_row - row) + abs(block_column - column) + 1

    return measure


def _between_points(network: NetworkData, columns: np.ndarray, by_site: bool) -> Rows:
    """Takes positions among the clients, or among the sites if `by_site`."""
    from scipy.spatial.distance import cdist

    assert network.coordinates is not None
    sites = network.coordinates[network.sites] if network.site_points is None else network.site_points
    sides = [(network.clients, network.coordinates[network.clients]), (network.sites, sites)]
    (start_nodes, starts), (end_nodes, ends) = sides[::-1] if by_site else sides
    end_nodes, ends, metric = end_nodes[columns], ends[columns], network.metric
    if network.geographic and metric is None:
        starts, ends = unit_vectors(starts), unit_vectors(ends)

    def measure(block: np.ndarray) -> np.ndarray:
        if not network.geographic:
            found = cdist(starts[block], ends, "sqeuclidean" if metric == "att" else metric or "euclidean")
            found = without_noise(np.sqrt(found / 10) if metric == "att" else found)
        elif metric is None:
            found = arc_km(cdist(starts[block], ends))
        else:
            found = tsplib_km(starts[block], ends)
            found = np.floor(found + 1) if metric == "geo, whole" else np.round(found, 6)
            found[start_nodes[block, None] == end_nodes] = 0
        return rounded(found / KM_PER_MS if network.distance == "ms" else found, network.rounding)

    return measure
