import itertools

import networkx as nx
import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, Network, ProxyProblem
from jaxplace.models.proxy.trees import steiner

PATH = nx.path_graph(4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sites": 5}, "5 sites are asked for, but there are only 4 candidates"),
        ({"sites": 4, "origin": 0}, "only 3 candidates besides the origin"),
        ({"sites": 1, "required": ["1", "2"]}, "nodes.required lists 2"),
        ({"sites": 0}, "at least 1"),
        ({"sites": 2.5}, "proxy.sites: should be a whole number"),
        ({"sites": True}, "proxy.sites: should be a whole number"),
        ({"origin": "9"}, "proxy.origin: no node is named '9'"),
        ({"routing": "upstream"}, "needs an origin"),
        ({"tree": "steiner"}, "only used with"),
        ({"tradeoff": {"weight": 0.5}, "cost": 1}, "nodes.cost must be 0"),
        ({"tradeoff": {"weight": 2}}, "proxy.tradeoff.weight"),
        ({"curve": "yes"}, "proxy.curve: should be true, false or"),
        ({"minimise": "p0"}, "proxy.minimise: should be"),
        ({"minimise": "uncovered"}, "proxy.within: minimise"),
        ({"minimise": "uncovered", "within": 1, "coverage": 0.5}, "takes no share"),
        ({"coverage": 0.5}, "needs proxy.within"),
        ({"within": 1, "coverage": 95}, "for 95%, write 0.95"),
        ({"split": False}, "only matters with proxy.capacity"),
        ({"survive": 2}, "proxy.survive: should be 0, or 1"),
        ({"capacity": {"0": 3}}, "proxy.capacity: no value for 1, 2, 3"),
        ({"tradeoff": {"weight": 0.5}, "minimise": "worst"}, "cannot go with minimise"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(InputError, match=message):
        ProxyProblem(PATH, **keys)


def test_the_checker_words_each_fault_and_does_not_count_the_origin():
    problem = ProxyProblem(PATH, origin="0", sites=1, candidates=["2", "3"], cost=5)
    verdict = jaxplace.check(problem, ["0", "3"])
    assert (verdict.feasible, verdict.objective, verdict.measures["mean_distance"]) == (True, 7, 0.5)
    assert [(row["site"], row["load"], row["origin"]) for row in verdict.sites] == [("0", 2, True), ("3", 2, False)]
    assert jaxplace.check(problem, ["1", "3"]).faults == [
        "open but not a candidate: 1",
        "the number of open sites is 2, not the 1 asked for",
    ]


def test_upstream_clients_ignore_a_nearer_copy_off_their_path():
    for routing, objective in (("nearest", 1), ("upstream", 2)):
        problem = ProxyProblem(PATH, demand={"2": 1, "3": 5}, origin="0", routing=routing)
        assert jaxplace.check(problem, ["3"]).objective == objective


def test_upstream_follows_one_way_links_towards_the_origin():
    ring = Network.from_links([("a", "b"), ("b", "c"), ("c", "a")], directed=True)
    assert jaxplace.solve(ProxyProblem(ring, origin="a", routing="upstream", sites=0)).tree["parents"] == {
        "b": "c",
        "c": "a",
    }


@pytest.mark.parametrize("seed", range(10))
def test_trees_match_networkx_and_brute_force(seed, monkeypatch):
    graph, random = nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed), np.random.default_rng(seed)
    graph.add_edges_from([(3, 9), (9, 10), (4, 11)])
    nx.set_edge_attributes(graph, {edge: int(random.integers(0, 9)) for edge in graph.edges}, "weight")
    clients = [2, 5, 7, 10] if seed else list(range(1, 12))
    others = set(graph) - {0, *clients}
    parts = (graph.subgraph([0, *clients, *more]) for size in range(8) for more in itertools.combinations(others, size))
    least = min(nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part))

    def problem(tree):
        demand = dict.fromkeys(map(str, clients), 1)
        return ProxyProblem(Network.from_graph(graph, "weight"), demand=demand, origin=0, routing="upstream", tree=tree)

    shortest, best = problem("shortest"), problem("steiner")
    assert list(shortest.distances[clients, 0]) == [nx.dijkstra_path_length(graph, client, 0) for client in clients]
    assert (best.tree.length, best.tree.exact) == (least, True)
    monkeypatch.setattr(steiner, "MAX_FLOWS", 0)
    rough = problem("steiner")
    assert least <= rough.tree.length <= min(2 * least, shortest.tree.length)
    assert np.isfinite(rough.distances[clients, 0]).all()
    assert jaxplace.check(rough, []).measures["tree"]["exact"] == (seed == 0)  # a spanning tree is exact at any size
