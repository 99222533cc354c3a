"""Every public file, against counts and distances that are found another way."""

import csv
import re
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import jaxplace
from jaxplace.files.networks import read_network


def read(path, **keys):
    return read_network({"file": path.name, **keys}, path.parent)[0]


def files(shared, pattern, count):
    found = sorted((shared / "data").glob(pattern))
    assert len(found) == count
    return found


def named_links(network):
    ends = zip(network.links.source, network.links.target, strict=True)
    return Counter(frozenset((network.names[a], network.names[b])) for a, b in ends)


def test_each_zoo_network_equals_its_twin_and_networkx(shared):
    for path in files(shared, "topology-zoo/*.gml", 14):
        gml, graphml = read(path, distance="hops"), read(path.with_suffix(".graphml"), distance="hops")
        graph = nx.read_graphml(path.with_suffix(".graphml"))
        assert (gml.names, named_links(gml), gml.notes) == (graphml.names, named_links(graphml), graphml.notes)
        assert len(set(gml.names)) == len(graph)
        assert len(gml.links.source) == graph.number_of_edges() - nx.number_of_selfloops(graph)
        assert any("components" in note for note in gml.notes) != nx.is_connected(graph)
        hops = nx.single_source_shortest_path_length(graph, "0")
        assert gml.distances(clients=[0])[0].tolist() == [hops.get(node, np.inf) for node in graph]
        if gml.geographic:
            twins = [read(each, distance="km").distances() for each in (path, path.with_suffix(".graphml"))]
            np.testing.assert_array_equal(*twins)
            np.testing.assert_array_equal(np.isfinite(twins[0]), np.isfinite(gml.distances()))


def test_sndlib_equals_its_xml_and_topohub(shared):
    for path in files(shared, "sndlib/*.txt", 8):
        native = read(path)
        twins = [read_network({"topohub": f"sndlib/{path.stem}"}, shared)[0]]
        if path.with_suffix(".xml").exists():
            twins.append(read(path.with_suffix(".xml")))
            assert twins[1].links.modules == native.links.modules
        for twin in twins:
            assert named_links(twin) == named_links(native)
            assert dict(zip(twin.names, twin.demand, strict=True)) == dict(
                zip(native.names, native.demand, strict=True)
            )
            assert twin.geographic == native.geographic == (path.stem != "atlanta")
            assert twin.lengths().sum() == pytest.approx(native.lengths().sum(), rel=1e-3)
        assert all(native.links.modules)
    assert len(read(shared / "data/sndlib/janos-us.txt", directed=True).links.source) == 84


def test_pmed(shared):
    for path in files(shared, "orlib-pmed/pmed[0-9]*.txt", 40):
        (nodes, _, sites), *rows = (map(int, line.split()) for line in path.read_text().strip().splitlines())
        network, last = read(path), {frozenset((a, b)): length for a, b, length in rows}
        assert (len(network.names), network.site_count, len(network.links.source)) == (nodes, sites, len(last))
        assert network.lengths().sum() == sum(last.values())
    assert read(shared / "data/orlib-pmed/pmed1.txt").distances(sites=[6, 12, 64, 90, 98]).min(axis=1).sum() == 5819


def test_each_published_cap_optimum_costs_what_it_says(shared):
    for path in files(shared, "orlib-uncap/*.opt", 15):
        *assigned, optimum = map(float, path.read_text().split())
        network, sites = read(path.with_suffix("")), np.array(assigned, int)
        cost = (
            network.distances()[np.arange(len(sites)), sites].sum()
            + network.cost[network.sites][np.unique(sites)].sum()
        )
        assert cost == pytest.approx(optimum, abs=0.01)


def test_tsplib(shared):
    for path in files(shared, "tsplib/*.tsp", 3):
        network, points = read(path, rounding="floor"), np.loadtxt(path, skiprows=6, comments="EOF")[:, 1:]
        assert len(network.names) == int(re.sub(r"\D", "", path.stem))
        wanted = np.floor(np.sqrt(((points[:50, None] - points) ** 2).sum(axis=2)))
        np.testing.assert_array_equal(network.distances(clients=range(50)), wanted)


@pytest.mark.parametrize(
    ("name", "size"), [("aws-13-oneway", 13), ("aws-21-regions", 21), ("azure", 50), ("wonderproxy", 217)]
)
def test_latencies_are_as_measured(shared, name, size):
    path = shared / f"data/latency/{name}.csv"
    header, *rows = csv.reader(path.read_text().splitlines())
    network, sites = read(path), header[1 : size + 1]
    assert (list(network.client_names), list(network.site_names)) == ([row[0] for row in rows], sites)
    wanted = [[float(row[at] or (0 if site == row[0] else "inf")) for at, site in enumerate(sites, 1)] for row in rows]
    assert network.distances().tolist() == wanted


def test_places(shared):
    for name in ("latency/wonderproxy-servers-2020-07-19.csv", "population/geonames-cities-100k.csv"):
        rows = list(csv.DictReader((shared / "data" / name).read_text("utf-8").splitlines()))
        network = read(shared / "data" / name)
        assert len(set(network.names)) == len(rows)
        assert network.coordinates[:, 1].tolist() == [float(row["latitude"]) for row in rows]
    assert network.demand.sum() == sum(int(row["population"]) for row in rows)
    assert "Australia Central" in read(shared / "data/latency/azure-region-coordinates.json").names


def test_every_problem_loads(shared):
    for path in (shared / "problems").glob("*.toml"):
        assert jaxplace.load(path).model == path.name.partition("-")[0]


def test_ufllib(shared):
    for path in (path for path in files(shared, "ufllib/*", 5) if path.suffix != ".csv"):
        network, rows = read(path), np.loadtxt(path, skiprows=2)
        np.testing.assert_array_equal(network.distances(), rows[:, 2:].T)
        np.testing.assert_array_equal(network.cost[network.sites], rows[:, 1])
