"""The placements that a problem allows: the cheapest, all of them, and random moves among them."""

import itertools
import math
from functools import cached_property

import jax
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared import moves


class Placements:
    """Placements are bool [..., server, node]. `limit` is the most that they may cost."""

    def __init__(self, problem: WanProblem, limit: float) -> None:
        self.problem, self.limit = problem, np.float64(limit)
        nodes = len(problem.names)
        joined = sparse.csr_array((np.ones(problem.ends.shape[1]), tuple(problem.ends)), shape=(nodes, nodes))
        self.hops = np.minimum(shortest_path(joined, directed=False, unweighted=True), nodes).astype(np.float32)
        parts, self.part = connected_components(joined, directed=False)
        self.rates = problem.requests + problem.replies
        # Each row marks (server, node) pairs of which one must be chosen: one for each required node, and one for
        # each separate part of the network in which a server has users.
        pair = np.arange(problem.allowed.size).reshape(problem.allowed.shape)
        rows = [pair[:, node] for node in np.flatnonzero(problem.must_host)]
        if parts > 1:
            used = [(server, part) for server, rates in enumerate(self.rates) for part in set(self.part[rates > 0])]
            rows += [pair[server, self.part == part] for server, part in used]
        self.covers = sparse.lil_array((len(rows), pair.size))
        for at, row in enumerate(rows):
            self.covers[at, row] = 1
        self.covers = self.covers.tocsr()

    def valid(self, placements: np.ndarray) -> np.ndarray:
        """Bool [placement], for placements that have the right numbers of replicas on candidates."""
        covered = (self.covers @ placements.reshape(len(placements), -1).T > 0).all(axis=0)
        return covered & (self.problem.connection(placements) <= self.limit)

    @cached_property
    def cheapest(self) -> np.ndarray:
        """The cheapest placement, whatever the limit. It is empty if there is none at all."""
        problem = self.problem
        cost = np.where(problem.allowed, problem.connection_cost, np.inf)
        if not self.covers.shape[0]:
            return cost.argsort(axis=1, kind="stable").argsort(axis=1) < problem.replicas[:, None]
        from scipy.optimize import milp

        counts = sparse.kron(sparse.eye_array(len(cost)), np.ones((1, cost.shape[1])))
        found = milp(
            problem.connection_cost.ravel() / (problem.connection_cost.max() or 1) * 1e6,
            constraints=[(self.covers, 1, np.inf), (counts, problem.replicas, problem.replicas)],
            bounds=(0, problem.allowed.ravel()),
            integrality=1,
            options={"mip_rel_gap": 0},
        )
        return np.zeros(cost.shape, bool) if found.x is None else found.x.reshape(cost.shape) > 0.5

    def count(self) -> int:
        """How many there are before costs and required nodes are heeded."""
        return math.prod(map(math.comb, self.problem.allowed.sum(axis=1).tolist(), self.problem.replicas.tolist()))

    def listed(self) -> np.ndarray:
        """Every valid placement."""
        problem = self.problem
        choices = []
        for allowed, replicas in zip(problem.allowed, problem.replicas, strict=True):
            nodes = np.array(list(itertools.combinations(np.flatnonzero(allowed), replicas)))
            choices.append(np.zeros((len(nodes), len(allowed)), bool))
            np.put_along_axis(choices[-1], nodes, True, axis=1)
        picks = np.unravel_index(np.arange(self.count()), [len(each) for each in choices])
        every = np.stack([each[pick] for each, pick in zip(choices, picks, strict=True)], axis=1)
        return every[np.concatenate([self.valid(some) for some in np.array_split(every, len(every) // 1024 + 1)])]

    @cached_property
    def ground(self) -> moves.Ground:
        problem, replicas = self.problem, self.problem.replicas
        movable = np.cumsum(replicas * (problem.allowed.sum(axis=1) > replicas), dtype=np.int32)
        ranks = np.minimum(np.arange(replicas.max()), replicas[:, None] - 1, dtype=np.int32)
        tables = self.hops, np.float32(self.rates / problem.offered), problem.allowed, self.covers.toarray() > 0
        with jax.enable_x64():
            return moves.Ground(*jax.device_put([*tables, movable, ranks, problem.connection_cost, self.limit]))

    def moved(self, placements: np.ndarray | jax.Array, random: np.random.Generator, greed: np.ndarray) -> jax.Array:
        """A valid neighbour of each placement, as `moves.move` finds it."""
        with jax.enable_x64():
            return moves.move(self.ground, placements, greed, random.integers(2**32, dtype=np.uint32))
