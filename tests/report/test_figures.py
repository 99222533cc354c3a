import io

import networkx
import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from scipy.spatial.distance import pdist

from jaxplace import InputError, Network, ProxyProblem, QueueProblem, ReplicaProblem, WanProblem, report
from jaxplace.report.maps.layout import positions

QUEUE = {"service_rate": 20, "think_time": 0.8, "time_per_distance": 0.2, "min_throughput": 0.6, "delay": 0.6}
QUEUE |= {"max_late_probability": 0.5, "capacity_rule": "paper"}


def drawn(result, problem):
    figures = report.figures(result, problem)
    figures["placement"].savefig(io.BytesIO(), dpi=20)
    return {name: figure.axes[0] for name, figure in figures.items()}


def lines(axes):
    return [each for each in axes.collections if isinstance(each, LineCollection)]


def test_a_grid_shows_servers_areas_and_load_against_capacity(result_of):
    problem = QueueProblem(Network.from_grid(1, 5), demand=[[30, 4, 2, 0, 1]], **QUEUE)
    axes = drawn(result_of("queue", ["r1c1", "r1c5"]), problem)
    first, second, tied, empty, last = map(tuple, axes["placement"].images[0].get_array()[0])
    assert first == second
    assert len({first, tied, empty, last}) == 4
    assert [[1, 1], [5, 1]] in [each.get_offsets().tolist() for each in axes["placement"].collections]
    capacity, load, over = ([bar.get_width() for bar in bars] for bars in axes["loads"].containers)
    assert (capacity, load, over) == ([30, 30], [35, 2], [35, 0])


def test_a_crowded_grid_shows_how_full_each_site_is(result_of):
    problem = QueueProblem(Network.from_grid(32, 32), demand=8, **QUEUE)
    fullness = drawn(result_of("queue", list(problem.sites[1:])), problem)["placement"].images[0].get_array()
    assert fullness.mask[0, 0]
    assert (fullness[0, 1], fullness[5, 5]) == (100 * 12 / 32, 100 * 8 / 32)


@pytest.mark.parametrize("network", [Network.from_grid(1, 1), networkx.path_graph(2), [[0.0]]])
def test_a_result_without_an_answer_shows_the_demand(result_of, network):
    axes = drawn(result_of("proxy", []), ProxyProblem(network, sites=1))
    assert list(axes) == ["placement"]
    assert axes["placement"].figure.get_suptitle().startswith("Demand")


def test_convergence_holds_the_best_and_the_bound_to_the_end(result_of):
    history = [{"seconds": 0.5, "objective": 9, "lower_bound": None}, {"seconds": 1, "objective": 6, "lower_bound": 5}]
    curve = [{"count": 1, "objective": 6}, {"count": 2, "objective": None}, {"count": 3, "objective": 2}]
    axes = drawn(result_of("proxy", ["2"], 6, history, curve=curve), ProxyProblem(networkx.path_graph(5), sites=1))
    best, bound = (line.get_xydata().tolist() for line in axes["convergence"].lines)
    assert (best, bound) == ([[0.5, 9], [1, 6], [2, 6]], [[1, 5], [2, 5]])
    assert axes["curve"].lines[0].get_xydata().tolist() == [[1, 6], [3, 2]]


@pytest.mark.parametrize(("routing", "hops"), [("nearest", 1), ("upstream", 3)])
def test_routes_follow_the_model(result_of, routing, hops):
    problem = ProxyProblem(networkx.path_graph(5), demand={"3": 1}, sites=1, origin="0", routing=routing)
    assert len(lines(drawn(result_of("proxy", ["4"]), problem)["placement"])[-1].get_segments()) == hops


def test_replica_routes_are_the_flows(result_of):
    links = [{"source": source, "target": target, "delay": 1, "cost": 1} for source, target in ("ab", "bc", "ac")]
    types = [{"name": "small", "capacity": 9, "cost": 1}]
    problem = ReplicaProblem(Network.from_links(links), demand={"c": 5}, max_round_trip=9, server_types=types)
    flow = {"client": "c", "site": "a", "load": 5, "request_path": ["c", "a"], "reply_path": ["a", "b", "c"]}
    axes = drawn(result_of("replica", ["a"], servers={"a": {"small": 1}}, flows=[flow]), problem)
    assert len(lines(axes["placement"])[-1].get_segments()) == 2


def test_wan_links_show_their_busier_direction(result_of):
    server = {"name": "web", "replicas": 1, "requests": {"b": 1}, "replies": {"b": 4}}
    offers = [{"capacity": 10, "cost": 1}]
    problem = WanProblem(Network.from_links([("a", "b")]), servers=[server], capacities=offers, capacity_budget=1)
    links = [{"source": "a", "target": "b", "capacity": 10, "flow": 4, "reverse_flow": 1}]
    routes = [
        {"kind": kind, "name": "web", "flows": [flow]}
        for kind, flow in (("requests", [0, 0, 1]), ("replies", [0, 4, 0]))
    ]
    axes = drawn(result_of("wan", ["a"], replicas={"web": ["a"]}, links=links, routes=routes), problem)
    assert lines(axes["placement"])[-1].get_colors()[0] == pytest.approx(colormaps["plasma_r"](0.4))
    assert [bars[0].get_width() for bars in axes["links"].containers] == [10, 4]


@pytest.mark.parametrize(
    "graph",
    [networkx.cycle_graph(12), networkx.balanced_tree(3, 5), networkx.grid_2d_graph(18, 18), networkx.ladder_graph(2)],
)
def test_a_layout_keeps_linked_nodes_near_and_all_nodes_apart(graph):
    network = Network.from_graph(networkx.convert_node_labels_to_integers(graph))
    points = positions(network)
    linked = np.linalg.norm(points[network.links.source] - points[network.links.target], axis=1)
    assert 0 < pdist(points).min() <= linked.mean() < pdist(points).mean()


def test_a_layout_recovers_a_plane_from_its_distances():
    points = np.random.default_rng(0).random((30, 2))
    matrix = np.linalg.norm(points[:, None] - points, axis=2)
    assert np.corrcoef(pdist(positions(Network.from_matrix(matrix))), pdist(points))[0, 1] > 0.999
    apart = Network.from_matrix(np.where(matrix < 0.6, matrix, np.nan)[:, :4], range(100, 130), list("abcd"))
    assert np.isfinite(positions(apart)).all()


def test_a_node_without_coordinates_goes_between_its_neighbours():
    graph = networkx.path_graph(3)
    networkx.set_node_attributes(graph, {0: (0, 0), 2: (4, 2)}, "pos")
    assert positions(Network.from_graph(graph))[1].tolist() == [2, 1]


def test_a_problem_from_no_file_must_be_given(result_of):
    with pytest.raises(InputError, match="problem="):
        report.figures(result_of("proxy", ["0"]))


def test_cells_show_their_peak_over_the_scenarios(result_of):
    problem = QueueProblem(Network.from_grid(1, 2), scenarios=[[[3, 9]], [[7, 2]]], **QUEUE)
    assert [text.get_text() for text in drawn(result_of("queue", ["r1c1"]), problem)["placement"].texts] == ["7", "9"]
