"""Demand scenarios, listed or sampled."""

import math

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.queue.settings import QueueSettings, Sampling
from jaxplace.network.values import node_values

MAX_DEMAND = 10**12  # for one client node, so that any total fits 64 bits
MAX_VALUES = 20_000_000


def demand_scenarios(problem: Problem, settings: QueueSettings) -> tuple[np.ndarray, tuple[str, ...], int]:
    """Int64 [scenario, client], the scenarios' names if there are any, and how many a placement must meet."""
    listed, sampling = settings.scenarios or [], settings.sampling
    forecast = _whole(problem, problem.demand[None, :], "nodes.demand")
    if listed and sampling:
        raise InputError("scenarios are either listed or sampled, but both are given", "queue.sampling")
    count = sampling.count if sampling else len(listed)
    if not count:
        if settings.scenario_share < 1:
            raise InputError("there are no scenarios; give queue.scenarios or [queue.sampling]", "queue.scenario_share")
        return forecast, (), 1
    refuse_past(MAX_VALUES, count * len(problem.clients), "demands over all scenarios", 60)
    if sampling:
        names = tuple(str(number + 1) for number in range(count))
        demands = _whole(problem, _sample(problem.demand, sampling), "queue.sampling")
    else:
        names = tuple(each.name or str(number) for number, each in enumerate(listed, 1))
        grid = problem.network.grid
        rows = [
            node_values(each.demand, problem.clients, f"queue.scenarios[{name}]", grid=grid, absent=0, whole=True)
            for name, each in zip(names, listed, strict=True)
        ]
        demands = _whole(problem, np.stack(rows), "queue.scenarios")
    return demands, names, scenarios_needed(settings.scenario_share, count)


def scenarios_needed(share: float, count: int) -> int:
    """A share such as 0.07 or 2/3 is no exact float, so the product may be a hair over the whole number meant."""
    return max(1, math.ceil(share * count - 1e-9))


def _sample(forecast: np.ndarray, sampling: Sampling) -> np.ndarray:
    if sampling.distribution == "lognormal" and not (sampling.spread or sampling.common_spread):
        raise InputError("lognormal scenarios need a spread or a common_spread", "queue.sampling")
    # A stream for each use, so that raising `count` keeps the earlier scenarios.
    common, local, arrivals = np.random.default_rng(sampling.seed).spawn(3)

    def factors(random: np.random.Generator, spread: float, width: int) -> np.ndarray:
        variance = math.log1p(spread**2)
        return random.lognormal(-variance / 2, math.sqrt(variance), (sampling.count, width))

    means = forecast[None, :] * factors(common, sampling.common_spread, 1)
    means = means * factors(local, sampling.spread, len(forecast))
    return arrivals.poisson(means) if sampling.distribution == "poisson" else np.round(means)


def _whole(problem: Problem, demands: np.ndarray, place: str) -> np.ndarray:
    if demands.size and demands.max() > MAX_DEMAND:
        client = problem.clients[demands.max(axis=0).argmax()]
        raise InputError(f"{client} has {demands.max():g} clients, over the limit of {MAX_DEMAND:,}", place)
    return demands.astype(np.int64)
