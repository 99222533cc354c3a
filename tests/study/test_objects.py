"""Sweeps of problem objects, in memory."""

import pytest

import jaxplace
from jaxplace.errors import InputError

GREEDY = {"solver.name": "greedy"}


@pytest.fixture
def line():
    network = jaxplace.Network.from_links([("a", "b", 1), ("b", "c", 2), ("c", "d", 4)])
    return jaxplace.ProxyProblem(network, demand=[1, 3, 1, 1], sites=1)


def test_an_object_is_varied_without_touching_it_or_the_disk(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = [{}, {"proxy.sites": 2}, {"nodes.demand.d": 9}, {"nodes.candidates": ["a"]}]
    found = jaxplace.sweep({"problem": line, "set": GREEDY, "points": points})
    assert [row["objective"] for row in found.rows] == [9, 3, 29, 13]
    assert [result.sites for result in found.results] == [["b"], ["b", "d"], ["d"], ["a"]]
    assert found.folder is None and not list(tmp_path.iterdir())
    assert jaxplace.solve(line, "greedy").objective == 9


def test_rows_have_the_sites_and_measures_and_make_a_data_frame(line):
    found = jaxplace.sweep({"problem": {"<line>": line, "again": line}, "set": GREEDY, "vary": {"proxy.sites": [9, 2]}})
    assert [(row["status"], row["sites"]) for row in found.rows[:2]] == [("failed", None), ("feasible", 2)]
    assert [row["mean_distance"] for row in found.rows[:2]] == [None, 0.5]
    assert repr(found) == "<Sweep: 4 runs over problem, proxy.sites>"
    assert "&lt;line&gt;" in found._repr_html_() and "<line>" not in found._repr_html_()
    pytest.importorskip("pandas")
    frame = found.to_pandas()
    assert list(frame) == list(found.rows[0]) and frame.groupby("problem").objective.min().tolist() == [3, 3]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("proxy.site", "did you mean 'sites'"),
        ("proxy.demand", "unknown key"),
        ("nodes.demands", "did you mean 'nodes.demand'"),
        ("queue.delay", "unknown key"),
        ("network.distance", "several problems by name"),
    ],
)
def test_a_key_that_an_object_lacks_is_refused(line, key, message):
    with pytest.raises(InputError, match=message):
        jaxplace.sweep({"problem": line, "points": [{}, {key: 1}]})


def test_an_error_in_progress_ends_the_sweep_and_is_no_run_s_fault(study):
    def progress(done, total):
        if done:
            raise OSError("the screen is gone")

    with pytest.raises(OSError, match="screen"):
        jaxplace.sweep(study, study.parent / "out", progress=progress)
    assert all(row["status"] != "failed" for row in jaxplace.load_sweep(study.parent / "out").rows)
