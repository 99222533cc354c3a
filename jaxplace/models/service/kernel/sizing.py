"""The servers that a load needs."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.models.service.kernel.tables import CAPACITY_BITS, UNCOVERED, Tables
from jaxplace.models.service.problem import SERVER_TOLERANCE
from jaxplace.queueing.erlang import ample_workers, delayed_late


def by_utilisation(
    tables: Tables, rate: jax.Array, rest: jax.Array, capacity: jax.Array, spare: jax.Array
) -> jax.Array:
    """The least count for `rate + rest` requests a second, at `capacity + spare` for each server.

    Loads are often a round number of servers or just past one, which a quotient cannot tell apart. So the quotient only
    finds the nearest count, and a difference that is exact in its large parts says whether that is enough.
    """
    near = jnp.round((rate + rest) / (capacity + spare))
    excess = (rate - near * capacity) + (rest - near * spare)
    rounding = jnp.where(near <= 2**CAPACITY_BITS, tables.load_rounding, tables.rounding)
    return jnp.maximum(near + (excess > (SERVER_TOLERANCE + rounding * near) * capacity), 1)


def servers_for(tables: Tables, least: jax.Array, load: jax.Array, margin: jax.Array, workers: jax.Array) -> jax.Array:
    """The first count from `least` up that meets the target of a client with that margin."""
    shape = load.shape
    # In one long row, the loops over these have no short ends that a CPU would take one element at a time.
    least, load, margin, workers = (jnp.broadcast_to(each, shape).ravel() for each in (least, load, margin, workers))
    ample = jnp.where(margin < UNCOVERED, jnp.floor(ample_workers(load, margin) / workers) + 1, least)
    allowed = tables.late_share * (1 + tables.leniency) * -jnp.expm1(-margin)

    def lift(step: Any, low: jax.Array) -> jax.Array:
        """Adds `step` wherever one server fewer than that is still too few."""
        size = (low + step - 1) * workers
        enough = (delayed_late(size, load, margin + tables.idle_time) <= allowed) & (size > load)
        return jnp.where(enough | (low + step > ample), low, low + step)

    if tables.halvings is not None:
        for power in reversed(range(tables.halvings)):
            least = lift(2.0**power, least)
        return least.reshape(shape)
    # The widest range in the batch sets the number of halvings.
    widest = (ample - least).astype(jnp.int32).max().clip(0, 2**24)
    halvings = 32 - lax.clz(widest)
    return lax.fori_loop(
        0, halvings, lambda done, low: lift((1 << halvings - 1 - done).astype(low.dtype), low), least
    ).reshape(shape)
