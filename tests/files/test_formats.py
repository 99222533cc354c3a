"""The graph and benchmark formats."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from jaxplace import InputError
from jaxplace.files.networks import read_network

GML = """Creator "someone" # a comment
graph [
  node [ id 0 label "K&#246;ln" Longitude 7 Latitude 51 ]
  node [ id 4 label "None" ]
  node [ id 5 label "None" Longitude 8 Latitude 51 ]
  edge [ source 0 target 4 Speed "10" ] edge [ source 0 target 4 ]
  edge [ source 4 target 5 LinkLabel "a [b]" ] edge [ source 5 target 5 ]
]"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  A ( 10 50 )
  B ( 11 50 ) # a comment
  C ( 12 50 )
)
LINKS (
  L1 ( A B ) 5.00 0.00 1.50 0.00 ( 155.00 20.00 622.00 60.00 )
  L2 ( B C ) 0.00 0.00 2.50 0.00 ( )
)
DEMANDS (
  D1 ( A C ) 1 7.00 UNLIMITED
  D2 ( A B ) 1 2.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""
PMED = " 3 3 2\n 1 2 5\n 2 3 1\n 2 1 9\n"
CAP = " 2 2\n capacity 70.\n capacity 80.\n 5\n 1.5\n 2.5\n 6\n 3.5 4.5\n"
POINTS = "NAME: t\nDIMENSION : 2\nEDGE_WEIGHT_TYPE : {}\nNODE_COORD_SECTION\n1 {}\n2 {}\nEOF\n"


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize(
    "saved",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    ],
)
def test_what_networkx_writes_gives_its_distances(network_of, kind, saved):
    graph = kind()
    graph.add_weighted_edges_from([("Köln", "A & B", 1.5), ("A & B", "c", 2), ("c", "Köln", 9)])
    network = network_of(saved(graph))
    assert network.names == tuple(graph)
    np.testing.assert_array_equal(network.distances(), nx.floyd_warshall_numpy(graph))


def test_gml_as_the_zoo_publishes_it(network_of):
    network = network_of(GML, distance="km")
    assert network.names == ("Köln", "None#4", "None#5")
    assert network.lengths() == pytest.approx([35, 35, 35], abs=0.1)
    assert network.column("speed", 0).tolist() == [10, 0, 0]
    assert len(network.notes) == 4


def test_graphml_defaults_and_mixed_directions(network_of):
    network = network_of(
        '<graphml><key id="w" for="edge" attr.name="weight"><default>2</default></key><graph edgedefault="directed">'
        '<node id="a"/><node id="b"/><node id="c"/><edge source="a" target="b"/>'
        '<edge source="b" target="c" directed="false"><data key="w">5</data></edge></graph></graphml>'
    )
    assert network.distances().tolist() == [[0, 2, 7], [np.inf, 0, 5], [np.inf, 5, 0]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["graphml", "network"])
def test_xml_entities_are_refused(network_of, root, encoding):
    text = f'<?xml version="1.0"?><!DOCTYPE x [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><{root}>&b;</{root}>'
    with pytest.raises(InputError, match="entity declarations are refused"):
        network_of(text.encode(encoding), format="graphml" if root == "graphml" else "sndlib")


def test_sndlib_gives_modules_and_traffic(network_of):
    network = network_of(SNDLIB, distance="routing_cost")
    assert network.links.modules == (((155, 20), (622, 60)), ())
    assert network.distances()[0].tolist() == [0, 1.5, 4]
    assert network.traffic == ((0, 1, 2), (0, 2, 7), (1, 0, 2), (2, 0, 7))
    assert network.demand.tolist() == [9, 2, 7]
    assert network_of(SNDLIB, directed=True).demand.tolist() == [9, 0, 0]
    assert network_of(SNDLIB.replace("D2 ( A B )", "D2 ( C A )")).demand.tolist() == [7, 0, 2]


def test_pmed_takes_the_last_of_a_repeated_link(network_of):
    network = network_of(PMED)
    assert (network.site_count, network.distances()[0].tolist()) == (2, [0, 9, 10])


def test_cap_costs_already_include_demand(network_of):
    network = network_of(CAP)
    assert network.distances().tolist() == [[1.5, 2.5], [3.5, 4.5]]
    assert network.demand[network.clients].tolist() == [1, 1]
    assert network.cost[network.sites].tolist() == [70, 80]


@pytest.mark.parametrize(
    ("kind", "first", "second", "keys", "distance"),
    [
        ("EUC_2D", "0 0", "1.5 2", {}, 3),
        ("EUC_2D", "0 0", "1.5 2", {"rounding": "floor"}, 2),
        ("EUC_2D", "0 0", "1.5 2", {"rounding": "none"}, 2.5),
        ("CEIL_2D", "0 0", "1 1", {}, 2),
        ("MAN_2D", "0 0", "3 -4", {}, 7),
        ("MAX_2D", "0 0", "3 -4", {}, 4),
        ("EUC_3D", "0 0 0", "1 2 2", {}, 3),
        ("ATT", "6734 1453", "2233 10", {}, 1495),  # the first pair of att48
        ("GEO", "16.47 96.10", "16.47 94.44", {}, 153),  # and of burma14
    ],
)
def test_tsplib_points(network_of, kind, first, second, keys, distance):
    assert network_of(POINTS.format(kind, first, second), **keys).distances().tolist() == [[0, distance], [distance, 0]]


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "99 1 2 3 1 99 4 5\n2 4 99 6 3 5 6 99"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_tsplib_explicit_weights(network_of, layout, weights):
    network = network_of(
        f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{weights}\n"
        "DEMAND_SECTION\n2 5\n1 0\n3 6\n4 7\nDEPOT_SECTION\n1\n-1\n"
    )
    assert network.distances().tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    assert network.demand.tolist() == [0, 5, 6, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GML[:-1], "cut short"),
        (GML.replace("target 5", "target 6"), "link 3: ends at '6', which is not a node"),
        (GML.replace("id 4", "id 0"), "two nodes have the id '0'"),
        (GML.replace("id 4", ""), "node 2: has no id"),
        ("<graphml>\n<graph></graphml>", "line 2: not valid XML"),
        ("<html></html>", "neither GraphML nor SNDlib"),
        (SNDLIB.replace("( B C )", "( B D )"), "line 12: no node is named 'D'"),
        (SNDLIB.replace("7.00", "lots"), "line 15: expected a number"),
        (SNDLIB[:200], "line 11: expected id ( from to )"),
        (" 3 9 2\n 1 2 5\n", "cut short"),
        (CAP[:-5], "cut short"),
        (POINTS.format("EUC_2D", "0 0", "1 x"), "line 6: expected a number"),
        (POINTS.format("XRAY1", "0 0", "1 1"), "not supported"),
        ("DIMENSION: 900000000\n", "over the limit"),
        ('{"nodes": [{"id": 1}], "edges": [{"source": 1}]}', "edge 1: should be an object with source and target"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(network_of, text, message):
    with pytest.raises(InputError, match=f"data.txt: .*{re.escape(message)}"):
        network_of(text)


@pytest.mark.parametrize("text", [GML, SNDLIB, PMED, CAP, POINTS.format("GEO", "1 2", "3 4"), ",a,b\na,0,1\nb,2,0\n"])
def test_damage_never_gives_anything_but_an_input_error(network_of, text):
    random, refused = np.random.default_rng(0), 0
    for _ in range(60):
        start = random.integers(len(text))
        damaged = text[:start] + random.choice(list('"[]()\n ,;-9x')) + text[start + random.integers(12) :]
        try:
            assert not np.isnan(network_of(damaged).distances()).any()
        except InputError:
            refused += 1
    assert refused


def topohub(name, **keys):
    return read_network({"topohub": name, **keys}, Path())[0]


def test_topohub():
    polska = topohub("sndlib/polska", distance="ms")
    assert (len(polska.names), len(polska.links.source), len(polska.traffic)) == (12, 18, 132)
    assert polska.distances()[polska.names.index("Gdansk"), polska.names.index("Warsaw")] == pytest.approx(273.93 / 200)
    assert topohub("gabriel/25/0").distance == "km"
    with pytest.raises(InputError, match="not degrees"):
        topohub("sndlib/atlanta", distance="km")
    for name in ("polska", "../data/sndlib/polska"):
        with pytest.raises(InputError, match="did you mean 'sndlib/polska'"):
            topohub(name)


BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (1 - RTWaxman):  3 1000 100 1  2  0.15 0.2 1 1 10.0 1024.0

Nodes: ( 3 )
0 1 2 1 1 -1 RT_NODE
1 4 6 2 2 -1 RT_NODE
2 4 8 1 1 -1 RT_NODE

Edges: ( 2 )
0 0 1 5.0 0.5 10.0 -1 -1 E_RT U
1 1 2 2.0 0.25 10.0 -1 -1 E_RT U
"""
ROCKETFUEL = (
    "1 @Oslo,+NO + bb (1) &1 -> <2> {-9} =r1 r0\n2 @Rome (2) -> <1> <3> =r2 r0\n3 @Lima (1) -> <2> =r3 r1\n-9 =x r1\n"
)
DIMACS = "c roads\np sp 3 2\na 1 2 5\nc more\na 2 3 2\n"
UFLLIB = "FILE: two\n2 3 0\n1 70 1 2 3\n2 80 4 5 6\n"


@pytest.mark.parametrize(
    ("text", "keys", "last_row"),
    [
        (BRITE, {}, [7, 2, 0]),
        (BRITE, {"distance": "ms"}, [0.75, 0.25, 0]),
        (ROCKETFUEL, {}, [2, 1, 0]),
        ("A,+X1 B,+Y2 5\nB,+Y2 A,+X1 5\nB,+Y2 C3 2\nC3 B,+Y2 2\n", {}, [7, 2, 0]),
        (DIMACS, {}, [np.inf, np.inf, 0]),
        (DIMACS, {"directed": False}, [7, 2, 0]),
        ("p edge 3 2\ne 1 2\ne 2 3\n", {}, [2, 1, 0]),
        (UFLLIB, {}, [3, 6]),
        ("a b {'weight': 5}\nb c {'weight': 2}\n", {}, [7, 2, 0]),
    ],
)
def test_formats_of_research(network_of, text, keys, last_row):
    assert network_of(text, **keys).distances()[-1].tolist() == last_row
    with pytest.raises(InputError):
        network_of(text.rstrip()[:-30] if text == BRITE else text + "p x\n", **keys)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("3 6\n1 1 1 1\n1 1\n2\n1 2\n3\n2 3 4\n1\n5\n", "set-covering"),
        ("2\n1 713\n2 1 120\n1 2 62 3\n2 80 25 14\n", "pmedcap"),
        ("digraph G {\na -> b\n}\n", "Graphviz"),
        ('*Vertices 2\n1 "a"\n', "Pajek"),
        ('<?xml version="1.0"?>\n<gexf></gexf>', "GEXF"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (b"\x80\x04\x95", "pickle"),
        ('{"type": "FeatureCollection", "features": [{"geometry": {"type": "Polygon"}}]}', "feature 1: has a Polygon"),
    ],
)
def test_a_format_that_is_not_read_is_named(network_of, content, name):
    with pytest.raises(InputError, match=name) as refusal:
        network_of(content)
    assert "cut short" not in str(refusal.value)


def test_one_of_several_tables_in_json_is_picked_by_its_key(network_of):
    text = json.dumps(
        {"p50": {"a": {"x": 1, "y": 2}, "b": {"x": 3, "y": 4}}, "p90": {"a": {"x": 5, "y": 6}, "b": {"x": 7, "y": 8}}}
    )
    with pytest.raises(InputError, match="add #p50 to the file name"):
        network_of(text)
    assert network_of(text, sheet="p90").distances().tolist() == [[5, 6], [7, 8]]


def test_tsplib_geo_takes_milliseconds_and_rounding(network_of):
    text = POINTS.format("GEO", "0.00 10.00", "0.00 11.30")
    arc = 6378.388 * np.radians(1.5)  # along the equator: 166.99
    for keys, wanted in (
        ({}, 167),
        ({"rounding": "floor"}, 166),
        ({"rounding": "none"}, arc),
        ({"distance": "ms"}, arc / 200),
    ):
        assert network_of(text, **keys).distances()[0].tolist() == pytest.approx([0, wanted], rel=1e-6)


def test_a_nested_graph_has_its_own_direction(network_of):
    network = network_of(
        '<graphml><graph edgedefault="undirected"><node id="a"/><node id="g"><graph edgedefault="directed">'
        '<node id="b"/><node id="c"/><edge source="b" target="c"/></graph></node><edge source="a" target="b"/>'
        "</graph></graphml>"
    )
    assert network.distances().tolist() == [[0, 1, 2], [1, 0, 1], [np.inf, np.inf, 0]]
