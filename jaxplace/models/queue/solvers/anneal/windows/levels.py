"""Distances as 32-bit levels, and ψ at evenly spaced marks among them."""

import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.problem import QueueProblem

FEWEST_MARKS, MOST_MARKS, MOST_ENTRIES = 64, 8192, 2**18
FEW_PAIRS = 2**18
# A level is the bits of a float32, which rank as the float does. These two are above every distance within reach.
REACH, BEYOND = np.float32(1e37).view(np.int32), np.float32(2e37).view(np.int32)


class Levels:
    """Where the distances are few, each has a mark. Otherwise ψ is that of the next mark, and so never too great."""

    def __init__(self, problem: QueueProblem) -> None:
        examples, self.kind = neighbours.alike(problem)
        most = int(np.clip(MOST_ENTRIES // len(examples), FEWEST_MARKS, MOST_MARKS))
        self.reach = float(np.clip(problem.reach[problem.candidates].max(), 1e-30, 1e30))
        self.distinct = None
        if problem.network.grid:
            self.reach = min(self.reach, sum(problem.network.grid))
            self.distinct = np.arange(1.0, max(self.reach, 1) + 1)
        elif len(problem.clients) * problem.candidates.sum() <= FEW_PAIRS:
            distances = problem.candidate_distances
            self.distinct = np.unique(np.append(distances[distances <= self.reach], 0))
        if self.distinct is None or len(self.distinct) > most:
            self.distinct, self.marks_per_level = None, np.float32((most - 1) / self.reach)
            marks = np.minimum(np.arange(most) / float(self.marks_per_level) * (1 + 1e-6), self.reach)
        else:
            marks, self.marks_per_level = self.distinct, np.float32(1)
        shape = padded(len(examples), sizes_per_doubling=1, least=1), padded(most, sizes_per_doubling=1)
        self.capacity = np.zeros(shape, np.uint32)  # [kind, mark], once it is tabulated
        self._asked = problem, examples[:, None], np.maximum(marks, problem.nearest)[None, :]

    def tabulate(self) -> None:
        capacity = neighbours.capacities(*self._asked)
        marks = np.minimum(np.arange(self.capacity.shape[1]), capacity.shape[1] - 1)
        self.capacity[: len(capacity)] = capacity[:, marks]

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        within = np.minimum(distances, self.reach)
        ranked = within if self.distinct is None else np.searchsorted(self.distinct, within)
        return np.where(distances <= self.reach, ranked.astype(np.float32).view(np.int32), BEYOND)
