from dataclasses import replace

import numpy as np
import pytest
import shapely

from jaxplace import Network, ProxyProblem, report
from jaxplace.report.maps.projection import Projection
from jaxplace.report.maps.sheet import Sheet

PLACES = {
    "Madrid": (-3.7, 40.4), "Warsaw": (21.0, 52.2), "Dallas": (-96.8, 32.8), "Brasilia": (-47.9, -15.8),
    "Cordoba": (-64.2, -31.4), "Nairobi": (36.8, -1.3), "Delhi": (77.2, 28.6), "Wuhan": (114.3, 30.6),
    "Alice": (133.9, -23.7), "Taupo": (176.3, -38.6), "Fairbanks": (-147.7, 64.8), "Yakutsk": (129.7, 62.0),
    "Chukotka": (-177.0, 67.0), "Kiruna": (20.2, 67.9),
}  # fmt: skip


def network_of(names):
    longitude, latitude = np.array([PLACES[name] for name in names]).T
    return Network.from_places(names, latitude, longitude)


@pytest.mark.parametrize(
    ("names", "water", "world"),
    [
        (["Madrid", "Warsaw"], (-4, 45.5), False),
        (["Fairbanks", "Chukotka", "Yakutsk"], (178, 59), False),
        (["Fairbanks", "Kiruna", "Yakutsk"], (0, 88), False),
        (["Cordoba", "Brasilia"], (-45, -28), False),
        (["Dallas", "Wuhan", "Taupo"], (-170, 10), True),
        (list(PLACES), (-35, 30), True),
    ],
)
def test_cities_stand_on_land_and_the_sea_is_clear(names, water, world):
    sheet = Sheet.of(network_of(names), "")
    countries = [shapely.Polygon(ring) for ring in sheet.axes.patches[1].get_path().to_polygons()]
    points = shapely.points([*sheet.points, *sheet.projection(np.array([water], float))])
    assert [bool(shapely.contains(countries, point).any()) for point in points] == [True] * len(names) + [False]
    assert sheet.projection.world == world


def test_the_pacific_rim_is_not_cut_at_the_date_line():
    x = Sheet.of(network_of(["Wuhan", "Taupo", "Fairbanks", "Dallas"]), "").points[:, 0]
    assert x.tolist() == sorted(x)


@pytest.mark.parametrize("projection", [Projection(11, 0, world=True), Projection(170, 55, world=False)])
def test_projections_keep_areas(projection):
    for longitude, latitude in ((150, 10), (-175, 70), (100, -30)):
        cell = shapely.Polygon(projection(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * 0.01 + (longitude, latitude)))
        assert cell.area == pytest.approx(np.radians(0.01) ** 2 * np.cos(np.radians(latitude)), rel=1e-3)


def test_a_line_across_the_edge_of_a_world_map_runs_off_both_sides():
    projection = Projection(0, 0, world=True)
    ends = projection(np.array([(170.0, 10), (-170, 30), (10, 0), (20, 0)])).reshape(2, 2, 2)
    lines, sources = projection.the_short_way(ends)
    expected = projection.from_middle(np.array([(170.0, 10), (190, 30), (10, 0), (20, 0), (-190, 10), (-170, 30)]))
    assert sources.tolist() == [0, 1, 0]
    assert lines.reshape(-1, 2) == pytest.approx(expected)


def test_a_place_without_coordinates_is_not_made_up(three_cities, result_of):
    network = three_cities(sites=1).network
    network = replace(network, coordinates=np.where([[1], [1], [0]], network.coordinates, np.nan))
    plan = result_of("proxy", ["Paris", "Tokyo"]), ProxyProblem(network, sites=2)
    figure = report.figures(*plan)["placement"]
    assert "not shown: 1 place" in figure.get_suptitle()
    assert {text.get_text() for text in figure.axes[0].texts} == {"Paris", "Boston"}
    assert "nan%" not in report.page(*plan)
