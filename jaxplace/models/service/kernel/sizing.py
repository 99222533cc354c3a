"""The servers that a load needs."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.models.service.kernel.tables import UNCOVERED, Tables
from jaxplace.models.service.problem import SERVER_TOLERANCE
from jaxplace.queueing.erlang import ample_workers, delayed_late


def servers_for(tables: Tables, load: jax.Array, margin: jax.Array, workers: jax.Array, usable: jax.Array) -> jax.Array:
    """The least count that keeps to the utilisation, and meets the target of a client with that margin."""
    shape = jnp.broadcast_shapes(load.shape, margin.shape)
    # In one long row, the loops over these have no short ends that a CPU would take one element at a time.
    load, margin, workers, usable = (jnp.broadcast_to(each, shape).ravel() for each in (load, margin, workers, usable))
    # Loads are often a round number of servers, which a sum or a quotient may miss by a few units in the last place.
    least = jnp.maximum(jnp.ceil(load / usable * (1 - tables.rounding) - SERVER_TOLERANCE), 1)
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
