"""The best plan so far. Only what the checker has passed gets in, at the checker's cost."""

import math
from collections.abc import Iterable

import numpy as np

from jaxplace.models.result import Answer
from jaxplace.models.service.check import check
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.search.run import Run


def rounded_up(cost: float) -> float:
    """A kernel's cost as progress to report, such that the checker's cost of the same plan has the last word."""
    return float(cost) * (1 + 1e-5)


class Incumbent:
    """Placements are arrays of positions among the candidates; larger numbers are empty slots."""

    def __init__(self, problem: ServiceProblem, run: Run) -> None:
        self.problem, self.run, self.candidates = problem, run, np.flatnonzero(problem.candidates)
        self.chosen: np.ndarray | None = None
        self.cost = math.inf
        self.faults: list[str] = []  # those of the last placement that failed

    def names(self, slots: np.ndarray) -> list[str]:
        return [self.problem.sites[site] for site in self.candidates[np.unique(slots[slots < len(self.candidates)])]]

    def offer(self, slots: np.ndarray) -> bool:
        """Whether the placement is feasible."""
        verdict = check(self.problem, Answer(self.names(slots)))
        if not verdict.feasible:
            self.faults = verdict.faults
        elif verdict.objective < self.cost:
            self.chosen, self.cost = np.unique(slots[slots < len(self.candidates)]), verdict.objective
            self.run.report(self.cost)
        return verdict.feasible

    def offer_best(self, ranked: Iterable[np.ndarray], passes: int = 3, tries: int = 32) -> None:
        """Offers a kernel's favourites in turn, since its rounding may have tipped a count or a rule."""
        seen: set[bytes] = set()
        for slots in ranked:
            if (mark := np.sort(slots).tobytes()) not in seen:
                seen.add(mark)
                passes -= self.offer(slots)
            if not passes or len(seen) == tries or (self.run.over and self.chosen is not None):
                return

    def answer(self, reason: str, bound: float | None = None, proven: bool = False) -> Answer:
        if self.chosen is not None:
            return Answer(self.names(self.chosen), lower_bound=bound, proven=proven, reason=reason)
        lead = "no placement meets every rule" if proven else f"no feasible plan was found ({reason})"
        nearest = f"; in the nearest miss, {'; '.join(self.faults[:3])}" if self.faults else ""
        return Answer(None, lower_bound=None if proven else bound, proven=proven, reason=lead + nearest)
