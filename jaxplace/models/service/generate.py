"""Random backbones over a plane, with demand that peaks from east to west in turn."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from jaxplace.schema import Table

SERVICE_TIME = 20.0
PERCENTILE = 99


class Settings(Table):
    nodes: int = Field(40, ge=2, le=5000, description="each is a client and a candidate")
    width: float = Field(250.0, gt=0, le=1e6, description="the round trip across the plane, in ms")
    demand: float = Field(500.0, gt=0, le=1e4, description="mean requests a second of a node")
    periods: int = Field(1, ge=1, le=24, description="periods of a day")
    survive: int = Field(1, ge=0, le=1, description="1 to survive the loss of any one site")


def generate(seed: int, settings: Settings) -> dict[str, Any]:
    """Each node links to its three nearest, within a spanning tree. The target is one that can be met."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import cdist

    random, count = np.random.default_rng(seed), settings.nodes
    names = [f"n{number + 1}" for number in range(count)]
    points = random.random((count, 2)) * [settings.width, settings.width / 2]
    trips = np.round(cdist(points, points) + 1, 1)
    np.fill_diagonal(trips, np.inf)
    linked = minimum_spanning_tree(np.triu(trips, 1)).toarray() > 0
    linked[np.arange(count)[:, None], trips.argsort(axis=1)[:, : min(3, count - 1)]] = True
    links = [
        {"source": names[source], "target": names[target], "rtt_ms": float(trips[source, target])}
        for source, target in np.argwhere(np.triu(linked | linked.T, 1))
    ]

    def by_name(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, np.round(values, 2).tolist(), strict=True))

    demand = settings.demand * random.lognormal(-0.5, 1, count)
    reach = max(settings.width / 4, trips.min(axis=1).max())
    nodes: dict[str, Any] = {"cost": 2000}
    service = {
        "service_time": SERVICE_TIME,
        "workers": 8,
        "target": math.ceil(reach - SERVICE_TIME * math.log(1 - PERCENTILE / 100)) + 1,
        "percentile": PERCENTILE,
        "survive": settings.survive,
        "server_cost": by_name(random.integers(300, 450, count)),
    }
    if settings.periods == 1:
        nodes["demand"] = by_name(demand)
    else:
        hours = np.arange(settings.periods)[:, None] / settings.periods + points[:, 0] / settings.width
        daily = demand * (1 + 0.7 * np.sin(2 * np.pi * hours))
        service["periods"] = {f"period{number}": by_name(row) for number, row in enumerate(daily, 1)}
    return {"model": "service", "network": {"file": links}, "nodes": nodes, "service": service}
