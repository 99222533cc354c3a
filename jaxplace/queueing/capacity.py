"""Capacity ψ: the most clients that a server can take, given how far away the farthest one is.

This NumPy form is the checker's. Solvers use it only where `psi` cannot serve.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxplace.queueing.servers import MAX_CAPACITY, Servers

_PROBES = 160  # rows that cost about as much as one call's overhead


class Capacity:
    """Capacity and utilisation of each kind of server, first come, first served, under one of the two rules.

    P(late) is taken with all clients nearest. Throughput is that of the farthest client, with the others just as far
    (`paper`) or all nearest (`guaranteed`).
    """

    def __init__(self, servers: Servers, rule: str) -> None:
        self.servers, self.rule = servers, rule
        self._most = np.full(len(servers.service_rate), -1)  # int [kind], ψ at the nearest distance once it is known

    def __call__(self, kinds: Any, distances: Any) -> np.ndarray:
        """Int64 ψ, broadcasting kinds against distances."""
        return _once_each(self._staircase, kinds, np.maximum(distances, self.servers.nearest))

    def utilisation(self, kinds: Any, loads: Any) -> np.ndarray:
        """The share of time that a processor is busy with all clients nearest, broadcasting kinds against loads."""

        def busy(kinds: np.ndarray, loads: np.ndarray) -> np.ndarray:
            servers = self.servers
            served = np.nansum(self._nearest_throughput(kinds, loads) * servers.split(loads), axis=1)
            return np.minimum(served / (servers.service_rate * servers.processors)[kinds], 1.0)

        return _once_each(busy, kinds, np.asarray(loads))

    def measures(self, kinds: np.ndarray, loads: np.ndarray, distances: Any) -> tuple[np.ndarray, np.ndarray]:
        """The throughput and P(late) that the rule holds against the targets, each float [row, class]."""
        nearest = self.servers.nearest
        throughput, late = self.servers.measures(kinds, self.servers.with_every_class(loads), nearest, nearest)
        if np.any(distances > nearest):
            throughput = self._throughput(kinds, loads, distances)
        return throughput, late

    def shown(self, kinds: np.ndarray, loads: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`measures` for a reader, to whom more matters than their side of the targets."""
        return self.measures(kinds, loads, distances)

    def _throughput(self, kinds: np.ndarray, loads: np.ndarray, distances: np.ndarray) -> np.ndarray:
        servers, loads = self.servers, self.servers.with_every_class(loads)
        if self.rule == "guaranteed" and servers.requests.each == 1:
            # The farthest client's own distance only lengthens its cycle, so like loads share the work.
            cycle = 1 / _once_each(self._nearest_throughput, kinds, loads)
            return 1 / (cycle + (servers.time_per_distance[kinds] * (distances - servers.nearest))[:, None])
        return servers.measures(kinds, loads, distances, distances if self.rule == "paper" else servers.nearest)[0]

    def _nearest_throughput(self, kinds: np.ndarray, loads: np.ndarray) -> np.ndarray:
        return self.servers.measures(kinds, loads, self.servers.nearest, self.servers.nearest)[0]

    def _most_at_nearest(self, kinds: np.ndarray) -> np.ndarray:
        servers = self.servers
        new = np.flatnonzero((self._most < 0) & (np.bincount(kinds, minlength=len(self._most)) > 0))

        def meets(rows: np.ndarray, loads: np.ndarray) -> Any:
            throughput, late = self.measures(new[rows], loads, servers.nearest)
            return ~(servers.too_slow(new[rows], throughput) | servers.too_late(new[rows], late)).any(1)

        self._most[new] = largest(meets, np.zeros(len(new), np.int64), self.ceiling(new))
        return self._most[kinds]

    def ceiling(self, kinds: np.ndarray) -> np.ndarray:
        """Int [row]: past this load, even a server that is never idle gives some client too little."""
        servers = self.servers
        least = np.maximum(servers.min_throughput[kinds].min(axis=1), 1e-100)
        most = servers.service_rate[kinds] * servers.processors[kinds] / least
        return np.minimum(most + 1, MAX_CAPACITY).astype(np.int64)

    def _staircase(self, kinds: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """ψ for distinct pairs, sorted by kind and then distance.

        ψ only falls with distance, so a coarse pass brackets the pairs between, and most then need no work.
        """
        servers, most = self.servers, self._most_at_nearest(kinds)
        high = np.where(distances <= servers.reach(kinds), most, 0)
        low = np.where((servers.time_per_distance[kinds] > 0) & (distances > servers.nearest), 0, high)
        # Shifting each kind below the one before lets one running maximum or minimum serve them all.
        shift, stride = kinds * (MAX_CAPACITY + 1), len(kinds)
        while len(unsettled := np.flatnonzero(low < high)):
            stride = max(1, min(stride // 4, len(unsettled) // 32))
            chosen = unsettled[stride // 2 :: stride]

            def meets(rows: np.ndarray, loads: np.ndarray, chosen: np.ndarray = chosen) -> Any:
                pairs = chosen[rows]
                return ~servers.too_slow(kinds[pairs], self._throughput(kinds[pairs], loads, distances[pairs])).any(1)

            low[chosen] = high[chosen] = largest(meets, low[chosen], high[chosen])
            high = np.minimum.accumulate(high - shift) + shift
            low = np.maximum.accumulate((low - shift)[::-1])[::-1] + shift
        return high


def largest(meets: Callable[[np.ndarray, np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Per row, the largest load from `low` to `high` for which `meets(rows, loads)`; `low` is taken to meet."""
    low, high = low.copy(), high.copy()
    while len(rows := np.flatnonzero(low < high)):
        span = (high - low)[rows, None]
        width = int(min(max(1, _PROBES // len(rows)), span.max()))
        probes = low[rows, None] + 1 + span * np.arange(1, width + 1)[None, :] // (width + 1)
        met = meets(np.repeat(rows, width), probes.ravel()).reshape(probes.shape)
        met = np.logical_and.accumulate(met, axis=1)
        low[rows] = np.where(met, probes, low[rows, None]).max(axis=1)
        high[rows] = np.where(met, high[rows, None], probes - 1).min(axis=1)
    return low


def _once_each(function: Callable[[np.ndarray, np.ndarray], np.ndarray], kinds: Any, values: np.ndarray) -> np.ndarray:
    """Calls `function` on the distinct (kind, value) pairs, in order, and spreads its answers over the broadcast."""
    distinct, ranks = np.unique(values, return_inverse=True)
    size = max(len(distinct), 1)
    keys = np.asarray(kinds, np.int64) * size + ranks.reshape(np.shape(values))
    pairs, where = np.unique(keys, return_inverse=True)
    return function(pairs // size, distinct[pairs % size])[where.reshape(keys.shape)]
