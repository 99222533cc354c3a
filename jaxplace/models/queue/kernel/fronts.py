"""Loads from the far rings of a grid, at a cost for each ring that does not grow with its size.

Four fronts move a cell at each step. Those that go up and down also feed those that go left and right, so after d steps
a value has reached each cell of ring d exactly once. Servers spread outward like this, and shares then flow back.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.models.queue.kernel.integers import narrowest

Fronts = tuple[jax.Array, ...]  # up, down, left and right, each [row, column, lane]
Join = Callable[[jax.Array, jax.Array], jax.Array]


def find_servers(
    opened: jax.Array, waiting: jax.Array, most: int, rings: Any | None
) -> tuple[jax.Array, jax.Array, jax.Array | int]:
    """Each waiting cell's nearest ring with a server (0 for none), the servers in it, and the last ring visited.

    With `rings` None, all of `most` rings are visited, so that the trip count is fixed.
    """

    def visit(state: tuple[Any, ...]) -> tuple[Any, ...]:
        ring, fronts, nearest, tied = state
        found = reduce(jnp.add, fronts) * (waiting & (tied == 0))
        nearest = jnp.where(found > 0, ring.astype(nearest.dtype), nearest)
        return ring + 1, _advance(fronts, jnp.zeros_like(tied), jnp.add), nearest, tied + found

    # A ring has at most four cells for each step outward, and two in any row or column.
    nothing = jnp.zeros(opened.shape, narrowest(min(4 * most, 2 * min(opened.shape[:2]))))
    first = _advance((nothing,) * 4, opened.astype(nothing.dtype), jnp.add)
    start = jnp.int32(1), first, jnp.zeros(opened.shape, narrowest(most)), nothing
    if rings is None:
        return *lax.fori_loop(1, most, lambda _, state: visit(state), start)[2:], most - 1
    ring, _, nearest, tied = lax.while_loop(lambda at: (at[0] < rings) & (waiting & (at[3] == 0)).any(), visit, start)
    return nearest, tied, ring - 1


def collect(given: jax.Array, nearest: jax.Array, last: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """For each cell as a site, the sum of what is given to its ring by the cells around, and the farthest of those."""

    def visit(turn: jax.Array, state: tuple[Fronts, Fronts]) -> tuple[Fronts, Fronts]:
        # The farthest set out first, so that all arrive together.
        leaves = nearest == (last - turn).astype(nearest.dtype)
        return _advance(state[0], given * leaves, jnp.add), _advance(state[1], nearest * leaves, jnp.maximum)

    loads, rings = lax.fori_loop(0, last, visit, ((jnp.zeros_like(given),) * 4, (jnp.zeros_like(nearest),) * 4))
    return reduce(jnp.add, loads), reduce(jnp.maximum, rings)


def _advance(fronts: Fronts, entering: jax.Array, join: Join) -> Fronts:
    up, down, left, right = fronts
    turning, zero, stay = join(join(up, down), entering), jnp.zeros((), entering.dtype), (0, 0, 0)
    back, forth = (-1, 1, 0), (1, -1, 0)
    return (
        lax.pad(join(up, entering), zero, (back, stay, stay)),
        lax.pad(join(down, entering), zero, (forth, stay, stay)),
        lax.pad(join(left, turning), zero, (stay, back, stay)),
        lax.pad(join(right, turning), zero, (stay, forth, stay)),
    )
