"""Hierarchies of caches like those of the thesis: a master above national, regional and local caches and clients."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveInt

from jaxplace.errors import InputError, refuse_past
from jaxplace.schema import Table

MAX_NODES = 10_000

# Nodes on each level below the master. These match the thesis's counts of nodes and clients, and its four hops.
LEVELS = {28: (2, 5, 8, 12), 55: (3, 7, 14, 30), 103: (4, 12, 24, 62), 279: (4, 12, 36, 226)}


class Settings(Table):
    nodes: Literal[28, 55, 103, 279] = Field(279, description="one of the thesis's sizes, master included")
    levels: list[PositiveInt] | None = Field(None, min_length=1, description="nodes on each level, in place of nodes")
    sites: PositiveInt | None = Field(None, description="proxies to place; a tenth of the nodes if left out")
    second_parents: float = Field(0.0, ge=0, le=1, description="share of nodes with a second link upwards")


def generate(seed: int, settings: Settings) -> dict[str, Any]:
    """Nodes are numbered level by level; the last level holds the clients, whose demands add up to 1."""
    levels = settings.levels or LEVELS[settings.nodes]
    refuse_past(MAX_NODES, sum(levels) + 1, "nodes", 32 * sum(levels))
    sites = settings.sites or max(1, round((sum(levels) + 1) / 10))
    if sites > sum(levels):
        raise InputError(f"{sites} sites are asked for, but there are only {sum(levels)} candidates", "sites")
    random = np.random.default_rng(seed)
    links: list[dict[str, str]] = []
    above, numbered = ["master"], 0
    for size in levels:
        level = [str(numbered + place + 1) for place in range(size)]
        # Every node above gets a child, if there are enough, before any gets a second.
        parents = np.concatenate([np.arange(len(above)), random.integers(len(above), size=size)])[:size]
        for node, parent in zip(level, np.sort(parents), strict=True):
            links.append({"source": above[parent], "target": node})
            if len(above) > 1 and random.random() < settings.second_parents:
                links.append({"source": above[(parent + random.integers(1, len(above))) % len(above)], "target": node})
        above, numbered = level, numbered + size
    rates = random.random(len(above))
    millionths = 1 + random.multinomial(10**6 - len(above), rates / rates.sum())
    return {
        "model": "proxy",
        "network": {"file": links, "distance": "hops"},
        "nodes": {"demand": dict(zip(above, (millionths / 10**6).tolist(), strict=True))},
        "proxy": {"sites": sites, "origin": "master", "routing": "upstream"},
    }
