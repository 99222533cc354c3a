"""Several objectives: non-dominated sorting, crowding, and a generation after NSGA-II (Deb et al. 2002).

Values are float32 [objective, individual], and lower is better.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.compute.randomness import below
from jaxplace.errors import refuse_past
from jaxplace.search.generation import Operators, Population, Turn, breed, counted, with_best

MAX_RANKED = 8192  # individuals at once; every pair is compared
# A generation tells this many fronts apart, so that its loop has a fixed length on an accelerator.
MOST_FRONTS = 16
# Repeats rank last, so much of a population is dominated, and the usual two contestants would seldom include a leader.
CONTESTANTS = 5
MUTATIONS = 2  # genes a child, by default. With one, a third of the children would only repeat their parents


def dominance(values: jax.Array, *, repeats_lose: bool = False) -> jax.Array:
    """Float32 [individual, individual]: 1 where the first is nowhere worse than the second, and somewhere better."""
    size = values.shape[1]
    refuse_past(MAX_RANKED, size, "individuals to rank", 4 * size)
    no_worse = jnp.ones((size, size), bool)
    better = jnp.arange(size)[:, None] < jnp.arange(size)[None] if repeats_lose else ~no_worse
    for row in values:
        no_worse, better = no_worse & (row[:, None] <= row[None]), better | (row[:, None] < row[None])
    return (no_worse & better).astype(jnp.float32)


def peeled(dominates: jax.Array, wanted: int, most: int, *, fixed: bool = False) -> jax.Array:
    """Int32 [individual]: fronts from 0, until `wanted` individuals or `most` fronts are done. Then by dominators."""

    def rivals(front: jax.Array) -> jax.Array:
        return ((front < 0).astype(jnp.float32) @ dominates).astype(jnp.int32)

    def peel(number: Any, front: jax.Array) -> jax.Array:
        return jnp.where((front < 0) & (rivals(front) == 0), number, front).astype(jnp.int32)

    front = jnp.full(len(dominates), -1, jnp.int32)
    if fixed:
        front = lax.fori_loop(0, most, peel, front)
    else:
        front = lax.while_loop(
            lambda carry: (carry[0] < most) & ((carry[1] >= 0).sum() < wanted),
            lambda carry: (carry[0] + 1, peel(*carry)),
            (0, front),
        )[1]
    return jnp.where(front < 0, most + rivals(front), front)


def crowding(values: jax.Array, front: jax.Array, *, repeats: bool = True) -> jax.Array:
    """Float32 [individual]: the gaps between its neighbours in its front, as shares of the front's extent, summed."""
    size = len(front)
    place, total = jnp.arange(size), jnp.zeros(size, jnp.float32)
    for number, row in enumerate(values):
        # Without repeats, a front's order by the second of two objectives is the reverse of its order by the first.
        if number == 0 or repeats or len(values) > 2:
            among, _, order = lax.sort((front, row, place), num_keys=2)
        first, last = (place == 0) | (among != jnp.roll(among, 1)), (place == size - 1) | (among != jnp.roll(among, -1))
        least = jnp.full(size + MOST_FRONTS, jnp.inf, row.dtype).at[front].min(row)
        greatest = jnp.full(size + MOST_FRONTS, -jnp.inf, row.dtype).at[front].max(row)
        gap = jnp.abs(jnp.roll(row[order], -1) - jnp.roll(row[order], 1)) / (greatest - least)[among]
        total = total.at[order].add(jnp.where(first | last, jnp.inf, jnp.where(jnp.isfinite(gap), gap, 0)))
    return total


def survivors(values: jax.Array, count: int, *, fixed: bool) -> jax.Array:
    """The numbers of the best `count`, by front and then the least crowded first. A repeat ranks behind its first."""
    front = peeled(stored(dominance(values, repeats_lose=True)), count, MOST_FRONTS, fixed=fixed)
    return lax.sort((front, -crowding(values, front, repeats=False), jnp.arange(len(front))), num_keys=2)[2][:count]


def ranked(genes: jax.Array, values: jax.Array, count: int) -> tuple[jax.Array, jax.Array]:
    """The genes and values of the survivors, best first. An individual with any value NaN or infinite is last."""
    values = counted(values)
    values = stored(jnp.where((values == jnp.inf).any(0, keepdims=True), jnp.inf, values))
    order = lax.platform_dependent(
        values,
        cpu=lambda each: survivors(each, count, fixed=False),
        default=lambda each: survivors(each, count, fixed=True),
    )
    return genes[:, order], values[:, order]


def renewed(genes: jax.Array, values: jax.Array, children: jax.Array, score: Any) -> tuple[jax.Array, jax.Array]:
    """The survivors of parents and children. Children come first, so that they win ties and the search can drift."""
    return ranked(jnp.concatenate([children, genes], 1), jnp.concatenate([score(children), values], 1), genes.shape[1])


def tournament(key: jax.Array, genes: jax.Array, standing: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Each parent is the best of a few from a population that is in order. Rotation would pair like with like."""
    mothers, fathers = stored(below(key, len(standing), (CONTESTANTS, 2, len(standing))).min(0))
    return genes[:, mothers], genes[:, fathers]


def generation(turn: Turn, parents: Population, using: Operators) -> Population:
    """Parents and children compete for all the places. `notes` holds the values, and `fitness` is the standing."""
    size = len(parents.fitness)
    standing = parents._replace(fitness=jnp.arange(size, dtype=jnp.float32))
    children = breed(turn.key, standing, using, turn.crossover_rate, turn.mutation_rate, turn.mutation_step)
    children = stored(jnp.where(turn.number == 0, parents.genes, children))
    genes, values = renewed(parents.genes, parents.notes, children, using.fitness)
    return with_best(standing, genes, values[0], turn.active)._replace(
        genes=jnp.where(turn.active, genes, parents.genes), notes=jnp.where(turn.active, values, parents.notes)
    )
