"""One generation of the genetic engine, as a pure function. Populations are [gene, individual]; lower is fitter."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute.fusion import stored
from jaxplace.compute.randomness import chance, derive
from jaxplace.search import operators


class Scored(NamedTuple):
    """What a fitness function returns if it has more to say than the fitness."""

    fitness: jax.Array  # float32 [individual], penalties included
    objective: jax.Array  # float32 [individual], infinite where infeasible
    genes: jax.Array | None = None  # the same individuals, with marks that guide the next mutation


class Operators(NamedTuple):
    """What makes the engine fit one kind of problem. Keys are those of `randomness`."""

    start: Callable[[jax.Array, int], jax.Array]  # key, population size -> genes
    fitness: Callable[[jax.Array], jax.Array | Scored]
    mutate: Callable[[jax.Array, jax.Array, Any, Any], jax.Array] = operators.flip  # key, genes, rate, step
    crossover: Callable[[jax.Array, jax.Array, jax.Array], jax.Array] = operators.one_point  # key, mothers, fathers
    select: Callable[[jax.Array, jax.Array, jax.Array], tuple[jax.Array, jax.Array]] = operators.tournament
    repair: Callable[[jax.Array, jax.Array], jax.Array] | None = None  # key, genes


class Population(NamedTuple):
    genes: jax.Array  # [gene, individual]
    fitness: jax.Array  # float32 [individual]
    best: jax.Array  # [gene], the individual with the least objective so far
    objective: jax.Array  # float32, infinite until one is feasible


def unscored(genes: jax.Array) -> Population:
    """A population that loses every place to the first children it meets."""
    return Population(genes, jnp.full(genes.shape[1], jnp.inf, jnp.float32), genes[:, 0], jnp.float32(jnp.inf))


def breed(
    key: jax.Array, parents: Population, using: Operators, crossover_rate: Any, rate: Any, step: Any
) -> jax.Array:
    """One child for each place in the population."""
    mothers, fathers = using.select(derive(key, 0), parents.genes, parents.fitness)
    crossed = stored(chance(derive(key, 1), crossover_rate, (1, mothers.shape[1])))
    children = stored(jnp.where(crossed, using.crossover(derive(key, 2), mothers, fathers), mothers))
    children = using.mutate(derive(key, 3), children, rate, step)
    return using.repair(derive(key, 4), children) if using.repair else children


def replace(
    parents: Population, children: jax.Array, score: Callable[[jax.Array], Any], active: Any = True
) -> Population:
    """Scores the children. Each takes its place unless the holder is fitter, so that the elite is never lost."""
    children = stored(children)
    scored = score(children)
    if not isinstance(scored, Scored):
        scored = Scored(scored, scored)
    fitness, objective = (jnp.where(jnp.isnan(each), jnp.inf, each).astype(jnp.float32) for each in scored[:2])
    wins, fitness, objective = stored(((fitness <= parents.fitness) & active, fitness, objective))
    leader = jnp.argmin(objective)
    improves = (objective[leader] < parents.objective) & active
    return Population(
        genes=jnp.where(wins[None], children if scored.genes is None else scored.genes, parents.genes),
        fitness=jnp.where(wins, fitness, parents.fitness),
        best=jnp.where(improves, children[:, leader], parents.best),
        objective=jnp.where(improves, objective[leader], parents.objective),
    )
