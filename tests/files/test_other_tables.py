"""The tables beside a network's own: sites, coordinates and lists of nodes. And the notes that a problem keeps."""

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, Network
from jaxplace.files.problem import from_document

LATENCY = ',fra,"Paris, TX",São Paulo\nOslo,20,130,200\nRome,25,140,210\n'


@pytest.fixture
def problem_of(write, tmp_path):
    def problem_of(text=LATENCY, nodes=None, **network):
        network = {"file": write(text).name, **network}
        return from_document(
            {"model": "proxy", "network": network, "nodes": nodes or {}, "proxy": {"sites": 1}}, tmp_path
        )

    return problem_of


@pytest.mark.parametrize(
    ("content", "pick"),
    [
        ("Paris, TX\nSão Paulo\n", ""),
        ("# kept for now\nSite\nParis, TX\n\nSão Paulo\n".encode("cp1252"), ""),
        ("Paris, TX,São Paulo", ""),
        ('["Paris, TX", "São Paulo"]', ""),
        ('name,rent\n"Paris, TX",5\nSão Paulo,7\n', ""),
        ("site;candidate\nfra;no\nParis, TX;yes\nSão Paulo;YES\n", ""),
        ("site;open;owned\nfra;0;1\nParis, TX;1;0\nSão Paulo;1;0\n", "#open"),
        ("old;new\nfra;Paris, TX\n;São Paulo\n", "#new"),
    ],
)
def test_names_from_a_file(problem_of, write, content, pick):
    file = write(content, "sites.txt")
    problem = problem_of(nodes={"candidates": f"sites.txt{pick}"})
    assert problem.candidates.tolist() == [False, True, True] and file in problem.input_files


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("fraa\nSão Paulo\n", r"sites.txt: line 1 \(nodes.required\): no node is named 'fraa'; did you mean 'fra'"),
        ("site,open\nfra,1\nSão Paulo,0\n", "add #open to the file name"),
        ("0\n1\n1\n", "mask"),
        (None, "no such file"),
    ],
)
def test_bad_files_of_names(problem_of, write, content, message):
    if content:
        write(content, "sites.txt")
    with pytest.raises(InputError, match=message):
        problem_of(nodes={"required": "sites.txt"})


def test_sites_from_a_second_table(problem_of, write):
    write("Depot,North,East,cost\nOslo,60,11,5\nKyiv,50,30,7\n", "sites.csv")
    columns = {"latitude": "North", "longitude": "East"}
    problem = problem_of(
        "Town,North,East,users\nOslo,59.9,10.8,3\nRome,41.9,12.5,4\n", sites="sites.csv", columns=columns
    )
    assert (problem.clients, problem.sites) == (("Oslo", "Rome"), ("Oslo", "Kyiv"))
    assert (problem.demand.tolist(), problem.cost.tolist()) == ([3, 4], [5, 7])
    apart = Network.from_places("abcd", [59.9, 41.9, 60, 50], [10.8, 12.5, 11, 30]).distances()
    np.testing.assert_array_equal(problem.network.distances(), apart[:2, 2:])
    with pytest.raises(InputError, match=r"use nodes\.candidates"):
        problem_of(sites=write("name,lat,lon\nfra,1,2\n", "places.csv").name)


def test_coordinates_are_for_maps_only(problem_of, write):
    write("name,lat,lon\nOSLO,59.9,10.8\nSaoPaulo,-23.5,-46.6\nRome,41.9,12.5\n", "places.csv")
    network = problem_of(coordinates="places.csv").network
    assert network.geographic and network.coordinates[network.sites[2]].tolist() == [-46.6, -23.5]
    assert network.distances().tolist() == [[20, 130, 200], [25, 140, 210]]
    assert "does not locate 2 nodes" in network.notes[-1]
    assert (
        "beat light" in problem_of(LATENCY.replace("200", "9"), coordinates="places.csv", unit="ms").network.notes[-1]
    )
    assert problem_of("from,to\nOslo,Rome\n", coordinates="places.csv").network.distances()[0, 1] == 1
    with pytest.raises(InputError, match="takes no others"):
        problem_of("name,lat,lon\nOslo,1,2\n", coordinates="places.csv")


def test_demand_may_be_json_and_its_column_is_noted(problem_of, write):
    write('{"Oslo": 3, "Rome": 4}', "demand.json")
    write("city,users growth,sessions\nOslo,1,3\nRome,1,4\n", "demand.csv")
    for name in ("demand.json", "demand.csv"):
        problem = problem_of(nodes={"demand": name})
        assert problem.demand.tolist() == [3, 4]
    assert problem.network.notes[-1] == "demand.csv: the demand is the column 'sessions'; left out 'users growth'"


def from_topohub(name, **nodes):
    network = {"topohub": name, "distance": "km"}
    return from_document({"model": "proxy", "network": network, "nodes": nodes, "proxy": {"sites": 1}})


def test_waypoints_only_carry_traffic_unless_they_are_named():
    problem = from_topohub("backbone/europe")
    assert (len(problem.network.names), len(problem.clients), len(problem.sites)) == (852, 577, 577)
    assert np.isfinite(problem.network.nearest([0])).all()
    waypoint = problem.network.names[problem.network.waypoints[0]]
    assert waypoint in from_topohub("backbone/europe", required=[waypoint]).sites


def test_notes_on_defaults_that_are_not_used_are_dropped():
    assert from_topohub("sndlib/polska").network.notes == ("a node's default demand is the traffic that it sends",)
    assert from_topohub("sndlib/polska", demand=1).network.notes == ()


def test_many_places_with_few_candidates(write):
    random = np.random.default_rng(0)
    rows = "".join(
        f"p{at},{latitude:.3f},{longitude:.3f}\n"
        for at, (latitude, longitude) in enumerate(random.random((16_000, 2)) * 80)
    )
    problem = jaxplace.load(write(f"name,lat,lon\n{rows}"), {"proxy.sites": 1, "nodes.candidates": "p1,p2,p3"})
    assert problem.network.distances(sites=problem.candidates).shape == (16_000, 3)
    with pytest.raises(InputError, match="over the limit"):
        problem.network.distances()
