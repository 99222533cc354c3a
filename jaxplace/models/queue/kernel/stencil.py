"""Loads on a grid, ring by ring, with the population as the innermost axis."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute.shapes import padded
from jaxplace.models.queue.kernel.far_rings import Walk, in_fronts, until_served
from jaxplace.models.queue.kernel.integers import excess, narrowest, share
from jaxplace.models.queue.kernel.neighbours import cells_within, ring_offsets

# Up to this many rings are all unrolled. With more, only the tabled ones are, and loops do the rest.
UNROLLED_RINGS = 5
# Up to this ring, picking ceil(N/k) from a table is quicker than dividing.
TABLED_RINGS = 3


class Stencil(NamedTuple):
    shares: Any  # [scenario, k - 1, row, column]: ceil(N/k), in a type that holds any ring's sum
    capacity: Any  # [ring, row, column], or [ring, 1, 1] if all sites agree: ψ, in a type that holds any load
    rings: Any = None  # int []: how many of those rings are within reach; None for all

    def loads(self, scenario: jax.Array | int, placed: jax.Array, accelerator: bool) -> tuple[jax.Array, jax.Array]:
        """Each site's load and overload, [site, lane]. A cell with no server in reach is its own overload."""
        shares, capacity = jnp.asarray(self.shares)[scenario][..., None], jnp.asarray(self.capacity)[..., None]
        opened = placed.reshape(*shares.shape[1:3], -1)
        near = len(capacity) if len(capacity) <= UNROLLED_RINGS else TABLED_RINGS + 1
        in_two = accelerator and shares.dtype.itemsize < 4
        walk = (_in_two_passes if in_two else _ring_by_ring)(shares, capacity[:near], opened, self.rings)
        if near < len(capacity):
            rings = len(capacity) if self.rings is None else self.rings
            walk = (in_fronts if accelerator else until_served)(shares[0], capacity, opened, near, rings, walk)
        load, limit, waiting = walk
        overload = jnp.where(opened > 0, excess(load, limit), waiting * shares[0])
        return (load * opened).reshape(placed.shape), overload.reshape(placed.shape)


def stencil(demands: np.ndarray, capacity: np.ndarray) -> Stencil:
    """From demand [scenario, row, column] and ψ [ring, row, column] or [ring, 1, 1]."""
    rings = len(capacity)
    narrow, wide = types(int(demands.max()), int(demands.sum((1, 2)).max()), rings)
    capacity = np.minimum(capacity, np.iinfo(wide).max).astype(wide)
    if rings > UNROLLED_RINGS:  # so that a new target rarely makes a new shape
        capacity = np.pad(capacity, ((0, padded(rings) - rings), (0, 0), (0, 0)))
    return Stencil(tabled(demands.astype(narrow), rings), capacity, np.int32(rings) if rings > UNROLLED_RINGS else None)


def types(heaviest: int, everyone: int, rings: int) -> tuple[np.dtype, np.dtype]:
    """Those of shares and of loads, from bounds on one cell's demand and on all of it."""
    # No site gets more than the whole demand of the cells in reach, of which ring d has at most 4d.
    # The second bound is used only to escape 32 bits, so that similar problems get the same types.
    wide = narrowest(min(heaviest * cells_within(rings), max(everyone, 2**16 - 1)))
    near = rings - 1 if rings <= UNROLLED_RINGS else TABLED_RINGS
    narrow = narrowest(min(heaviest * max(1, 4 * near), 2**32 - 1))
    return narrow, np.promote_types(narrow, wide)


def tabled(demands: Any, rings: int) -> Any:
    """`Stencil.shares` from unsigned demand [scenario, row, column], in NumPy or JAX."""
    tied = np.arange(1, max(1, 4 * min(rings - 1, TABLED_RINGS)) + 1, dtype=demands.dtype)[None, :, None, None]
    whole, rest = divmod(demands[:, None], tied)
    return whole + (rest > 0)


def _on_ring(surrounded: jax.Array, ring: int, grid: tuple[int, ...]) -> list[jax.Array]:
    """For each step to a ring, what every cell finds there in `surrounded`, a grid with an even margin."""
    (rows, columns), edge = grid[:2], (len(surrounded) - grid[0]) // 2
    return [
        surrounded[edge + down : edge + down + rows, edge + right : edge + right + columns]
        for down, right in ring_offsets(ring)
        if abs(down) < rows and abs(right) < columns
    ] or [jnp.zeros_like(surrounded[:rows, :columns])]


def _with_margin(cells: jax.Array, edge: int) -> jax.Array:
    return jnp.pad(cells, ((edge, edge), (edge, edge), (0, 0)))


def _ring_by_ring(shares: jax.Array, capacity: jax.Array, opened: jax.Array, rings: Any) -> Walk:
    """The fewest operations, for a CPU, whose cache holds an array of shares for each ring."""
    servers = lax.optimization_barrier(_with_margin(opened, len(capacity) - 1))
    load, limit, waiting = (opened * shares[0]).astype(capacity.dtype), capacity[0], opened == 0
    for ring in range(1, len(capacity)):
        tied = _count(servers, ring, opened, rings) * waiting
        given = lax.optimization_barrier(_with_margin(_given(shares, tied, ring), ring))
        # Reading the stored shares back, not `tied`, keeps XLA from counting this ring again for the next.
        waiting &= given[ring:-ring, ring:-ring] == 0
        arriving = reduce(jnp.add, _on_ring(given, ring, opened.shape))
        load, limit = load + arriving, jnp.where(arriving > 0, capacity[ring], limit)
    return load, limit, waiting


def _in_two_passes(shares: jax.Array, capacity: jax.Array, opened: jax.Array, rings: Any) -> Walk:
    """The least memory traffic, for an accelerator: one number holds a cell's share and, in two bits, its ring."""
    reach = len(capacity) - 1
    load, limit = (opened * shares[0]).astype(capacity.dtype), capacity[0]
    if not reach:
        return load, limit, opened == 0
    servers = _with_margin(opened, reach)
    tied = nearest = jnp.zeros_like(opened)
    for ring in range(reach, 0, -1):
        count = _count(servers, ring, opened, rings)
        tied, nearest = jnp.where(count > 0, count, tied), jnp.where(count > 0, np.uint8(ring - 1), nearest)
    code = lax.optimization_barrier(_given(shares, tied * (opened == 0), reach) << 2 | nearest)
    codes = _with_margin(code, reach)
    for ring in range(1, reach + 1):
        arriving = reduce(jnp.add, ((each >> 2) * (each & 3 == ring - 1) for each in _on_ring(codes, ring, code.shape)))
        load, limit = load + arriving, jnp.where(arriving > 0, capacity[ring], limit)
    return load, limit, (opened == 0) & (code < 4)


def _count(servers: jax.Array, ring: int, opened: jax.Array, rings: Any) -> jax.Array:
    count = reduce(jnp.add, _on_ring(servers, ring, opened.shape))
    return count if rings is None else count * (ring < rings)


def _given(shares: jax.Array, tied: jax.Array, ring: int) -> jax.Array:
    """A cell's share for each of `tied` servers no farther than `ring`, or 0 if there is none."""
    if ring > TABLED_RINGS:
        return share(shares[0], jnp.maximum(tied, 1)) * (tied > 0)
    # Each bit of the count halves the choices, which takes fewer operations than comparing it with each.
    choices, bit = [jnp.zeros((), shares.dtype), *(shares[count] for count in range(4 * ring))], 1
    while len(choices) > 1:
        pairs, last = zip(choices[::2], choices[1::2], strict=False), choices[len(choices) // 2 * 2 :]
        choices, bit = [*(jnp.where(tied & bit > 0, odd, even) for even, odd in pairs), *last], 2 * bit
    return choices[0]
