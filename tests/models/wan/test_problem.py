from dataclasses import replace

import pytest

import jaxplace
from jaxplace.files.problem import from_document
from jaxplace.models.wan import generate

OFFER = [{"capacity": 5, "cost": 1}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"server": {"replicas": 5}}, r"servers\[1\].replicas: 5 replicas need as many candidates"),
        ({"server": {"connection_cost": {"a": 1}}}, "no value for b, c, d"),
        ({"server": {"candidates": ["x"]}}, "no node is named 'x'"),
        ({"server": {"requests": -1}}, "requests"),
        ({"server": {"replica": 2}}, "did you mean 'replicas'"),
        ({"servers": [{"name": "web"}] * 2}, "two servers are named 'web'"),
        ({"server": {"requests": 0, "replies": 0}, "traffic": []}, "there is no traffic"),
        ({"traffic": [["a", "b"]]}, r"should be \[source, target, rate\]"),
        ({"traffic": [["a", "z", 1]]}, "no node is named 'z'"),
        ({"capacities": None}, "has no capacities"),
        ({"links": [{"source": "a", "target": "c", "capacities": OFFER}]}, "no link joins"),
        ({"links": [{"source": "a", "target": "b", "capacities": OFFER}] * 2}, "listed twice"),
    ],
)
def test_bad_input_is_named(square, keys, message):
    with pytest.raises(jaxplace.InputError, match=message):
        square(**keys)


def test_the_network_needs_undirected_links():
    keys = {"capacity_budget": 1, "capacities": OFFER, "servers": [{"name": "web"}]}
    with pytest.raises(jaxplace.InputError, match="needs links"):
        jaxplace.WanProblem(jaxplace.Network.from_grid(2, 2), **keys)
    with pytest.raises(jaxplace.InputError, match="both directions"):
        jaxplace.WanProblem(jaxplace.Network.from_links([("a", "b")], directed=True), **keys)


def test_the_network_supplies_capacities_and_traffic():
    rows = [{"source": "a", "target": "b", "lease_factor": 2}, {"source": "b", "target": "c", "lease_factor": 1}]
    network = jaxplace.Network.from_links(rows)
    modules = ((10, 3), (40, 5)), ((7, 1),)
    network = replace(network, links=replace(network.links, modules=modules), traffic=((0, 2, 4.0),))
    problem = jaxplace.WanProblem(network, demand=2, capacity_budget=9, max_modules=2, servers=[{"name": "web"}])
    # Two modules of 10 cost more than one of 40, so they are never leased.
    assert problem.capacities.tolist() == [[10, 40, 80], [7, 14, 14]]
    assert problem.lease_costs.tolist() == [[6, 10, 20], [1, 2, 2]]
    assert problem.offered == 4 + 2 * 3 * 2


@pytest.mark.parametrize("keys", [{"nodes": 3}, {"nodes": 5, "links": 10}, {"nodes": 30, "servers": 3, "replicas": 4}])
def test_generated_problems_load_and_repeat(keys):
    settings = generate.Settings(**keys)
    document = generate.generate(1, settings)
    assert document == generate.generate(1, settings) != generate.generate(2, settings)
    assert len(from_document(document).names) == keys["nodes"]
