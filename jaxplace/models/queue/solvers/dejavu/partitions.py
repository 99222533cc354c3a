"""DEJAVU's first three steps: cut the grid into small parts, enumerate each on its own, and join the best."""

from itertools import accumulate, product

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import programs
from jaxplace.models.queue.kernel.scoring import FREE, Tables, totals
from jaxplace.models.queue.kernel.stencil import Stencil
from jaxplace.search.run import Run

# Every part sits in the corner of one frame, so that parts of all shapes share a compiled program and a call.
FRAME = 3, 4
MOST_CELLS = 9
PARTS_PER_CALL = 2048


def decompose(rows: int, columns: int) -> list[tuple[int, int, int, int]]:
    """The top, left, height and width of each part. The paper needs six columns; fewer get what fits."""
    heights = [3] * (rows // 3 - (rows % 3 == 1)) + [[], [2, 2], [2]][rows % 3] if rows > 1 else [1]
    fours = columns % 3
    widths = [3] * (columns // 3 - fours) + [4] * fours if columns > 5 else [3, 2] if columns == 5 else [columns]
    parts = []
    bands, strips = (zip(accumulate([0, *sizes]), sizes, strict=False) for sizes in (heights, widths))
    for (top, height), (left, width) in product(bands, strips):
        halved = height * width > MOST_CELLS
        parts += [(top, left, height, 2), (top, left + 2, height, 2)] if halved else [(top, left, height, width)]
    return parts


def regrid(tables: Tables, cells: np.ndarray) -> Tables:
    """Host tables of the grid [..., row, column] made of the given site numbers; -1 is a cell outside the problem."""
    assert isinstance(tables.layout, Stencil)
    batch = cells.ndim - 2

    def pick(values: np.ndarray) -> np.ndarray:
        picked = values.reshape(*values.shape[:-2], -1)[..., cells]
        picked = np.where(cells >= 0, picked, 0).astype(values.dtype)
        return np.moveaxis(picked, range(values.ndim - 2, values.ndim - 2 + batch), range(batch))

    sites = cells.reshape(*cells.shape[:-2], -1)
    rings = np.asarray(tables.layout.capacity)[: sum(cells.shape[-2:]) - 1]
    return tables._replace(
        layout=Stencil(shares=pick(np.asarray(tables.layout.shares)), capacity=pick(rings)),
        cost=tables.cost[sites],
        forbidden=np.where(sites >= 0, tables.forbidden[sites], 1).astype(np.uint8),
        counted=np.broadcast_to(tables.counted, (*cells.shape[:-2], len(tables.counted))),
    )


@programs.jit
def violations(parts: Tables, shapes: jax.Array, configurations: jax.Array) -> jax.Array:
    """Float [part, configuration], given each part's row of uint8 `configurations` [shape, site, configuration]."""

    def one_part(part: tuple[Tables, jax.Array]) -> jax.Array:
        tables, shape = part
        forbidden = tables.forbidden[:, None]
        return totals(tables, jnp.where(forbidden == FREE, configurations[shape], 1 - forbidden)).violation

    return jax.vmap(one_part)((parts, shapes)) if parts.form.accelerator else lax.map(one_part, (parts, shapes))


def join_best(tables: Tables, cost: np.ndarray, run: Run) -> np.ndarray:
    """Bool [row, column]: each part's cheapest feasible configuration, or failing that its least overloaded."""
    assert isinstance(tables.layout, Stencil)
    rows, columns = tables.layout.capacity.shape[1:]
    top, left, height, width = np.array(decompose(rows, columns)).T[:, :, None, None]
    down, right = np.indices(FRAME)
    inside = (down < height) & (right < width)
    cells = np.where(inside, (top + down) * columns + left + right, -1)
    masks, shapes = np.unique(inside.reshape(len(cells), -1), axis=0, return_inverse=True)
    shapes = shapes.reshape(-1)  # NumPy 2.0.0 gives a column
    # Configurations count up as binary numbers whose highest digit is the first cell, so that ties go to the smallest.
    digit = masks.sum(1, keepdims=True) - masks.cumsum(1)
    configurations = ((np.arange(2**MOST_CELLS) >> digit[..., None]) & masks[..., None]).astype(np.uint8)

    joined = tables.forbidden != 1  # parts that time does not allow keep every candidate
    for first in range(0, len(cells), PARTS_PER_CALL):
        if run.over:
            break
        some, shape = cells[first : first + PARTS_PER_CALL], shapes[first : first + PARTS_PER_CALL]
        parts, sites = regrid(tables, some), some.reshape(len(some), -1)
        violation = np.asarray(violations(parts, shape.astype(np.int32), configurations))
        # Costs are compared in float64, since the kernel's float32 would break ties by its rounding.
        free = parts.forbidden == FREE
        price = np.einsum("ps,psc->pc", cost[sites] * free, configurations[shape])
        price[violation > violation.min(1, keepdims=True)] = np.inf
        best = (price <= price.min(1, keepdims=True) * (1 + 1e-12)).argmax(1)
        joined[sites[free]] = configurations[shape, :, best][free]
    return joined.reshape(rows, columns)
