"""Demand scenarios, listed or sampled."""

import math

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.queue.settings import Scenarios
from jaxplace.network.values import node_values

MAX_DEMAND = 10**12  # for one client node, so that any total fits 64 bits
MAX_VALUES = 20_000_000


def demand_scenarios(problem: Problem, scenarios: Scenarios | None) -> tuple[np.ndarray, int]:
    """Int64 [scenario, client], and how many of the scenarios a placement must meet."""
    forecast = _whole(problem, problem.demand[None, :], "nodes.demand")
    if scenarios is None:
        return forecast, 1
    count = scenarios.count or len(scenarios.demand or ())
    refuse_past(MAX_VALUES, count * len(problem.clients), "demands over all scenarios", 60)
    if scenarios.demand is None:
        demands = _sample(problem.demand, count, scenarios)
    else:
        place, grid = "queue.scenarios.demand[{}]", problem.network.grid
        demands = np.stack(
            [
                node_values(values, problem.clients, place.format(number), grid=grid, absent=0, whole=True)
                for number, values in enumerate(scenarios.demand, 1)
            ]
        )
    return _whole(problem, demands, "queue.scenarios"), max(1, math.ceil(scenarios.share * count - 1e-9))


def _sample(forecast: np.ndarray, count: int, scenarios: Scenarios) -> np.ndarray:
    # A stream for each use, so that raising `count` keeps the earlier scenarios.
    common, local, arrivals = np.random.default_rng(scenarios.seed).spawn(3)

    def factors(random: np.random.Generator, spread: float, width: int) -> np.ndarray:
        variance = math.log1p(spread**2)
        return random.lognormal(-variance / 2, math.sqrt(variance), (count, width))

    means = forecast[None, :] * factors(common, scenarios.common_spread, 1)
    means = means * factors(local, scenarios.spread, len(forecast))
    return arrivals.poisson(means) if scenarios.distribution == "poisson" else np.round(means)


def _whole(problem: Problem, demands: np.ndarray, place: str) -> np.ndarray:
    if demands.size and demands.max() > MAX_DEMAND:
        client = problem.clients[demands.max(axis=0).argmax()]
        raise InputError(f"{client} has {demands.max():g} clients, over the limit of {MAX_DEMAND:,}", place)
    return demands.astype(np.int64)
