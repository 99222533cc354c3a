"""What the genetic operators know of where sites lie."""

from typing import NamedTuple

import numpy as np

from jaxplace.models.queue.kernel.scoring import Frame
from jaxplace.models.queue.problem import QueueProblem

NEARBY = 32  # the sites that a move can reach; it favours the nearer ones
MOST_RANKS = 2**22  # entries in a network's table of balls


class Geography(NamedTuple):
    """A free site is a candidate that is not required."""

    free: np.ndarray  # uint8 [site]
    nearby: np.ndarray  # unsigned [site, NEARBY]: the free sites nearest to each, itself last
    ranks: np.ndarray | None  # int32 [centre, site]: each site's place by distance from a centre; None on a grid


def grid_geography(grid: tuple[int, int], is_free: np.ndarray) -> Geography:
    from scipy.spatial import KDTree

    free = np.flatnonzero(is_free) if is_free.any() else np.zeros(1, int)  # the rules on sites then undo every move
    cells = np.stack(np.divmod(np.arange(len(is_free)), grid[1]), 1)
    nearby = free[KDTree(cells[free]).query(cells, k=np.arange(NEARBY + 1) % len(free) + 1, p=1)[1]]
    return Geography(is_free.astype(np.uint8), _others_first(nearby), None)


def network_geography(apart: np.ndarray, sites: np.ndarray, is_free: np.ndarray, centres: int) -> Geography:
    """From the distances among `sites`, which include the free ones. Each other site stands in for one of those."""
    length = len(is_free)
    free = np.flatnonzero(is_free[sites]) if is_free.any() else np.zeros(1, int)
    places, stand_in = np.arange(NEARBY + 1) % len(free), np.arange(length) % len(sites)
    stand_in[sites] = np.arange(len(sites))
    nearby = np.array([sites[free[row[free].argsort(kind="stable")[places]]] for row in apart])[stand_in]
    ranks = np.full((centres, length), length, np.int32)
    order = apart[np.linspace(0, len(sites) - 1, centres).astype(int)].argsort(1, kind="stable")
    ranks[:, sites] = order.argsort(1) * length // len(sites)
    return Geography(is_free.astype(np.uint8), _others_first(nearby), ranks)


def between_candidates(problem: QueueProblem) -> np.ndarray:
    """Float32 [candidate, candidate]. Sites need not be clients, so a site stands where its nearest client does."""
    distances = problem.candidate_distances
    return np.minimum(distances[distances.argmin(0)], 1e30).astype(np.float32)


def _others_first(nearby: np.ndarray) -> np.ndarray:
    order = (nearby == np.arange(len(nearby))[:, None]).argsort(1, kind="stable")[:, :NEARBY]
    return np.take_along_axis(nearby, order, 1).astype(np.min_scalar_type(len(nearby)))


def geography(problem: QueueProblem, frame: Frame) -> Geography:
    is_free, sites = frame.pad(problem.candidates & ~problem.required), frame.slots[problem.candidates]
    if frame.grid:
        return grid_geography(frame.grid, is_free)
    centres = int(np.clip(MOST_RANKS // frame.size, 1, frame.size))
    return network_geography(between_candidates(problem), sites, is_free, centres)
