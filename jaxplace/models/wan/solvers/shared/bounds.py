"""Bounds on a design's delay that hold whatever the rounding.

The kernel's bound is the difference of two sums in float32, which near full load are each far larger than it. Allowing
for their worst rounding usually costs little. Where it costs too much, the same slopes are priced again in float64.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jaxplace.models.wan.kernel.designs import Designs
from jaxplace.models.wan.problem import WanProblem


def allowing_for_rounding(problem: WanProblem, designs: Designs) -> np.ndarray:
    """Float [lane]."""
    # A path is up to 17 last digits too long for each hop, most of them from `STRETCH`; each term of a sum adds one.
    terms = len(problem.destinations) + 2 * len(problem.replicas) + problem.ends.size
    share = (17 * len(problem.names) + terms + 16) * float(np.finfo(designs.routing.bound.dtype).eps) / 2
    bound = designs.routing.bound.astype(float)
    return np.maximum(bound * (1 - share) - share * _rebate(designs.routing.slopes), 0)


def in_float64(problem: WanProblem, designs: Designs, lane: int) -> float:
    slopes, nodes = designs.routing.slopes[:, lane].astype(float), len(problem.names)
    lengths = slopes / np.tile(problem.capacity(designs.options[lane]), 2)
    tail, head, order = problem.ends.ravel(), problem.ends[::-1].ravel(), lengths.argsort()
    kept = order[np.unique((tail.astype(int) * nodes + head)[order], return_index=True)[1]]  # the shortest of parallels
    graph = sparse.csr_array((lengths[kept], (np.int32(tail[kept]), np.int32(head[kept]))), shape=(nodes, nodes))
    needed = _carried(problem.traffic.T[problem.destinations], dijkstra(graph.T, indices=problem.destinations))
    for hosts, requests, replies in zip(designs.placements[lane], problem.requests, problem.replies, strict=True):
        for rates, links in ((requests, graph.T), (replies, graph)):
            needed += _carried(rates, dijkstra(links, indices=np.flatnonzero(hosts), min_only=True))
    return max(needed - float(_rebate(slopes)), 0.0)


def _carried(rates: np.ndarray, distances: np.ndarray) -> float:
    return float(rates[rates > 0] @ distances[rates > 0])


def _rebate(slopes: np.ndarray) -> np.ndarray:
    """The most by which a queue's delay can be below its use times its slope, added up over the arcs."""
    return ((np.sqrt(slopes.astype(float)) - 1) ** 2).sum(axis=0)
