"""Seeded random queue problems, and brute force over the plain checker."""

from itertools import product

import networkx as nx
import numpy as np

import jaxplace
from jaxplace import Network, QueueProblem
from tests.queueing.examples import PAPER, on_grid


def random_grid(seed, shape, heaviest=15, **settings):
    """A third of the cells are empty."""
    random = np.random.default_rng(seed)
    demand = random.integers(1, heaviest + 1, shape) * (random.random(shape) > 1 / 3)
    demand.flat[seed % demand.size] = heaviest
    return on_grid(demand, **{"cost": random.integers(100, 400, shape) / 100} | settings)


def random_network(seed, nodes=10, **settings):
    """Short whole lengths, so that sites often tie."""
    random = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.4, seed=seed)
    nx.set_edge_attributes(graph, {edge: int(random.integers(1, 3)) for edge in graph.edges}, "length")
    values = {"demand": random.integers(0, 16, nodes), "cost": random.integers(100, 400, nodes) / 100}
    return QueueProblem(Network.from_graph(graph, distance="length"), **PAPER | values | settings)


def placements(seed, sites, count=48):
    """From empty to full."""
    return np.random.default_rng(seed).random((count, sites)) < np.linspace(0, 1, count)[:, None]


def checks(problem, batch):
    return [jaxplace.check(problem, problem.site_names(placement)) for placement in batch]


def brute_force(problem):
    """The least cost of a feasible placement, or None."""
    every = checks(problem, np.array(list(product([False, True], repeat=len(problem.sites)))))
    return min((each.objective for each in every if each.feasible), default=None)
