import numpy as np
import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.queueing.open import late_probability
from tests.models.service.cases import by_definition, random_problem, small

TRIPS = [[10, 60, 150], [60, 10, 100], [150, 90, 10]]


def result(sites, **details):
    return jaxplace.Result("service", "", "feasible", None, None, sites, 0, 0.0, "cpu", details=details)


@pytest.mark.parametrize("seed", range(30))
def test_the_checker_follows_the_definition(seed):
    problem = random_problem(seed, periods=1 + seed % 3, survive=int(seed % 7 > 1))
    for placement in np.random.default_rng(seed).random((6, 7)) < 0.65:
        cost, feasible, servers = by_definition(problem, placement)
        verdict = jaxplace.check(problem, problem.site_names(placement))
        assert (verdict.feasible, verdict.measures["servers"]) == (feasible, servers)
        assert verdict.objective == pytest.approx(cost, rel=1e-12)


def test_a_row_tells_of_the_state_that_sets_the_size():
    problem = small(TRIPS, None, periods={"day": [300, 100, 50], "night": [10, 100, 200]}, survive=1)
    verdict = jaxplace.check(problem, ["A", "B", "C"])
    row = verdict.sites[1]
    assert (row["state"], row["peak_load"], row["load"], row["worst_client"]) == ("day, A down", 400, 100, "a")
    assert row["utilisation"] == pytest.approx(8 / row["servers"])
    assert row["percentile"] == pytest.approx(100 * (1 - late_probability(row["servers"], 8, 7)))
    assert late_probability(row["servers"], 8, (row["response_ms"] - 60) / 20) == pytest.approx(0.01)
    assert row["max_distance_if_lost"] == 60 and verdict.measures["max_distance"] == 10 and verdict.feasible


def test_of_equally_near_sites_the_first_in_the_network_serves():
    assert [each.site for each in jaxplace.check(small([[30, 30, 30]]), ["C", "B"]).assignments] == ["B"]


@pytest.mark.parametrize(("demand", "servers"), [(360, 1), (360 * (1 + 1e-10), 1), (360.001, 2), (49 * 360, 49)])
def test_a_load_exactly_at_the_utilisation_fits(demand, servers):
    problem = small([[0]], demand, workers=8, target=10_000)
    assert jaxplace.check(problem, ["A"]).measures["servers"] == {"A": servers}


def test_a_client_is_covered_only_inside_the_idle_limit():
    edge = small([[0]]).idle_time * 16
    assert not jaxplace.check(small([[0]], service_time=16, target=edge), ["A"]).feasible
    barely = jaxplace.check(small([[0]], service_time=16, target=np.nextafter(edge, 1e9)), ["A"])
    assert barely.feasible and 10 < barely.sites[0]["servers"] < 30


def test_uncovered_clients_add_load_and_are_listed():
    verdict = jaxplace.check(small(TRIPS, [100, 100, 20], coverage=0.9), ["A"])
    assert verdict.feasible and verdict.sites[0]["load"] == 220 and verdict.sites[0]["worst_client"] == "b"
    assert verdict.measures["uncovered"] == [
        {"client": "c", "demand": 20, "site": "A", "distance": 150, "state": "all up"}
    ]


def test_too_little_coverage_names_the_clients_and_what_could_be_met():
    (fault,) = jaxplace.check(small(TRIPS, survive=1), ["A", "B"]).faults
    assert "(B down)" in fault and "are c;" in fault and "coverage = 0.6666 or service.target = 243 " in fault
    for remedy in ({"coverage": 0.6666}, {"target": 243}):
        assert jaxplace.check(small(TRIPS, survive=1, **remedy), ["A", "B"]).feasible
    assert not jaxplace.check(small(TRIPS, survive=1, target=242), ["A", "B"]).feasible


@pytest.mark.parametrize(
    ("sites", "settings", "fault"),
    [
        ([], {}, "no open site can serve a, b, c"),
        (["B"], {"survive": 1, "coverage": 0}, "with B down, no site can serve a, b, c"),
        (["B"], {"max_servers": 3}, "but max_servers is 3"),
        (["A", "B"], {"existing": ["C"], "max_new": 1}, "new sites is 2, but max_new is 1"),
        (["B"], {"rules": [{"clients": ["a"], "sites": ["A"]}], "coverage": 0}, "no open site can serve a"),
        (["A", "B"], {"candidates": ["B"]}, "open but not a candidate: A"),
    ],
)
def test_faults(sites, settings, fault):
    (found,) = jaxplace.check(small(TRIPS, **settings), sites).faults
    assert fault in found


def test_full_coverage_names_the_clients_that_any_state_misses():
    (fault,) = jaxplace.check(small([[0, 150], [150, 0]], [1, 2], survive=1), ["A", "B"]).faults
    assert "(B down), not 100%: too far for the target are b, and in other states a;" in fault


def test_given_counts_are_judged_and_paid_for():
    problem = small(TRIPS)
    needed = jaxplace.check(problem, ["B"]).sites[0]["servers"]
    roomy, short, none = (jaxplace.check(problem, result(["B"], servers={"B": n})) for n in (20, needed - 1, 0))
    assert roomy.feasible and roomy.objective == 200 and roomy.sites[0]["percentile"] > 99
    assert f"B needs {needed} servers" in short.faults[0] and short.sites[0]["percentile"] < 99
    assert not none.feasible and none.sites[0]["percentile"] == 0
    assert jaxplace.check(problem, result(["B"], servers={})).objective == 10 * needed


@pytest.mark.parametrize("servers", [{"B": 2.5}, {"B": -1}, {"Z": 1}, {"A": 1}, [3], {"B": "many"}])
def test_bad_counts_are_refused(servers):
    with pytest.raises(InputError, match="servers"):
        jaxplace.check(small(TRIPS), result(["B"], servers=servers))
