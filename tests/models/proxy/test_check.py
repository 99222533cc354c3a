from dataclasses import replace

import numpy as np
import pytest

import jaxplace
from jaxplace import ProxyProblem
from jaxplace.models.proxy.check import states
from tests.models.proxy.cases import every_placement, planned
from tests.models.proxy.oracles import judged

LINE = abs(np.subtract.outer([0, 1, 5, 9], [0, 1, 5, 9]))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("capacities", [False, True])
def test_the_checker_matches_the_definitions(seed, capacities):
    problem = planned(seed, capacities, sites="free")
    for placement in every_placement(problem)[seed % 4 :: 13 if capacities else 1]:
        verdict, score = jaxplace.check(problem, problem.site_names(placement)), judged(problem, placement)
        assert verdict.feasible == (score is not None), verdict.faults
        assert score is None or (verdict.objective, verdict.measures["total_distance"]) == pytest.approx(score)


def test_percentiles_and_what_each_loss_would_do():
    verdict = jaxplace.check(ProxyProblem(LINE, demand=[50, 45, 4, 1], within=4), ["0", "2"])
    figures = [verdict.measures[f"{name}_distance"] for name in ("mean", "p50", "p95", "p99", "max")]
    assert figures == [0.49, 0, 1, 1, 4]
    keys = "objective_if_lost", "mean_distance_if_lost", "max_distance_if_lost", "covered_if_lost"
    assert [[row[key] for key in keys] for row in verdict.sites] == [[434, 4.34, 5, 0.5], [74, 0.74, 9, 0.95]]
    assert jaxplace.check(ProxyProblem(LINE), ["0"]).sites[0]["mean_distance_if_lost"] is None


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"within": 3}, "75% of the demand is within 3, not the 100% asked for; beyond: 3"),
        ({"within": 5, "survive": 1}, "with 2 down, 75% of the demand is within 5, not the 100% asked for; beyond: 3"),
        ({"existing": ["0"], "max_new": 0}, "the number of new sites is 1, over the 0 allowed: 2"),
        ({"capacity": 1.5}, "the demand of 4 is 1 more than the open sites' capacity"),
        (
            {"capacity": [1.5, 9, 2.5, 9], "split": False},
            "no assignment of whole clients fits the open sites' capacities",
        ),
        ({"rules": [{"clients": ["1"], "sites": ["1"]}]}, "no open site can serve 1"),
    ],
)
def test_each_fault_is_worded(keys, fault):
    assert jaxplace.check(ProxyProblem(LINE, **keys), ["0", "2"]).faults == [fault]


def test_a_split_client_has_a_row_for_each_site():
    verdict = jaxplace.check(ProxyProblem(LINE, capacity=[1.5, 9, 2.5, 9]), ["0", "2"])
    assert {each.site: each.load for each in verdict.assignments if each.client == "1"} == pytest.approx(
        {"0": 0.5, "2": 0.5}
    )
    assert [row["load"] / row["capacity"] for row in verdict.sites] == pytest.approx([1, 1])


def test_a_stated_assignment_is_used_only_if_it_fits(monkeypatch):
    monkeypatch.setattr(states, "FEW_PAIRS", 0)
    problem = ProxyProblem(LINE, capacity=[1, 0, 3, 0], split=False, sites=2)
    result = jaxplace.solve(problem)
    assert (result.objective, result.assignment) == (8, {"0": "0", "1": "2", "2": "2", "3": "2"})
    for sites, objective in (("2022", 10), ("0022", 8)):
        stated = replace(result, details={"assignment": dict(zip("0123", sites, strict=True))})
        assert jaxplace.check(problem, stated).objective == objective
