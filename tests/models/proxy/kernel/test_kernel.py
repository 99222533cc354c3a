import jax
import numpy as np
import pytest

import jaxplace
from jaxplace.models.proxy.kernel import scoring
from tests.models.proxy.cases import every_placement, mixed, plain_score, scattered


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
