"""Loads from the rings of a grid that are too many to unroll. All arrays are [row, column, lane]."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.models.queue.kernel.integers import narrowest, share
from jaxplace.models.queue.kernel.sums import Add, anywhere, site_sum

Walk = tuple[jax.Array, ...]  # each site's load and ψ so far, and which cells still wait for a server
Fronts = tuple[jax.Array, ...]  # up, down, left and right


def until_served(demand: jax.Array, capacity: jax.Array, opened: jax.Array, first: int, rings: Any, walk: Walk) -> Walk:
    """For a CPU: ring after ring from `first`, and row after row of each, until no cell waits."""
    rows, columns, lanes = opened.shape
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
        tied = ring_sum(opened, ring, _count_type(opened, len(capacity))) * waiting
        arriving = ring_sum(share(demand, jnp.maximum(tied, 1)) * (tied > 0), ring, load.dtype)
        return ring + 1, load + arriving, jnp.where(arriving > 0, capacity[ring], limit), waiting & (tied == 0)

    def unsettled(state: tuple[jax.Array, ...]) -> jax.Array:
        return (state[0] < rings) & anywhere(lambda waiting: waiting & has_server, state[3].reshape(-1, lanes))

    # A placement with no server would keep all the others in the loop to the last ring.
    has_server = site_sum(opened.reshape(-1, lanes), jnp.maximum)[None] > 0
    load, limit, waiting = walk
    start: Walk = jnp.int32(first), load, limit, waiting & (demand > 0)
    return lax.while_loop(unsettled, visit, start)[1:]


def in_fronts(demand: jax.Array, capacity: jax.Array, opened: jax.Array, first: int, rings: Any, walk: Walk) -> Walk:
    """For an accelerator: every ring, in loops of fixed length, at a cost that does not grow with a ring's size.

    Four fronts move a cell at each step. Those that go up and down also feed those that go left and right, so after d
    steps a value has reached each cell of ring d exactly once. Servers spread outward like this, and shares flow back.
    """
    (load, limit, waiting), most = walk, len(capacity)
    no_ring, no_count = jnp.zeros(opened.shape, narrowest(most)), jnp.zeros(opened.shape, _count_type(opened, most))

    def outward(ring: jax.Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        fronts, nearest, tied = state
        found = reduce(jnp.add, fronts) * (waiting & (demand > 0) & (tied == 0) & (ring < rings))
        nearest = jnp.where(found > 0, ring.astype(nearest.dtype), nearest)
        return _advance(fronts, no_count, jnp.add), nearest, tied + found

    def inward(turn: jax.Array, state: tuple[Fronts, Fronts]) -> tuple[Fronts, Fronts]:
        leaves = nearest == (most - turn).astype(nearest.dtype)  # the farthest first, so that all arrive together
        return _advance(state[0], given * leaves, jnp.add), _advance(state[1], nearest * leaves, jnp.maximum)

    start = _advance((no_count,) * 4, opened.astype(no_count.dtype), jnp.add)
    _, nearest, tied = lax.fori_loop(1, most, outward, (start, no_ring, no_count))
    given = share(demand, jnp.maximum(tied, 1)).astype(load.dtype)
    loads, reaches = lax.fori_loop(1, most, inward, ((jnp.zeros_like(load),) * 4, (no_ring,) * 4))
    farthest = reduce(jnp.maximum, reaches)
    bound = jnp.take_along_axis(jnp.moveaxis(capacity[..., 0], 0, -1), farthest, 2, mode="promise_in_bounds")
    return reduce(jnp.add, loads, load), jnp.where(farthest >= first, bound, limit), waiting & (nearest == 0)


def _count_type(opened: jax.Array, rings: int) -> np.dtype:
    """A ring has at most four cells for each step outward, and two in any row or column."""
    return narrowest(min(4 * rings, 2 * min(opened.shape[:2])))


def _advance(fronts: Fronts, entering: jax.Array, join: Add) -> Fronts:
    up, down, left, right = fronts
    turning, zero, stay = join(join(up, down), entering), jnp.zeros((), entering.dtype), (0, 0, 0)
    back, forth = (-1, 1, 0), (1, -1, 0)
    return (
        lax.pad(join(up, entering), zero, (back, stay, stay)),
        lax.pad(join(down, entering), zero, (forth, stay, stay)),
        lax.pad(join(left, turning), zero, (stay, back, stay)),
        lax.pad(join(right, turning), zero, (stay, forth, stay)),
    )
