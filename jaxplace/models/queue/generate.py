"""Random grid problems from the families of Gautam's section 6.2."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from jaxplace.errors import refuse_past
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.network.network import MAX_CELLS, Network
from jaxplace.schema import Table

# Service rate, think time, time per distance, least throughput, delay and most late probability.
KEYS = "service_rate", "think_time", "time_per_distance", "min_throughput", "delay", "max_late_probability"
SERVICES = {
    "slow": (10.0, 0.8, 0.2, 0.6, 0.6, 0.5),
    "medium": (50.0, 0.48, 0.02, 1.7, 0.16, 0.1),
    "fast": (400.0, 0.48, 0.03, 1.55, 0.1, 0.1),
}
# Factors on the least throughput, the delay and the most late probability.
TARGETS = {"loose": (0.95, 1.3, 1.4), "usual": (1.0, 1.0, 1.0), "strict": (1.02, 0.8, 0.6)}


class Settings(Table):
    rows: int = Field(11, ge=1, description="rows of the grid")
    columns: int = Field(22, ge=1, description="columns of the grid")
    service: Literal["slow", "medium", "fast"] = Field("medium", description="10, 50 or 400 requests a second")
    targets: Literal["loose", "usual", "strict"] = Field("usual", description="how hard the targets are to meet")
    capacity_rule: Literal["guaranteed", "paper"] = Field("guaranteed", description="as in the [queue] table")
    demand: Literal["independent", "clustered"] = Field("independent", description="how demand lies on the grid")
    load: float = Field(0.35, gt=0, le=1, description="a cell's mean demand, as a share of one server's capacity")
    demand_variation: float = Field(0.5, ge=0, le=10, description="demand's standard deviation over its mean")
    costs: Literal["discrete", "continuous"] = Field("discrete", description="whole numbers, or two decimals")
    cost_variation: float = Field(0.4, ge=0, le=10, description="cost's standard deviation over its mean")


def generate(seed: int, settings: Settings) -> dict[str, Any]:
    """No cell has more demand than its own server can take, as the paper assumes, so the problem is feasible."""
    from scipy.ndimage import gaussian_filter

    random, shape = np.random.default_rng(seed), (settings.rows, settings.columns)
    refuse_past(MAX_CELLS, settings.rows * settings.columns, "cells", 2000)
    factors = (1.0, 1.0, 1.0, *TARGETS[settings.targets])
    queue: dict[str, Any] = {
        key: round(value * factor, 6)
        for key, value, factor in zip(KEYS, SERVICES[settings.service], factors, strict=True)
    } | {"capacity_rule": settings.capacity_rule}
    capacity = int(QueueProblem(Network.from_grid(1, 1), **queue).capacity(0, 1.0))

    def varied(field: np.ndarray, variation: float) -> np.ndarray:
        """Lognormal with mean 1, from a standard normal field."""
        spread = np.sqrt(np.log1p(variation**2))
        return np.exp(spread * field - spread**2 / 2)

    field = random.normal(size=shape)
    if settings.demand == "clustered" and field.size > 1:
        field = gaussian_filter(field, 2.0)
        field = (field - field.mean()) / field.std()
    demand = np.minimum(np.round(settings.load * capacity * varied(field, settings.demand_variation)), capacity)
    cost = 3 * varied(random.normal(size=shape), settings.cost_variation)
    cost = (
        np.maximum(np.round(cost), 1).astype(int) if settings.costs == "discrete" else np.maximum(cost.round(2), 0.01)
    )
    return {
        "model": "queue",
        "network": {"grid": list(shape)},
        "nodes": {"demand": demand.astype(int).tolist(), "cost": cost.tolist()},
        "queue": queue,
    }
