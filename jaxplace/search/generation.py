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
    # A generation of another design, in place of `whole`, and the first value of what it keeps in `Population.notes`.
    generation: "Callable[[Turn, Population, Operators], Population] | None" = None
    notes: Any = None


class Population(NamedTuple):
    genes: jax.Array  # [gene, individual]
    fitness: jax.Array  # float32 [individual]
    best: jax.Array  # [gene], the individual with the least objective so far
    objective: jax.Array  # float32, infinite until one is feasible
    least: Any = jnp.inf  # float32, the least fitness
    notes: Any = None


class Turn(NamedTuple):
    """What one generation of a run is told."""

    seed: jax.Array  # uint32
    number: jax.Array  # int32; generation 0 only scores the first population
    last: jax.Array  # int32, the number of the run's last one
    active: jax.Array  # bool; if false, the population must stay as it is
    size: jax.Array | None  # int32, the population, if the places after it are padding
    crossover_rate: jax.Array
    mutation_rate: jax.Array
    mutation_step: jax.Array

    @property
    def key(self) -> jax.Array:
        return derive(self.seed, self.number)


def unscored(genes: jax.Array, notes: Any = None) -> Population:
    """A population that loses every place to the first children it meets."""
    worst = jnp.float32(jnp.inf)
    return Population(genes, jnp.full(genes.shape[1], worst), genes[:, 0], worst, worst, notes)


def whole(turn: Turn, parents: Population, using: Operators) -> Population:
    """The usual generation, which judges each child as a whole."""
    mates = parents
    if turn.size is not None:
        genes, fitness = operators.mirrored(derive(turn.key, 5), turn.size, parents.genes, parents.fitness)
        mates = parents._replace(genes=genes, fitness=fitness)
    children = breed(turn.key, mates, using, turn.crossover_rate, turn.mutation_rate, turn.mutation_step)
    # Generation 0 scores the first population here, so that the fitness function is compiled only once.
    children = jnp.where(turn.number == 0, parents.genes, children)
    return replace(parents, children, using.fitness, turn.active, turn.size)


def breed(
    key: jax.Array, parents: Population, using: Operators, crossover_rate: Any, rate: Any, step: Any
) -> jax.Array:
    """One child for each place in the population."""
    mothers, fathers = using.select(derive(key, 0), parents.genes, parents.fitness)
    crossed = operators.stored_on_cpu(chance(derive(key, 1), crossover_rate, (1, mothers.shape[1])))
    children = operators.stored_on_cpu(jnp.where(crossed, using.crossover(derive(key, 2), mothers, fathers), mothers))
    children = using.mutate(derive(key, 3), children, rate, step)
    return using.repair(derive(key, 4), children) if using.repair else children


def replace(
    parents: Population, children: jax.Array, score: Callable[[jax.Array], Any], active: Any = True, size: Any = None
) -> Population:
    """Scores the children. Each takes its place unless the holder is fitter, so that the elite is never lost."""
    children = stored(children)
    scored = score(children)
    if not isinstance(scored, Scored):
        scored = Scored(scored, scored)
    fitness, objective = (counted(each, size) for each in scored[:2])
    wins = (fitness <= parents.fitness) & active
    wins, fitness, objective = stored((wins, jnp.where(wins, fitness, parents.fitness), objective))
    genes = jnp.where(wins[None], children if scored.genes is None else scored.genes, parents.genes)
    return with_best(parents._replace(genes=genes, fitness=fitness), children, objective, active)


def counted(values: jax.Array, size: Any = None) -> jax.Array:
    """Float32 [..., individual] in which NaN, and any place past `size`, is infinite."""
    void = jnp.isnan(values)
    if size is not None:
        void |= jax.lax.broadcasted_iota(jnp.int32, values.shape, values.ndim - 1) >= size
    return jnp.where(void, jnp.inf, values).astype(jnp.float32)


def with_best(population: Population, children: jax.Array, objective: jax.Array, active: Any) -> Population:
    """Notes the population's least fitness, and the best of the children if that is an improvement."""
    both = jnp.stack([objective, population.fitness])  # one reduction is one kernel
    (lowest, least), leader = both.min(1), both.argmin(1)[0]
    improves = (lowest < population.objective) & active
    return population._replace(
        best=jnp.where(improves, children[:, leader], population.best),
        objective=jnp.where(improves, lowest, population.objective),
        least=jnp.where(active, least, population.least),
    )
