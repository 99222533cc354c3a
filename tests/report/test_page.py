import base64
import csv
import io
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread

import jaxplace
from jaxplace import InputError, Network, ProxyProblem, report
from jaxplace.report.canvas import PALETTE, render

NAMES = ["<script>alert(1)</script>", "$x$", r"$\oops{$", '"><b>&amp;', "=1+1", "東京"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.sources, self.tips = set(), set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]
        self.tips += [(dict(attributes)["style"], value) for name, value in attributes if name == "data-tip"]

    def handle_data(self, data):
        self.texts.add(data.strip())


@pytest.fixture
def awkward(result_of):
    problem = ProxyProblem(Network.from_links([("hub", name) for name in NAMES]), sites=len(NAMES), title=NAMES[0])
    return result_of("proxy", NAMES), problem


def test_the_page_stands_alone_and_names_stay_text(awkward):
    page = Page(report.page(*awkward))
    assert not page.tags & {"script", "link", "iframe"}
    assert page.texts >= set(NAMES)
    assert {tip.split("\n")[0] for _, tip in page.tips} >= set(NAMES)
    drawings = []
    for source in page.sources:
        kind, data = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        drawings.append(set(ElementTree.fromstring(base64.b64decode(data)).itertext()))
    assert sum(texts >= set(NAMES) for texts in drawings) >= 2


def test_the_page_leads_with_the_answer_and_ends_with_the_solver(three_cities, result_of):
    html = report.page(result_of("proxy", ["Paris"], 510), three_cities(sites=1, title="Our edge"))
    marks = ["<h1>Our edge", ">Paris</p>", "mean latency<dd>51 ms", "worst latency<dd>230 ms", "<img", "<dd>auto, seed"]
    assert sorted(marks, key=html.index) == marks


def test_a_tip_lies_over_its_client_and_gives_its_latency(three_cities, result_of):
    plan = result_of("proxy", ["Paris"]), three_cities(sites=1)
    style = next(style for style, tip in Page(report.page(*plan)).tips if tip == "Tokyo\n230 ms to Paris\ndemand 1")
    x, y = (float(share) / 100 for share in re.findall(r"([\d.]+)%", style)[:2])
    pixels = imread(io.BytesIO(render(report.figures(*plan)["placement"], "png")))
    assert to_hex(pixels[round(y * pixels.shape[0]), round(x * pixels.shape[1])]) == PALETTE[0]


def test_thousands_of_clients_make_a_page_that_can_be_mailed(result_of):
    random = np.random.default_rng(0)
    network = Network.from_places(range(8000), random.uniform(-50, 60, 8000), random.uniform(-180, 180, 8000))
    problem = ProxyProblem(network, candidates=["0", "1", "2"], sites=3)
    html = report.page(result_of("proxy", ["0", "1", "2"]), problem)
    assert len(html) < 2_500_000
    assert "the first 5,000 of 8,000 rows" in html
    worst = max(jaxplace.check(problem, ["0", "1", "2"]).assignments, key=lambda each: each.distance)
    assert f'data-tip="{worst.client}\n' in html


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
