"""Overrides must score as a problem that was built with those values does."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, QueueProblem
from jaxplace.compute.platforms import pretending
from tests.models.queue.cases import checks, placements, random_grid, random_network
from tests.queueing.examples import PAPER, on_grid

RANDOM = np.random.default_rng(0)
TWO = [{"name": "a", "share": 1}, {"name": "b", "share": 2, "delay": 0.3}]


def grid(**settings):
    return random_grid(0, (4, 6), **settings)


def network(**settings):
    return random_network(0, **settings)


def rebuilt(make):
    def with_demand(demand=None, **settings):
        return (
            make(**settings)
            if demand is None
            else QueueProblem(make().network, demand=demand, cost=make().cost, **PAPER | settings)
        )

    return with_demand


def mapped(problem, batch, overrides):
    arrays = {key: jnp.asarray(values) for key, values in overrides.items()}
    return jax.jit(jax.vmap(lambda some: jaxplace.evaluate(problem, batch, **some)))(arrays)


CASES = {
    # The problem's own demand has empty cells and fits in 8 bits.
    "grid demand": (rebuilt(grid), {"demand": [RANDOM.integers(0, top, 24) for top in (1, 9, 300, 70_000)]}),
    "narrow demand": (rebuilt(grid), {"demand": np.uint8([RANDOM.integers(0, top, 24) for top in (9, 256)])}),
    "network demand": (rebuilt(network), {"demand": [RANDOM.integers(0, top, 10) * 1.0 for top in (9, 70_000)]}),
    # The reach grows past the problem's own, and shrinks to nothing.
    "grid targets": (
        grid,
        {
            "min_throughput": [0.5, 1.7, 1.85, 5.0],
            "max_distance": [9, 9, 2, 9],
            "think_time": [0.48, 0.4, 0.48, 0.5],
            "operating_cost": [0.5, 1, 2, 0],
        },
    ),
    "network targets": (
        network,
        {
            "min_throughput": [0.5, 1.85, 5.0],
            "service_rate": RANDOM.choice([45, 80], (3, 10)),
            "cost": RANDOM.random((3, 10)),
        },
    ),
    "processors": (
        lambda **more: grid(**{"operating_cost": 1.0} | more),
        {"processors": [1, 3], "service_rate": [50, 20]},
    ),
    "classes": (lambda **more: network(classes=TWO, **more), {"delay": [0.1, 0.16]}),
    "scenario share": (lambda **more: grid(sampling={"count": 3}, **more), {"scenario_share": [1 / 3, 2 / 3, 1.0]}),
}


@pytest.mark.parametrize("case", CASES)
def test_one_vmap_equals_a_problem_for_each(case):
    make, overrides = CASES[case]
    problem = make()
    batch, verdicts = placements(0, len(problem.sites)), set()
    for row, scores in enumerate(zip(*jax.device_get(mapped(problem, batch, overrides)), strict=True)):
        other = make(**{key: np.asarray(values)[row].tolist() for key, values in overrides.items()})
        for check, cost, feasible, _ in zip(checks(other, batch), *scores, strict=True):
            verdicts.add(check.feasible)
            assert feasible == check.feasible
            assert not feasible or cost == pytest.approx(check.objective, rel=1e-4)
        if row == 1 and case in ("network demand", "grid targets", "network targets"):  # each takes a compilation
            np.testing.assert_array_equal(scores[2], jaxplace.evaluate(other, batch).violation)
    assert verdicts == {True, False}


def test_an_accelerator_takes_many_demands_at_once():
    problem, batch, demands = grid(), placements(0, 24), CASES["narrow demand"][1]
    with pretending("gpu"):
        together = mapped(problem, batch, demands)
    chex.assert_trees_all_equal(together, mapped(problem, batch, demands))


def test_a_float32_target_that_is_just_met_stays_met():
    # A lone client at distance 0.7 has a cycle of exactly 0.2 + 0.7 + 0.1 seconds; float32 rounds 0.2 up and 0.7 down.
    settings = PAPER | {"service_rate": 10, "time_per_distance": 1, "min_throughput": 1, "delay": 9}
    problem = QueueProblem(np.array([[0.7]]), **settings)
    scores = mapped(problem, [[True]], {"think_time": [0.2, 0.2001, 0.2, np.nan], "max_distance": [0.7, 1, 0.69, 1]})
    assert scores.feasible[:, 0].tolist() == [True, False, False, False] and np.isnan(scores.cost[3, 0])


def test_bad_traced_demand_voids_its_scores():
    scores = mapped(on_grid([[1, 1]]), [[True, True]], {"demand": [[1, 2], [-1, 2], [0.5, 2], [3e9, 3e9], [5e9, 0]]})
    assert scores.feasible[:, 0].tolist() == [True] + [False] * 4 and np.isnan(scores.violation[1:]).all()


def test_plain_overrides_leave_the_problem_alone():
    problem, batch = grid(), placements(0, 24)
    before = jaxplace.evaluate(problem, batch)
    changes = {"demand": {"r1c1": 15, "r2c2": 9}, "delay": 0.15, "outstanding_requests": 1}
    chex.assert_trees_all_equal(
        jaxplace.evaluate(problem, batch, **changes), jaxplace.evaluate(rebuilt(grid)(**changes), batch)
    )
    chex.assert_trees_all_equal(jaxplace.evaluate(problem, batch), before)
    assert (jaxplace.evaluate(problem, batch, cost=2).cost == 2 * batch.sum(1)).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"dealy": 1}, "dealy: unknown key; did you mean 'delay'"),
        ({"demand": 0.5}, "demand: should be a whole number"),
        ({"max_late_probability": 2}, "max_late_probability: should be a probability"),
        ({"scenario_share": 2}, "scenario_share"),
    ],
)
def test_bad_plain_overrides_are_named(overrides, message):
    with pytest.raises(InputError, match=message):
        jaxplace.evaluate(grid(), placements(0, 24), **overrides)


def test_a_traced_shape_is_named():
    with pytest.raises(InputError, match=r"demand: .*\[24\] or \[4, 6\], not \[6, 4\]"):
        mapped(grid(), placements(0, 24), {"demand": np.ones((2, 6, 4))})
