"""The quicker shortest paths, and the calls that compute only some distances."""

import networkx as nx
import numpy as np
import pytest

from jaxplace import Network
from jaxplace.network import contraction, paths


def random_graph(seed, directed, scale):
    """With zero lengths, parallel links and parts that cannot be reached."""
    random = np.random.default_rng(seed)
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(90))
    ends = random.integers(88, size=(random.integers(60, 260), 2))
    graph.add_weighted_edges_from((a, b, int(random.integers(20)) * scale) for a, b in ends.tolist())
    return graph


@pytest.mark.parametrize("most", [0, 3, 24])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 0.25), (2, 10_000_001)])
def test_contraction_gives_what_floyd_and_warshall_do(monkeypatch, seed, scale, directed, most):
    monkeypatch.setattr(contraction, "_MOST_NEIGHBOURS", most)
    monkeypatch.setattr(paths.Paths, "_contraction", lambda self, searches: contraction.Contraction(self.graph))
    monkeypatch.setattr(paths, "_BLOCK", 200)
    graph = random_graph(seed, directed, scale)
    network, wanted = Network.from_graph(graph), nx.floyd_warshall_numpy(graph)
    np.testing.assert_array_equal(network.distances(), wanted)
    sites = np.random.default_rng(0).permutation(90)[:70]
    for seconds in (np.inf, 0):
        blocks = [block for _, block in network.distance_blocks(sites=sites, seconds=seconds)]
        np.testing.assert_array_equal(np.hstack(blocks), wanted[:, sites])


def test_a_large_sparse_network_is_contracted():
    network = Network.from_graph(nx.ladder_graph(600))
    assert paths.Paths(network, False)._contraction(1200).size < 100
    node = np.arange(1200)
    wanted = abs(node[:, None] % 600 - node % 600) + (node[:, None] // 600 != node // 600)
    np.testing.assert_array_equal(network.distances(), wanted)


@pytest.mark.parametrize(
    "network",
    [
        Network.from_graph(random_graph(3, True, 0.1)),
        Network.from_grid(3, 4),
        Network.from_places("abcdefgh", np.arange(8) * 7, np.arange(8) ** 2, distance="ms"),
        Network.from_matrix(np.arange(56).reshape(7, 8) % 11),
    ],
)
def test_blocks_and_nearest_agree_with_the_whole_table(network):
    clients, sites = [4, 0, 2], [5, 1, 6]
    wanted = network.distances()[np.ix_(clients, sites)]
    found = np.zeros((3, 3))
    for part, block in network.distance_blocks(clients=clients, sites=sites):
        found[:, part] = block
    np.testing.assert_array_equal(found, wanted)
    np.testing.assert_array_equal(network.nearest(sites, clients=clients), wanted.min(axis=1))
    assert np.isinf(network.nearest([])).all()


@pytest.mark.parametrize(
    ("network", "unit", "light"),
    [
        (Network.from_grid(2, 2), None, False),
        (Network.from_matrix([[1]]), None, False),
        (Network.from_places("a", [1], [2]), "km", False),
        (Network.from_places("a", [1], [2], distance="ms"), "ms", True),
        (Network.from_links([("a", "b")]), "hops", False),
        (Network.from_links([("a", "b", 2)]), None, False),
        (Network.from_links([("a", "b", {"Delay (ms)": 2})], distance="ms"), "ms", False),
        (Network.from_links([("a", "b", {"km": 2})], distance="ms"), "ms", True),
        (Network.from_links([("a", "b", {"length_miles": 2})]), "miles", False),
    ],
)
def test_units(network, unit, light):
    assert (network.unit, network.light_times) == (unit, light)
