"""Networks from tables, as people save them."""

import re

import numpy as np
import pytest

from jaxplace import InputError

TABLES = {
    "links": "source,target,delay\nZürich,Köln,4.5\nKöln,Oslo,1200.25\nOslo,New York,90\n",
    "pairs": "from,to,ms\nZürich,Köln,4.5\nZürich,Oslo,1200.25\nKöln,Zürich,5\nKöln,Oslo,9\nOslo,Köln,8\n",
    "matrix": ",Zürich,Köln,Oslo\nZürich,0,4.5,1200.25\nKöln,5,,9\nOslo,,8,0\n",
    "places": "name,latitude,longitude,demand\nZürich,47.377,8.542,1200.25\nNA,-22.56,17.084,4.5\n",
}


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


WAYS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "split accents": lambda text: text.replace("ü", "u\u0308", 1),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "semicolons": european,
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "thousands": lambda text: text.replace("1200.25", '"1,200.25"'),
    "european thousands": lambda text: european(text).replace("1200", "1.200"),
    "spaced thousands": lambda text: european(text).replace("1200", "1\u202f200"),
    "title": lambda text: "Backbone, March 2024\nMeasured by the NOC,,\n\n" + text,
    "title and semicolons": lambda text: "Backbone, March, 2024\n" + european(text),
    "comment": lambda text: "# exported, by hand\n" + text,
    "footnote": lambda text: text + "\nSource: our probes\n",
    "total": lambda text: text + "Total,,99\n",
    "blank rows": each_line(lambda line: line + "\n,,\n"),
    "trailing commas": each_line(lambda line: line + ",,"),
    "margin": each_line(lambda line: "," + line),
    "padding": each_line(lambda line: line.replace(",", " , ")),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "upper-case header": lambda text: re.sub(".*", lambda line: line[0].upper(), text, count=1),
    "repeated header": lambda text: text + text.partition("\n")[0],
}


def content(network):
    demand = None if network.demand is None else network.demand.tolist()
    return network.client_names, network.site_names, network.distances().tolist(), demand


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_reads_like_the_clean_one(network_of, kind, way):
    assert content(network_of(WAYS[way](TABLES[kind]))) == content(network_of(TABLES[kind], format=kind))


@pytest.mark.parametrize("kind", TABLES)
def test_a_workbook_reads_like_the_clean_table(network_of, workbook, kind):
    rows = [line.split(",") for line in TABLES[kind].splitlines()]
    typed = [[None, *(float(cell) if cell[-1:].isdigit() else cell or None for cell in row)] for row in rows]
    book = workbook(About=[["Made in March"]], Data=[["A title"], [], *typed])
    assert content(network_of(book)) == content(network_of(TABLES[kind]))


@pytest.mark.parametrize(
    ("names", "page"),
    [
        (("São Paulo", "Besançon"), "cp1252"),
        (("Łódź", "Wrocław"), "cp1250"),
        (("Москва", "Санкт-Петербург"), "cp1251"),
    ],
)
def test_code_pages_are_inferred_visibly(network_of, names, page):
    network = network_of(f"source,target\n{names[0]},{names[1]}\n".encode(page))
    assert network.names == names
    assert page in network.notes[0]


def test_pairs_are_as_measured_and_links_take_shortest_paths(network_of):
    pairs, links = network_of(TABLES["pairs"]), network_of(TABLES["pairs"], format="links")
    assert pairs.distances().tolist() == [[0, 4.5, 1200.25], [5, 0, 9], [np.inf, 8, 0]]
    assert links.distances()[0].tolist() == [0, 4.5, 12.5]
    assert 'format = "links"' in pairs.notes[0]


@pytest.mark.parametrize(
    ("text", "clients", "first_row"),
    [
        ("client,site,rtt\na,x,1\nb,y,2\n", "ab", [1, np.inf]),
        ("from,to,ms\na,b,1\na,c,9\na,d,9\nb,c,1\nb,d,1\nc,d,1\n", "abcd", [0, 1, 9, 9]),
        ("from,to,km\na,b,1\nb,c,1\na,c,9\n", "abc", [0, 1, 2]),
        ("from,to,km\nh,a,1\nh,b,2\nh,c,3\n", "habc", [0, 1, 2, 3]),
        ("km,Owner,To city,From city\n1,us,b,a\n2,us,c,b\n", "abc", [0, 1, 3]),
        ("here,there,length\na,b,1\nb,c,2\n", "abc", [0, 1, 3]),
        ("a,b\nb,c\n", "abc", [0, 1, 2]),
        ("A,B,5\nB,C,2\n", "ABC", [0, 5, 7]),
        ("m,1\n1,2\n", "m12", [0, 1, 2]),
        ("1 2\n2 3\n3 4\n4 1\n", "1234", [0, 1, 2, 1]),
        ("1 2 1\n2 3 1\n1 3 5\n", "123", [0, 1, 2]),
        (",source,target\n0,a,b\n1,b,c\n", "abc", [0, 1, 2]),
        (",A,B\nA,0,1\nB,2,0\n", "AB", [0, 1]),
        (",A,B\nx,3,1\ny,2,4\n", "xy", [3, 1]),
        ("id,1,2,3\n1,0,5,6\n2,5,0,7\n3,6,7,0\n", "123", [0, 5, 6]),
        ("0,1,2\n1,0,3\n2,3,0\n", "012", [0, 1, 2]),
        ("a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n", "abc", [0, 1, 2]),
        (",a,b,c\na,0\nb,1,0\nc,2,3,0\n", "abc", [0, 1, 2]),
        (",a,b,c\na,,1,2\nb,,,3\nc,,,\n", "abc", [0, 1, 2]),
        ("From,a,b,Average,Remark\na,-,12 ms,12,ok\nb,n/a,-,0,down\n", "ab", [0, 12]),
        ("x;a;b\na;0;1,234\nb;2,345;0\n", "ab", [0, 1.234]),
        ("source;target;km\na;b;1.200\nb;c;950\n", "abc", [0, 1200, 2150]),
        ('[{"from": "a", "to": "b", "km": 1.234}]', "ab", [0, 1.234]),
    ],
)
def test_the_kind_of_table_is_told_from_its_content(network_of, text, clients, first_row):
    network = network_of(text)
    assert "".join(network.client_names) == clients
    assert network.distances()[0].tolist() == first_row


def test_a_triangle_is_mirrored_unless_directed(network_of):
    text = ",a,b,c\na,0,1,2\nb,,0,3\nc,,,0\n"
    assert network_of(text).distances()[2].tolist() == [2, 3, 0]
    assert network_of(text, directed=True).distances()[2].tolist() == [np.inf, np.inf, 0]


def test_places_keep_repeats_apart_and_give_demand_and_cost(network_of):
    network = network_of("id;City;Lat;Lng;Population;Cost\n7;Paris;48,857;2,352;9;1\n8;Paris;33,661;-95,556;2;3\n")
    assert network.names == ("Paris#7", "Paris#8")
    assert network.coordinates[0].tolist() == [2.352, 48.857]
    assert (network.demand.tolist(), network.cost.tolist()) == ([9, 2], [1, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (b"\x89PNG\x00\x01\xff", "not a text file"),
        ("source,target\nKöln,Zürich\n".encode() + b"Oslo,Malm\xf6\n", "line 3: the file is UTF-8 but for"),
        ("source,target\n", "a header but no rows"),
        ("source,target\na,b\nc\n", "line 3, column 2: this row has no node"),
        ("source,target,km\na,b,1,5\n", "line 2: has 4 cells, but the header has 3"),
        ('source,target\n"a,b\nc,d\n', "line 2: a quotation mark"),
        ("source,target,km\na,b,1\nb,c,far\n", "line 3, column 3: 'far' is not a number"),
        ("source,target,km\na,b,-1\n", "line 2, column 3: the km -1 is negative"),
        ("source,target,km,KM\na,b,1,2\n", "two columns are headed"),
        ("source;target;km\na;b;1.234\nb;c;950\n", "line 2, column 3: '1.234' is ambiguous: it could be 1.234 or 1234"),
        ("source;target;km\na;b;1.5\nb;c;2,5\n", "different decimal marks"),
        ("source,target,cost\na,b,$1\nb,c,€2\n", "different units"),
        ("here,there\na,b\nb,c\n", "whether 'here, there' is a header or a link"),
        (",a,b,c\na,0,1,2\nb,1,0\nc,2,3,0\n", "line 3: has 3 cells"),
        (",a,b\na,0,-1\nb,1,0\n", "line 2, column 3: the distance -1 is negative"),
        ("node,demand\na,1\nb,2\n", "values by name, not a network"),
        (",Rome,Lima,Kyiv\nx,1,~20,3\ny,4,~50,6\n", "line 2, column 3: '~20' is not a number"),
        ("name,lat,lon\nOslo,,10\n", "no latitude for Oslo"),
        (b"PK\x03\x04 cut short", "not a workbook that can be read"),
    ],
)
def test_a_bad_table_names_the_file_the_place_and_the_cause(network_of, text, message):
    with pytest.raises(InputError, match=f"data.txt: .*{re.escape(message)}"):
        network_of(text)


def test_size_limits(network_of, write, workbook, monkeypatch):
    monkeypatch.setattr("jaxplace.files.table.MAX_TABLE_CELLS", 10)
    for table in (TABLES["matrix"], workbook(Far=[["a", "b"], [], [], [None] * 30 + [1]])):
        with pytest.raises(InputError, match="cells is over the limit of 10; it would need"):
            network_of(table)
    monkeypatch.setattr("jaxplace.files.text.MAX_BYTES", 10)
    with pytest.raises(InputError, match="bytes is over the limit"):
        network_of(TABLES["links"])
