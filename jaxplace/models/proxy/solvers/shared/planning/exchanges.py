"""Swap search with capacities. A kernel bounds many exchanges at once, and HiGHS routes only the most promising."""

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.compute.shapes import padded
from jaxplace.models.proxy.kernel import tolls
from jaxplace.models.proxy.kernel.shortlist import filled
from jaxplace.models.proxy.solvers.shared.planning.best import Best

BATCH_ENTRIES = 2**17
ENTRANTS = 32  # for each open site: the best for its clients, and as many again from elsewhere
ROUTED = 4
MOVES = 40


class Exchanges:
    def __init__(self, best: Best, seed: int) -> None:
        self.best, task = best, best.task
        assert task.capacity is not None
        self.random = np.random.default_rng([best.run.seed, seed])
        clients, sites = task.distances.shape
        size, width = padded(sites + 1, least=64), padded(clients, least=64)
        far = 100 * (float(task.aim.of(task.longest)) or 1.0)
        prices = np.full((size, width), far, np.float32)
        prices[:sites, :clients] = np.where(task.distances <= task.reach, task.aim.of(task.distances), far).T
        self.prices, self.blank = prices[:sites, :clients], size - 1
        stride = np.float32((best.typical or 1.0) / task.demand.sum())
        by_name = filled(task.demand, width).astype(np.float32), filled(task.capacity, size).astype(np.float32)
        self.transport = jax.device_put(tolls.Transport(prices, *by_name, stride))

    def descend(self, chosen: np.ndarray, favourites: np.ndarray) -> None:
        """Follows the kernel's figures downhill from `chosen`, and offers the placements at the bottom."""
        best, value = self.best, self.figures(chosen[None])[0]
        for _ in range(MOVES):
            placements = self._neighbours(chosen, favourites)
            if best.done or not len(placements):
                return
            figures = self.figures(placements)
            if not figures.min() < value * (1 - 1e-4):
                break
            chosen, value = placements[figures.argmin()], figures.min()
        hopeful = [chosen] * int(value < best.cutoff)
        for placement in hopeful + [
            placements[each] for each in np.argsort(figures)[:ROUTED] if figures[each] < best.cutoff
        ]:
            best.offer(placement[placement != self.blank])

    def shaken(self, favourites: np.ndarray) -> np.ndarray:
        """The best placement with two or three of its sites replaced."""
        chosen = self.best.start
        for _ in range(self.random.integers(2, 4)):
            if len(options := self._neighbours(chosen, favourites, near=0)):
                chosen = self.random.choice(options)
        return chosen

    def _neighbours(self, chosen: np.ndarray, favourites: np.ndarray, near: int = ENTRANTS) -> np.ndarray:
        """Int [placement, slot]. Where the count is free, sites may also open and close."""
        task = self.best.task
        chosen = chosen[chosen != self.blank]
        closed = np.setdiff1d(np.arange(len(task.sites)), chosen)
        strangers = np.union1d(np.intersect1d(favourites, closed), self.random.permutation(closed)[:8])
        slot_of, free = task.nearest(chosen).slot, task.count is None
        movable = self.random.permutation(np.flatnonzero(~task.required[chosen]))[:16]
        slots, rows = np.r_[chosen, [self.blank] * free].astype(np.int32), []
        for slot in [*movable, *[len(chosen)] * free]:
            own = slot_of == slot
            nearby = closed[np.argsort((self.prices[:, own] @ task.demand[own])[closed])[: near * own.any()]]
            entrants = np.r_[np.union1d(nearby, strangers), [self.blank] * free]
            rows.append(np.tile(slots, (len(entrants), 1)))
            rows[-1][:, slot] = entrants
        placements = np.concatenate([slots[None][:0], *rows])
        news = filled(task.new, self.blank + 1, False)[placements].sum(axis=1)
        return placements if task.max_new is None else placements[news <= task.max_new]

    def figures(self, placements: np.ndarray) -> np.ndarray:
        """Float [placement], about the aim with all sites up; infinite where the capacity falls short."""
        task, slots = self.best.task, padded(placements.shape[1], sizes_per_doubling=2, least=4)
        entries = slots * self.transport.demand.size
        lanes = platform().width(
            int(np.clip(BATCH_ENTRIES // entries, 1, 64)), elements=entries, bytes_each=16 * entries, most=1024
        )
        members = np.full((slots, -(-len(placements) // lanes) * lanes), self.blank, np.int32)
        members[: placements.shape[1], : len(placements)] = placements.T
        travel = np.full(members.shape[1], np.inf)
        for first in range(0, len(placements), lanes):
            if not self.best.run.over:
                travel[first : first + lanes] = tolls.bounds(self.transport, members[:, first : first + lanes])
        capacity = np.asarray(self.transport.capacity, float)[placements]
        room = capacity.sum(axis=1) - task.survive * (
            capacity * filled(~task.steady, self.blank + 1, False)[placements]
        ).max(axis=1)
        fees = filled(task.fees * task.aim.fees, self.blank + 1)[placements].sum(axis=1)
        return np.where(room >= task.demand.sum() * (1 - 1e-6), travel[: len(placements)] + fees, np.inf)
