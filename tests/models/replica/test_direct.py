"""Networks with no links: measured tables and places."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, Network, ReplicaProblem
from tests.models.replica.cases import TYPES, mix_prices, network

# By way of b, a would be 20 from c.
TABLE = Network.from_matrix([[2, 10, 90], [14, 2, 10], [70, np.nan, 2]], list("abc"))


def problem_of(source=TABLE, **keys):
    return ReplicaProblem(source, **{"server_types": TYPES} | keys)


@pytest.mark.parametrize(
    ("keys", "need"),
    [
        ({"max_round_trip": 0}, 90),
        ({"max_round_trip": 0, "processing_time": 3}, 93),
        ({"max_one_way": 0}, 45),
        ({"max_round_trip": 0, "distances": "one_way"}, 160),
        ({"max_one_way": 0, "distances": "one_way"}, 70),
        ({"max_round_trip": 0, "distances": "one_way", "demand": {"b": 1}}, 20),
        ({"max_round_trip": 0, "demand": {"c": 1}}, 2),
    ],
)
def test_a_route_takes_what_was_measured_and_no_detour(keys, need):
    keys, bound = {"demand": {"a": 1}, "candidates": ["c"]} | keys, next(iter(keys))
    result = jaxplace.solve(problem_of(**keys | {bound: need - 0.01}))
    assert result.status == "infeasible" and result.reason.endswith(f"needs {need}")
    assert jaxplace.solve(problem_of(**keys | {bound: need}), "greedy").longest_delay == need


@pytest.mark.parametrize("seed", range(4))
def test_a_table_of_clients_and_sites_against_brute_force(seed):
    random = np.random.default_rng(seed)
    trips, demand = random.integers(1, 40, (3, 3)).astype(float), random.integers(1, 5, 3)
    trips[np.arange(3), random.integers(3, size=3)] = 20
    source = Network.from_matrix(trips, ["x", "y", "z"], ["a", "b", "c"])
    keys = {"link_cost": "distance", "request_bandwidth": 0.1, "reply_bandwidth": 0.4}
    problem = problem_of(source, demand=demand, max_round_trip=25, **keys)
    price, units = mix_prices([4, 10], [30, 55], 12), np.repeat(np.arange(3), demand)
    sites = np.array(list(itertools.product(*(np.flatnonzero(trips[client] <= 25) for client in units))))
    best = (0.5 * trips[units, sites].sum(axis=1) + sum(price[(sites == at).sum(axis=1)] for at in range(3))).min()
    for solver in problem.solvers:
        result = jaxplace.solve(problem, solver)
        assert best - 1e-9 <= result.objective <= (best + 1e-9 if solver in ("auto", "exact") else 2 * best)


def test_places_are_a_delay_each_way():
    places = Network.from_places(["a", "b"], [0, 0], [0, 9], distance="ms")
    one_way = places.distances()[0, 1]
    result = jaxplace.solve(problem_of(places, max_round_trip=11, candidates=["a"], link_cost="km"))
    assert result.longest_delay == pytest.approx(2 * one_way)
    assert result.bandwidth_cost == pytest.approx(2 * 1000.75, rel=1e-3)
    assert [flow["request_path"] for flow in result.flows] == [["a"], ["b", "a"]]


def test_the_limit_counts_clients_and_candidates():
    random, names = np.random.default_rng(0), [f"p{number}" for number in range(16_000)]
    places = Network.from_places(names, random.uniform(-60, 60, 16_000), random.uniform(0, 90, 16_000), distance="ms")
    few_clients = problem_of(places, demand=dict.fromkeys(names[:5], 1), max_round_trip=500)
    assert few_clients.usable.all()
    assert jaxplace.solve(problem_of(places, candidates=names[:3], max_round_trip=500), time_limit=1e-9).feasible
    with pytest.raises(InputError, match="pairs of client and candidate"):
        problem_of(places, max_round_trip=500)


def test_the_checker_fails_a_detour_a_blank_and_a_slow_route():
    problem = problem_of(demand={"c": 1}, max_round_trip=50)
    result = jaxplace.solve(problem, "greedy")

    def faults(*path):
        flow = {"client": "c", "site": path[-1], "load": 1, "request_path": list(path), "reply_path": list(path)[::-1]}
        details = {"servers": {path[-1]: {"small": 1}}, "flows": [flow]}
        return " ".join(jaxplace.check(problem, replace(result, sites=[path[-1]], details=details)).faults)

    assert not faults("c") and "not direct" in faults("c", "b", "a")
    assert "has no route" in faults("c", "b") and "takes 70" in faults("c", "a")


def test_what_is_assumed_is_noted_and_what_cannot_hold_is_refused():
    assert "taken as a round trip" in " ".join(problem_of(max_round_trip=9).network.notes)
    assert "taken as" not in " ".join(problem_of(max_round_trip=9, distances="round_trip").network.notes)
    for source, keys, cause in (
        (TABLE, {"link_cost": "km"}, "with no links"),
        (network(("a", "b", 1, 1)), {"distances": "round_trip"}, "one way"),
        (Network.from_grid(2, 2), {}, "not a grid"),
    ):
        with pytest.raises(InputError, match=cause):
            problem_of(source, max_round_trip=9, **keys)
