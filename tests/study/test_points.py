import numpy as np
import pytest

from jaxplace.errors import InputError
from jaxplace.study.reading import read_study

POINTS = [{"solver.population": 8, "solver.mutation_rate": 0.5}, {"solver.population": 16}]


def points(**given):
    return read_study({"problem": "plan.toml", **given}).points


def sample(method, count=16, seed=0, **ranges):
    drawn = points(sample={"method": method, "count": count, "seed": seed, "ranges": {"queue": ranges}})
    return np.array([list(point.values()) for point in drawn])


def test_every_kind_of_table_gives_the_same_points():
    assert points(points=[{"solver": {"population": 8, "mutation_rate": 0.5}}, POINTS[1]]) == POINTS
    assert points(points={"solver.population": np.array([8, 16]), "solver.mutation_rate": [0.5, None]}) == POINTS
    kinds = [("solver.population", int), ("solver.mutation_rate", float)]
    assert points(points=np.array([(8, 0.5), (16, np.nan)], kinds)) == POINTS
    frame = pytest.importorskip("pandas").DataFrame(POINTS)
    assert points(points=frame) == points(points=frame.convert_dtypes()) == POINTS


@pytest.mark.parametrize(
    "text",
    [
        "solver.population,solver.mutation_rate\n8,0.5\n16,\n",
        "\ufeffsolver.population;solver.mutation_rate\r\n8;0,5\r\n\r\n16;\r\n",
        ",solver.population,solver.mutation_rate\n0,8,0.5\n1,16,\n",
    ],
)
def test_a_file_of_points_reads_however_it_was_saved(text, tmp_path):
    (tmp_path / "points.csv").write_text(text, "utf-8", newline="")
    (tmp_path / "study.toml").write_text('problem = "plan.toml"\npoints = "points.csv"')
    assert read_study(tmp_path / "study.toml").points == POINTS


def test_each_point_meets_the_grid_and_falls_back_on_the_set_values():
    given = {"set": {"solver.mutation_rate": 0.1}, "points": POINTS, "vary": {"queue.delay": [1, 2]}}
    study = read_study({"problem": "plan.toml", **given})
    rows = [list(study.values(run).values()) for run in range(1, study.total + 1)]
    assert rows == [[8, 0.5, 1, 0], [8, 0.5, 2, 0], [16, 0.1, 1, 0], [16, 0.1, 2, 0]]


@pytest.mark.parametrize("method", ["latin", "sobol"])
def test_even_samples_have_one_point_in_each_stretch(method):
    linear, log, whole = sample(
        method, a=[2, 18], b={"low": 1, "high": 2**16, "scale": "log"}, c={"low": 3, "high": 18, "whole": True}
    ).T
    assert sorted(np.floor(linear) - 2) == sorted(np.floor(np.log2(log))) == sorted(whole - 3) == list(range(16))


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_a_longer_sample_begins_with_the_shorter_and_another_seed_differs(method):
    short = sample(method, 5, a=[0, 1], b=[0, 1])
    np.testing.assert_array_equal(sample(method, 9, b=[0, 1], a=[0, 1])[:5, ::-1], short)
    assert not np.isin(sample(method, 5, seed=1, a=[0, 1], b=[0, 1]), short).any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"points": []}, "one or more"),
        ({"points": [3]}, r"points\[1\]: should be a table"),
        ({"points": [{"seed": 1}]}, "top of the file"),
        ({"points": [{"time_limit": 0}]}, "positive"),
        ({"points": {"a.b": [1], "a.c": [1, 2]}}, "one length"),
        ({"points": "absent.csv"}, "absent.csv"),
        ({"points": [{"a.b": 1}], "vary": {"a.b": [2]}}, "also in the points"),
        ({"sample": {"count": 4, "ranges": {"a.b": [2, 1]}}}, "low should be below high"),
        ({"sample": {"count": 4, "ranges": {"a.b": [1, 2, 3]}}}, r"should be \[low, high\]"),
        ({"sample": {"count": 4, "ranges": {"a.b": {"low": 0, "high": 1, "scale": "log"}}}}, "above zero"),
        ({"sample": {"count": 4, "ranges": {"a.b": {"low": 0.2, "high": 0.8, "whole": True}}}}, "no whole number"),
        ({"sample": {"count": 4, "method": "halton", "ranges": {"a.b": [0, 1]}}}, "'sobol'"),
        ({"sample": {"count": 10**7, "ranges": {"a.b": [0, 1]}}}, "sample.count"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        points(**given)
