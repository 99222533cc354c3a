import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, ReplicaProblem
from jaxplace.models.replica.check import Walker
from jaxplace.models.replica.kernel import routes as driver
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.kernel.routes import find_routes
from jaxplace.search.run import Run
from tests.models.replica.cases import TYPES, ladder, network, random_problem, route_costs

VARIANTS = [
    {},
    {"real": True},
    {"directed": False},
    {"scale": 10**9},
    {"processing_time": 5},
    {"max_one_way": 6},
    {"max_one_way": 6, "directed": False, "real": True},
    {"routing": "min_delay"},
    {"routing": "min_delay", "max_one_way": 5},
    {"max_round_trip": 0},
]


def walked(problem, routes):
    """Each route's cost by the checker, from its paths alone."""
    walker, names, cost = Walker(problem), problem.network.names, np.full(routes.cost.shape, np.inf)
    for site, client in np.argwhere(np.isfinite(routes.cost)):
        request, reply = ([names[node] for node in path] for path in routes.paths(site, client))
        assert len(set(request)) == len(request) and len(set(reply)) == len(reply)
        walk = walker.walk({"client": names[client], "site": names[site], "request_path": request, "reply_path": reply})
        assert walk.delay <= problem.bound
        cost[site, client] = walk.cost
    return cost


@pytest.mark.parametrize("keys", VARIANTS, ids=str)
def test_routes_are_the_cheapest_within_the_bound(keys):
    for seed in range(6):
        problem = random_problem(seed, **keys)
        [routes] = find_routes(Reach(problem), Run())
        assert routes.cost == pytest.approx(route_costs(problem))
        assert walked(problem, routes) == pytest.approx(routes.cost)


def test_one_search_serves_every_smaller_bound():
    bounds = [0, 3, 7.5, 14]
    for bound, routes in zip(bounds, find_routes(Reach(random_problem(1)), Run(), bounds=bounds), strict=True):
        problem = random_problem(1, max_round_trip=bound)
        assert walked(problem, routes) == pytest.approx(route_costs(problem))


@pytest.mark.parametrize("epsilon", [0.1, 2.0])
def test_approximate_routes_keep_the_bound_and_the_factor(epsilon):
    for seed in range(6):
        problem = random_problem(seed, real=True, scale=10**9)
        [routes], best = find_routes(Reach(problem), Run(), epsilon), route_costs(problem)
        assert np.all(best <= walked(problem, routes) + 1e-9)
        assert np.all(routes.cost <= (1 + epsilon) * best + 1e-9)


def test_the_search_makes_room_for_more_labels():
    [routes] = find_routes(Reach(ladder(6)), Run())
    assert routes.cost[0, 6] == 2 * 63 - 61


def test_too_many_paths_are_refused_but_can_be_approximated(monkeypatch):
    monkeypatch.setattr(driver, "MAX_ROOM", 128)
    with pytest.raises(InputError, match="use the polynomial solver"):
        find_routes(Reach(ladder(9)), Run())
    [routes] = find_routes(Reach(ladder(9)), Run(), epsilon=1.0)
    assert 513 <= routes.cost[0, 9] <= 2 * 513


def test_a_billion_paths_are_approximated_and_checked():
    links = [(f"n{a}", f"n{a + 1}", d * 4**a, (3 - d) * 4**a) for a in range(15) for d in range(4)]
    keys = {"candidates": ["n0"], "demand": {"n15": 1}, "request_bandwidth": 0, "server_types": TYPES}
    problem = ReplicaProblem(network(*links), max_one_way=10**9 // 2, **keys)
    least = 4**15 - 1 - 10**9 // 2
    assert least <= jaxplace.solve(problem, "polynomial", epsilon=1.0).bandwidth_cost <= 2 * least


@pytest.mark.parametrize(("bound", "status"), [(0.6, "feasible"), (0.6 - 1e-11, "infeasible")])
def test_decimal_delays_meet_the_bound_exactly(bound, status):
    line = network(("a", "b", 0.1, 1), ("b", "c", 0.2, 1))
    problem = ReplicaProblem(line, candidates=["a"], max_round_trip=bound, server_types=TYPES)
    assert jaxplace.solve(problem, "greedy").status == status
