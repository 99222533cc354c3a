"""The genetic engine as a pure `init` and `step`, for your own fitness function, `jit`, `scan` and `vmap`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute.randomness import derive
from jaxplace.errors import InputError, suggest
from jaxplace.search import generation, operators

__all__ = ["State", "init", "step"]

Fitness = Callable[[jax.Array], jax.Array]
_CROSSOVERS = {"one_point": operators.one_point, "uniform": operators.uniform}


class State(NamedTuple):
    population: jax.Array  # [individual, gene]
    fitness: jax.Array  # float32 [individual]; lower is better
    best: jax.Array  # [gene], the fittest individual so far
    best_fitness: jax.Array  # float32


def init(population: Any, fitness: Fitness) -> State:
    """Scores a first population, [individual, gene]. `fitness` maps such an array to one number for each individual."""
    genes = jnp.asarray(population).T
    if genes.ndim != 2 or genes.shape[0] < 1 or genes.shape[1] < 2:
        cause = f"should have shape [individual, gene], with two individuals or more, not {list(genes.T.shape)}"
        raise InputError(cause, "population")
    return _public(generation.replace(generation.unscored(genes), genes, _scorer(fitness)))


def step(
    key: jax.Array,
    state: State,
    fitness: Fitness,
    *,
    mutation_rate: Any = None,
    crossover_rate: Any = 0.9,
    crossover: str | Callable[[jax.Array, jax.Array, jax.Array], jax.Array] = "one_point",
    mutation: Callable[[jax.Array, jax.Array], jax.Array] | None = None,
    repair: Callable[[jax.Array, jax.Array], jax.Array] | None = None,
    labels: int | None = None,
    mutation_step: Any = None,
    distinct: bool = False,
) -> tuple[State, jax.Array]:
    """Breeds one generation. Returns the new state and its best fitness, so that `lax.scan` collects the history.

    Genes are bits, or with `labels` whole numbers below that count; `distinct` then keeps each individual a subset.
    `crossover(key, mothers, fathers)`, `mutation(key, children)` and `repair(key, children)` take a `jax.random` key
    and arrays [individual, gene]. The rates and the step may be traced.
    """
    key = key if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(key)
    genes = state.population.T
    if isinstance(crossover, str) and crossover not in _CROSSOVERS:
        raise InputError(f"unknown crossover {crossover!r}{suggest(crossover, _CROSSOVERS)}", "crossover")
    if mutation is None and not (jnp.issubdtype(genes.dtype, jnp.integer) or (genes.dtype == bool and not labels)):
        raise InputError(f"genes of type {genes.dtype} need a mutation of your own", "population")
    if distinct and (labels is None or labels < len(genes)):
        raise InputError(f"subsets of {len(genes)} need at least as many labels, not {labels}", "labels")

    def theirs(function: Callable[..., jax.Array], arrays: int) -> Callable[..., jax.Array]:
        def inside(own_key: jax.Array, *given: jax.Array) -> jax.Array:
            result = function(jax.random.fold_in(key, own_key), *(each.T for each in given[:arrays]))
            return jnp.asarray(result, genes.dtype).T

        return inside

    def mend(own_key: jax.Array, children: jax.Array) -> jax.Array:
        if distinct and labels:
            children = operators.distinct(derive(own_key, 0), children, labels=labels)
        return theirs(repair, 1)(own_key, children) if repair else children

    using = generation.Operators(
        start=lambda *_: genes,
        fitness=_scorer(fitness),
        mutate=theirs(mutation, 1)
        if mutation
        else partial(operators.creep, labels=labels)
        if labels
        else operators.flip,
        crossover=_CROSSOVERS[crossover] if isinstance(crossover, str) else theirs(crossover, 2),
        repair=mend,
    )
    parents = generation.Population(genes, *state[1:])
    rate = 1 / max(len(genes), 2) if mutation_rate is None else mutation_rate
    reach = (labels or 1) if mutation_step is None else mutation_step
    children = generation.breed(derive(key), parents, using, crossover_rate, rate, reach)
    state = _public(generation.replace(parents, children, using.fitness))
    return state, state.best_fitness


def _scorer(fitness: Fitness) -> Fitness:
    def score(genes: jax.Array) -> jax.Array:
        values = fitness(genes.T)
        if getattr(values, "shape", None) != genes.shape[1:]:
            found = f"shape {list(values.shape)}" if hasattr(values, "shape") else type(values).__name__
            raise InputError(f"should return an array of {genes.shape[1]} numbers, one each, not {found}", "fitness")
        return values

    return score


def _public(population: generation.Population) -> State:
    return State(population.genes.T, *population[1:])
