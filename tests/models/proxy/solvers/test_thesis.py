"""The thesis's tables, and its topologies."""

import networkx as nx
import pytest

import jaxplace
from jaxplace.files.problem import from_document
from jaxplace.models.proxy.generate import Settings, generate

OPTIMA = [(1.76, "2"), (1.26, "2 7"), (0.78, "7 8 9"), (0.36, "7 8 9 13"), (0.06, "7 8 9 10 13")]
GREEDY = [(1.76, "2"), (1.26, "2 7"), (0.84, "2 7 13"), (0.54, "2 7 10 13"), (0.29, "2 7 9 10 13")]


@pytest.fixture
def tree13(configs):
    return lambda **keys: jaxplace.load(configs / "proxy-tree13.toml", {f"proxy.{k}": v for k, v in keys.items()})


@pytest.mark.parametrize("solver", ["auto", "exact", "exhaustive", "genetic", "greedy"])
def test_tables_1_to_3(tree13, solver):
    curve = jaxplace.solve(tree13(curve=5), solver).curve
    for count, (cost, sites) in enumerate(GREEDY if solver == "greedy" else OPTIMA, 1):
        result = jaxplace.solve(tree13(sites=count), solver)
        assert (result.objective, set(result.sites)) == (pytest.approx(cost), set(sites.split()))
        assert result.mean_distance == pytest.approx(cost)
        assert result.status == ("feasible" if solver in ("genetic", "greedy") else "optimal")
        assert (curve[count - 1]["count"], curve[count - 1]["objective"]) == (count, pytest.approx(cost))


def test_table_4_with_its_misprint_corrected(tree13):
    result = jaxplace.solve(tree13(sites="free", tradeoff={"weight": 0.77}, curve=True))
    assert [row["objective"] for row in result.curve[:5]] == pytest.approx([1.5852, 1.4302, 1.2906, 1.1972, 1.1962])
    assert (result.status, result.objective, len(result.sites)) == ("optimal", pytest.approx(1.1962), 5)
    assert (result.curve[-1]["count"], result.curve[-1]["mean_distance"]) == (7, 0)


def test_genetic_picks_the_count_too(tree13):
    result = jaxplace.solve(tree13(sites="free", tradeoff={"weight": 0.77}), "genetic")
    assert result.objective == pytest.approx(1.1962)


def test_genetic_stops_on_a_plateau_and_keeps_a_warm_start(tree13):
    halving = {"mutation_rate": 0.4, "mutation_schedule": "halving", "step_schedule": "halving"}
    assert "no improvement in the last 20" in jaxplace.solve(tree13(), "genetic", plateau=20, **halving).reason
    started = jaxplace.solve(tree13(), "genetic", generations=0, warm_start=["7", "8", "9"])
    assert started.objective == pytest.approx(0.78)


def test_baselines_rank_by_demand_and_by_neighbours(tree13):
    assert set(jaxplace.solve(tree13(sites=4), "hotspot").sites) == {"7", "8", "9", "13"}
    assert jaxplace.solve(tree13(sites=1), "hotspot", radius=1).sites == ["2"]
    assert jaxplace.solve(tree13(sites=2), "fanout").sites == ["2", "4"]


@pytest.mark.parametrize(("nodes", "clients"), [(28, 12), (55, 30), (103, 62), (279, 226)])
def test_generated_hierarchies(nodes, clients):
    document = generate(1, Settings(nodes=nodes))
    graph = nx.Graph((link["source"], link["target"]) for link in document["network"]["file"])
    demand, hops = document["nodes"]["demand"], nx.shortest_path_length(graph, "master")
    assert nx.is_tree(graph) and len(graph) == nodes
    assert [hops[client] for client in demand] == [4] * clients
    assert sum(demand.values()) == pytest.approx(1)
    assert document == generate(1, Settings(nodes=nodes)) != generate(2, Settings(nodes=nodes))
    problem = from_document(document)
    assert jaxplace.solve(problem).objective <= jaxplace.solve(problem, "greedy").objective + 1e-12
