from contextlib import nullcontext

import jax
import numpy as np
import pytest

import jaxplace
from jaxplace.compute.platforms import pretending
from jaxplace.models.proxy.kernel import scoring
from tests.models.proxy.cases import every_placement, mixed, plain_score, planned, scattered
from tests.models.proxy.oracles import judged


@pytest.mark.parametrize("seed", range(12))
def test_kernel_and_checker_match_a_plain_computation(seed):
    problem = mixed(seed, demand=np.arange(12))
    placements = every_placement(problem)
    objective, feasible = zip(*(plain_score(problem, each) for each in placements), strict=True)
    scores = jaxplace.evaluate(problem, placements)
    np.testing.assert_allclose(scores.cost, objective, rtol=1e-5)
    np.testing.assert_array_equal(scores.feasible, feasible)
    np.testing.assert_array_equal(scores.violation == 0, feasible)
    for index in range(0, len(placements), 7):
        verdict = jaxplace.check(problem, problem.site_names(placements[index]))
        assert (verdict.objective, verdict.feasible) == (pytest.approx(objective[index]), feasible[index])


def test_under_jit_and_vmap_with_lists_that_run_out(monkeypatch):
    monkeypatch.setattr(scoring, "DEEPEST", 8)
    problem = scattered(0, 40, cost=3)
    placements = np.random.default_rng(0).random((3, 30, 40)) < np.array([0.05, 0.3, 0.9])[:, None, None]
    cost = jax.jit(jax.vmap(jax.vmap(lambda one: jaxplace.evaluate(problem, one).cost)))(placements)
    np.testing.assert_allclose(cost, [[plain_score(problem, one)[0] for one in batch] for batch in placements])
    assert jaxplace.evaluate(problem, placements[0, :0]).cost.shape == (0,)


@pytest.mark.parametrize("seed", range(10))
def test_every_objective_and_rule_matches_its_definition(seed):
    problem = planned(seed, survive=seed // 5)
    placements = every_placement(problem)
    with pretending("gpu") if seed % 3 == 0 else nullcontext():
        scores = jaxplace.evaluate(problem, placements)
    for placement, cost, feasible in zip(placements, *map(np.asarray, scores[:2]), strict=True):
        score = judged(problem, placement)
        assert feasible == (score is not None) and (score is None or cost == pytest.approx(score[0]))


@pytest.mark.parametrize("keys", [{"minimise": "total"}, {"minimise": "p75", "survive": 1}, {"minimise": "cost"}])
def test_demand_and_cost_may_be_traced(keys):
    random, placements = np.random.default_rng(0), every_placement(planned(0))
    demands, costs = random.integers(0, 4, (3, 7)), random.integers(0, 5, (3, 6)) * [[1], [1], [0]]
    problem = planned(0, **keys)
    scores = jax.jit(jax.vmap(lambda demand, cost: jaxplace.evaluate(problem, placements, demand=demand, cost=cost)))
    for demand, cost, *found in zip(demands, costs, *scores(demands, costs)[:2], strict=True):
        expected = [judged(planned(0, **keys, demand=demand, cost=cost), each) for each in placements]
        assert found[1].tolist() == [each is not None for each in expected]
        assert np.asarray(found[0])[np.asarray(found[1])].tolist() == [each[0] for each in expected if each]


def test_a_distance_just_beyond_within_is_not_rounded_into_it():
    problem = jaxplace.ProxyProblem([[80 + 1e-9, 80]], minimise="uncovered", within=80)
    assert jaxplace.evaluate(problem, np.eye(2)).cost.tolist() == [1, 0]


def test_large_tables_hold_only_the_candidates(monkeypatch):
    monkeypatch.setattr(scoring, "EVERY_SITE", 0)
    problem = scattered(0, 40, candidates=["3", "7"], sites=1)
    assert scoring.tables(problem).distances.shape == (3, 40)
    assert jaxplace.evaluate(problem, problem.placement(["7"])).cost == jaxplace.check(problem, ["7"]).objective
