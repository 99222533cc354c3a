"""A user's own search under the driver and in sweeps, and several objectives."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxplace
from jaxplace import genetic
from jaxplace.errors import InputError
from jaxplace.search import fronts

VALUES, WEIGHTS = np.random.default_rng(0).integers(1, 30, (2, 10)).astype(np.float32)
EVERY = np.array(list(itertools.product([False, True], repeat=10)))
EMPTY = np.zeros((32, 10), bool)


def knapsack(population, room):
    return jnp.where(population @ WEIGHTS <= room, -(population @ VALUES), jnp.inf)


def both(population):
    return jnp.stack([population @ WEIGHTS, -(population @ VALUES)], 1)


def most_value(room):
    return (EVERY @ VALUES)[room >= EVERY @ WEIGHTS].max()


def plain_fronts(values):
    front, left = np.zeros(len(values), int), set(range(len(values)))
    for number in itertools.count():
        if not left:
            return front
        free = {
            i for i in left if not any((values[j] <= values[i]).all() and (values[j] < values[i]).any() for j in left)
        }
        front[list(free)], left = number, left - free


@pytest.fixture(scope="module")
def search():
    return genetic.Search(knapsack, EMPTY, parameters={"room": 60.0})


def test_a_search_finds_the_optimum_and_a_sweep_gives_what_single_runs_do(search, tmp_path):
    result = search.run(generations=400)
    assert result.objective == -most_value(60) == -(VALUES @ result.best) and result.generations == 400
    study = {"problem": search, "seeds": 2, "set": {"solver.generations": 5}, "vary": {"parameters.room": [-1, 30, 90]}}
    found = jaxplace.sweep(study, tmp_path)
    assert [row["status"] for row in found.rows] == ["unknown"] * 2 + ["feasible"] * 4
    for row, swept in zip(found.rows, found.results, strict=True):
        alone = search.run(seed=row["seed"], generations=5, parameters={"room": row["parameters.room"]})
        assert (alone.objective, alone.best) == (row["objective"], swept.best)
    same = genetic.Search(knapsack, EMPTY, parameters={"room": 60.0})
    assert jaxplace.sweep(study | {"problem": same}, tmp_path) == found
    other = genetic.Search(lambda genes, room: knapsack(genes, room + 1), EMPTY, parameters={"room": 60.0})
    with pytest.raises(InputError, match="has changed"):
        jaxplace.sweep(study | {"problem": other}, tmp_path)


def test_a_copy_for_a_worker_shares_the_compiled_program(search):
    settings = search.settings({})
    assert pickle.loads(pickle.dumps(search)).plan(settings).shape == search.plan(settings).shape


def test_a_checkpoint_resumes_and_is_refused_by_another_fitness(search, tmp_path):
    def stop(progress):
        if progress.fraction > 0.01:
            raise KeyboardInterrupt

    path = tmp_path / "search.npz"
    with pytest.raises(KeyboardInterrupt):
        search.run(generations=9, checkpoint=path, progress=stop)
    assert search.run(generations=9, checkpoint=path).best == search.run(generations=9).best
    other = genetic.Search(lambda genes, room: -knapsack(genes, room), EMPTY, parameters={"room": 60.0})
    with pytest.raises(InputError, match="another problem"):
        other.run(generations=9, checkpoint=path)


def test_hooks_get_the_parameters_that_they_name():
    search = genetic.Search(
        lambda points, centre: ((points - centre[None]) ** 2).sum(1),
        lambda key, size: jax.random.normal(key, (size, 2)),
        parameters={"centre": [3.0, -2.0], "spread": 0.1},
        mutation=lambda key, points, spread: points + spread * jax.random.normal(key, points.shape),
    )
    np.testing.assert_allclose(search.run(population=32, generations=200).best, [3, -2], atol=0.02)


def test_selection_chooses_the_parents():
    def fittest(key, fitness):
        return (jnp.full(len(fitness), fitness.argmin()),) * 2

    state = genetic.init(EVERY[1:9], lambda genes: genes @ VALUES)
    bred = jax.jit(
        lambda key: genetic.step(key, state, lambda genes: genes @ VALUES, selection=fittest, mutation_rate=0)
    )
    assert (bred(jax.random.key(0))[0].population == state.best[None]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"room": 1, "rum": 2}}, "parameters.rum"),
        ({"parameters": {"room": "wide"}}, "a number"),
        ({"objectives": 2}, r"should return shape \[32, 2\]"),
        ({"mutation": lambda key, genes: genes[0]}, "mutation: should return shape"),
        ({"selection": lambda key, fitness: (fitness, fitness)}, "type float32"),
        ({"selection": lambda key, fitness: fitness.argsort()}, "32 mothers"),
        ({"start": lambda key, size: EMPTY}, "128 individuals"),
    ],
)
def test_mistakes_are_named_at_once(changes, message):
    with pytest.raises(InputError, match=message):
        genetic.Search(**{"fitness": knapsack, "start": EMPTY, "parameters": {"room": 1}} | changes)


@pytest.mark.parametrize("seed", range(3))
def test_fronts_and_crowding_agree_with_their_definitions(seed):
    values = np.random.default_rng(seed).random((40, 3))
    tied = np.round(values * 4)
    np.testing.assert_array_equal(jax.jit(genetic.fronts)(tied), plain_fronts(tied))
    expected, front = np.zeros(40), plain_fronts(values)
    for number, column in itertools.product(set(front), values.T):
        order = sorted(np.flatnonzero(front == number), key=column.__getitem__)
        expected[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column[order]) or 1)
        expected[[order[0], order[-1]]] = np.inf
    np.testing.assert_allclose(jax.jit(genetic.crowding)(values), expected, rtol=1e-4)


@pytest.mark.parametrize("levels", [3, 30])
def test_the_fixed_loop_of_accelerators_keeps_the_same_survivors(levels):
    noise = np.random.default_rng(0).integers(3, size=(2, 80))
    values = (noise + np.arange(80)[None] % levels).astype(np.float32)
    survivors = jax.jit(fronts.survivors, static_argnames=("count", "fixed"))
    np.testing.assert_array_equal(survivors(values, 40, fixed=True), survivors(values, 40, fixed=False))


def test_both_forms_find_the_whole_front():
    values = np.unique(np.asarray(both(EVERY)), axis=0)
    front = values[np.r_[True, np.diff(np.minimum.accumulate(values[:, 1])) < 0]].tolist()
    start = np.zeros((64, 10), bool)
    result = genetic.Search(both, start, objectives=2).run(generations=300)
    assert result.front == front == both(np.array(result.members)).tolist()
    first, keys = genetic.init(start, both, objectives=2), jax.random.split(jax.random.key(0), 300)
    state, _ = jax.lax.scan(lambda state, key: genetic.step(key, state, both), first, keys)
    assert sorted(state.fitness[: len(front)].tolist()) == front
    assert state.best_fitness.tolist() == [0, -VALUES.sum()] and state.best[1].all()
