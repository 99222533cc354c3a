"""Random problems: a ring with chords, whose budgets bind but leave a choice."""

from typing import Any

import numpy as np
from pydantic import Field

from jaxplace.errors import InputError
from jaxplace.schema import Table

CAPACITIES = (128, 100), (256, 170), (512, 290)
BUSIEST = 0.8  # the load of the busiest link under the routing that shows a problem to be feasible


class Settings(Table):
    nodes: int = Field(6, ge=3, le=300, description="number of nodes")
    links: int | None = Field(None, ge=3, description="number of links; by default a third more than the nodes")
    servers: int = Field(2, ge=1, le=20, description="number of servers")
    replicas: int = Field(2, ge=1, description="replicas of the first server; each later one has one fewer, down to 1")


def generate(seed: int, settings: Settings) -> dict[str, Any]:
    random, nodes = np.random.default_rng(seed), settings.nodes
    count = settings.links or min(nodes * 4 // 3, nodes * (nodes - 1) // 2)
    if not nodes <= count <= nodes * (nodes - 1) // 2:
        raise InputError(f"{nodes} nodes take from {nodes} to {nodes * (nodes - 1) // 2} links, not {count}", "links")
    if settings.replicas > nodes:
        raise InputError(f"{settings.replicas} replicas need as many nodes, not {nodes}", "replicas")
    names, links = [f"n{node}" for node in range(nodes)], _ring_with_chords(nodes, count, random)
    factors = random.integers(1, 5, count)
    traffic = random.integers(5, 25, (nodes, nodes)) * (random.random((nodes, nodes)) < min(0.25, 3 / nodes))
    traffic[(np.arange(nodes) + random.integers(1, nodes, nodes)) % nodes, np.arange(nodes)] = random.integers(
        5, 25, nodes
    )
    np.fill_diagonal(traffic, 0)
    shape = settings.servers, nodes
    requests, replies, costs = (random.integers(*span, shape) for span in ((2, 12), (15, 70), (20, 80)))
    replicas = np.maximum(settings.replicas - np.arange(settings.servers), 1)
    cheapest = [row.argsort(kind="stable")[:some] for row, some in zip(costs, replicas, strict=True)]

    # The budgets allow at least the cheapest placement, with everything on paths of the fewest hops.
    load = _fewest_hops_load(links, traffic, requests, replies, cheapest)
    sizes, prices = np.array(CAPACITIES).T
    sizes = sizes * max(1, int(np.ceil(load.max() / (BUSIEST * sizes[-1]))))
    enough = prices[np.searchsorted(BUSIEST * sizes, load).clip(max=len(sizes) - 1)] @ factors
    least = sum(row[some].sum() for row, some in zip(costs, cheapest, strict=True))

    def by_node(values: np.ndarray) -> dict[str, int]:
        return dict(zip(names, values.tolist(), strict=True))

    rows = [
        {"source": names[source], "target": names[target], "lease_factor": factor}
        for (source, target), factor in zip(links, factors.tolist(), strict=True)
    ]
    weight = float(random.choice([1e-6, 2e-6, 5e-6, 1e-5, 2e-5]))
    wan = {
        "capacity_budget": int(enough + random.uniform(0, 0.4) * (prices[-1] * factors.sum() - enough)),
        "connection_budget": int(least * random.uniform(1.1, 1.8)),
        "delay_weight": 1 - weight,
        "cost_weight": weight,
        "capacities": [{"capacity": int(size), "cost": int(cost)} for size, cost in zip(sizes, prices, strict=True)],
        "traffic": [
            [names[source], names[target], int(traffic[source, target])] for source, target in np.argwhere(traffic)
        ],
        "servers": [
            {
                "name": f"s{server + 1}",
                "replicas": int(replicas[server]),
                "requests": by_node(requests[server]),
                "replies": by_node(replies[server]),
                "connection_cost": by_node(costs[server]),
            }
            for server in range(settings.servers)
        ],
    }
    return {"model": "wan", "network": {"file": rows}, "wan": wan}


def _ring_with_chords(nodes: int, count: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """Chords go to nodes with fewer than four links while there are such."""
    links = [(node, (node + 1) % nodes) for node in range(nodes)]
    chords = np.array([(a, b) for a in range(nodes) for b in range(a + 2, nodes - (a == 0))], int).reshape(-1, 2)
    noise, degree = random.random(len(chords)), np.full(nodes, 2)
    for _ in range(count - nodes):
        chord = (noise + (degree[chords].max(axis=1) - 3).clip(0)).argmin()
        noise[chord] = np.inf
        degree[chords[chord]] += 1
        links.append(tuple(chords[chord].tolist()))
    return links


def _fewest_hops_load(
    links: list[tuple[int, int]],
    traffic: np.ndarray,
    requests: np.ndarray,
    replies: np.ndarray,
    hosts: list[np.ndarray],
) -> np.ndarray:
    """Float [link], the load in the busier direction."""
    import networkx

    paths = dict(networkx.all_pairs_shortest_path(networkx.Graph(links)))
    rates, load = traffic.copy(), np.zeros(traffic.shape)
    for server, nodes in enumerate(hosts):
        for node in paths:
            host = nodes[np.argmin([len(paths[node][host]) for host in nodes])]
            rates[node, host] += requests[server, node]
            rates[host, node] += replies[server, node]
    for source, target in np.argwhere(rates):
        path = paths[source][target]
        load[path[:-1], path[1:]] += rates[source, target]
    return np.maximum(load, load.T)[tuple(np.array(links).T)]
