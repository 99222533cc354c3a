"""How much of the demand is covered in the worst state, and what could be promised where that is too little."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.service.check.states import NONE, Routes
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.spread import SHARE_TOLERANCE


class Coverage(NamedTuple):
    """That of the worst state."""

    share: float
    period: int
    down: int
    missed: np.ndarray  # int, the clients with demand that are not covered, the largest first

    def suffices(self, problem: ServiceProblem) -> bool:
        wanted = problem.settings.coverage
        return not len(self.missed) if wanted == 1 else self.share >= wanted * (1 - SHARE_TOLERANCE)


def state_name(problem: ServiceProblem, period: int, down: int) -> str:
    sites = "all up" if down == NONE else f"{problem.sites[down]} down"
    return f"{problem.periods[period]}, {sites}" if problem.periods else sites


def least_coverage(problem: ServiceProblem, first: Routes, second: Routes) -> Coverage:
    totals = problem.demands.sum(axis=1)
    missed = (problem.demands @ ~first.covered)[:, None]  # [period, state]
    failing = np.unique(first.site[first.site != NONE]) if problem.settings.survive else np.zeros(0, int)
    if len(failing):
        change = problem.demands * (first.covered.astype(int) - second.covered)
        lost = np.stack([np.bincount(first.site + 1, row)[failing + 1] for row in change])
        missed = np.column_stack([missed, missed + lost])
    shares = missed / np.where(totals > 0, totals, 1)[:, None]
    period, state = map(int, np.unravel_index(shares.argmax(), shares.shape))
    down, demand = int(failing[state - 1]) if state else NONE, problem.demands[period]
    covered = np.where(first.site == down, second.covered, first.covered)
    clients = np.flatnonzero(~covered & (demand > 0))
    share = float(demand[covered].sum() / demand.sum()) if len(clients) else 1.0
    return Coverage(share, period, down, clients[np.argsort(-demand[clients], kind="stable")])


def shortfall(
    problem: ServiceProblem, found: Coverage, first: Routes, second: Routes, hope: str = "could be met"
) -> str:
    """Words too little coverage: whom it misses, and the target or the coverage that these routes would give."""
    plain = found.down == NONE and not problem.periods
    state = "" if plain else f" ({state_name(problem, found.period, found.down)})"
    share = math.floor(found.share * 1e4 * (1 + SHARE_TOLERANCE / 2)) / 1e4
    target = _least_target(problem, first, second)
    remedy = f"service.coverage = {share:g}" + ("" if target is None else f" or service.target = {target:.10g}")
    names = listing([problem.clients[client] for client in found.missed])
    others = np.setdiff1d(_ever_missed(problem, first, second), found.missed)
    if len(others) and problem.settings.coverage == 1:
        names += f", and in other states {listing([problem.clients[client] for client in others])}"
    return (
        f"{100 * share:g}% of the demand is covered{state}, not {100 * problem.settings.coverage:g}%: "
        f"too far for the target are {names}; {remedy} {hope}"
    )


def _least_target(problem: ServiceProblem, *routes: Routes) -> float | None:
    """In whole ms, or three digits if that is finer. None if clients with no site stand in the way."""
    idle = [each.trip + problem.idle_time * problem.service_time[each.site] for each in routes]
    times = np.unique(np.concatenate(idle))
    times = times[np.isfinite(times)]
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        first, second = (each._replace(covered=time <= times[middle]) for each, time in zip(routes, idle, strict=True))
        low, high = (low, middle) if least_coverage(problem, first, second).suffices(problem) else (middle + 1, high)
    if low == len(times):
        return None
    step = min(1.0, 10.0 ** (math.floor(math.log10(times[low])) - 2))
    return (math.floor(times[low] / step + 1e-6) + 1) * step


def _ever_missed(problem: ServiceProblem, first: Routes, second: Routes) -> np.ndarray:
    return np.flatnonzero((~first.covered | (~second.covered & bool(problem.settings.survive))) & (problem.demand > 0))


def uncovered_rows(problem: ServiceProblem, first: Routes, second: Routes) -> list[dict[str, Any]]:
    """A row for each client that some state leaves without a promise, the largest first."""
    clients, rows = _ever_missed(problem, first, second), []
    for client in clients[np.argsort(-problem.demand[clients], kind="stable")]:
        routes, down = (second, first.site[client]) if first.covered[client] else (first, NONE)
        site = routes.site[client]
        rows.append(
            {
                "client": problem.clients[client],
                "demand": float(problem.demand[client]),
                "site": None if site == NONE else problem.sites[site],
                "distance": None if site == NONE else float(routes.trip[client]),
                "state": "all up" if down == NONE else f"{problem.sites[down]} down",
            }
        )
    return rows
