import itertools
import math
import pickle
import tracemalloc
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from jaxplace import InputError, Network
from jaxplace.network.network import as_network


def random_links(seed, weight):
    random = np.random.default_rng(seed)
    return [(*map(int, random.integers(0, 14, 2)), weight(random)) for _ in range(24)]


def exact_distances(links, names, directed):
    """Floyd-Warshall in whatever arithmetic the weights have."""
    found = {(a, b): 0 if a == b else math.inf for a in names for b in names}
    for source, target, weight in links:
        for pair in [(str(source), str(target))] + ([] if directed else [(str(target), str(source))]):
            found[pair] = min(found[pair], weight)
    for via, a, b in itertools.product(names, repeat=3):
        found[a, b] = min(found[a, b], found[a, via] + found[via, b])
    return np.array([[float(found[a, b]) for b in names] for a in names])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_decimal_lengths_add_as_exact_fractions_do(seed, directed):
    links = random_links(seed, lambda random: Fraction(int(random.integers(0, 9)), 10))
    network = Network.from_links([(a, b, float(weight)) for a, b, weight in links], directed=directed)
    np.testing.assert_array_equal(network.distances(), exact_distances(links, network.names, directed))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e18])
def test_any_lengths_are_accurate_and_symmetric(scale):
    links = random_links(0, lambda random: random.random() * scale)
    network = Network.from_links(links)
    distances = network.distances()
    np.testing.assert_allclose(distances, exact_distances(links, network.names, False), rtol=1e-11)
    np.testing.assert_array_equal(distances, distances.T)


def test_thirds_tie_with_a_whole():
    network = Network.from_links([("a", "b", 1 / 3), ("b", "c", 1 / 3), ("c", "d", 1 / 3), ("a", "e", 1.0)])
    assert network.distances()[0, 3] == network.distances()[0, 4]


def test_a_huge_link_does_not_swamp_a_short_one():
    distances = Network.from_links([("a", "b", 0.001), ("b", "c", 1e20)]).distances()
    assert distances[0, 1] == pytest.approx(0.001, rel=1e-11)


@pytest.mark.parametrize(
    "network",
    [
        Network.from_grid(2, 3),
        Network.from_links(random_links(1, lambda random: random.random()), directed=True),
        Network.from_matrix(np.arange(30.0).reshape(5, 6)),
        Network.from_places("abcdef", range(6), range(0, 60, 10)),
    ],
)
def test_picked_rows_and_columns_equal_those_of_the_whole(network):
    whole, mask = network.distances(), np.arange(len(network.sites)) % 3 == 1
    np.testing.assert_array_equal(network.distances(sites=mask), whole[:, mask])
    np.testing.assert_array_equal(network.distances(clients=[3, 0]), whole[[3, 0]])
    assert network.distances(sites=[]).shape == (len(whole), 0)
    assert network.distances(np.float32).dtype == np.float32
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(network)).distances(), whole)


def test_grid_distance_is_manhattan_plus_one():
    assert Network.from_grid(2, 3).distances()[0].tolist() == [1, 2, 3, 2, 3, 4]


def test_great_circles():
    places = ["pole", "equator", "east", "west"], [90, 0, 0, 0], [0, 0, 179, -179]
    distances = Network.from_places(*places).distances()
    assert distances[0, 1] == distances[0, 2] == pytest.approx(10007.56, abs=0.01)
    assert distances[2, 3] == pytest.approx(2 * 111.195, abs=0.01)
    np.testing.assert_allclose(Network.from_places(*places, distance="ms").distances(), distances / 200)


def test_distances_take_little_more_memory_than_the_answer():
    network = Network.from_places(range(1500), *np.random.default_rng(0).uniform(-80, 80, (2, 1500)))
    network.distances(clients=[0])
    tracemalloc.start()
    size = network.distances(np.float32).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.7 * size


def test_too_many_pairs_are_refused_with_the_memory():
    with pytest.raises(InputError, match=r"1,600,000,000 client-site pairs .* 12\.8 GB"):
        Network.from_grid(200, 200).distances()


def test_a_node_without_coordinates_lies_between_its_neighbours():
    graph = nx.path_graph(["west", "unknown", "east"])
    graph.nodes["west"].update(Latitude=0, Longitude=179)
    graph.nodes["east"].update(Latitude=0, Longitude=-179)
    network = Network.from_graph(graph, "km")
    assert network.lengths() == pytest.approx([111.195, 111.195], abs=0.01)
    assert "no coordinates for 1 node (unknown)" in network.notes[-1]
    assert Network.from_graph(graph).distance == "hops"
    graph.add_edge("lost", "adrift")
    with pytest.raises(InputError, match="lost, adrift have no coordinates"):
        Network.from_graph(graph, "km")


def test_positions_are_degrees_only_on_request():
    graph = nx.Graph([("a", "b")])
    nx.set_node_attributes(graph, {"a": (0, 0), "b": (1, 0)}, "pos")
    assert as_network(graph).lengths().tolist() == [1]
    assert Network.from_graph(graph, "km").lengths() == pytest.approx([111.195], abs=0.01)
    graph.nodes["b"]["pos"] = (400, 300)
    with pytest.raises(InputError, match="not degrees"):
        Network.from_graph(graph, "km")
