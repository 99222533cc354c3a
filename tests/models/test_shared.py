"""What all models share: rules, measures of distance, data frames and notebook tables."""

import numpy as np
import pytest

import jaxplace
from jaxplace.models.rules import read_rules
from jaxplace.models.spread import distance_measures, percentile


def test_a_client_under_two_rules_may_use_what_both_allow():
    given = [{"clients": ["a", "b"], "sites": ["x", "y"]}, {"clients": "b", "sites": ["y", "z"]}]
    rules = read_rules(given, ["a", "b", "c"], ["x", "y", "z"])
    assert rules.permitted().tolist() == [[True, True, False], [False, True, False], [True, True, True]]
    assert rules.permitted([1], [1, 2]).tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clients": ["a"], "sites": ["x"]}, r"nodes.rules: should be \[\[nodes.rules\]\] tables"),
        ([{"clients": ["a"], "site": ["x"]}], r"nodes.rules\[1\].site: unknown key; did you mean 'sites'"),
        ([{"clients": ["a"]}], r"nodes.rules\[1\].sites: this key is required"),
        ([{"clients": [], "sites": ["x"]}], "at least one node"),
    ],
)
def test_a_bad_rule_is_named(given, message):
    with pytest.raises(jaxplace.InputError, match=message):
        read_rules(given, ["a"], ["x"])


def test_a_model_never_ignores_existing_sites(configs):
    with pytest.raises(jaxplace.InputError, match=r"nodes\.existing: the queue model does not take this key"):
        jaxplace.load(configs / "queue-2x3.toml", {"nodes.existing": ["r1c1"]})


def test_percentiles_are_by_demand_and_include_equality():
    distance, demand = np.array([30, 10, 20, 99, np.inf]), np.array([0.3, 0.1, 0.2, 0, 0])
    assert [percentile(distance, demand, share) for share in (0.1, 0.5, 0.51, 1)] == [10, 20, 30, 30]
    assert distance_measures(distance, demand)["mean_distance"] == pytest.approx(14 / 0.6)
    demand[4] = 0.01
    assert list(distance_measures(distance, demand).values()) == [None, 30, 30, None, None]


@pytest.fixture(scope="module")
def solved():
    names = [f"<b>{number}</b>" for number in range(300)]
    network = jaxplace.Network.from_places(names, np.linspace(-60, 60, 300), np.zeros(300))
    problem = jaxplace.ProxyProblem(network, sites=30, title="<i>Mirrors</i>")
    result = jaxplace.solve(problem, "greedy")
    return problem, result, jaxplace.check(problem, result)


def test_a_notebook_gets_short_tables_in_which_text_stays_text(solved):
    for each in solved:
        page = each._repr_html_()
        assert len(repr(each)) < 300 and len(page) < 5000
        assert "&lt;" in page and "<i>" not in page and "<b>1" not in page


def test_results_and_checks_give_data_frames(solved):
    pytest.importorskip("pandas")
    _, result, verdict = solved
    assert result.to_pandas()["site"].tolist() == verdict.to_pandas()["site"].tolist() == result.sites
    served = verdict.to_pandas("assignments")
    assert (served["load"] * served["distance"]).sum() == pytest.approx(result.objective)
    with pytest.raises(jaxplace.InputError, match="did you mean 'history'"):
        result.to_pandas("histroy")
