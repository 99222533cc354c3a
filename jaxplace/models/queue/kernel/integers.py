"""Narrow integer arithmetic for the kernels. Narrow types put more placements in each vector instruction."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError


def narrowest(largest: int) -> np.dtype:
    """The narrowest unsigned type that holds `largest`, which callers must have proven to be an upper bound."""
    if largest >= 2**32:
        cause = f"{largest:,} clients are within reach of one site, which is over the limit of {2**32 - 1:,}"
        raise InputError(cause, "nodes.demand")
    return np.min_scalar_type(int(largest))


def share(demand: jax.Array, tied: jax.Array) -> jax.Array:
    """ceil(demand / tied) in the type of `demand`, for tied ≥ 1."""
    if demand.dtype.itemsize > 2 or tied.dtype.itemsize > 2:
        whole, rest = jnp.divmod(demand.astype(jnp.uint32), tied.astype(jnp.uint32))
        return (whole + (rest > 0)).astype(demand.dtype)
    # CPUs have no vector integer division. This quotient is 2^-18 or more of its size from any whole number,
    # which is far more than any device's float division can be off by.
    divisor = tied.astype(jnp.float32)
    return ((demand.astype(jnp.float32) + divisor - 0.5) / divisor).astype(jnp.int32).astype(demand.dtype)


def excess(load: jax.Array, capacity: jax.Array) -> jax.Array:
    return jnp.maximum(load, capacity) - capacity
