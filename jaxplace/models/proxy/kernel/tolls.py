"""Bounds the transport cost of many placements with capacities at once, by a toll on each site that is too full."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute import programs
from jaxplace.compute.devices import ONE_THREAD

STEPS = 48
GROWTH, SHRINKAGE = 1.3, 0.5  # of a toll's step, as its site stays on one side of its capacity or crosses it


class Transport(NamedTuple):
    """Float32, padded. The last site is a blank, which an empty slot holds."""

    prices: Any  # [site, client], for a unit of demand; large out of reach
    demand: Any  # [client]
    capacity: Any  # [site]
    stride: Any  # about what a unit of demand pays


@programs.jit(compiler_options=ONE_THREAD)
def bounds(transport: Transport, members: jax.Array) -> jax.Array:
    """Float [placement] from int32 [slot, placement]. Each is at most the true cost, and usually close to it."""
    prices, capacity = transport.prices[members], transport.capacity[members]
    slots = jnp.arange(len(members), dtype=jnp.int32)[:, None, None]

    def step(_: Any, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        best, tolls, steps, last = carry
        offers = prices + tolls[:, :, None]
        paid = offers.min(axis=0)
        taken = jnp.where(offers == paid[None], slots, len(members)).min(axis=0)
        excess = jnp.where(taken[None] == slots, transport.demand[None, None], 0).sum(axis=2) - capacity
        value = (paid * transport.demand[None]).sum(axis=1) - (tolls * capacity).sum(axis=0)
        side = jnp.where((excess < 0) & (tolls == 0), 0, jnp.sign(excess))
        steps *= jnp.where(side * last > 0, GROWTH, jnp.where(side * last < 0, SHRINKAGE, 1))
        return jnp.maximum(best, value), jnp.maximum(tolls + steps * side, 0), steps, side

    zeros = jnp.zeros_like(capacity)
    return jax.lax.fori_loop(0, STEPS, step, (zeros[0], zeros, zeros + transport.stride / 4, zeros))[0]
