import numpy as np
import pandas as pd
import pytest

import jaxplace
from jaxplace import InputError, Network, ServiceProblem
from jaxplace.cli import run
from jaxplace.models.service import problem as limits
from tests.models.service.cases import small

TRIPS = [[10, 60], [60, 10]]
BASICS = {"service_time": 20, "server_cost": 10, "target": 200}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"service_time": 0}, "service.service_time: should be above 0, not 0"),
        ({"service_time": {"A": 20}}, "service.service_time: no value for B"),
        ({"workers": [1, 1.5]}, "service.workers: B should be a whole number"),
        ({"max_utilisation": 90}, "service.max_utilisation: should be above 0 and below 1, not 90"),
        ({"max_servers": 0}, "service.max_servers: should be a whole number from 1"),
        ({"server_cost": -1}, "service.server_cost: should be zero or more"),
        ({"percentile": 100}, "service.percentile"),
        ({"coverage": 90}, "service.coverage"),
        ({"survive": 2}, "service.survive: should be 0, or 1"),
        ({"periods": 3}, "service.periods: should be a table"),
        ({"periods": {"a": 1, "b": 2}}, "give it as nodes.demand"),
        ({"periods": {"day": {"z": 1}}}, r"service.periods\[day\]"),
        ({"required": ["A"], "max_new": 0}, "service.max_new: is 0, but 1 of nodes.required"),
        ({"demand": 1e12}, "workers, over the limit"),
    ],
)
def test_bad_values_get_one_message(settings, message):
    with pytest.raises(InputError, match=message):
        small(TRIPS, **settings)


def test_a_table_by_site_may_leave_out_those_that_keep_the_default():
    problem = small(TRIPS, workers={"B": 4}, max_servers={"A": 3})
    assert problem.workers.tolist() == [1, 4] and problem.max_servers.tolist() == [3, np.inf]


def test_periods_come_as_tables_rows_or_a_data_frame():
    frame = pd.DataFrame({"day": [2, 1], "night": [4, 0]}, index=["b", "a"])
    for periods in (frame, {"day": {"a": 1, "b": 2}, "night": {"b": 4}}, [[1, 2], [0, 4]]):
        problem = small(TRIPS, None, periods=periods)
        assert problem.demands.tolist() == [[1, 2], [0, 4]] and problem.demand.tolist() == [0.5, 3]


@pytest.mark.parametrize("distance", ["km", "ms"])
def test_light_times_are_noted_and_can_be_made_round_trips(distance):
    network = Network.from_places(["x", "y"], [0, 0], [0, 90], distance=distance)
    one_way = ServiceProblem(network, **BASICS)
    both_ways = ServiceProblem(network, round_trip_factor=2, round_trip_extra=3, **BASICS)
    assert "round_trip_factor" in one_way.network.notes[-1] and both_ways.network.notes == network.notes
    assert one_way.candidate_trips[0, 1] == pytest.approx(50.04, abs=0.01)
    assert both_ways.candidate_trips[0].tolist() == pytest.approx([3, 103.08], abs=0.01)


def test_other_units_become_milliseconds_but_hops_need_a_factor():
    seconds = Network.from_links([{"source": "x", "target": "y", "latency_s": 0.03}])
    assert ServiceProblem(seconds, **BASICS).candidate_trips[0, 1] == pytest.approx(30)
    hops = Network.from_links([("x", "y"), ("y", "z")])
    with pytest.raises(InputError, match="distances are hops"):
        ServiceProblem(hops, **BASICS)
    assert ServiceProblem(hops, round_trip_factor=15, **BASICS).candidate_trips[0].tolist() == [0, 15, 30]


def test_the_limit_counts_candidates_and_not_all_sites():
    count = int(limits.MAX_PAIRS**0.5) + 1
    network = Network.from_places(range(count), np.linspace(0, 10, count), np.zeros(count))
    with pytest.raises(InputError, match="pairs of a client and a candidate"):
        ServiceProblem(network, **BASICS)
    assert jaxplace.check(ServiceProblem(network, candidates=["0", "1"], **BASICS), ["1"]).feasible


@pytest.mark.parametrize("keys", [["nodes=2"], ["nodes=30", "periods=3"], ["survive=0"]])
def test_a_generated_problem_loads_and_has_a_plan(keys, tmp_path):
    out = tmp_path / "made.toml"
    assert run(["generate", "service", "--out", str(out), *(f"--set={key}" for key in keys)]) == 0
    problem = jaxplace.load(out)
    assert jaxplace.check(problem, problem.sites).feasible
