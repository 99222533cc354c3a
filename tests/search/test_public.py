import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxplace import genetic
from jaxplace.errors import InputError

WANTED = np.arange(24) % 3 == 0


def mismatches(population):
    return (population != WANTED[None]).sum(1)


def search(key, population, fitness, **options):
    def step(state, key):
        return genetic.step(key, state, fitness, **options)

    return jax.lax.scan(step, genetic.init(population, fitness), jax.random.split(key, 150))


def test_runs_vmap_over_keys_and_rates_and_never_lose_the_best():
    def run(key, rate):
        return search(key, jnp.zeros((32, 24), bool), mismatches, mutation_rate=rate)

    state, history = jax.jit(jax.vmap(run))(jax.random.split(jax.random.key(0), 2), np.array([0.04, 0.0]))
    assert (np.diff(history) <= 0).all()
    assert state.best_fitness.tolist() == [0, WANTED.sum()]
    np.testing.assert_array_equal(state.best[0], WANTED)


def test_subsets_stay_distinct():
    start = np.tile(np.arange(20, 24), (32, 1))
    state, _ = search(jax.random.PRNGKey(0), start, lambda labels: labels.sum(1), labels=30, distinct=True)
    assert sorted(state.best.tolist()) == [0, 1, 2, 3]


def test_own_operators_on_real_genes_and_nan_never_wins():
    state, _ = search(
        jax.random.key(1),
        jnp.full((32, 2), 3.0),
        lambda points: jnp.where(points[:, 0] < 1, jnp.nan, (points**2).sum(1)),
        crossover=lambda key, mothers, fathers: (mothers + fathers) / 2,
        mutation=lambda key, points: points + 0.1 * jax.random.normal(key, points.shape),
        repair=lambda key, points: points.at[:, 1].max(2),
    )
    np.testing.assert_allclose(state.best, [1, 2], atol=0.02)


def test_mistakes_are_named():
    with pytest.raises(InputError, match=r"shape \[individual, gene\]"):
        genetic.init(WANTED, mismatches)
    with pytest.raises(InputError, match="one each"):
        genetic.init(np.zeros((32, 24), bool), lambda population: population)
    state = genetic.State(np.zeros((32, 24), np.float32), None, None, None)
    with pytest.raises(InputError, match="mutation of your own"):
        genetic.step(jax.random.key(0), state, mismatches)
