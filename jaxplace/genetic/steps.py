"""The genetic engine as pure functions, for your own `jit`, `scan` and `vmap`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute.randomness import derive
from jaxplace.genetic.hooks import Hook, Hooks, as_operators, genes_of, scorer, shaped
from jaxplace.search import fronts as ranking
from jaxplace.search import generation
from jaxplace.search.generation import counted


class State(NamedTuple):
    """With several objectives, the last three gain an axis for them, and the population is in order, best first."""

    population: jax.Array  # [individual, gene]
    fitness: jax.Array  # float32 [individual], or [individual, objective]; lower is better
    best: jax.Array  # [gene], the fittest individual so far; or [objective, gene], the population's best at each
    best_fitness: jax.Array  # float32, or [objective]


def init(population: Any, fitness: Hook, *, objectives: int | None = None) -> State:
    """Scores a first population, [individual, gene].

    `fitness` maps such an array to one number for each individual, or with `objectives` to [individual, objective].
    """
    genes, score = genes_of(population), scorer(Hooks(fitness, objectives=objectives), {})
    if objectives:
        return _of_several(*ranking.ranked(genes, score(genes), genes.shape[1]))
    return _of_one(generation.replace(generation.unscored(genes), genes, score))


def step(
    key: jax.Array,
    state: State,
    fitness: Hook,
    *,
    mutation_rate: Any = None,
    crossover_rate: Any = 0.9,
    crossover: str | Hook = "one_point",
    mutation: Hook | None = None,
    repair: Hook | None = None,
    selection: Hook | None = None,
    labels: int | None = None,
    mutation_step: Any = None,
    distinct: bool = False,
) -> tuple[State, jax.Array]:
    """Breeds one generation. Returns the new state and its best fitness, so that `lax.scan` collects the history.

    Genes are bits, or with `labels` whole numbers below that count; `distinct` then keeps each individual a subset.
    `crossover(key, mothers, fathers)`, `mutation(key, children)` and `repair(key, children)` take a `jax.random` key
    and arrays [individual, gene]. `selection(key, fitness)` returns the numbers of the mothers and of the fathers.
    The rates and the step may be traced.
    """
    typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    key = shaped(key if typed else jax.random.wrap_key_data(key), (), "should be one key", "key")
    genes = genes_of(state.population, "state.population")
    size, objectives = genes.shape[1], state.fitness.shape[1] if getattr(state.fitness, "ndim", 1) == 2 else None
    hooks = Hooks(fitness, crossover, mutation, repair, selection, labels, distinct, objectives)
    using = as_operators(hooks, key, genes, {})
    shape = (size, objectives) if objectives else (size,)
    shaped(state.fitness, shape, f"should have shape {list(shape)}", "state.fitness")
    rate = hooks.usual_rate(len(genes)) if mutation_rate is None else mutation_rate
    reach = (labels or 1) if mutation_step is None else mutation_step
    if objectives:
        standing = generation.unscored(genes)._replace(fitness=jnp.arange(size, dtype=jnp.float32))
        children = generation.breed(derive(key), standing, using, crossover_rate, rate, reach)
        state = _of_several(*ranking.renewed(genes, state.fitness.T, children, using.fitness))
    else:
        parents = generation.Population(genes, *state[1:])
        children = generation.breed(derive(key), parents, using, crossover_rate, rate, reach)
        state = _of_one(generation.replace(parents, children, using.fitness))
    return state, state.best_fitness


def fronts(values: Any) -> jax.Array:
    """Int32 [individual] from [individual, objective]: 0 if none dominates it, 1 if only those do, and so on."""
    rows = _by_objective(values)
    return ranking.peeled(ranking.dominance(rows), rows.shape[1], rows.shape[1])


def crowding(values: Any, front: Any = None) -> jax.Array:
    """Float32 [individual]: the crowding distance within its front, which is infinite at the front's ends."""
    rows = _by_objective(values)
    front = fronts(values) if front is None else jnp.asarray(front, jnp.int32)
    return ranking.crowding(rows, shaped(front, rows.shape[1:], "should have one number for each individual", "front"))


def _by_objective(values: Any) -> jax.Array:
    return counted(shaped(jnp.asarray(values), (None, None), "should have shape [individual, objective]", "values").T)


def _of_one(population: generation.Population) -> State:
    return State(population.genes.T, population.fitness, population.best, population.objective)


def _of_several(genes: jax.Array, values: jax.Array) -> State:
    return State(genes.T, values.T, genes.T[values.argmin(1)], values.min(1))
