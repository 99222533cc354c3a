"""Counter-based random numbers: a few integer operations each, where threefry would cost more than an evaluation.

A draw is a pure function of its key and its place in `shape`, so `vmap`, sharding and the device leave it as it is.
The numbers are good for search; use `jax.random` for statistics.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Shape = tuple[int, ...]

_GOLDEN = np.uint32(0x9E3779B9)  # 2**32 over the golden ratio: odd, and its multiples lie far apart


def derive(source: Any, *counters: Any) -> jax.Array:
    """A uint32 key from a seed, such a key or a `jax.random.key`, and counters such as a step and a purpose."""
    if isinstance(source, jax.Array) and jnp.issubdtype(source.dtype, jax.dtypes.prng_key):
        source = jax.random.bits(source, dtype=jnp.uint32)
    key = _scramble(_word(source) + _GOLDEN)
    for counter in counters:
        key = _scramble(key + _GOLDEN * (_word(counter) + np.uint32(1)))
    return key


def bits(key: jax.Array, shape: Shape = ()) -> jax.Array:
    """Uint32 of `shape`. Each bit is as good as any other, so one draw can be cut into several small ones."""
    place = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    # The key enters twice, so that no key's draws are another's shifted along.
    return _scramble((place * _GOLDEN + key) ^ _scramble(~key))


def uniform(key: jax.Array, shape: Shape = ()) -> jax.Array:
    """Float32 strictly between 0 and 1, so that its logarithm is finite."""
    return ((bits(key, shape) >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * np.float32(2.0**-23)


def below(key: jax.Array, limit: Any, shape: Shape = ()) -> jax.Array:
    """Int32 from 0 to `limit` - 1, for limits up to a few million."""
    limit = jnp.broadcast_to(jnp.asarray(limit, jnp.int32), shape)
    return jnp.minimum((uniform(key, shape) * limit.astype(jnp.float32)).astype(jnp.int32), limit - 1)


def chance(key: jax.Array, probability: Any, shape: Shape = ()) -> jax.Array:
    """Bool, true with the given probability."""
    threshold = (jnp.asarray(probability, jnp.float32) * np.float32(2.0**30)).astype(jnp.uint32)
    return (bits(key, shape) >> 2) < jnp.broadcast_to(threshold, shape)


def _word(value: Any) -> jax.Array:
    return jnp.asarray(np.uint32(value % 2**32) if isinstance(value, int) else value).astype(jnp.uint32)


def _scramble(word: jax.Array) -> jax.Array:
    """A bijection of uint32, with the constants of Wellons's lowbias32."""
    word = (word ^ (word >> 16)) * np.uint32(0x7FEB352D)
    word = (word ^ (word >> 15)) * np.uint32(0x846CA68B)
    return word ^ (word >> 16)
