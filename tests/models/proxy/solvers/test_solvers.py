import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, Network, ProxyProblem
from jaxplace.models.dispatch import execute
from jaxplace.models.proxy.solvers import auto, exact
from jaxplace.models.proxy.solvers.auto import recombination
from jaxplace.models.proxy.solvers.shared import dynamic
from jaxplace.search.run import Run
from tests.models.proxy.cases import SITES, brute_force, mixed, random_tree, scattered, textbook_optimum


def assert_optimal(problem, solver):
    best, result = brute_force(problem), jaxplace.solve(problem, solver)
    assert result.status == ("infeasible" if best is None else "optimal"), result.reason
    assert result.objective == pytest.approx(best)
    assert all(entry["lower_bound"] is None or entry["lower_bound"] <= best + 1e-6 for entry in result.history if best)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("solver", ["auto", "exact"])
def test_solvers_match_brute_force(solver, seed, monkeypatch):
    monkeypatch.setattr(auto, "TINY", 0)  # so that the kernels run
    monkeypatch.setattr(exact, "WHOLE", 0)  # so that lists are cut short
    assert_optimal(mixed(seed), solver)


@pytest.mark.parametrize("seed", range(12))
def test_exhaustive_matches_brute_force(seed):
    assert_optimal(mixed(seed, demand=1, origin=None, candidates=None, required=()), "exhaustive")


@pytest.mark.parametrize("seed", range(20))
def test_heuristics_obey_the_rules_and_claim_no_false_proof(seed):
    problem = mixed(seed)
    best = brute_force(problem)
    for solver in ("greedy", "hotspot"):
        result = jaxplace.solve(problem, solver)
        assert result.feasible or "serve" in result.reason
        assert result.status != "optimal" or result.objective == pytest.approx(best)
        assert result.status != "infeasible" or best is None


def test_genetic_pays_for_distinct_sites():
    problem = mixed(3, demand=1, sites=4, cost=np.arange(SITES) * 50, tradeoff=None)
    assert jaxplace.solve(problem, "genetic", generations=60).objective == pytest.approx(brute_force(problem))


@pytest.mark.parametrize("seed", range(30))
def test_dynamic_programming_matches_brute_force(seed):
    keys = [{}, {"origin": "0"}, {"origin": "0", "routing": "upstream"}][seed % 3]
    keys |= {"sites": 1 + seed % 7} if seed % 2 else {"cost": (np.arange(SITES) * seed) % 11 + 1}
    keys |= {"candidates": list("123456"), "required": ["7"]} if seed % 5 < 2 else {}
    problem = random_tree(seed, **keys)
    assert dynamic.tree_parents(problem) is not None
    assert_optimal(problem, "exact")


@pytest.mark.parametrize("keys", [{"sites": 6}, {"cost": 250.5}])
def test_auto_closes_a_duality_gap_by_branching_or_by_highs(keys, monkeypatch):
    problem = ProxyProblem(np.random.default_rng(0).integers(0, 300, (44, 60)), **keys)
    optimum = pytest.approx(textbook_optimum(problem))
    assert jaxplace.solve(problem, rounds=0).gap > 0
    result = jaxplace.solve(problem)
    assert (result.status, result.gap, result.objective) == ("optimal", 0, optimum)

    monkeypatch.setattr(auto, "FEW_FRACTIONAL", -1)
    result = jaxplace.solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum)
    monkeypatch.setattr(recombination, "FIRST_WIDTH", 8)  # parts prove nothing about the whole
    first, again = jaxplace.solve(problem, rounds=3), jaxplace.solve(problem, rounds=3)
    assert first.lower_bound < result.objective <= first.objective
    assert (first.status, first.sites, first.lower_bound) == ("feasible", again.sites, again.lower_bound)


def test_auto_on_lists_agrees_with_exact_and_repeats():
    problem = scattered(0, 300, sites=60)
    first, again = jaxplace.solve(problem, seed=1), jaxplace.solve(problem, seed=1)
    assert (first.status, first.objective) == ("optimal", jaxplace.solve(problem, "exact").objective)
    assert first.sites == again.sites


@pytest.mark.parametrize("solver", ["auto", "exact", "genetic", "greedy"])
def test_an_interrupted_run_gives_a_feasible_answer(solver):
    result = execute(scattered(0, 120, sites=10), solver, {}, Run(interrupted=True))
    assert (result.status, len(result.sites), result.reason) == ("feasible", 10, "interrupted")


def test_auto_keeps_a_warm_start_and_resizes_it():
    problem = scattered(1, 120, sites=10)
    best = jaxplace.solve(problem, "exact")
    assert execute(problem, "auto", {}, Run(warm_start=best, interrupted=True)).objective == best.objective
    assert len(execute(scattered(1, 120, sites=4), "auto", {}, Run(warm_start=best, interrupted=True)).sites) == 4


@pytest.mark.parametrize("solver", ["auto", "exact", "exhaustive", "genetic", "greedy", "hotspot", "fanout"])
def test_an_unreachable_client_is_named(solver):
    problem = ProxyProblem(Network.from_links([("a", "b"), ("c", "d")]), candidates=["a"], sites=1)
    result = jaxplace.solve(problem, solver)
    assert (result.status, result.reason) == ("infeasible", "no candidate site can serve c, d")


def test_the_curve_marks_counts_that_cannot_serve_everyone():
    problem = ProxyProblem(Network.from_links([("a", "b"), ("c", "d")]), sites=2, curve=True)
    rows = [(row["count"], row["status"], row["objective"]) for row in jaxplace.solve(problem).curve]
    assert rows == [(1, "infeasible", None), (2, "optimal", 2), (3, "optimal", 1), (4, "optimal", 0)]


def test_solvers_refuse_what_they_cannot_do():
    with pytest.raises(InputError, match="exhaustive search would score over 10"):
        jaxplace.solve(scattered(0, 120, sites=10), "exhaustive")
    with pytest.raises(InputError, match="needs a network with links"):
        jaxplace.solve(mixed(0), "fanout")


def test_public_optima(shared):
    for name, optimum in {"azure": 1397, "germany50": 5785.24}.items():
        result = jaxplace.solve(jaxplace.load(shared / "problems" / f"proxy-{name}.toml"), "exact")
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
