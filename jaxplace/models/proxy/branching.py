"""Branch and bound on the Lagrangian relaxation, for the gap that the multipliers alone cannot close."""

import heapq
from itertools import count

import numpy as np

from jaxplace.models.proxy.relaxation import Relaxation
from jaxplace.models.proxy.verdict import CLOSED, FREE, OPEN, judge

STEPS = 40
DIVE_DEPTH = 12
RATES = 0.05, 0.005
MAX_BYTES = 2 * 10**8  # of waiting nodes


class Branching:
    """Takes the node of least bound first. It can be left and taken up again, whenever the core is complete."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.record, self.numbers = relaxation, relaxation.record, count()
        self.waiting = [(-np.inf, 0, relaxation.states, relaxation.multipliers)]
        self.most = MAX_BYTES // (relaxation.states.nbytes + relaxation.multipliers.nbytes + 500)
        self.searched = 0

    def advance(self, work: float) -> None:
        relaxation, record = self.relaxation, self.record
        stop = relaxation.work + work
        while relaxation.work < stop and not record.done and len(self.waiting) < self.most:
            self._search(*heapq.heappop(self.waiting))
            self.searched += 1
            least = self.waiting[0][0] if self.waiting else np.inf
            if least >= record.cutoff or self.searched % 16 == 0:
                record.raise_bound(least)

    def _search(self, bound: float, _: int, states: np.ndarray, multipliers: np.ndarray) -> None:
        relaxation, record, instance = self.relaxation, self.record, self.record.instance
        if (states * relaxation.states < 0).any():  # ruled out since the node was made
            return
        sites, states = relaxation.sites, states | relaxation.states
        ascent = relaxation.ascend(multipliers, states[sites], STEPS, *RATES)
        base = instance.constant + float(ascent.multipliers.sum())
        verdict = judge(base, ascent.prices, states[sites], instance.count, record.cutoff)
        if verdict.bound >= record.cutoff:
            return
        states[sites], bound = verdict.states, max(bound, verdict.bound)
        record.offer(sites[verdict.picked])
        if self.searched % 16 == 0:
            relaxation.try_rounding(ascent.shares)
        free = np.flatnonzero(verdict.states == FREE)
        if not len(free):  # one placement is left, and it has been offered
            return
        site = sites[free[np.abs(ascent.shares[free] - 0.5).argmin()]]
        for state in (CLOSED, OPEN):
            child = states.copy()
            child[site] = state
            heapq.heappush(self.waiting, (bound, -next(self.numbers), child, ascent.multipliers))


def dive(relaxation: Relaxation) -> None:
    """Opens sites that the relaxation favours, some at random, lets it adapt, and so on down to one placement."""
    record, sites = relaxation.record, relaxation.sites
    multipliers, shares, states = relaxation.multipliers, relaxation.shares[sites], relaxation.states[sites]
    for _ in range(DIVE_DEPTH):
        doubtful = np.flatnonzero((states == FREE) & (shares > 0.05) & (shares < 0.95))
        if record.done or not len(doubtful):
            break
        order = doubtful[np.argsort(-shares[doubtful] - 0.3 * relaxation.random.random(len(doubtful)))]
        # Sites that share clients are alternatives, so only one of them is opened at a time.
        claimed, wanted = np.zeros(len(multipliers), bool), 1 + len(doubtful) // 12
        for site in order[: 4 * wanted]:
            drawn = record.instance.costs[sites[site]] < multipliers
            if wanted and not (drawn & claimed).any():
                states[site], claimed, wanted = OPEN, claimed | drawn, wanted - 1
        multipliers, _, shares, *_ = relaxation.ascend(multipliers, states, 2 * STEPS, 0.02, 0.003)
    relaxation.try_rounding(shares)
