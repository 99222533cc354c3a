import jax
import numpy as np
import pytest

import jaxplace
from jaxplace.compute.platforms import pretending
from jaxplace.models.service.kernel import groups
from tests.models.service.cases import every_placement, random_problem, small


def assert_agrees(problem, placements):
    scores = jaxplace.evaluate(problem, placements)
    verdicts = [jaxplace.check(problem, problem.site_names(placement)) for placement in placements]
    assert np.asarray(scores.feasible).tolist() == [verdict.feasible for verdict in verdicts]
    assert np.asarray(scores.cost) == pytest.approx([verdict.objective for verdict in verdicts], rel=2e-6)
    assert ((np.asarray(scores.violation) == 0) == np.asarray(scores.feasible)).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_agrees_with_the_checker(seed):
    assert_agrees(random_problem(seed), np.random.default_rng(seed).permutation(every_placement(7))[:32])


@pytest.mark.parametrize(
    "shape", [{"periods": 1, "survive": 0}, {"clients": 30, "sites": 5, "periods": 1}], ids=["no failures", "few sites"]
)
def test_other_shapes_agree(shape):
    for seed in range(4):
        problem = random_problem(seed, **shape)
        assert_agrees(problem, every_placement(len(problem.sites))[-32:])


def test_placements_with_few_and_with_many_sites_agree():
    problem, random = random_problem(1, sites=70, periods=1), np.random.default_rng(0)
    for share in (0.1, 0.8):
        assert_agrees(problem, random.random((8, 70)) < share)


def test_an_accelerator_gets_the_same_scores():
    with pretending("gpu"):
        assert_agrees(random_problem(2, workers=8), every_placement(7)[::4])


def test_round_loads_get_the_checkers_count_and_overrides_may_be_traced():
    problem = small([[0], [0], [0]], workers=8, target=10_000, server_cost=1)
    counts = np.arange(1, 301)
    on_the_limit = counts[:, None] * np.array([100.1, 200.7, 59.2])
    score = jax.vmap(lambda demand, cost: jaxplace.evaluate(problem, [[True]], demand=demand, cost=cost).cost[0])
    assert (score(on_the_limit, 1.0 * counts) == 2 * counts).all()
    assert (score(on_the_limit * (1 + 2e-6), 0.0 * counts) == counts + 1).all()


@pytest.mark.parametrize(("nudge", "servers"), [(0, 60), (1e-4, 61), (-1e-4, 60)])
def test_a_load_nearer_a_limit_than_float32_resolves_gets_the_checkers_count(nudge, servers):
    problem = small([[0], [0], [0]], [7200.1, 7199.7, 7200.2 + nudge], workers=8, target=10_000, server_cost=1)
    assert jaxplace.evaluate(problem, [[True]]).cost[0] == jaxplace.check(problem, ["A"]).objective == servers


def test_a_million_workers_and_a_site_that_is_no_candidate():
    problem = small([[100, 0]], 4.9e7, max_utilisation=0.99999, server_cost=1, candidates=["A"], cost=7)
    cost, feasible, _ = jaxplace.evaluate(problem, [[True, False], [True, True]])
    exact = jaxplace.check(problem, ["A"]).objective
    assert cost.tolist() == [exact, exact + 7] and feasible.tolist() == [True, False] and exact > 980_000


@pytest.mark.parametrize(("items", "count"), [(50, 100), (50, 10**6), (1100, 10**6)], ids=["table", "compare", "sort"])
def test_each_way_to_find_a_groups_first_item(items, count):
    group = np.random.default_rng(0).integers(0, 40, (3, items), dtype=np.int32)
    found = jax.jit(groups.leaders, static_argnums=(1, 2))(group, count, False)
    assert found.tolist() == [[row.index(each) for each in row] for row in group.tolist()]
