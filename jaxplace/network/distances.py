"""Client-to-site distances, computed a block of clients at a time so that only the answer takes memory."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxplace.errors import located, refuse_past
from jaxplace.network.geometry import KM_PER_MS, arc_km, rounded, unit_vectors, without_noise
from jaxplace.network.network import MAX_PAIRS, Network

_BLOCK = 1 << 17  # entries; a block and its temporaries stay in the cache

Rows = Callable[[np.ndarray], np.ndarray]


def distances(network: Network, dtype: Any, clients: Any, sites: Any) -> np.ndarray:
    rows, columns = _picked(len(network.clients), clients), _picked(len(network.sites), sites)
    with located(place="network"):
        refuse_past(MAX_PAIRS, len(rows) * len(columns), "client-site pairs", np.dtype(dtype).itemsize)
    result = np.empty((len(rows), len(columns)), dtype)
    if not result.size:
        return result
    starts, ends, filled, width = network.clients[rows], network.sites[columns], result, len(columns)
    if (matrix := network.matrix) is not None:
        starts, measure = rows, lambda block: rounded(matrix[block][:, columns], network.rounding)
    elif network.grid:
        measure = _on_grid(network.grid[1], ends)
    elif network.links is None:
        measure = _between_points(network, ends)
    else:
        # One search gives a whole row, so search from the side that has fewer nodes.
        backwards, width = len(ends) < len(starts), len(network.names)
        if backwards:
            starts, ends, filled = ends, starts, result.T
        measure = _along_links(network, ends, backwards)
    step = max(1, _BLOCK // width)
    for first in range(0, len(starts), step):
        filled[first : first + step] = measure(starts[first : first + step])
    return result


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


def _between_points(network: Network, ends: np.ndarray) -> Rows:
    from scipy.spatial.distance import cdist

    assert network.coordinates is not None
    points = unit_vectors(network.coordinates) if network.geographic else network.coordinates
    targets = points[ends]

    def measure(block: np.ndarray) -> np.ndarray:
        straight = cdist(points[block], targets)
        if network.geographic:
            return rounded(arc_km(straight) / (KM_PER_MS if network.distance == "ms" else 1), network.rounding)
        return without_noise(straight) if network.rounding in (None, "none") else rounded(straight, network.rounding)

    return measure


def _along_links(network: Network, ends: np.ndarray, backwards: bool) -> Rows:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    assert network.links is not None
    count = len(network.names)
    units, scale, exact = _whole_units(network.lengths(), count)
    source, target = network.links.source, network.links.target
    if not network.directed:
        source, target, units = np.r_[source, target], np.r_[target, source], np.r_[units, units]
    elif backwards:
        source, target = target, source
    # A sparse matrix would add up parallel links; only the shortest counts.
    order = np.argsort(units, kind="stable")
    kept = order[np.unique((source.astype(np.int64) * count + target)[order], return_index=True)[1]]
    graph = csr_array((units[kept], (source[kept].astype(np.int32), target[kept].astype(np.int32))), (count, count))

    def measure(block: np.ndarray) -> np.ndarray:
        found = dijkstra(graph, indices=block)[:, ends] / scale
        return found if exact else without_noise(found)

    return measure


def _whole_units(lengths: np.ndarray, nodes: int) -> tuple[np.ndarray, float, bool]:
    """Lengths as whole multiples of a power of ten, which float64 adds exactly; the power; whether nothing was lost.

    So 0.1 + 0.2 ties with 0.3, and the order of a sum cannot matter.
    """
    longest_path = float(np.sort(lengths)[-nodes:].sum())
    digits = min(math.floor(15 - math.log10(longest_path)), 300) if longest_path else 0
    for scale in (10.0**power for power in range(min(digits, 9) + 1)):
        units = np.round(lengths * scale)
        if (abs(units / scale - lengths) <= 1e-15 * lengths).all():
            return units, scale, True
    scale = 10.0**digits
    units = np.round(lengths * scale)
    if (abs(units / scale - lengths) > 1e-6 * lengths).any():
        return lengths, 1.0, False  # the lengths span too many orders of magnitude to share a unit
    return units, scale, False
