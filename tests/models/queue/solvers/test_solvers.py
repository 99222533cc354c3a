import numpy as np
import pytest

import jaxplace
from jaxplace import QueueProblem
from jaxplace.compute.platforms import pretending
from jaxplace.files.problem import from_document
from jaxplace.models.queue import generate
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.solvers import anneal, auto
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.search.run import Run
from tests.models.queue.cases import random_grid, random_network
from tests.queueing.examples import PAPER, on_grid

SHAPE = 7, 7  # too large for enumeration; one shape, so that little compiles


@pytest.mark.parametrize("problem", [random_grid(1, SHAPE), random_network(1, 30)], ids=["grid", "network"])
def test_auto_finds_the_proven_optimum(problem):
    proven = jaxplace.solve(problem, "exact")
    assert proven.status == "optimal" and proven.lower_bound == proven.objective
    assert jaxplace.solve(problem).objective == pytest.approx(proven.objective)
    assert jaxplace.solve(problem, "greedy").objective >= proven.objective - 1e-9


def test_a_spent_budget_leaves_a_true_bound():
    problem = random_grid(1, SHAPE)
    result = jaxplace.solve(problem, "exact", method="cpsat", budget=0.01)
    assert result.status == "feasible" and 0 < result.lower_bound < result.objective


def test_auto_is_never_worse_than_dejavu_or_its_warm_start():
    problem = random_grid(1, SHAPE)
    good = jaxplace.solve(problem, chains=2, steps=1000)
    assert good.objective <= jaxplace.solve(problem, chains=2, steps=1).objective
    assert jaxplace.solve(problem, chains=2, steps=1).objective <= jaxplace.solve(problem, "dejavu").objective
    for solver in ("auto", "anneal"):
        assert jaxplace.solve(problem, solver, chains=2, steps=1, warm_start=good).objective <= good.objective


def test_the_unit_of_cost_does_not_matter():
    problem = random_grid(1, SHAPE)
    dearer = random_grid(1, SHAPE, cost=problem.cost * 2.0**20)
    assert jaxplace.solve(problem, chains=2, steps=300).sites == jaxplace.solve(dearer, chains=2, steps=300).sites


def test_a_dear_required_site_does_not_drown_the_others():
    cost = random_grid(1, SHAPE).cost
    cheap, dear = (random_grid(1, SHAPE, cost=np.r_[first, cost[1:]], required=["r1c1"]) for first in (1, 1e9))
    assert jaxplace.solve(cheap, chains=2, steps=300).sites == jaxplace.solve(dear, chains=2, steps=300).sites


def test_long_reach_on_a_large_grid_is_not_refused():
    far = {"demand": np.ones((60, 60), int), "service_rate": 2000, "time_per_distance": 0}
    few = on_grid(**far, candidates=["r1c1", "r9c30", "r40c7", "r50c50"])
    assert answers.obstacle(few) is None and not scoring.suits_stencil(few)
    sixteen = on_grid(**far, candidates=few.sites[::225])
    assert auto._should_enumerate(sixteen, anneal.Settings(), Run())
    assert not auto._should_enumerate(sixteen, anneal.Settings(), Run(time_limit=1))


@pytest.mark.parametrize("solver", ["auto", "anneal", "greedy", "dejavu"])
def test_candidates_and_required_are_kept(solver):
    names = random_grid(1, SHAPE).sites
    problem = random_grid(1, SHAPE, candidates=set(names) - set(names[::5]), required=["r1c1", "r4c4"])
    settings = {"chains": 2, "steps": 200} if solver in ("auto", "anneal") else {}
    result = jaxplace.solve(problem, solver, **settings)
    assert result.feasible and {"r1c1", "r4c4"} <= set(result.sites) and not set(names[5::5]) & set(result.sites)


@pytest.mark.parametrize("solver", QueueProblem.solvers)
def test_a_hopeless_cell_is_named_with_its_target(solver):
    result = jaxplace.solve(on_grid([[1, 2], [500, 3]]), solver)
    assert result.status == "infeasible" and "r2c1" in result.reason and "max_late_probability" in result.reason


def test_a_client_with_no_path_is_named():
    problem = QueueProblem(jaxplace.Network.from_matrix([[1.0], [np.inf]], ["near", "cut"], ["hub"]), **PAPER)
    assert "cut cannot reach any candidate" in jaxplace.solve(problem).reason


@pytest.mark.parametrize("service", generate.SERVICES)
@pytest.mark.parametrize("targets", generate.TARGETS)
def test_generated_problems_are_feasible_and_repeat(service, targets):
    settings = generate.Settings(rows=5, columns=6, service=service, targets=targets, demand="clustered")
    problem = from_document(generate.generate(3, settings))
    assert problem.demand.any() and jaxplace.check(problem, problem.sites).feasible
    assert generate.generate(3, settings) == generate.generate(3, settings) != generate.generate(4, settings)


@pytest.mark.parametrize("solver", ["auto", "anneal", "greedy", "dejavu"])
def test_a_fallback_says_that_it_is_one(solver):
    result = jaxplace.solve(random_grid(1, SHAPE), solver, time_limit=1e-9)
    assert result.feasible and "time limit" in result.reason and result.reason.count("fallback") == 1
    assert len(result.sites) < 40 or solver in ("greedy", "dejavu")


def test_a_search_that_ends_infeasible_opens_every_candidate():
    problem = random_grid(1, SHAPE)
    ended = anneal.Ended(problem.placement(["r1c1"]), 99.0, "progress has ended", 0, [])
    answer = anneal.finish(problem, anneal.Settings(), ended)
    assert answer.sites == list(problem.sites) and "fallback: every candidate is open" in answer.reason


@pytest.mark.parametrize("candidates", [3, 40], ids=["enumerated", "annealed"])
def test_many_places_with_few_candidates_need_no_table_of_all_pairs(candidates, monkeypatch):
    random, names = np.random.default_rng(0), [f"p{number}" for number in range(16_000)]
    network = jaxplace.Network.from_places(names, *random.uniform(0, 20, (2, len(names))))
    settings = PAPER | {"service_rate": 20_000, "time_per_distance": 1e-6}
    problem = QueueProblem(network, candidates=names[:candidates], **settings)
    monkeypatch.setattr(QueueProblem, "distances", None)
    result = jaxplace.solve(problem, chains=2, steps=1)
    assert result.feasible and len(result.sites) == 2


@pytest.mark.parametrize(("shape", "solver"), [((3, 4), "auto"), (SHAPE, "dejavu")], ids=["enumeration", "dejavu"])
def test_the_loops_end_the_same_on_an_accelerator(shape, solver):
    with pretending("gpu"):
        pretended = jaxplace.solve(random_grid(1, shape), solver)
    assert pretended.feasible and pretended.sites == jaxplace.solve(random_grid(1, shape), solver).sites
