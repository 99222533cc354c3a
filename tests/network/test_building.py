import networkx as nx
import numpy as np
import pytest

from jaxplace import InputError, Network
from jaxplace.network.names import distinct
from jaxplace.network.network import as_network

ROWS = [
    {"Source": "a", "Target": "b", "Delay (ms)": 2, "cost": 5, "owner": "us"},
    {"source": "b", "target": "c", "delay (ms)": 3},
]


def test_columns_are_found_by_name_or_unit():
    network = Network.from_links(ROWS)
    assert network.lengths().tolist() == network.column("delay").tolist() == [2, 3]
    assert Network.from_links(ROWS, distance="ms").lengths().tolist() == [2, 3]
    assert Network.from_links(ROWS, distance="hops").lengths().tolist() == [1, 1]
    assert network.column("cost", 0).tolist() == [5, 0]
    assert network.column("lease_factor", 1).tolist() == [1, 1]


def test_a_graph_gives_weights_demands_and_direction():
    graph = nx.MultiDiGraph([(1, 2, {"weight": 4}), (1, 2, {"weight": 3}), (2, 2, {"weight": 1})])
    graph.add_node(3, demand=7)
    network = as_network(graph)
    assert network.names == ("1", "2", "3")
    assert network.demand.tolist() == [0, 0, 7]
    assert network.distances()[:2].tolist() == [[0, 3, np.inf], [np.inf, 0, np.inf]]
    for treatment in ("1 link from a node to itself", "1 parallel link", "3 strongly connected components"):
        assert any(treatment in note for note in network.notes)


def test_names_that_differ_in_case_are_pointed_out():
    assert "Oslo and oslo" in Network.from_links([("Oslo", "Bern"), ("Bern", "oslo")]).notes[0]


def test_a_matrix_joins_its_sides_by_name():
    network = Network.from_matrix([[np.nan, np.nan, 1], [2, 3, 4]], ["a", "b"], ["c", "a", "b"])
    assert (network.names, network.site_names) == (("a", "b", "c"), ("c", "a", "b"))
    assert network.distances().tolist() == [[np.inf, 0, 1], [2, 3, 4]]
    assert as_network([[0, 1], [1, 0]]).names == ("0", "1")
    assert Network.from_matrix(np.eye(2), ["x", "y"]).site_names == ("x", "y")


def test_renamed_labels_never_collide():
    names, notes = distinct(["a", "a", "a#1", "b"])
    assert len(set(names)) == 4
    assert "a" not in names
    assert names[2:] == ("a#1", "b")
    assert notes


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Network.from_grid(0, 3), "at least one row"),
        (lambda: Network.from_grid(2.5, 3), "whole numbers"),
        (lambda: Network.from_grid(10**5, 10**5), "over the limit .* GB"),
        (lambda: Network.from_grid(2, 2).lengths(), "needs a network with links, but it is a grid"),
        (lambda: Network.from_links([]), "no nodes"),
        (lambda: Network.from_links([("a", "b"), "cd"]), "link 2: needs a source and a target"),
        (lambda: Network.from_links([("a", "b", "far")]), "link 1: distance should be a number"),
        (lambda: Network.from_links([("a", "b", -1)]).distances(), "from a to b should be finite and not negative"),
        (lambda: Network.from_links(ROWS, distance="cots"), "did you mean 'cost'"),
        (lambda: Network.from_links(ROWS, distance="cost"), "from b to c has no cost"),
        (lambda: Network.from_links(ROWS, distance="km"), "need latitudes and longitudes"),
        (lambda: Network.from_matrix([[0, 1], [1]]), "rows of one length"),
        (lambda: Network.from_matrix([[0, -1]], ["a"], ["a", "b"]), "from a to b is negative"),
        (lambda: Network.from_matrix([[0, 1]], ["a", "b"]), "1 row but 2 names"),
        (lambda: Network.from_places(["Lima"], [-120], [10]), "swapped"),
        (lambda: Network.from_places(["Lima"], [np.nan], [10]), "no latitude for Lima"),
        (lambda: Network.from_places(["Lima"], [1], [1], distance="hops"), "km or ms"),
        (lambda: as_network((3, 4)), "Network.from_grid"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()
