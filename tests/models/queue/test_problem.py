import itertools

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, QueueProblem
from tests.queueing.examples import PAPER, on_grid

TWO = [{"name": "a", "share": 1}, {"name": "b", "share": 1}]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"service_rate": 0}, "queue.service_rate: should be a rate"),
        ({"service_rate": [50, 0]}, "not 0 at r1c2"),
        ({"service_rate": {"r1c1": 50}}, "no value for r1c2"),
        ({"delay": float("nan")}, "queue.delay: should be a finite number"),
        ({"max_late_probability": 10}, "should be a probability"),
        ({"processors": 1.5}, "should be a whole number"),
        ({"capacity_rule": "safe"}, "queue.capacity_rule"),
        ({"discipline": "priority"}, "needs .*classes"),
        ({"classes": [TWO[0], TWO[0]]}, "two classes are named 'a'"),
        ({"classes": [TWO[0] | {"delay": -1}]}, r"queue.classes\[1\].delay"),
        ({"classes": [TWO[0] | {"dely": 1}]}, "did you mean 'delay'"),
        ({"outstanding_requests": 2, "processors": 2}, "need one processor"),
        ({"scenario_share": 0.9}, "there are no scenarios"),
        ({"scenarios": [[1, 2]], "sampling": {"count": 3}}, "both are given"),
        ({"scenarios": [[1, 2], [1, 2.5]]}, r"queue.scenarios\[2\]: r1c2 should be a whole number"),
        ({"scenarios": {"count": 100}}, r"use \[queue.sampling\]"),
        ({"scenarios": []}, "at least 1"),
        ({"scenarios": [[10**13, 0]]}, "over the limit"),
        ({"sampling": {"count": 3, "distribution": "lognormal"}}, "need a spread"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        on_grid([[1, 1]], **settings)


def test_sites_with_equal_settings_share_a_kind():
    problem = on_grid([[1] * 5], service_rate=[50, 60, 50, 50, 60], delay=[1, 1, 2, 1, 1], operating_cost=range(5))
    assert [np.flatnonzero(problem.kinds == kind).tolist() for kind in problem.kinds[:3]] == [[0, 3], [1, 4], [2]]


def test_only_candidates_need_settings():
    problem = on_grid([[1, 1]], candidates=["r1c2"], service_rate={"r1c2": 50}, think_time={"r1c2": 0.48})
    assert problem.capacity([0, 1], 1).tolist() == [23, 23]


def test_scenarios_in_every_form():
    expected = [[1, 2], [0, 7]]
    for given in (np.array(expected), [[[1, 2]], {"r1c2": 7}], [{"name": "x", "demand": [1, 2]}, {"demand": [0, 7]}]):
        assert on_grid([[1, 1]], scenarios=given).demands.tolist() == expected


def test_scenarios_from_a_table(configs):
    problem = jaxplace.load(configs / "queue-scenarios.toml")
    assert problem.scenario_names == ("night", "morning", "noon", "evening", "launch")
    assert (problem.demands[:, 1].tolist(), problem.scenarios_needed) == ([1, 11, 9, 4, 18], 4)


def test_sampled_scenarios_have_their_mean_and_spread():
    def draw(**sampling):
        return on_grid([[0, 400, 400]], sampling={"count": 4000} | sampling).demands

    assert draw().mean(axis=0) == pytest.approx([0, 400, 400], rel=0.01)
    assert draw()[:, 1].std() == pytest.approx(20, rel=0.05)
    uneven = draw(distribution="lognormal", spread=0.3)
    assert (uneven[:, 1].mean(), uneven[:, 1].std()) == pytest.approx((400, 120), rel=0.05)
    assert abs(np.corrcoef(uneven[:, 1:].T)[0, 1]) < 0.1 < 0.9 < np.corrcoef(draw(common_spread=0.3)[:, 1:].T)[0, 1]
    assert draw(count=10).tolist() == draw()[:10].tolist() != draw(count=10, seed=1).tolist()
    assert on_grid(sampling={"count": 100}, scenario_share=0.07).scenarios_needed == 7


@pytest.mark.parametrize(
    ("richer", "servers"),
    [
        ({}, 2),
        ({"processors": 2}, 1),
        ({"outstanding_requests": 2}, 3),
        ({"classes": [TWO[0] | {"delay": 0.09}, TWO[1] | {"delay": 0.4, "min_throughput": 1.5}]}, 3),
        ({"scenarios": [[9, 9, 9, 9], [15, 15, 15, 15]]}, 4),
    ],
)
def test_each_richer_model_changes_the_cheapest_placement(richer, servers):
    problem = on_grid([[9, 9, 9, 9]], **richer)
    subsets = (sites for size in range(1, 5) for sites in itertools.combinations(problem.sites, size))
    assert len(next(sites for sites in subsets if jaxplace.check(problem, sites).feasible)) == servers


def test_max_distance_cuts_capacity_and_includes_the_limit():
    assert on_grid(max_distance=2).capacity(0, [1, 2, 3]).tolist() == [23, 22, 0]
    for limit, feasible in ((0.7, True), (0.69, False)):
        problem = QueueProblem(np.array([[0.1], [0.7]]), **PAPER, max_distance=limit)
        checked = jaxplace.check(problem, problem.sites)
        assert checked.feasible == feasible == jaxplace.evaluate(problem, [True]).feasible
        assert checked.measures["max_distance"] == pytest.approx(0.7)
    assert "because of max_distance 0.69" in checked.faults[0]
    with pytest.raises(InputError, match=r"queue\.max_distance: should be at least 1"):
        on_grid(max_distance=0.5)
