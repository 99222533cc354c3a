import itertools
from functools import partial

import chex
import jax
import networkx as nx
import numpy as np
import pytest

import jaxplace
from jaxplace.compute.platforms import pretending
from jaxplace.compute.randomness import derive
from jaxplace.models.queue.solvers import genetic
from jaxplace.models.queue.solvers.genetic import breeding, geography, tilings
from jaxplace.search.driver import Chunk
from jaxplace.search.program import blank, knobs, program
from jaxplace.search.run import Run

TARGETS = {
    "service_rate": 10,
    "think_time": 0.8,
    "time_per_distance": 0.2,
    "min_throughput": 0.6,
    "delay": 0.6,
    "max_late_probability": 0.5,
    "capacity_rule": "paper",
}


def problem_on(network, seed=0, **more):
    random = np.random.default_rng(seed)
    values = {"demand": random.integers(1, 9, 9).tolist(), "cost": random.uniform(1, 4, 9).tolist()}
    return jaxplace.QueueProblem(network, **values | TARGETS | more)


def grid(seed=0, **more):
    return problem_on(jaxplace.Network.from_grid(3, 3), seed, **more)


def solve(problem, **more):
    return jaxplace.solve(problem, "genetic", **{"population": 32, "generations": 300} | more)


def drawn(length, style):
    return jax.jit(lambda key: breeding.draw(key, np.zeros(100, bool), length, style, 1.0, np.True_))(derive(0))


def cheapest(problem):
    """By the checker, on placements in order of cost."""
    placements = np.array(list(itertools.product([False, True], repeat=9)))
    for placement in placements[np.argsort(placements @ problem.cost)]:
        if jaxplace.check(problem, problem.site_names(placement)).feasible:
            return placement @ problem.cost


@pytest.mark.parametrize(
    "make",
    [
        grid,
        partial(grid, 1, required=["r1c1"], candidates=["r1c2", "r2c1", "r2c2", "r2c3", "r3c1", "r3c3"]),
        partial(grid, 2, cost=0),
        partial(grid, 3, required=[f"r{row}c{column}" for row in "123" for column in "123"]),
        partial(problem_on, nx.cycle_graph(9)),
    ],
)
def test_it_finds_the_optimum(make):
    problem = make()
    assert solve(problem).objective == pytest.approx(cheapest(problem))


def test_a_seed_repeats_and_nothing_but_a_new_shape_compiles(monkeypatch):
    chex.clear_trace_counter()
    monkeypatch.setattr(breeding, "move", chex.assert_max_traces(breeding.move, n=1))
    first, again, other = (solve(grid(), seed=seed, generations=0) for seed in (1, 1, 2))
    assert first.sites == again.sites != other.sites
    assert solve(grid(4), mutation_rate=0.2, move_rate=0.5, plateau=50, mutation_schedule="halving").feasible


def test_a_warm_start_is_never_made_worse():
    best = solve(grid())
    assert solve(grid(), warm_start=best, generations=0).objective == best.objective
    assert solve(grid(), warm_start=best, time_limit=1e-9).objective == best.objective


def test_a_search_that_only_the_clock_ends_has_a_population_on_each_device():
    run = Run(time_limit=1000)
    run.watch = lambda progress: setattr(run, "interrupted", progress.objective is not None)
    answer = genetic.solve(grid(), genetic.Settings(population=32), run)
    assert answer.reason.endswith("of 2 populations")
    assert jaxplace.check(grid(), answer.sites).objective == pytest.approx(run.objective)


def test_a_greedy_start_is_never_made_worse():
    assert solve(grid(), start="greedy", generations=0).objective <= jaxplace.solve(grid(), "greedy").objective


def test_no_feasible_placement_names_the_nearest_miss():
    result = solve(grid(demand=8, candidates=["r1c2", "r3c2"]))
    assert result.status == "unknown" and "nearest miss" in result.reason
    assert solve(grid(demand=1000)).status == "infeasible"


def test_a_population_too_large_is_refused():
    problem = jaxplace.QueueProblem(jaxplace.Network.from_grid(30, 30), **TARGETS)
    with pytest.raises(jaxplace.InputError, match="over the limit"):
        solve(problem, population=2**20)


def test_regional_crossover_takes_one_rectangle():
    style = breeding.Style("regional", (5, 7), 0.0, 0.0)
    land = geography.grid_geography((5, 7), np.ones(35, bool))
    children = jax.jit(lambda key: breeding.from_father(key, drawn(35, style), land, style))(derive(0))
    assert np.asarray(children).any(1).all()
    for child in np.asarray(children).T.reshape(-1, 5, 7):
        rows, columns = np.nonzero(child)
        assert child.sum() == (np.ptp(rows) + 1) * (np.ptp(columns) + 1)


def test_a_move_changes_at_most_four_sites_close_together():
    placed = (np.random.default_rng(0).random((400, 100)) < 0.3).astype(np.uint8)
    land, draws = (
        geography.grid_geography((20, 20), np.ones(400, bool)),
        drawn(400, breeding.Style("regional", None, 0, 0.8)),
    )
    changed = np.asarray(jax.jit(breeding.move)(placed, draws, land)) != placed
    assert (
        not changed[:, draws.flips].any() and changed[:, ~draws.flips].any(0).mean() > 0.9 and changed.sum(0).max() <= 4
    )
    for child in changed.T[changed.any(0)]:
        assert max(map(np.ptp, np.nonzero(child.reshape(20, 20)))) <= 8


@pytest.mark.parametrize(
    ("make", "crossover"), [(grid, "regional"), (grid, "uniform"), (partial(problem_on, nx.cycle_graph(9)), "regional")]
)
def test_the_program_lowers_for_accelerators(make, crossover):
    plan = genetic.plan(make(), genetic.Settings(population=32, crossover=crossover), Run())
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 2), (plan.data, knobs(plan, 0)))
    chunk = Chunk(*np.int32([0, 1, 0]), *np.float32([0, 0]))
    lowered = jax.jit(program(plan.operators, 32, 2)).trace((*batch, blank(plan, 2)), chunk)
    assert "while" in lowered.lower(lowering_platforms=("cuda", "tpu")).as_text()


def test_an_accelerator_s_branch_gives_the_same_answer():
    usual = solve(grid(), generations=40, population=25)
    with pretending("gpu"):
        other = solve(grid(), generations=40, population=25)
    assert usual.sites == other.sites and [each["step"] for each in usual.history] == [e["step"] for e in other.history]


def test_similar_grids_and_populations_share_a_program():
    def shape(rows, columns, **settings):
        problem = jaxplace.QueueProblem(jaxplace.Network.from_grid(rows, columns), demand=3, **TARGETS)
        return genetic.plan(problem, genetic.Settings(**settings), Run()).shape

    assert shape(11, 22, population=100) == shape(12, 23, population=120, target=9) != shape(11, 22, generations=9)


def test_a_padded_grid_gives_the_optimum_in_the_problem_s_own_sites():
    problem = problem_on(jaxplace.Network.from_grid(1, 9))
    assert solve(problem, generations=None).objective == pytest.approx(cheapest(problem))


def large(network):
    random, count = np.random.default_rng(0), len(network.names)
    names = list(network.names)
    rules = {"required": names[::97], "candidates": [name for name in names if name not in names[5::13]]}
    return problem_on(network, demand=random.integers(2, 7, count), cost=random.uniform(1, 3, count), **rules)


@pytest.mark.parametrize(
    "network", [partial(jaxplace.Network.from_grid, 36, 50), lambda: jaxplace.Network.from_graph(nx.cycle_graph(1200))]
)
def test_regions_improve_everywhere_at_once(network):
    result = solve(large(network()), population=16, generations=160)
    costs = [entry["objective"] for entry in result.history]
    assert result.feasible and result.objective < 0.6 * costs[0]  # whole children could not close so many
    assert costs[-1] == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize("shape", [(40, 41), (3, 400), (100, 33)])
def test_each_tiling_has_every_site_once_and_the_cores_reach_every_free_one(shape):
    free = np.random.default_rng(0).random(shape[0] * shape[1]) < 0.9
    found, _ = tilings.grid_tilings(shape, free, 1.5)
    for members, core, slot in zip(*found[:3], strict=True):
        assert sorted(members[members < len(free)]) == list(range(len(free)))
        assert all(
            np.isin(inner[inner < len(free)], region).all() for inner, region in zip(core, members.T, strict=True)
        )
        assert (core.ravel()[slot[slot < core.size]] == np.flatnonzero(slot < core.size)).all()
    assert set(found.core.ravel()) - {len(free)} == set(np.flatnonzero(free))
