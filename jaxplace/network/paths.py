"""Shortest paths over a network's links, in which paths of equal length tie exactly."""

import math
from collections.abc import Callable

import numpy as np

from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import without_noise
from jaxplace.network.lengths import lengths

_BLOCK = 1 << 17  # entries


class Paths:
    """Searches along the links, or against them if `backwards`."""

    def __init__(self, network: NetworkData, backwards: bool) -> None:
        from scipy.sparse import csr_array

        assert network.links is not None
        self.count = count = len(network.names)
        units, self.scale, self.exact = _whole_units(lengths(network), count)
        source, target = network.links.source, network.links.target
        if not network.directed:
            source, target, units = np.r_[source, target], np.r_[target, source], np.r_[units, units]
        elif backwards:
            source, target = target, source
        # A sparse matrix would add up parallel links; only the shortest counts.
        order = np.argsort(units, kind="stable")
        kept = order[np.unique((source.astype(np.int64) * count + target)[order], return_index=True)[1]]
        ends = source[kept].astype(np.int32), target[kept].astype(np.int32)
        self.graph = csr_array((units[kept], ends), (count, count))

    def from_nearest(self, starts: np.ndarray) -> np.ndarray:
        """Float [node], from whichever of the starts is nearest."""
        from scipy.sparse.csgraph import dijkstra

        return self._as_distances(dijkstra(self.graph, indices=starts, min_only=True))

    def searcher(self, searches: int, ends: np.ndarray) -> tuple[Callable[[np.ndarray], np.ndarray], int]:
        """What gives float [start, end] for some starts, and how many to give it at once."""
        from scipy.sparse.csgraph import dijkstra

        step = max(1, _BLOCK // self.count)
        return lambda starts: self._as_distances(dijkstra(self.graph, indices=starts)[:, ends]), step

    def _as_distances(self, units: np.ndarray) -> np.ndarray:
        return units / self.scale if self.exact else without_noise(units / self.scale)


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
