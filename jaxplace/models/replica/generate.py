"""Random problems as in section 5 of the paper."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from jaxplace.schema import Table

MAX_NODES = 3000
SERVER_TYPES = (("small", 100, 3000), ("medium", 150, 3500), ("large", 250, 4000), ("xlarge", 350, 5000))


class Settings(Table):
    nodes: int = Field(100, ge=2, le=MAX_NODES, description="how many nodes")
    links: int | None = Field(None, ge=1, le=1_000_000, description="how many one-way links; five a node if not given")
    max_round_trip: float = Field(400, ge=0, description="the delay bound; links have delays from 1 to 100")
    max_demand: int = Field(100, ge=1, le=10**10, description="each node's load is drawn from 1 to this")

    @model_validator(mode="after")
    def _links_fit(self) -> Self:
        if (self.links or 0) > (pairs := self.nodes * (self.nodes - 1)):
            raise ValueError(f"{self.nodes} nodes have room for {pairs} links, not {self.links}")
        return self


def generate(seed: int, settings: Settings) -> dict[str, Any]:
    random, nodes = np.random.default_rng(seed), settings.nodes
    pairs = nodes * (nodes - 1)
    links = settings.links or min(5 * nodes, pairs)
    source, other = np.divmod(random.choice(pairs, links, replace=False), nodes - 1)
    target = other + (other >= source)
    delay = random.integers(1, 101, links)
    cost = random.integers(1, 6, links) * (101 - delay)
    demand = random.integers(1, settings.max_demand + 1, nodes)
    rows = np.stack([source, target, delay, cost], axis=1).tolist()
    # A list of links can name a node that no link touches only by a loop, which no route uses.
    rows += [[node, node, 0, 0] for node in np.setdiff1d(np.arange(nodes), [source, target]).tolist()]
    return {
        "model": "replica",
        "network": {
            "file": [{"source": f"n{a}", "target": f"n{b}", "delay": d, "cost": c} for a, b, d, c in rows],
            "directed": True,
        },
        "nodes": {"demand": {f"n{node}": load for node, load in enumerate(demand.tolist())}},
        "replica": {
            "max_round_trip": settings.max_round_trip,
            "request_bandwidth": 0.1,
            "reply_bandwidth": 0.2,
            "server_types": [{"name": name, "capacity": size, "cost": price} for name, size, price in SERVER_TYPES],
        },
    }
