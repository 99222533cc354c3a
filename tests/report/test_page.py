import base64
import csv
import io
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from jaxplace import InputError, Network, ProxyProblem, report

NAMES = ["<script>alert(1)</script>", "$x$", r"$\oops{$", '"><b>&amp;', "=1+1", "東京"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.sources = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.add(data.strip())


@pytest.fixture
def awkward(result_of):
    problem = ProxyProblem(Network.from_links([("hub", name) for name in NAMES]), sites=len(NAMES))
    return result_of("proxy", NAMES), problem


def test_the_page_stands_alone_and_names_stay_text(awkward):
    page = Page(report.page(*awkward))
    assert not page.tags & {"script", "link", "iframe"}
    assert page.texts >= set(NAMES)
    assert len(page.sources) == 2
    for source in page.sources:
        kind, data = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert set(ElementTree.fromstring(base64.b64decode(data)).itertext()) >= set(NAMES)


def test_csv_has_a_row_for_each_assignment_and_no_formula(awkward):
    rows = list(csv.DictReader(io.StringIO(report.assignments_csv(*awkward))))
    assert list(rows[0]) == ["client", "site", "load", "distance"]
    assert (sum(float(row["load"]) for row in rows), sum(float(row["distance"]) for row in rows)) == (7, 1)
    assert "'=1+1" in [row["site"] for row in rows]


def test_geojson_is_longitude_first_and_cut_at_the_antimeridian(result_of):
    problem = ProxyProblem(Network.from_places(["west", "east"], [10, 30], [170, -170]), sites=1)
    features = json.loads(report.assignments_geojson(result_of("proxy", ["west"]), problem))["features"]
    assert [each["properties"]["kind"] for each in features] == ["site", "client", "client", "assignment", "assignment"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [170, 10]}
    assert features[-1]["geometry"]["coordinates"] == [[[-170, 30], [-180, 20]], [[180, 20], [170, 10]]]


def test_geojson_needs_coordinates(awkward):
    with pytest.raises(InputError, match="coordinates"):
        report.assignments_geojson(*awkward)
