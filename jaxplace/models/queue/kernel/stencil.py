"""Loads on a grid, ring by ring, with the population as the innermost axis."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.models.queue.kernel.integers import excess, narrowest, share
from jaxplace.models.queue.kernel.neighbours import ring_offsets

# Up to this many rings are all unrolled. With more, only the tabled ones are, and a loop that ends early does the rest.
UNROLLED_RINGS = 5
# Up to this ring, picking ceil(N/k) from a table is quicker than dividing.
TABLED_RINGS = 3


Walk = tuple[jax.Array, ...]  # each site's load and ψ so far, and which cells still wait for a server


class Stencil(NamedTuple):
    shares: Any  # [scenario, k - 1, row, column]: ceil(N/k), in a type that holds any ring's sum
    capacity: Any  # [ring, row, column]: ψ, in a type that holds any load

    def loads(self, scenario: jax.Array | int, placed: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Each site's load and overload, [site, lane]. A cell with no server in reach is its own overload."""
        shares, capacity = jnp.asarray(self.shares)[scenario][..., None], jnp.asarray(self.capacity)[..., None]
        opened = placed.reshape(*capacity.shape[1:3], -1)
        near = len(capacity) if len(capacity) <= UNROLLED_RINGS else TABLED_RINGS + 1
        walk = _unrolled(shares, capacity[:near], opened)
        load, limit, waiting = walk if near == len(capacity) else _looped(shares, capacity, opened, near, walk)
        overload = jnp.where(opened > 0, excess(load, limit), waiting * shares[0])
        return (load * opened).reshape(placed.shape), overload.reshape(placed.shape)


def stencil(demands: np.ndarray, capacity: np.ndarray) -> Stencil:
    """From demand [scenario, row, column] and ψ [ring, row, column]."""
    reach, heaviest = len(capacity) - 1, int(demands.max())
    # No site gets more than the whole demand of the cells in reach, of which ring d has at most 4d.
    in_reach, everyone = heaviest * (1 + 2 * reach * (reach + 1)), int(demands.sum((1, 2)).max())
    # The second bound is used only to escape 32 bits, so that similar problems get the same types.
    wide = narrowest(min(in_reach, max(everyone, 2**16 - 1)))
    narrow = narrowest(min(heaviest * max(1, 4 * reach), np.iinfo(wide).max))
    tied = np.arange(1, max(1, 4 * min(reach, TABLED_RINGS)) + 1)[:, None, None]
    return Stencil(
        shares=(-(-demands[:, None] // tied)).astype(narrow),
        capacity=np.minimum(capacity, np.iinfo(wide).max).astype(wide),
    )


def _unrolled(shares: jax.Array, capacity: jax.Array, opened: jax.Array) -> Walk:
    rows, columns, lanes = opened.shape

    def ring_sum(padded: jax.Array, ring: int) -> jax.Array:
        edge = (len(padded) - rows) // 2
        parts = [
            lax.slice(padded, (edge + down, edge + right, 0), (edge + down + rows, edge + right + columns, lanes))
            for down, right in ring_offsets(ring)
            if abs(down) < rows and abs(right) < columns
        ]
        return sum(parts[1:], parts[0])

    servers = _pad(opened, len(capacity) - 1)
    load, limit, waiting = (opened * shares[0]).astype(capacity.dtype), capacity[0], opened == 0
    for ring in range(1, len(capacity)):
        tied = ring_sum(servers, ring) * waiting
        if ring <= TABLED_RINGS:
            given = jnp.zeros(tied.shape, shares.dtype)
            for count in range(1, 4 * ring + 1):
                given = jnp.where(tied == count, shares[count - 1], given)
        else:
            given = share(shares[0], jnp.maximum(tied, 1)) * (tied > 0)
        given = _pad(given, ring)
        # Reading the stored shares back, not `tied`, keeps XLA from counting this ring again for the next.
        waiting &= given[ring:-ring, ring:-ring] == 0
        arriving = ring_sum(given, ring)
        load, limit = load + arriving, jnp.where(arriving > 0, capacity[ring], limit)
    return load, limit, waiting


def _looped(shares: jax.Array, capacity: jax.Array, opened: jax.Array, first: int, walk: Walk) -> Walk:
    rows, columns, _ = opened.shape
    edges = min(len(capacity) - 1, rows - 1), min(len(capacity), columns)

    def ring_sum(cells: jax.Array, ring: jax.Array, kind: np.dtype) -> jax.Array:
        padded = jnp.pad(cells, ((edges[0],) * 2, (edges[1],) * 2, (0, 0)))

        def add_row(down: jax.Array, total: jax.Array) -> jax.Array:
            # A step wider than the grid is clamped into the padding, which holds zeros.
            across = jnp.minimum(ring - jnp.abs(down), edges[1])
            left, right = (
                lax.dynamic_slice(padded, (edges[0] + down, edges[1] + step, jnp.zeros_like(down)), cells.shape)
                for step in (-across, across)
            )
            return total + left + right * (across > 0)

        tallest = jnp.minimum(ring, edges[0])
        return lax.fori_loop(-tallest, tallest + 1, add_row, jnp.zeros(cells.shape, kind))

    def visit(state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        ring, load, limit, waiting = state
        tied = ring_sum(opened, ring, narrowest(4 * len(capacity))) * waiting
        arriving = ring_sum(share(shares[0], jnp.maximum(tied, 1)) * (tied > 0), ring, shares.dtype)
        return ring + 1, load + arriving, jnp.where(arriving > 0, capacity[ring], limit), waiting & (tied == 0)

    # A placement with no server would keep all the others in the loop to the last ring.
    has_server = opened.any((0, 1), keepdims=True)
    load, limit, waiting = walk
    start: Walk = jnp.int32(first), load, limit, waiting & (shares[0] > 0)
    return lax.while_loop(lambda state: (state[0] < len(capacity)) & (state[3] & has_server).any(), visit, start)[1:]


def _pad(cells: jax.Array, edge: int) -> jax.Array:
    return lax.optimization_barrier(jnp.pad(cells, ((edge, edge), (edge, edge), (0, 0))))
