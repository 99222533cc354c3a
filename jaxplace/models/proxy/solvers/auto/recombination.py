"""Lets HiGHS pick the best mix of the elite placements and the relaxation's sites, beside the search in JAX."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found
from jaxplace.models.proxy.kernel.proof import CLOSED, OPEN
from jaxplace.models.proxy.solvers.auto.relaxation import Relaxation
from jaxplace.models.proxy.solvers.shared import program

FIRST_WIDTH = 200  # sites to decide at once
CLIENTS_PER_SITE = 100  # sites that matter to more clients than this count for more than one
NODES = 30


class Recombination:
    """One program at a time, in turn over the elite's differences and over a region. Their size follows their ease."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.incumbent, self.pool = relaxation, relaxation.incumbent, ThreadPoolExecutor(1)
        self.run = self.incumbent.run.phase()
        self.width, self.turn, self.whole = float(FIRST_WIDTH), 0, False
        self.ceiling = np.zeros(len(relaxation.multipliers))
        self.pending: Future[Found] | None = None

    def exchange(self, wait: bool) -> None:
        """Takes the last program's outcome, if it is ready or worth waiting for, and starts the next."""
        if self.pending and (wait or self.pending.done()):
            self.collect()
        if not self.pending and not self.incumbent.done:
            self._start()

    def collect(self) -> None:
        if self.pending is None:
            return
        found, self.pending, incumbent = self.pending.result(), None, self.incumbent
        assert found.chosen is not None
        improves = incumbent.offer(found.chosen)
        first, second = incumbent.instance.two_nearest(found.chosen)
        if (first > self.ceiling).any():
            self.ceiling = np.maximum(self.ceiling, second)
        if self.whole:
            incumbent.raise_bound(found.bound)
        self.width *= 0.7 if not found.proven else 1.0 if improves else 1.15

    def close(self) -> None:
        self.run.interrupted = True
        self.pool.shutdown()

    def _start(self) -> None:
        relaxation, incumbent = self.relaxation, self.incumbent
        instance, chosen, run = incumbent.instance, incumbent.chosen, self.run
        self.ceiling = np.maximum.reduce([self.ceiling, instance.two_nearest(chosen)[1], relaxation.multipliers])
        undecided = relaxation.states != CLOSED
        undecided[chosen] = relaxation.states[chosen] != OPEN
        sites = np.flatnonzero(undecided)
        self.whole = len(self._fitting(sites)) == len(sites)
        if not self.whole:
            sites = self._region(undecided) if self.turn % 2 else self._differences()
        self.turn += 1
        seconds = np.inf if run.time_limit is None else max(2.0, incumbent.run.elapsed / 3)
        if len(sites):
            self.pending = self.pool.submit(
                program.solve_part, instance, run, chosen, sites, self.ceiling, NODES, seconds
            )

    def _fitting(self, sites: np.ndarray) -> np.ndarray:
        """As many of the first sites as the width allows."""
        sites = sites[: int(self.width)]
        clients = np.array([(self.incumbent.instance.costs[site] < self.ceiling).sum() for site in sites])
        return sites[np.cumsum(np.maximum(1, clients / CLIENTS_PER_SITE)) <= self.width]

    def _differences(self) -> np.ndarray:
        """Where good placements differ from the best: all over for one, which is easy, and in a region for the rest."""
        others = [*self.relaxation.recent, *(np.array(other, int) for other in self.incumbent.elite)]
        differences = [np.setxor1d(self.incumbent.chosen, other) for other in others]
        first = next((each for each in differences if len(each)), differences[0])
        return np.union1d(first, self._around_doubt(np.unique(np.concatenate(differences))))

    def _region(self, undecided: np.ndarray) -> np.ndarray:
        """A region's promising sites."""
        relaxation = self.relaxation
        promising = relaxation.shares > 0.01
        promising[np.concatenate([np.array(other, int) for other in self.incumbent.elite])] = True
        promising[np.argsort(relaxation.prices)[: 2 * len(self.incumbent.chosen)]] = True
        return self._around_doubt(np.flatnonzero(promising & undecided))

    def _around_doubt(self, sites: np.ndarray) -> np.ndarray:
        """Those of `sites` nearest to a random one on which the relaxation and the best placement disagree."""
        relaxation, costs = self.relaxation, self.incumbent.instance.costs
        doubt = np.abs(np.isin(np.arange(len(costs)), self.incumbent.chosen) - relaxation.shares) + 1e-6
        centre = relaxation.random.choice(len(doubt), p=doubt / doubt.sum())
        client = np.lexsort((-relaxation.multipliers, costs[centre]))[0]
        sites = relaxation.random.permutation(sites)
        return self._fitting(sites[np.argsort(costs[sites, client], kind="stable")])
