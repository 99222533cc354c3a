"""Branch and bound on the Lagrangian relaxation, for the gap that the multipliers alone cannot close."""

import heapq
from itertools import count

import numpy as np

from jaxplace.models.proxy.kernel.proof import CLOSED, FREE, OPEN, judge
from jaxplace.models.proxy.solvers.auto.relaxation import Relaxation

STEPS = 40
DIVE_DEPTH = 12
RATES = 0.05, 0.005
MAX_BYTES = 2 * 10**8  # of waiting nodes


class Branching:
    """Takes the node of least bound first. It can be left and taken up again, whenever the shortlist is complete."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.incumbent, self.numbers = relaxation, relaxation.incumbent, count()
        self.waiting = [(-np.inf, 0, relaxation.states, relaxation.multipliers)]
        self.most = MAX_BYTES // (relaxation.states.nbytes + relaxation.multipliers.nbytes + 500)
        self.searched = 0

    def advance(self, work: float) -> None:
        relaxation, incumbent = self.relaxation, self.incumbent
        stop = relaxation.work + work
        while relaxation.work < stop and not incumbent.done and len(self.waiting) < self.most:
            self._search(*heapq.heappop(self.waiting))
            self.searched += 1
            least = self.waiting[0][0] if self.waiting else np.inf
            if least >= incumbent.cutoff or self.searched % 16 == 0:
                incumbent.raise_bound(least)

    def _search(self, bound: float, _: int, states: np.ndarray, multipliers: np.ndarray) -> None:
        relaxation, incumbent, instance = self.relaxation, self.incumbent, self.incumbent.instance
        if (states * relaxation.states < 0).any():  # ruled out since the node was made
            return
        sites, states = relaxation.sites, states | relaxation.states
        ascent = relaxation.ascend(multipliers, states[sites], STEPS, *RATES)
        base = instance.constant + float(ascent.multipliers.sum())
        proof = judge(base, ascent.prices, states[sites], instance.count, incumbent.cutoff)
        if proof.bound >= incumbent.cutoff:
            return
        states[sites], bound = proof.states, max(bound, proof.bound)
        incumbent.offer(sites[proof.picked])
        if self.searched % 16 == 0:
            relaxation.try_rounding(ascent.shares)
        free = np.flatnonzero(proof.states == FREE)
        if not len(free):  # one placement is left, and it has been offered
            return
        site = sites[free[np.abs(ascent.shares[free] - 0.5).argmin()]]
        for state in (CLOSED, OPEN):
            child = states.copy()
            child[site] = state
            heapq.heappush(self.waiting, (bound, -next(self.numbers), child, ascent.multipliers))


def dive(relaxation: Relaxation) -> None:
    """Opens sites that the relaxation favours, some at random, lets it adapt, and so on down to one placement."""
    incumbent, sites = relaxation.incumbent, relaxation.sites
    multipliers, shares, states = relaxation.multipliers, relaxation.shares[sites], relaxation.states[sites]
    for _ in range(DIVE_DEPTH):
        doubtful = np.flatnonzero((states == FREE) & (shares > 0.05) & (shares < 0.95))
        if incumbent.done or not len(doubtful):
            break
        order = doubtful[np.argsort(-shares[doubtful] - 0.3 * relaxation.random.random(len(doubtful)))]
        # Sites that share clients are alternatives, so only one of them is opened at a time.
        claimed, wanted = np.zeros(len(multipliers), bool), 1 + len(doubtful) // 12
        for site in order[: 4 * wanted]:
            drawn = incumbent.instance.costs[sites[site]] < multipliers
            if wanted and not (drawn & claimed).any():
                states[site], claimed, wanted = OPEN, claimed | drawn, wanted - 1
        multipliers, _, shares, *_ = relaxation.ascend(multipliers, states, 2 * STEPS, 0.02, 0.003)
    relaxation.try_rounding(shares)
