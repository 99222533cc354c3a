import math
from functools import cache

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.compute.platforms import pretending
from jaxplace.models.service.solvers.shared.bound import floors, lower_bound
from jaxplace.models.service.solvers.shared.start import settled
from jaxplace.search.run import Run
from tests.models.service.cases import by_definition, every_placement, random_problem, small

SEEDS = range(10)
TRIPS = [[10, 60, 150], [60, 10, 100], [150, 130, 10]]


@cache
def solved(seed):
    """A problem, and by brute force the least cost for each number of sites."""
    problem, least = random_problem(seed), np.full(8, math.inf)
    for placement in every_placement(7):
        cost, feasible, _ = by_definition(problem, placement)
        least[placement.sum()] = min(least[placement.sum()], cost if feasible else math.inf)
    return problem, least


def with_a_plan():
    return next(case for case in map(solved, SEEDS) if case[1].min() < math.inf)


@pytest.mark.parametrize("solver", ["exact", "auto"])
@pytest.mark.parametrize("seed", SEEDS)
def test_enumeration_proves_what_brute_force_finds(seed, solver):
    problem, least = solved(seed)
    result = jaxplace.solve(problem, solver)
    if least.min() == math.inf:
        assert result.status == "infeasible" and result.reason
    else:
        assert result.status == "optimal" and result.objective == pytest.approx(least.min(), rel=1e-9)
        assert result.servers == by_definition(problem, problem.placement(result.sites))[2]


@pytest.mark.parametrize(
    ("solver", "settings", "excess"),
    [("auto", {"steps": 64}, 0), ("genetic", {"generations": 40, "population": 32}, 0), ("greedy", {}, 0.25)],
)
def test_searches_keep_the_rules_and_come_near(solver, settings, excess):
    for problem, least in map(solved, SEEDS):
        result = jaxplace.solve(problem, solver, **settings)
        if least.min() == math.inf:
            assert not result.feasible and result.reason
        else:
            assert result.objective <= least.min() * (1 + excess + 1e-9)
            assert (result.lower_bound or 0) <= least.min() * (1 + 1e-12)


def test_bounds_are_true_and_the_lagrangian_one_is_tighter():
    shares = []
    for problem, least in map(solved, SEEDS):
        if least.min() < math.inf:
            assert (floors(problem) <= least * (1 + 1e-12)).all()
            shares.append(np.array([floors(problem).min(), lower_bound(problem, 3 * least.min(), Run())]) / least.min())
    assert len(shares) > 5 and np.max(shares) <= 1 and np.diff(np.mean(shares, axis=0)) > 0.05


def test_a_seed_repeats_and_an_accelerator_finds_the_optimum_too():
    problem, least = with_a_plan()
    first, again = (jaxplace.solve(problem, seed=5, steps=32) for _ in range(2))
    assert (first.sites, first.lower_bound) == (again.sites, again.lower_bound)
    with pretending("gpu", memory=2**16):
        assert jaxplace.solve(problem, steps=64).objective == pytest.approx(least.min())


@pytest.mark.parametrize("solver", ["auto", "exact", "genetic", "greedy"])
def test_there_is_an_answer_with_no_time_at_all(solver):
    problem, least = with_a_plan()
    result = jaxplace.solve(problem, solver, time_limit=1e-6)
    assert result.status == "feasible" and (result.lower_bound or 0) <= least.min()
    best = jaxplace.solve(problem, "exact")
    assert jaxplace.solve(problem, solver, time_limit=1e-6, warm_start=best).objective == best.objective


@pytest.mark.parametrize(("nudge", "site"), [(0, "A"), (1e-8, "B")])
def test_exact_decides_a_count_that_float32_cannot(nudge, site):
    """A needs one server or two, and B's one server costs something in between."""
    settings = {"workers": [8, 16], "server_cost": [10, 15], "target": 10_000}
    result = jaxplace.solve(small([[0, 0]], 360 * (1 + nudge), **settings), "exact")
    assert (result.status, result.servers) == ("optimal", {site: 1})


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"survive": 1}, "are c; service.coverage = 0.6666 or service.target = 223 could be met"),
        ({"target": 50}, "are a, b, c; service.coverage = 0 or service.target = 103 could be met"),
        ({"candidates": ["A"], "rules": [{"clients": ["c"], "sites": ["C"]}]}, "no candidate can serve c"),
        ({"survive": 1, "rules": [{"clients": ["c"], "sites": ["C"]}]}, "only one candidate can serve c"),
        ({"existing": ["A"], "max_new": 0}, "every site that max_new allows"),
        ({"max_servers": 2}, "no site large enough for a, b, c"),
        ({"max_servers": 3, "candidates": ["A", "C"]}, "at least 3 sites, but there are only 2 candidates"),
    ],
)
def test_what_plainly_has_no_plan_is_proven_at_once(settings, reason):
    answer = settled(small(TRIPS, **settings))
    assert answer.proven and answer.sites is None and reason in answer.reason


def test_with_no_demand_only_required_sites_open():
    result = jaxplace.solve(small(TRIPS, 0, required=["B"], survive=1))
    assert (result.status, result.servers, result.objective) == ("optimal", {"B": 1}, 10)


def test_exact_refuses_what_it_cannot_finish():
    with pytest.raises(InputError, match="use auto"):
        jaxplace.solve(random_problem(4, sites=200, cost=0, server_cost=0.01), "exact")


def test_a_sweep_gives_each_genetic_run_its_own_answer(tmp_path):
    problem, settings = with_a_plan()[0], {"generations": 3, "population": 32}
    chosen = {f"solver.{key}": value for key, value in (settings | {"name": "genetic"}).items()}
    rows = jaxplace.sweep({"problem": problem, "seeds": 2, "set": chosen}, tmp_path / "sweep").rows
    alone = [jaxplace.solve(problem, "genetic", seed=row["seed"], **settings).objective for row in rows]
    assert [row["objective"] for row in rows] == alone
