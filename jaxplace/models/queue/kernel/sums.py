"""Sums over the sites, in a fixed order, so that floats repeat however a call is batched."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.fusion import stored

WAYS = 16

Add = Callable[[jax.Array, jax.Array], jax.Array]


def site_sum(values: jax.Array, add: Add = jnp.add) -> jax.Array:
    """Sums the leading axis. On a CPU these slices are several times as quick as XLA's own reduction."""
    return sum_of(lambda some: some, values, add=add)


def sum_of(term: Callable[..., jax.Array], *arrays: Any, add: Add = jnp.add) -> jax.Array:
    """`site_sum(term(*arrays))` for a term that works site by site. Slicing first keeps the terms out of memory."""
    count = len(arrays[0])

    def part(first: int, length: int) -> jax.Array:
        return term(*(each[first : first + length] for each in arrays))

    if count <= WAYS:
        return reduce(add, (part(site, 1) for site in range(count)))[0]
    length = -(-count // WAYS)
    ways, rest = divmod(count, length)
    folded = reduce(add, (part(way * length, length) for way in range(ways)))
    if rest:
        # The last slice overlaps the one before. Padding it would need masked loads of bytes, and a CPU without
        # AVX-512 would then take the whole sum one lane at a time.
        last = part(count - length, length)
        new = lax.broadcasted_iota(jnp.int32, last.shape, 0) >= length - rest
        folded = jnp.where(new, add(folded, last), folded)
    return site_sum(stored(folded), add)


def anywhere(test: Callable[..., jax.Array], *arrays: Any) -> jax.Array:
    """`test(*arrays).any()`, several times as quick on a CPU."""
    return sum_of(lambda *some: test(*some).astype(jnp.uint8), *arrays, add=jnp.bitwise_or).any()
