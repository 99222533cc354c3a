import csv
import itertools
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxplace
from jaxplace.models.dispatch import execute
from jaxplace.models.wan.solvers import auto
from jaxplace.models.wan.solvers.reallocate import reallocations
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.search.run import Run

SOLVERS = jaxplace.WanProblem.solvers


@pytest.mark.parametrize("name", ["wan-6-a.toml", "wan-6-b.toml", "wan-6-c.toml"])
def test_exact_matches_the_known_optimum(shared, name):
    rows = csv.DictReader((shared / "problems/expected.csv").read_text().splitlines())
    known = next(float(row["best_known"]) for row in rows if row["problem"] == name)
    result = jaxplace.solve(jaxplace.load(shared / "problems" / name), "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(known, rel=5e-4))


def test_enumeration_alone_matches_brute_force(square, convex_delay):
    own = [{"source": "b", "target": "a", "capacities": [{"capacity": 6, "cost": 0.5}, {"capacity": 30, "cost": 2.5}]}]
    server = {"replies": [9, 2, 7, 4], "connection_cost": [4, 1, 3, 2]}
    problem = square(server=server, links=own, cost_weight=0.002, connection_budget=3, capacity_budget=6.5)
    least = min(
        convex_delay(problem, np.eye(4, dtype=bool)[[node]], [size for size, _ in leases]) + 0.002 * cost
        for node, cost in ((1, 1), (2, 3), (3, 2))
        for leases in itertools.product(*problem.offers)
        if 5.5 < sum(cost for _, cost in leases) <= 6.5
    )
    for result in jaxplace.solve(problem, "exact"), jaxplace.solve(problem, rounds=0):
        assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=2e-4))


@pytest.mark.parametrize("seed", range(4))
def test_the_search_and_the_enumeration_each_find_the_optimum(six, seed):
    problem = six(seed)
    proof, search = jaxplace.solve(problem, rounds=0), jaxplace.solve(problem, branches=0)
    assert (proof.status, search.status) == ("optimal", "feasible")
    assert search.objective == pytest.approx(proof.objective, rel=1e-3)
    assert search.routing_gap < 1e-3
    assert jaxplace.solve(problem, "reallocate").objective >= proof.objective * (1 - 1e-4)


def test_an_enumeration_cut_short_gives_a_valid_bound(solved):
    problem, best = solved
    result = jaxplace.solve(problem, "exact", branches=1)
    assert result.status == "feasible"
    assert 0 < result.lower_bound <= best.objective


def test_the_bound_of_a_proof_is_below_the_best_known_design():
    result = jaxplace.solve(jaxplace.load(Path(__file__).parents[1] / "faults/bound/problem.toml"))
    assert result.status == "optimal" and result.objective * (1 - 1e-4) <= result.lower_bound <= 6.172251e-7


@pytest.mark.parametrize("rate", [3, 15, 19.5, 19.99])
def test_the_bound_allows_for_rounding_even_near_full_load(square, convex_delay, rate):
    keys = {"capacity_budget": 4, "server": {"requests": 0, "replies": 0}}
    problem = square(traffic=[["a", "b", rate]], **keys)
    result, best = jaxplace.solve(problem, rounds=0), convex_delay(problem, np.eye(4, dtype=bool)[:1], [10] * 4)
    assert result.status == "optimal" and best * (1 - 1e-4) < result.lower_bound <= best * (1 + 1e-9)


def test_auto_finds_a_design_however_short_the_time(six):
    for seed in range(4):
        assert jaxplace.solve(six(seed), time_limit=1e-9).status == "feasible"


def test_a_seed_repeats(six):
    first, second = (jaxplace.solve(six(), seed=5, rounds=3, branches=0) for _ in range(2))
    assert first.details == second.details


def test_a_warm_start_is_not_lost(six):
    best = jaxplace.solve(six(3))
    again = jaxplace.solve(six(3), warm_start=best, rounds=0, branches=0)
    assert again.objective == pytest.approx(best.objective, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_interrupted_run_gives_its_best_so_far(six, solver):
    def interrupt(progress):
        run.interrupted |= progress.objective is not None

    run = Run(watch=interrupt)
    result = execute(six(), solver, {}, run)
    assert (result.status, result.reason) == ("feasible", "interrupted")


@pytest.mark.parametrize("solver", SOLVERS)
def test_candidates_and_required_nodes_are_kept(six, solver):
    nodes = {"candidates": ["n0", "n1", "n2", "n3"], "required": ["n4", "n0"]}
    sites = jaxplace.solve(six(nodes=nodes, connection_budget=None), solver).sites
    assert {"n0", "n4"} <= set(sites)
    assert "n5" not in sites


def test_reallocation_follows_criterion_five(square):
    # From a, moving to b saves 5 at one hop, to c 4 at two hops, and to d 6 at one hop.
    problem = square(server={"connection_cost": [9, 4, 5, 3]})
    passed = reallocations(Placements(problem, math.inf), np.array([[True, False, False, False]]))
    assert [problem.site_names(placement[0]) for placement in passed] == [["a"], ["c"], ["d"]]


def test_separate_parts_each_get_a_replica(square):
    links = ("ab", "ab", "cd", "dd")  # with a parallel link and a loop
    result = jaxplace.solve(square(links, {"replicas": 2, "connection_cost": [1, 1, 8, 9]}, cost_weight=1))
    assert result.status == "optimal"
    assert "c" in result.sites
    assert "web needs a replica in each of 2 separate parts" in jaxplace.solve(square(links)).reason
    assert "of web has a path to c, d" in jaxplace.solve(square(links, {"candidates": ["a"]})).reason
    assert "no path" in jaxplace.solve(square(links, {"replicas": 2}, traffic=[["a", "c", 1]])).reason


def test_traffic_that_never_leaves_its_node_has_no_delay(square):
    result = jaxplace.solve(square(server={"replicas": 4}, traffic=[["b", "b", 2]]))
    assert (result.status, result.mean_delay) == ("optimal", 0)


def test_a_budget_of_decimals_may_be_spent_in_full(square):
    capacities = [{"capacity": 10, "cost": 0.1}, {"capacity": 20, "cost": 0.2}]
    result = jaxplace.solve(square(capacities=capacities, capacity_budget=0.7))
    assert result.capacity_cost == pytest.approx(0.7)


HEAVY = {"replies": {"a": 90}, "requests": 0, "connection_cost": [7, 2, 2, 2]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (
            {"server": HEAVY, "connection_budget": 1},
            "connection_budget = 1 is too small: the cheapest placement costs 2",
        ),
        (
            {"server": HEAVY, "connection_budget": 5},
            "connection_budget = 5 is too small: even on the largest .* takes 7",
        ),
        ({"capacity_budget": 3}, "capacity_budget = 3 is too small: carrying the traffic takes 4"),
        ({"traffic": [["a", "b", 35]], "capacity_budget": 5}, "capacity_budget = 5 is too small: .* takes 6"),
        ({"traffic": [["a", "b", 80]]}, "no budget is enough"),
    ],
)
def test_a_budget_that_is_too_small_is_named(square, solver, keys, reason):
    result = jaxplace.solve(square(**keys), solver)
    assert result.status == "infeasible"
    assert re.search(reason, result.reason), result.reason


def test_the_least_budget_that_is_named_is_enough(square):
    assert jaxplace.solve(square(traffic=[["a", "b", 35]], capacity_budget=6)).status == "optimal"


def test_a_large_least_budget_is_named_in_full(square):
    capacities = [{"capacity": 10 * 2**power, "cost": 111111111.11 * (power + 1)} for power in range(3)]
    keys = {"traffic": [["a", "b", 35]], "capacities": capacities}
    for budget in 1, 5e8:
        assert jaxplace.solve(square(capacity_budget=budget, **keys)).reason.endswith("takes 666666666.66")


@pytest.mark.parametrize("solver", SOLVERS)
def test_running_out_of_time_is_not_blamed_on_the_budgets_alone(square, solver):
    result = jaxplace.solve(square(traffic=[["a", "b", 55]], capacity_budget=9), solver, time_limit=1e-9)
    assert result.status == "unknown"
    assert result.reason.endswith("in the time limit")


def test_reallocation_is_not_stranded_by_required_nodes(six):
    # Each server is best at the node where it is dear, and neither can leave its required node alone.
    servers = [
        {"name": name, "requests": {dear: 30}, "connection_cost": {dear: 9, cheap: 1}}
        for name, dear, cheap in (("web", "n0", "n3"), ("mail", "n3", "n0"))
    ]
    nodes = {"candidates": ["n0", "n3"], "required": ["n0", "n3"]}
    problem = six(nodes=nodes, servers=servers, connection_budget=2, cost_weight=0)
    assert jaxplace.solve(problem, "reallocate").replicas == {"web": ["n3"], "mail": ["n0"]}


def test_a_malformed_warm_start_is_passed_over(solved):
    problem, result = solved
    start = replace(result, details={"replicas": {"s1": ["n0", ["n1"]], "s2": None}})
    assert jaxplace.solve(problem, warm_start=start, rounds=0, branches=0).feasible


def test_the_proof_has_less_room_on_a_larger_network(six, configs):
    large = jaxplace.load(configs / "wan-germany50.toml")
    assert auto.default_branches(six(), 90) == auto.MAX_BRANCHES > 5 * auto.default_branches(large, 90) > 0
    assert auto.default_branches(large, 10**6) == 0


def test_exact_refuses_a_large_problem(configs):
    with pytest.raises(jaxplace.InputError, match="exact takes up to 200,000 placements"):
        jaxplace.solve(jaxplace.load(configs / "wan-germany50.toml"), "exact")
