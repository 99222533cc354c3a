"""Capacities whose quotients round badly, or whose mixes are too many to list."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import jaxplace
from jaxplace.models.replica.solvers.shared import assign
from tests.models.replica.cases import random_problem, route_costs, site_prices

FAULTS = Path(__file__).parents[1] / "faults"
# A multiple of one of these, times its reciprocal, can fall short of the whole number.
AWKWARD = [size for size in range(1, 200) if size * (1 / size) < 1]


def brute_force(problem):
    """Tries every split of every client's demand over two sites."""
    route, price = route_costs(problem)[problem.usable], site_prices(problem)[problem.usable]
    clients = np.flatnonzero(problem.demand)
    demand = problem.demand[clients].astype(int)
    first = np.indices(demand + 1).reshape(len(demand), -1).T
    total = 0
    for site, loads in enumerate([first, demand - first]):
        total += price[site, loads.sum(axis=1)] + (loads * np.where(loads, route[site, clients], 0)).sum(axis=1)
    return total.min()


@pytest.mark.parametrize("solver", jaxplace.ReplicaProblem.solvers)
def test_a_capacity_of_49(solver):
    assert jaxplace.solve(jaxplace.load(FAULTS / "capacity-49/problem.toml"), solver).objective == 220


@pytest.mark.parametrize(("name", "best"), [("capacity-49", 220), ("three-types", 263_835_255)])
@pytest.mark.parametrize("solver", ["auto", "exact"])
def test_the_optimum_is_proven(name, best, solver):
    result = jaxplace.solve(jaxplace.load(FAULTS / name / "problem.toml"), solver)
    assert (result.status, result.objective) == ("optimal", best)
    assert best * (1 - 1e-8) <= result.lower_bound <= best


@pytest.mark.parametrize("seed", range(3))
def test_random_capacities_against_brute_force(seed):
    random = np.random.default_rng(seed)
    for case, kinds in itertools.product(range(4), (1, 2, 3)):
        sizes = [random.choice(AWKWARD), *random.integers(20, 200, kinds - 1)]
        types = [{"name": f"t{at}", "capacity": int(size), "cost": 9 * size**0.8} for at, size in enumerate(sizes)]
        demand = [0, 0, sizes[0] * random.integers(1, 3), random.integers(200), 0, random.integers(4)]
        keys = {"candidates": ["n0", "n3"], "cost": random.integers(50), "max_round_trip": 60, "reply_bandwidth": 0.1}
        problem = random_problem(4 * seed + case, demand=demand, server_types=types, **keys)
        best, result = brute_force(problem), jaxplace.solve(problem)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-9))
        assert all((entry["lower_bound"] or 0) <= best * (1 + 1e-11) for entry in result.history)
        assert best * (1 - 1e-11) <= jaxplace.solve(problem, "greedy").objective <= best * 2


def test_a_kernel_that_assigns_nothing_cannot_hang_the_search(monkeypatch):
    monkeypatch.setattr(assign, "pick", lambda loads, *_, **__: (loads, ([], [])))
    assert jaxplace.solve(random_problem(0), "greedy").feasible
