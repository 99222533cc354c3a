"""How a table's layout is decided. In these tables a slash ends a line."""

import json
import re
import tomllib

import numpy as np
import pytest

from jaxplace import InputError

INF = np.inf
PINGS = "Oslo,1,2/Rome,3,4/Lima,5,6"
# Each of these is the matrix above, under the sites fra and iad.
SAME = [
    "City,Zip,fra,iad/Oslo,1234,1,2/Rome,5678,3,4/Lima,99,5,6",
    "#,City,fra,iad/1,Oslo,1,2/2,Rome,3,4/3,Lima,5,6",
    "Continent,City,fra,iad/EU,Oslo,1,2/EU,Rome,3,4/SA,Lima,5,6",
    "City,fra,iad,Best,Min/Oslo,1,2,fra,1/Rome,3,4,iad,3/Lima,5,6,fra,5",
    f",Abroad,Abroad/,fra,iad/{PINGS}",
    f"site,fra,iad/client,,/{PINGS}",
    f"City,fra,iad/unit,ms,ms/{PINGS}",
    f"City,fra,iad/{PINGS}/Min,1,2/Max,5,6",
    "Average of rtt,Column Labels,,/Row Labels,fra,iad,Grand Total/Oslo,1,2,9/Rome,3,4,9/Lima,5,6,9/Grand Total,9,9,9",
    " city | fra | iad/------+-----+----/ Oslo | 1 | 2/ Rome | 3 | 4/ Lima | 5 | 6/(3 rows)",
    "# Title//Prose, here.//| | fra | iad |/|-|--:|--:|/| [Oslo](x) | 1 | **2** |/| `Rome` | 3 | 4 |/|Lima|5|6|//More.",
    "pop,country,p50,p95/fra,Oslo,1,9/iad,Oslo,2,9/fra,Rome,3,9/iad,Rome,4,9/fra,Lima,5,9/iad,Lima,6,9",
    "foo,bar,baz/Oslo,fra,1/Oslo,iad,2/Rome,fra,3/Rome,iad,4/Lima,fra,5/Lima,iad,6",
    "Oslo,fra,1/Oslo,iad,2/Rome,fra,3/Rome,iad,4/Lima,fra,5/Lima,iad,6",
    "source,target,rtt/Oslo,fra,1/Oslo,iad,2/Rome,fra,3/Rome,iad,4/Lima,fra,5/Lima,iad,6",
    "city,zone,dc,rtt/Oslo,EU,fra,1/Oslo,EU,iad,2/Rome,EU,fra,3/Rome,EU,iad,4/Lima,SA,fra,5/Lima,SA,iad,6",
    "at,probe,target,min,avg/0:01,Oslo,fra,0,1/0:02,Oslo,iad,0,2/0:03,Rome,fra,0,3/0:04,Rome,iad,0,4"
    "/0:05,Lima,fra,0,5/0:06,Lima,iad,0,6/0:07,Lima,iad,0,timeout/0:08,Lima,iad,0,-1",
]
BY_CLIENT = {"Oslo": {"fra": 1, "iad": 2}, "Rome": {"fra": 3, "iad": 4}, "Lima": {"fra": 5, "iad": 6}}
SAME_IN_JSON = [
    BY_CLIENT,
    {"meta": {"version": 1, "by": "us"}, "data": {"latency": BY_CLIENT}},
    [{"city": city, **row} for city, row in BY_CLIENT.items()],
    {"results": [{"from": city, "to": site, "rtt": ms} for city, row in BY_CLIENT.items() for site, ms in row.items()]},
    {city: {site: {"p50": ms, "p90": 9} for site, ms in row.items()} for city, row in BY_CLIENT.items()},
    {"columns": ["fra", "iad"], "index": list(BY_CLIENT), "data": [[1, 2], [3, 4], [5, 6]]},
    {"city": list(BY_CLIENT), "fra": [1, 3, 5], "iad": [2, 4, 6]},
    {"city": dict(enumerate(BY_CLIENT)), "fra": {0: 1, 1: 3, 2: 5}, "iad": {0: 2, 1: 4, 2: 6}},
    [["", "fra", "iad"], ["Oslo", 1, 2], ["Rome", 3, 4], ["Lima", 5, 6]],
]
UNSETTLED = [
    "Office,Wombats,fra,iad,sin/Oslo,12,144,185,15/Rome,9,176,115,236/Lima,70,17,24,122",
    "City,Frankfurt,Virginia,Turnover/Oslo,144,185,120000/Rome,176,115,90000/Lima,17,24,70000",
    "City,Seats sold,Frankfurt,Virginia/Oslo,14,185,15/Rome,17,115,236",
    "City,Wombats,Frankfurt,Ashburn/Oslo,40,1,2/Rome,60,3,4",
    "City,Frankfurt,Ashburn,Foo/Oslo,40,1,1/Rome,60,3,3/Lima,2,5,2",
    ",a,b,c,Foo/a,0,1,2,5/b,1,0,3,6/c,2,3,0,7",
    "City,lat,lon,fra,iad/Oslo,59.9,10.8,144,185/Rome,41.9,12.5,176,115",
    "City,2023,2024/Oslo,144,185/Rome,176,115",
    "host,min,avg,max/Oslo,1,2,3/Rome,3,4,5",
    "name,age,salary/Al,30,1000/Bo,40,2000",
    "City,Country,Population/Oslo,NO,700000/Rome,IT,2800000",
    "city,country,ms/Oslo,NO,7/Rome,IT,28",
    "name,x,y/a,1,2/b,3,4",
    "Datacenter,Oslo,Rome,Lima/fra,1,2,3/iad,4,5,6",
    ",C1,C2,C3/W1,4,5,6/W2,6,4,3/Demand,10,10,10",
    "Frankfurt,Virginia,Singapore/144,185,15/176,115,236/17,24,122/175,27,231",
    "Oslo,144,185,15/Rome,176,115,236/Lima,17,24,122/Pune,1,2,3",
    "Oslo,59.9,10.8/Rome,41.9,12.5/Lima,12.0,77.0",
    "144,185,15/176,115,236/17,24,122/175,27,231/180,124,23",
    "10,20,30/20,45,10/45,10,35/31,45,5/52,31,25",
    "City,fra,iad/Oslo,1,2/Rome,4,5/Oslo,2,3/Rome,5,6",
    "time,fra,iad/2024-01-01,1,2/2024-01-02,4,5",
    "region,city,ms/fra,Oslo,1/iad,Oslo,2/fra,Rome,3/iad,Rome,4/fra,Lima,5",
    "fra,Oslo,144/iad,Oslo,185/fra,Rome,176/iad,Rome,115/fra,Lima,17",
    "client,site,foo,bar/a,x,1,2/a,y,3,4",
    "from,to,foo/a,b,1/b,c,2",
    "name,lat,lon,visits,orders/Oslo,59.9,10.8,1,2/Rome,41.9,12.5,3,4",
]


@pytest.fixture
def table(network_of):
    return lambda text, **keys: network_of(text.replace("/", "\n") + "\n", **keys)


def content(network):
    return network.client_names, network.site_names, network.distances().tolist()


@pytest.mark.parametrize("text", [*SAME, *map(json.dumps, SAME_IN_JSON)])
def test_one_matrix_in_many_layouts(table, text):
    network = table(text)
    assert content(network) == (("Oslo", "Rome", "Lima"), ("fra", "iad"), [[1, 2], [3, 4], [5, 6]])
    for _, heading, role in network.reading.columns:
        assert role != "left out" or any(repr(heading) in note for note in network.notes)


@pytest.mark.parametrize(
    "sites",
    [
        "A,B,C",
        "101,102,103",
        "Site 1,Site 2,Site 3",
        "fra,lon,ams",
        "Bay Area,Long Beach,Rio",
        "AWS,GCP,Azure",
        "Port Louis,Jackson MS,Athens",
    ],
)
@pytest.mark.parametrize("corner", ["", "City", "client"])
def test_sites_may_be_called_anything(table, corner, sites):
    assert table(f"{corner},{sites}/Oslo,1,2,3/Rome,4,5,6").site_names == tuple(sites.split(","))


@pytest.mark.parametrize(
    "heading", ["Headcount", "Monthly active users", "Mobile users", "Traffic (Gbps)", "request_count"]
)
def test_a_heading_that_means_traffic_is_the_demand(table, heading):
    for text in (
        f"City,Frankfurt,Virginia,{heading}/Oslo,1,2,7/Rome,3,4,9",
        f"name,lat,lon,{heading}/Oslo,1,2,7/Rome,3,4,9",
        f"client,site,ms,{heading}/Oslo,x,1,7/Oslo,y,2,7/Rome,x,3,9/Rome,y,4,",
    ):
        network = table(text)
        assert network.demand[network.clients].tolist() == [7, 9] and heading not in network.names


@pytest.mark.parametrize("text", UNSETTLED)
def test_a_refusal_gives_lines_of_toml_that_each_settle_it(table, text):
    with pytest.raises(InputError, match=r"under \[network\]") as refusal:
        table(text)
    lines = re.findall(r'write (\w+ = (?:\{.*?\}|"\w+"))', str(refusal.value))
    assert lines
    readings = []
    for line in lines:
        try:
            readings.append(table(text, **tomllib.loads(line)))
        except InputError as error:  # a reading may fail on the values, but no longer on the layout
            assert "under [network]" not in str(error)
    assert readings


@pytest.mark.parametrize(
    ("text", "clients", "first_row"),
    [
        ("Oslo,Rome,Lima/0,8,21/8,0,13/21,13,0", "Oslo Rome Lima", [0, 8, 21]),
        ("Oslo,0,8,21/Rome,8,0,13/Lima,21,13,0", "Oslo Rome Lima", [0, 8, 21]),
        ("      fra  iad  sin/Oslo    1    2    3/Rome    3    4    5", "Oslo Rome", [1, 2, 3]),
        ("site,neighbour,km/a,b,1/b,c,2/c,d,3", "a b c d", [0, 1, 3, 6]),
        ("id,3,1,2/1,5,0,7/2,6,7,0/3,0,5,6", "1 2 3", [5, 0, 7]),
        ("fra,iad/144,15/17,24", "0 1", [144, 15]),
        ("zip,fra,iad/10001,1,2/94105,3,4", "10001 94105", [1, 2]),
        ("0,1,2/0,5,6/5,0,7/6,7,0", "0 1 2", [0, 5, 6]),
        ("City,lat,lon,Oslo,Rome/Oslo,59.9,10.8,0,185/Rome,41.9,12.5,176,0", "Oslo Rome", [0, 185]),
        ("name,x,y/a,1000,2000/b,1300,2400", "a b", [0, 500]),
        ("InputID,TargetID,Distance/1,101,5/1,102,6/2,101,7/2,102,8/3,101,1", "1 2 3", [5, 6]),
        ("source,target,capacity,delay/a,x,9,1/a,y,9,1/b,x,9,1/b,y,9,1", "a x y b", [0, 1, 1, 2]),
        ("from,to,metres/a,b,1/b,c,2", "a b c", [0, 1, 3]),
        ("from,to,bandwidth/a,b,5/b,c,5", "a b c", [0, 1, 2]),
        ("n1,n2,len/1,2,5/2,3,6/3,4,7/4,1,3", "1 2 3 4", [0, 5, 10, 3]),
        ("4 3/1 2 5/2 3 6/3 4 7", "1 2 3 4", [0, 5, 11, 18]),
        ("client,site,ms/a,x,-1/a,y,2/b,x,3", "a b", [INF, 2]),
    ],
)
def test_other_layouts(table, text, clients, first_row):
    network = table(text)
    assert (network.client_names, network.distances()[0].tolist()) == (tuple(clients.split()), first_row)


def test_a_textbook_table_gives_demands_and_costs(table):
    network = table(",W1,W2,Demand/C1,4,5,80/C2,6,4,270/Fixed cost,10,20,/Capacity,500,500,")
    assert content(network) == (("C1", "C2"), ("W1", "W2"), [[4, 5], [6, 4]])
    assert (network.demand[network.clients].tolist(), network.cost[network.sites].tolist()) == ([80, 270], [10, 20])
    assert "left out the row 'Capacity'" in network.notes


@pytest.mark.parametrize(("how", "value"), [(None, 2), ("median", 2), ("mean", 4), ("min", 1), ("max", 9)])
def test_repeats(table, how, value):
    assert table("client,site,ms/a,x,9/a,x,1/a,x,-1/a,x,2", repeats=how).distances().tolist() == [[value]]
    assert table("City,x1,x2/a,9,0/a,1,0/a,2,", repeats=how or "median").distances().tolist() == [[value, 0]]


def test_columns_by_heading_or_position(table):
    places = table(
        "7,Oslo,,59.9,10.8,12/8,Rome,,41.9,12.5,9", columns={"name": 2, "latitude": 4, "longitude": 5, "demand": 6}
    )
    assert (places.names, places.coordinates[0].tolist(), places.demand.tolist()) == (
        ("Oslo", "Rome"),
        [10.8, 59.9],
        [12, 9],
    )
    turned = table("dc,Oslo,Rome,Lima,rent/fra,1,3,5,70/iad,2,4,6,80", columns={"site": "DC", "cost": "rent"})
    assert content(turned) == content(table(f",fra,iad/{PINGS}")) and turned.cost[turned.sites].tolist() == [70, 80]
    assert table(f",fra,iad/{PINGS}", columns={"site": ["iad"]}).distances().tolist() == [[2], [4], [6]]
    links = table("w1,w2,b,a/1,5,y,x/1,6,z,y", columns={"source": "a", "target": "b", "distance": 2})
    assert links.distances()[0].tolist() == [0, 5, 11]
    assert table("client,site,p50,p95/a,x,1,2", columns={"distance": "p95"}).distances().tolist() == [[2]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cleint": "a"}, "unknown key; did you mean 'client'"),
        ({"client": "citty"}, "no column is headed 'citty'; did you mean 'city'"),
        ({"client": 0}, "a position from 1"),
        ({"client": 9}, "column 9 is past the last, 4"),
        ({"client": 1, "site": "city"}, "two roles"),
        ({"client": 1, "site": 2, "demand": "n"}, "line 3, column 4: 'a' has the demand 6 here, but 5 above"),
        (["city"], "should be a table of roles"),
    ],
)
def test_bad_columns(table, columns, message):
    with pytest.raises(InputError, match=message):
        table("city,dc,ms,n/a,x,1,5/a,y,2,6", columns=columns)


@pytest.mark.parametrize(
    ("text", "keys", "unit", "first"),
    [
        ("Latency (ms)/City,fra,iad/a,1,2", {}, "ms", 1),
        (",fra,iad/a,1 ms,2 ms", {}, "ms", 1),
        (",fra,iad/,km,km/a,400,2", {"distance": "ms"}, "ms", 2),
        ("client,site,km/a,x,400", {"distance": "ms"}, "ms", 2),
        ("client,site,rtt_seconds/a,x,1", {}, "s", 1),
        (",fra,iad/a,1,2", {"unit": "Milliseconds"}, "ms", 1),
        (",fra,iad/a,1,2", {}, None, 1),
    ],
)
def test_units(table, text, keys, unit, first):
    network = table(text, **keys)
    assert (network.unit, network.distances()[0, 0], network.light_times) == (unit, first, first == 2)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("client,site,ms/a,x,4", {"distance": "km"}, "the table is in ms"),
        ("name,lat,lon/a,1,2", {"unit": "ms"}, "converts nothing"),
        (",fra,iad/,ms,km/a,1,2", {}, "different units"),
        ("client,site,metric,value/a,x,rtt,9/a,x,loss,0", {}, "values of several kinds"),
        ("name,lat,lon/Oslo,10.8 E,59.9 N", {}, "'10.8 E' is not a latitude"),
    ],
)
def test_a_unit_is_never_taken_for_another(table, text, keys, message):
    with pytest.raises(InputError, match=message):
        table(text, **keys)


def test_degrees_minutes_and_hemispheres(table):
    network = table("""Site Name;Site Latitude;Site Longitude/a;59°54'N;10,75° E/b;12°2'24"S;W 77.5""")
    np.testing.assert_allclose(network.coordinates, [[10.75, 59.9], [-77.5, -12.04]])


@pytest.mark.parametrize(
    ("cell", "message"), [("=B2*2", r"row 2, column 3 \(C2\): this formula has no saved value"), ("#DIV/0!", "error")]
)
def test_a_failed_formula_is_no_blank(network_of, workbook, cell, message):
    with pytest.raises(InputError, match=message):
        network_of(workbook(Data=[["City", "fra", "iad"], ["Oslo", 1, cell], ["Rome", 3, cell]]))
    totalled = workbook(Data=[["City", "fra", "iad"], ["Oslo", 1, 2], ["Total", cell, cell]])
    assert network_of(totalled).distances().tolist() == [[1, 2]]


def test_damage_gives_a_network_or_an_input_error(table):
    random, refused = np.random.default_rng(0), 0
    for text in (*SAME, *map(json.dumps, SAME_IN_JSON), *UNSETTLED):
        for _ in range(12):
            start = random.integers(len(text))
            damaged = text[:start] + random.choice(list('"[]{}/ ,;|-9x')) + text[start + random.integers(9) :]
            try:
                assert not np.isnan(table(damaged).distances()).any()
            except InputError:
                refused += 1
    assert refused
