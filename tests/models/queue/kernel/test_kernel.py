from functools import partial

import chex
import jax
import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, Network, QueueProblem
from jaxplace.compute.platforms import pretending
from jaxplace.models.packed import pack
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.kernel.integers import share
from tests.models.queue.cases import checks, placements, random_grid, random_network
from tests.queueing.examples import PAPER, on_grid


def by_site(seed, shape):
    random = np.random.default_rng(seed)
    return {
        "service_rate": random.choice([45, 60, 80], shape),
        "time_per_distance": random.choice([0.02, 0.04], shape),
        "operating_cost": random.random(shape),
    }


def scenarios(seed, shape):
    random = np.random.default_rng(seed)
    return {"scenarios": random.integers(0, 14, (3, *shape)), "scenario_share": 0.6, "operating_cost": 0.5}


def latency_table(seed):
    """Clients and sites differ, and some pairs have no path."""
    random = np.random.default_rng(seed)
    matrix = np.where(random.random((9, 6)) < 0.1, np.inf, random.integers(0, 4, (9, 6)))
    return QueueProblem(matrix, demand=random.integers(0, 9, 9), **PAPER)


FAMILIES = {
    "ties and empty cells": lambda seed: random_grid(seed, (4, 6)),
    "settings by site": lambda seed: random_grid(seed, (4, 6), **by_site(seed, (4, 6))),
    "one row": lambda seed: random_grid(seed, (1, 9)),
    "one column": lambda seed: random_grid(seed, (9, 1)),
    "one cell": lambda seed: random_grid(seed, (1, 1), heaviest=23),
    "rules": lambda seed: random_grid(seed, (4, 6), 3, required=["r2c2"], candidates=["r1c5", "r3c3", "r4c5"]),
    "16-bit demand": lambda seed: random_grid(seed, (4, 6), 900, service_rate=3500),
    "32-bit demand": lambda seed: random_grid(seed, (3, 4), 300_001, service_rate=1.2e6),
    "long reach": lambda seed: random_grid(seed, (5, 9), 6, time_per_distance=0.004),
    "endless reach": lambda seed: random_grid(seed, (12, 2), 5, time_per_distance=0),
    "few candidates far apart": lambda seed: random_grid(
        seed, (5, 9), 2, time_per_distance=0.004, candidates=["r1c2", "r2c8", "r3c4", "r5c2", "r5c6"]
    ),
    "scenarios": lambda seed: random_grid(seed, (3, 4), **scenarios(seed, (3, 4))),
    "network": lambda seed: random_network(seed, 24, **by_site(seed, 24)),
    "network scenarios": lambda seed: random_network(seed, **scenarios(seed, (10,))),
    "latency table": latency_table,
    "no ties": lambda seed: QueueProblem(np.random.default_rng(seed).random((9, 11)) * 6, demand=5, **PAPER),
    "max_distance by site": lambda seed: random_grid(seed, (4, 6), max_distance=np.arange(24) % 3 + 1),
    "max_distance on a network": lambda seed: random_network(seed, max_distance=1),
}


@pytest.mark.parametrize("family", ["settings by site", "one cell", "long reach", "latency table", "no ties"])
def test_accelerator_branches_give_equal_answers(family):
    problem = FAMILIES[family](0)
    batch = placements(0, len(problem.sites))
    ours = jaxplace.evaluate(problem, batch)
    with pretending("gpu"):
        chex.assert_trees_all_equal(jaxplace.evaluate(problem, batch), ours)


@pytest.mark.parametrize(
    "make", [lambda side: random_grid(0, (3, side), operating_cost=0.5), partial(random_network, 0)]
)
def test_padded_tables_score_alike_and_share_shapes(make):
    problem, similar = make(9), make(10)
    frame, batch = scoring.frame(problem), placements(0, len(problem.sites))
    padded = jax.jit(scoring.totals)(scoring.padded_tables(problem), frame.pad(batch.T.astype(np.uint8)))
    chex.assert_trees_all_close(padded, jaxplace.evaluate(problem, batch), rtol=1e-6)
    assert frame.size == scoring.frame(similar).size > len(problem.sites)


@pytest.mark.parametrize("family", FAMILIES)
def test_kernel_equals_checker(family):
    verdicts = set()
    for seed in range(2):
        problem = FAMILIES[family](seed)
        batch = placements(seed, len(problem.sites))
        batch[::2] &= problem.candidates
        batch[1] = problem.candidates
        scores = jax.device_get(jaxplace.evaluate(problem, batch))
        for check, cost, feasible, violation in zip(checks(problem, batch), *scores, strict=True):
            verdicts.add(check.feasible)
            assert feasible == check.feasible == (violation == 0)
            if feasible or not problem.operating_cost.any():
                assert cost == pytest.approx(check.objective, rel=1e-5)
            plain = len(problem.demands) == 1 and problem.candidates.all()
            if (
                plain
                and check.sites
                and all(row["capacity"] for row in check.sites)
                and "reached" not in str(check.faults)
            ):
                assert violation == sum(max(0, row["load"] - row["capacity"]) for row in check.sites)
    assert verdicts == {True, False}


def test_a_client_that_no_site_can_serve_adds_no_operating_cost():
    forgiving = {"scenarios": [[3, 0], [3, 9]], "scenario_share": 0.5, "operating_cost": 5.0}
    problem = QueueProblem(np.array([[1.0], [np.inf]]), **PAPER | forgiving)
    scores = jaxplace.evaluate(problem, [[True]])
    assert scores.feasible[0] and scores.cost[0] == pytest.approx(jaxplace.check(problem, problem.sites).objective)


def test_one_client_too_many_is_seen_past_float32():
    capacity = int(on_grid(service_rate=1e8).capacity(0, 1.0))
    assert capacity > 2**24
    for extra in (0, 1):
        assert jaxplace.evaluate(on_grid([[capacity + extra]], service_rate=1e8), [[True]]).violation[0] == extra


def test_float_division_gives_the_exact_share():
    demand, tied = np.arange(2**16, dtype=np.uint16)[:, None], np.uint16([[1, 2, 3, 7, 49, 255, 4097, 65535]])
    assert (jax.jit(share)(demand, tied) == -(-demand.astype(int) // tied)).all()


def test_a_grid_written_as_a_network_scores_the_same():
    grid = random_grid(0, (4, 6), operating_cost=0.7)
    table = QueueProblem(
        Network.from_matrix(grid.network.distances() - 1),
        **PAPER | {"think_time": 0.5, "demand": grid.demand, "cost": grid.cost, "operating_cost": 0.7},
    )
    batch = placements(0, 24)
    ours, theirs = jaxplace.evaluate(grid, batch), jaxplace.evaluate(table, batch)
    assert (ours.violation == theirs.violation).all() and ours.feasible.any()
    np.testing.assert_allclose(ours.cost, theirs.cost, rtol=1e-6)


def test_chunks_jit_and_vmap_change_nothing():
    problem, batch = random_grid(5, (4, 6)), placements(5, 24, 48 * 3)
    mapped = jax.jit(jax.vmap(lambda some: jaxplace.evaluate(problem, some)))(batch.reshape(3, 48, 24))
    chex.assert_trees_all_equal(jaxplace.evaluate(problem, batch.reshape(3, 48, 24)), mapped)
    assert jaxplace.evaluate(problem, batch[:0]).cost.shape == (0,)


def test_new_data_of_the_same_shape_compiles_nothing(monkeypatch):
    chex.clear_trace_counter()
    monkeypatch.setattr(scoring, "totals", chex.assert_max_traces(scoring.totals, n=1))
    costs = [jaxplace.evaluate(random_grid(seed, (1, 2)), np.ones((7, 2), bool)).cost[0] for seed in (0, 1)]
    assert costs[0] != costs[1]


def test_a_large_batch_is_shared_among_devices_and_comes_back_whole():
    problem, batch = random_grid(5, (4, 6)), placements(5, 24)
    many = jaxplace.evaluate(problem, np.tile(batch, (480, 1, 1)))
    chex.assert_trees_all_equal(
        many, jax.tree.map(lambda few: np.tile(few, (480, 1)), jaxplace.evaluate(problem, batch))
    )


def test_packed_placements_score_the_same():
    problem, batch = random_grid(5, (4, 6)), placements(5, 24)
    few = jaxplace.evaluate(problem, batch)
    assert (pack(batch).unpack() == batch).all()
    chex.assert_trees_all_equal(jax.jit(lambda some: jaxplace.evaluate(problem, pack(some)))(batch), few)
    many = jaxplace.evaluate(problem, pack(np.tile(batch, (481, 1))))
    chex.assert_trees_all_equal(many, jax.tree.map(lambda each: np.tile(each, 481), few))
    with pytest.raises(InputError, match=r"packed as uint32 \[2, 24\], not uint32 \[2, 23\]"):
        jaxplace.evaluate(problem, pack(batch[:, 1:]))


def test_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"\[batch, 24\], not \[2, 23\]"):
        jaxplace.evaluate(random_grid(0, (4, 6)), np.ones((2, 23), bool))
