"""Kinds of server: their speed, their clients and the targets that they must meet."""

from dataclasses import dataclass

import numpy as np

from jaxplace.queueing.crowd import ONE_REQUEST, Requests
from jaxplace.queueing.measures import measure

MAX_CAPACITY = 1_000_000_000
MAX_PROCESSORS = 1024
TOLERANCE = 1e-11  # a measure this close to its target, relatively, meets it


@dataclass(frozen=True, eq=False)
class Servers:
    """The queue settings of each kind of site. Without classes of client there is one class."""

    service_rate: np.ndarray  # float [kind], of one processor
    processors: np.ndarray  # int [kind]
    time_per_distance: np.ndarray  # float [kind]
    think_time: np.ndarray  # float [kind, class]
    min_throughput: np.ndarray  # float [kind, class]
    delay: np.ndarray  # float [kind, class]
    max_late_probability: np.ndarray  # float [kind, class]
    nearest: float  # the least distance that a client can have
    shares: tuple[float, ...] = (1.0,)  # [class], in any unit
    requests: Requests = ONE_REQUEST
    priority: bool = False  # whether earlier classes are served first

    def split(self, loads: np.ndarray) -> np.ndarray:
        """Int [..., class]: whole clients in the classes' shares, but one of each as soon as the load allows.

        No class shrinks as the load grows.
        """
        rest, counts = np.asarray(loads, np.int64), []
        for position, share in enumerate(self.shares[:-1]):
            fair = np.floor(rest * (share / sum(self.shares[position:])) + 0.5 + 1e-9).astype(np.int64)
            later = len(self.shares) - position - 1
            counts.append(np.maximum(np.minimum(fair, rest - later), np.minimum(rest, 1)))
            rest = rest - counts[-1]
        return np.stack([*counts, rest], axis=-1)

    def with_every_class(self, loads: np.ndarray) -> np.ndarray:
        """Loads as capacities judge them: a lone client may be of any class, so there is at least one of each."""
        return np.where(loads > 0, np.maximum(loads, len(self.shares)), 0)

    def reach(self, kinds: np.ndarray) -> np.ndarray:
        """Float [row]: the distance past which some class misses its throughput even at an idle server."""
        cycle = self.requests.each / np.maximum(self.min_throughput[kinds], 1e-100) * (1 + 100 * TOLERANCE)
        room = (cycle - self.think_time[kinds]).min(axis=1) - 1 / self.service_rate[kinds]
        return room / np.maximum(self.time_per_distance[kinds], 1e-100)

    def think(self, kinds: np.ndarray, distances: np.ndarray | float) -> np.ndarray:
        """Float [row, class]: mean think times."""
        return self.think_time[kinds] + (self.time_per_distance[kinds] * distances)[:, None]

    def measures(
        self, kinds: np.ndarray, loads: np.ndarray, own: np.ndarray | float, others: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Throughput and P(late) under first come, first served, of a client at distance `own` when the rest of the
        load is at distance `others`. Each is float [row, class], NaN for a class with no client at that load.
        """
        counts = self.split(loads)
        rows, classes = np.nonzero(counts)
        rate = self.service_rate[kinds[rows]]
        throughput, late = np.full(counts.shape, np.nan), np.full(counts.shape, np.nan)
        throughput[rows, classes], late[rows, classes] = measure(
            self.think(kinds, own)[rows, classes] * rate,
            self.think(kinds, others)[rows] * rate[:, None],
            counts[rows] - np.eye(len(self.shares), dtype=np.int64)[classes],
            self.delay[kinds[rows], classes] * rate,
            self.processors[kinds[rows]],
            self.requests,
        )
        return throughput * self.service_rate[kinds, None], late

    def too_slow(self, kinds: np.ndarray, throughput: np.ndarray) -> np.ndarray:
        """Bool [row, class]."""
        return throughput < self.min_throughput[kinds] * (1 - TOLERANCE)

    def too_late(self, kinds: np.ndarray, late: np.ndarray) -> np.ndarray:
        """Bool [row, class]."""
        return late > self.max_late_probability[kinds] * (1 + TOLERANCE)
