"""Where the demand goes in one state, and what that is worth."""

from typing import NamedTuple

import numpy as np

from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.spread import SHARE_TOLERANCE, percentile


class Routing(NamedTuple):
    """A flow for each client, or several for one that is split."""

    client: np.ndarray  # int [flow], among the clients with demand
    column: np.ndarray  # int [flow], among the serving sites; negative if none serves it
    load: np.ndarray  # float [flow]
    distance: np.ndarray  # float [flow], infinite if no site serves it
    faults: list[str]
    figure: float | None = None  # the state's part of the objective, where the flows had room to do better

    @property
    def travel(self) -> float:
        return float((self.load * self.distance).sum())

    def beyond(self, radius: float) -> float:
        return float(self.load[self.distance > radius].sum())

    def share_within(self, radius: float) -> float:
        return 1 - self.beyond(radius) / (float(self.load.sum()) or 1.0)


def figure_of(problem: ProxyProblem, routing: Routing) -> float:
    """The part of the objective that differs by state; infinite if a client is not served."""
    settings = problem.settings
    if (routing.column < 0).any():
        return np.inf
    if routing.figure is not None:
        return routing.figure
    if settings.percentile == 1:
        return float(routing.distance.max(initial=0))
    if settings.percentile is not None:
        return percentile(routing.distance, routing.load, settings.percentile)
    if settings.minimise == "uncovered":
        return routing.beyond(settings.within or 0)
    return routing.travel if settings.minimise == "total" else 0.0


def allowance(demand: np.ndarray, share: float) -> float:
    """The most demand that may lie outside, if `share` of it must lie within."""
    return 0.0 if share == 1 else float(demand.sum()) * (1 - share * (1 - SHARE_TOLERANCE))
