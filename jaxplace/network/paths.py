"""Shortest paths over a network's links, in which paths of equal length tie exactly."""

import math
import time
from collections.abc import Iterator

import numpy as np

from jaxplace.network.contraction import Contraction, shortest_graph
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import without_noise
from jaxplace.network.lengths import lengths

_BLOCK = 1 << 17  # entries that one call of a plain search gives
_CONTRACTED_BLOCK = 1 << 19
_FEWEST_SEARCHES = 1000  # for which contracting may pay
_TABLING_SHARE = 0.7  # of a caller's time; past this, plain searches give it more
_LARGEST_CORE = 6000  # whose table takes up to 290 MB


class Paths:
    """Searches along the links, or against them if `backwards`."""

    def __init__(self, network: NetworkData, backwards: bool) -> None:
        assert network.links is not None
        self.count = len(network.names)
        units, self.scale, self.exact = _whole_units(lengths(network), self.count)
        source, target = network.links.source, network.links.target
        if not network.directed:
            source, target, units = np.r_[source, target], np.r_[target, source], np.r_[units, units]
        elif backwards:
            source, target = target, source
        self.graph = shortest_graph(source, target, units, self.count)

    def from_nearest(self, starts: np.ndarray) -> np.ndarray:
        """Float [node], from whichever of the starts is nearest."""
        from scipy.sparse.csgraph import dijkstra

        return self._as_distances(dijkstra(self.graph, indices=starts, min_only=True))

    def blocks(self, starts: np.ndarray, ends: np.ndarray, seconds: float | None) -> Iterator[tuple[slice, np.ndarray]]:
        """Float [start, end] for a few starts at a time.

        A caller with `seconds` to spend gets plain searches while the core is tabled, and only those if that is slow.
        """
        from scipy.sparse.csgraph import dijkstra

        contraction, first, tabling = self._contraction(len(starts)), 0, 0.0
        step = max(1, _BLOCK // self.count)
        while first < len(starts):
            if contraction is not None and contraction.tabled == contraction.size:
                part = slice(first, min(first + max(1, _CONTRACTED_BLOCK // self.count), len(starts)))
                yield part, self._as_distances(contraction.search(starts[part], ends))
                first = part.stop
                continue
            if contraction is not None:
                started = time.monotonic()
                contraction.fill_table(8 * step)
                tabling += time.monotonic() - started
                if seconds is None:
                    continue
                if tabling * contraction.size > _TABLING_SHARE * seconds * contraction.tabled:
                    contraction = None
            part = slice(first, min(first + step, len(starts)))
            yield part, self._as_distances(dijkstra(self.graph, indices=starts[part])[:, ends])
            first = part.stop

    def _contraction(self, searches: int) -> Contraction | None:
        """None where plain searches are as quick."""
        if searches < _FEWEST_SEARCHES or self.graph.nnz > 20 * self.count or (self.graph.data % 1).any():
            return None
        made = Contraction(self.graph)
        # A search spends about as long on a node as on 30 arcs.
        plain, tabling = searches * (30 * self.count + self.graph.nnz), made.size * (30 * made.size + made.core.nnz)
        return made if made.size <= _LARGEST_CORE and 2 * tabling < plain else None

    def _as_distances(self, units: np.ndarray) -> np.ndarray:
        if self.exact and self.scale == 1:
            return units
        found = np.divide(units, self.scale, dtype=np.float64)
        return found if self.exact else without_noise(found)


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
