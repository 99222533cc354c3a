"""A planner's objectives and rules, in random combinations, against brute force."""

import re

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, ProxyProblem
from jaxplace.models.dispatch import execute
from jaxplace.models.proxy.solvers.shared.planning import covers, curves, programs, relaxation, rounds, tasks
from jaxplace.search.run import Run
from tests.models.proxy.cases import every_placement, planned, scattered
from tests.models.proxy.oracles import judged, optimum

FAILOVER = {"survive": 1, "within": 8, "coverage": 0.75, "sites": 3, "required": (), "origin": None}


def assert_optimal(problem, solver):
    best, result = optimum(problem), jaxplace.solve(problem, solver)
    assert result.status == ("infeasible" if best is None else "optimal"), result.reason
    if best:
        assert (result.objective, result.total_distance) == pytest.approx(best)
        assert all((entry["lower_bound"] or 0) <= best[0] * (1 + 1e-9) for entry in result.history)


@pytest.fixture
def grown(monkeypatch):
    """Programs begin with clients, states and distances left out, as they do on large problems."""
    monkeypatch.setattr(programs, "WHOLE", 0)
    monkeypatch.setattr(covers, "ALL_AT_ONCE", 0)


@pytest.mark.parametrize("seed", range(60))
def test_auto_matches_brute_force(seed):
    assert_optimal(planned(seed), "auto")


@pytest.mark.parametrize("seed", range(60, 100))
def test_programs_that_grow_match_brute_force(seed, grown):
    assert_optimal(planned(seed), "exact")


@pytest.mark.parametrize("seed", range(25))
def test_capacities_match_brute_force(seed, grown):
    assert_optimal(planned(seed, capacities=True, sites=3), "exact")


@pytest.mark.parametrize("seed", [0, 5, 10, 15, 20, 25])
@pytest.mark.parametrize("keys", [FAILOVER, {"survive": 0, "within": None, "coverage": 1, "capacity": 8}])
def test_the_kernels_bound_and_find_the_optimum(seed, keys, monkeypatch):
    monkeypatch.setattr(tasks, "TINY", 0)
    monkeypatch.setattr(rounds, "WALK_WORK", 10**6)
    monkeypatch.setattr(rounds, "STEPS", 100)
    assert_optimal(planned(seed, **keys), "auto")


def test_a_task_too_large_to_price_is_bounded_by_the_plain_problem_within_it(monkeypatch):
    problem = scattered(0, 60, sites=4, minimise="p90")
    best = jaxplace.solve(problem, "exact").objective
    for module, name in ((relaxation, "LARGEST"), (tasks, "SPARSE")):
        monkeypatch.setattr(module, name, -1)
    monkeypatch.setattr(rounds, "WALK_WORK", 10**6)
    result = jaxplace.solve(problem, rounds=1)
    assert 0.9 * best <= result.lower_bound <= best == result.objective


@pytest.mark.parametrize("seed", range(5))
def test_exhaustive_and_genetic_serve_every_objective(seed):
    problem = planned(5 + seed, max_new=None, rules=None, **FAILOVER | {"coverage": 1 if seed == 3 else 0.75})
    assert_optimal(problem, "exhaustive")
    if seed in (2, 4):
        best, result = optimum(problem), jaxplace.solve(problem, "genetic", generations=20, population=32)
        assert result.objective == (best and pytest.approx(best[0]))


@pytest.mark.parametrize("seed", range(0, 30, 5))
def test_ties_between_money_and_distance_go_to_distance(seed):
    assert_optimal(planned(seed, within=None, coverage=1, survive=0, max_new=None, sites="free", cost=4), "auto")


def test_the_tradeoff_chooses_a_count_under_rules():
    problem = planned(0, sites="free", cost=0, within=None, coverage=1, survive=1, tradeoff={"weight": 0.7})
    scores = (
        (judged(problem, each), each.sum() - (problem.origin is not None and each[0]))
        for each in every_placement(problem)
    )
    best = min(0.7 * score[0] / problem.demand.sum() + 0.3 * count for score, count in scores if score)
    result = jaxplace.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("capacities", [False, True])
def test_every_remedy_would_do_and_is_the_least(capacities):
    seen = set()
    for seed in range(40):
        keys = {"within": 3, "minimise": "total", "capacity": 5 if capacities else None, "sites": 2 + capacities}
        keys |= {"within": None, "coverage": 1} if capacities else {}
        if seed < (10 if capacities else 40) and not (result := jaxplace.solve(planned(seed, **keys))).feasible:
            for key, value in re.findall(r"(\w+) = ([\d.]+)", result.reason):
                step = {"capacity": 0.001, "coverage": -0.001}.get(key, 1)
                enough, less = float(value), float(value) - step
                assert jaxplace.solve(planned(seed, **keys | {key: enough})).feasible, result.reason
                assert less < 1 or not jaxplace.solve(planned(seed, **keys | {key: less})).feasible, result.reason
                seen.add(key)
    assert seen >= ({"capacity", "sites"} if capacities else {"within", "coverage", "sites"})


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"sites": 3, "existing": ["0"], "max_new": 1}, "are fewer; sites = 1 or max_new = 2 would do"),
        (
            {"within": 2, "candidates": ["0", "1"]},
            "no candidate is within 2 of 2; within = 4 or coverage = 0.666666 would do",
        ),
        (
            {"capacity": 2, "sites": 1},
            "the sites hold at most 2, which is 1 short of the demand; sites = 2 or capacity = 3 would do",
        ),
        (
            {"survive": 1, "rules": [{"clients": ["2"], "sites": ["2"]}]},
            "only one candidate can serve 2, so no failure",
        ),
        (
            {"sites": 1, "rules": [{"clients": [n], "sites": [n]} for n in "02"]},
            "can serve every client; sites = 2 would do",
        ),
    ],
)
def test_an_infeasible_problem_names_the_clients_or_the_shortfall(keys, reason):
    result = jaxplace.solve(ProxyProblem([[0, 1, 5], [1, 0, 4], [5, 4, 0]], **keys))
    assert result.status == "infeasible" and reason in result.reason


@pytest.mark.parametrize("seed", range(5))
def test_the_curve_has_each_counts_optimum(seed):
    for row in jaxplace.solve(planned(seed, sites="free", cost=0, max_new=None, curve=4)).curve:
        best = optimum(planned(seed, sites=row["count"], cost=0, max_new=None))
        assert (row["status"], row["objective"]) == (
            ("optimal", pytest.approx(best[0])) if best else ("infeasible", None)
        )


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_with_site_costs_the_curve_is_the_front(seed, monkeypatch):
    problem = planned(seed, sites="free", cost=[3, 1, 4, 2, 5, 7], max_new=None, curve=True)
    adds_money = problem.settings.minimise == "total"
    scores = ((problem.cost[each & problem.counted].sum(), judged(problem, each)) for each in every_placement(problem))
    points = sorted({(cost, score[0] - cost * adds_money) for cost, score in scores if score})
    front = [point for index, point in enumerate(points) if all(point[1] < other[1] for other in points[:index])]

    def traced():
        return [
            (row["site_cost"], row["objective"] - row["site_cost"] * adds_money)
            for row in jaxplace.solve(problem).curve
        ]

    assert traced() == front
    monkeypatch.setattr(curves, "FEW_SITES", 0)
    assert {front[0], front[-1]} <= set(traced()) <= set(front)


@pytest.mark.parametrize("minimise", ["worst", "p95", "cost"])
def test_an_interrupted_run_gives_a_feasible_answer(minimise):
    result = execute(scattered(0, 120, sites=10, minimise=minimise, survive=1), "auto", {}, Run(interrupted=True))
    assert result.feasible and len(result.sites) == 10


@pytest.mark.parametrize(
    ("solver", "keys", "message"),
    [
        ("greedy", {"minimise": "worst", "survive": 1}, "cannot honour proxy.minimise, proxy.survive"),
        ("hotspot", {"max_new": 1}, "cannot honour proxy.max_new"),
        ("genetic", {"capacity": 9}, "proxy.capacity: genetic sends each client to its nearest"),
        ("exhaustive", {"capacity": 9}, "proxy.capacity: exhaustive sends"),
        ("genetic", {"minimise": "worst", "curve": True, "cost": [1, 2, 3]}, "cannot trace the front"),
    ],
)
def test_a_solver_that_cannot_honour_a_key_says_so(solver, keys, message):
    with pytest.raises(InputError, match=message):
        jaxplace.solve(ProxyProblem(np.ones((3, 3)), sites=2, **keys), solver)


@pytest.mark.parametrize(("name", "best"), [("uncovered", 37552.59), ("failover", 1117643.138)])
def test_public_optima(shared, name, best):
    result = jaxplace.solve(jaxplace.load(shared / "planning" / f"planner-{name}.toml"), rounds=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
