"""Small random problems, all of one compiled shape, and slow oracles for them."""

import itertools
import math
from functools import cache

import networkx as nx
import numpy as np
from scipy.optimize import milp

from jaxplace import Network, ReplicaProblem

TYPES = [{"name": "small", "capacity": 4, "cost": 30}, {"name": "large", "capacity": 10, "cost": 55}]


def network(*links, directed=False):
    rows = [dict(zip(("source", "target", "delay", "cost"), link, strict=True)) for link in links]
    return Network.from_links(rows, directed=directed)


def random_problem(seed, nodes=6, real=False, scale=1, directed=True, **keys):
    """A ring with chords. Some links are parallel, and some have no delay or no cost."""
    random = np.random.default_rng(seed)
    ends = [(node, (node + 1) % nodes) for node in range(nodes)]
    ends += [tuple(random.choice(nodes, 2, replace=False)) for _ in range(2 * nodes if directed else nodes // 2)]
    delay = random.uniform(0, 6, len(ends)) if real else random.integers(0, 6, len(ends))
    cost = (6 - delay) * random.integers(0, 4, len(ends))
    links = [(f"n{a}", f"n{b}", float(d * scale), float(c)) for (a, b), d, c in zip(ends, delay, cost, strict=True)]
    keys = {"demand": random.integers(1, 9, nodes), "server_types": TYPES, "request_bandwidth": 0.3, **keys}
    if "max_one_way" not in keys:
        keys.setdefault("max_round_trip", 14 * scale)
    return ReplicaProblem(network(*links, directed=directed), **keys)


def ladder(rungs):
    """Each rung is slow and free, or instant and dear, so no path to the far end beats another."""
    links = []
    for rung in range(rungs):
        links += [(f"n{rung}", f"n{rung + 1}", 2**rung, 0), (f"n{rung}", f"n{rung + 1}", 0, 2**rung)]
    return ReplicaProblem(network(*links), max_round_trip=2**rungs - 3, server_types=TYPES)


def route_costs(problem):
    """Float [site, client], from every pair of simple paths."""
    settings, links = problem.settings, problem.network.links
    graph = nx.MultiDiGraph() if problem.network.directed else nx.MultiGraph()
    for number, ends in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True)):
        graph.add_edge(*ends, key=number)

    @cache
    def walks(start, end):
        paths = [[key for _, _, key in path] for path in nx.all_simple_edge_paths(graph, start, end)]
        found = [(links.columns["delay"][path].sum(), links.columns["cost"][path].sum()) for path in paths]
        return [min(found)] if found and settings.routing == "min_delay" else found

    cost = np.full((len(graph), len(graph)), np.inf)
    for site, client in np.ndindex(cost.shape):
        for out, back in itertools.product(walks(client, site), walks(site, client)):
            if (not problem.one_way) * out[0] + back[0] + settings.processing_time <= problem.bound:
                price = settings.request_bandwidth * out[1] + settings.reply_bandwidth * back[1]
                cost[site, client] = min(cost[site, client], price)
    return cost


def mix_prices(capacity, cost, most):
    """The cheapest mix for each load up to `most`, by the textbook table."""
    table = [0.0]
    for load in range(1, most + 1):
        table.append(min(price + table[max(0, load - size)] for size, price in zip(capacity, cost, strict=True)))
    return np.array(table)


def site_prices(problem):
    """Float [site, load]."""
    most = int(problem.demand.sum())
    table = np.array([mix_prices(problem.catalogue.capacity, costs, most) for costs in problem.catalogue.cost])
    table[:, 1:] += problem.cost[:, None]
    table[problem.required, 0] = table[problem.required, 1]
    return table


def optimum(problem):
    """By an integer program unlike ours: each site picks its exact load from the table. Infinite if there is none."""
    route, price = route_costs(problem), site_prices(problem)
    sites, loads = price.shape
    cost = np.concatenate([route.ravel(), price.ravel()])
    each = np.eye(sites)
    rows = np.block(
        [
            [np.tile(each, sites), np.zeros((sites, price.size))],
            [np.kron(each, np.ones(sites)), -np.kron(each, np.arange(loads))],
            [np.zeros((sites, route.size)), np.kron(each, np.ones(loads))],
        ]
    )
    wanted = np.concatenate([problem.demand, np.zeros(sites), np.ones(sites)])
    found = milp(
        np.where(np.isfinite(cost), cost, 0),
        integrality=np.arange(len(cost)) >= route.size,
        bounds=(0, np.where(np.isfinite(cost), np.inf, 0)),
        constraints=(rows, wanted, wanted),
        options={"mip_rel_gap": 0},
    )
    return found.fun if found.success else math.inf
