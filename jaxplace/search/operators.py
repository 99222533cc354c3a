"""Genetic operators that know no model. Populations are [gene, individual]: the long, regular axis is innermost."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxplace.compute.fusion import Tree, stored
from jaxplace.compute.randomness import below, bits, chance, derive


def stored_on_cpu(tree: Tree) -> Tree:
    """For small arrays. An accelerator computes them again in each reader sooner than it launches a kernel for them."""
    return jax.lax.platform_dependent(tree, cpu=stored, default=lambda same: same)


def shifted(key: jax.Array, *arrays: jax.Array) -> list[jax.Array]:
    """Pairs each individual with another by rotating the population, which is far cheaper than a gather."""
    size = arrays[0].shape[-1]
    shift = 1 + below(key, size - 1)
    return [jax.lax.dynamic_slice_in_dim(jnp.concatenate([each, each], -1), shift, size, -1) for each in arrays]


def mirrored(key: jax.Array, size: jax.Array, *arrays: jax.Array) -> list[jax.Array]:
    """Fills the places from `size` on, which must be at most half, with copies of a random run of the others."""
    places = arrays[0].shape[-1]
    shift = places - size + below(key, 2 * size - places + 1)

    def fill(each: jax.Array) -> jax.Array:
        moved = jax.lax.dynamic_slice_in_dim(jnp.concatenate([each, each], -1), places - shift, places, -1)
        return jnp.where(jax.lax.broadcasted_iota(jnp.int32, each.shape, each.ndim - 1) < size, each, moved)

    return stored_on_cpu([fill(each) for each in arrays])


def tournament(key: jax.Array, genes: jax.Array, fitness: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Mothers and fathers, each the fitter of two. Every individual enters the same number of contests."""
    rivals, rival_fitness = shifted(derive(key, 0), genes, fitness)
    winners = jnp.where(stored_on_cpu(rival_fitness < fitness)[None], rivals, genes)
    return winners, shifted(derive(key, 1), winners)[0]


def crowding(key: jax.Array, genes: jax.Array, fitness: jax.Array, *, pressure: Any) -> tuple[jax.Array, jax.Array]:
    """Pairs at random. With probability `pressure` the fitter of a pair is the mother; else the place's holder is.

    A child that displaces only its own mother keeps the population varied; pressure trades that for speed.
    """
    partners, partner_fitness = shifted(derive(key, 0), genes, fitness)
    yields = stored_on_cpu((partner_fitness < fitness) & chance(derive(key, 1), pressure, fitness.shape))[None]
    return jnp.where(yields, partners, genes), jnp.where(yields, genes, partners)


def one_point(key: jax.Array, mothers: jax.Array, fathers: jax.Array) -> jax.Array:
    """The mother's genes up to a random cut, and the father's after it."""
    length, size = mothers.shape
    cut = stored_on_cpu(1 + below(key, max(length - 1, 1), (1, size)))
    return jnp.where(jnp.arange(length)[:, None] < cut, mothers, fathers)


def uniform(key: jax.Array, mothers: jax.Array, fathers: jax.Array) -> jax.Array:
    """Each gene from either parent."""
    return jnp.where(bits(key, mothers.shape) >> 31 == 0, mothers, fathers)


def flip(key: jax.Array, genes: jax.Array, rate: Any, step: Any = 1) -> jax.Array:
    """Flips each bit with probability `rate`."""
    return genes ^ chance(key, rate, genes.shape).astype(genes.dtype)


def creep(key: jax.Array, genes: jax.Array, rate: Any, step: Any, *, labels: Any) -> jax.Array:
    """With probability `rate`, moves a label up or down by 1 to `step`, wrapping round at `labels`."""
    reach = jnp.clip(jnp.round(step).astype(jnp.int32), 1, jnp.maximum(labels - 1, 1))
    move = below(derive(key, 0), 2 * reach, genes.shape) - reach
    moved = genes.astype(jnp.int32) + move + (move >= 0)
    moved = jnp.where(moved < 0, moved + labels, jnp.where(moved >= labels, moved - labels, moved))
    return jnp.where(chance(derive(key, 1), rate, genes.shape), moved.astype(genes.dtype), genes)


def random_labels(key: jax.Array, size: int, *, length: int, labels: Any) -> jax.Array:
    """Int32 [length, size], each from 0 to `labels` - 1. An individual may hold a label twice."""
    return below(key, labels, (length, size))


def distinct(key: jax.Array, genes: jax.Array, *, labels: int) -> jax.Array:
    """Makes label arrays into subsets: each repeat becomes an unused label, counting on from a random one."""
    length, size = genes.shape
    individual, position = jnp.arange(size)[None], jnp.broadcast_to(jnp.arange(length)[:, None], genes.shape)
    # A label's first holder keeps it. An integer minimum does not depend on the order of the writes.
    holder = jnp.full((labels, size), length).at[genes, individual].min(position)
    repeated = holder[genes, individual] != position
    unused_so_far = jnp.cumsum(holder == length, axis=0)
    rank = (jnp.cumsum(repeated, axis=0) + below(key, labels, (1, size))) % jnp.maximum(unused_so_far[-1:], 1)
    fresh = jax.vmap(jnp.searchsorted, in_axes=1, out_axes=1)(unused_so_far, rank + 1)
    return jnp.where(repeated, fresh.astype(genes.dtype), genes)
