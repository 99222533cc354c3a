"""Whether partial placements of a grid could still become feasible, for a batch of them at once.

Opening a site never adds to another's load. So a cell that is undecided or forgotten counts as an
open site with no limit, and whatever is overloaded even then stays so.

A partial placement is a 64-bit word. Its newest cell is the top bit, older cells follow, and then a single 1 marks the
end of its memory.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import programs
from jaxplace.compute.devices import ONE_THREAD, WIDE_VECTORS
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.neighbours import ring_offsets

LANES = 128
BATCHES = (512, 8192)
TOP = np.uint64(1 << 63)
MAX_DEMAND = 2**16  # shares and loads are then exact in float32


class Grid(NamedTuple):
    """Cells are decided column by column."""

    cost: np.ndarray  # float [column, row]
    candidate: np.ndarray  # bool [column, row]
    required: np.ndarray  # bool [column, row]
    demand: np.ndarray  # int [column, row]
    capacity: np.ndarray  # int [ring, column, row], out to the last ring at which any site can serve


class Window(NamedTuple):
    """The last few columns that have a decided cell."""

    bit: Any  # uint64 [column, row], the cell's bit in a word, or 0 if it has none
    candidate: Any  # bool [column, row]
    demand: Any  # float32 [column, row]
    capacity: Any  # float32 [ring, column, row]
    outside: Any  # float32 [ring, column, row], the candidates in that ring around the cell that are not in the window


class Windows:
    """A grid's windows, for its cells in their order. Words remember up to `memory` cells."""

    def __init__(self, grid: Grid, memory: int) -> None:
        self.memory, self.margin, (length, self.height) = memory, len(grid.capacity) - 1, grid.cost.shape
        self.columns = min((memory - 2) // self.height + 2, length)
        before = (self.columns - 1, 0)
        self.demand = np.pad(grid.demand, (before, (0, 0))).astype(np.float32)
        self.capacity = np.pad(grid.capacity, ((0, 0), before, (0, 0))).astype(np.float32)
        self.candidate = np.pad(np.pad(grid.candidate, (before, (0, 0))), self.margin)

    def possible(self, cell: int, words: np.ndarray) -> np.ndarray:
        """Bool [word], for words whose newest cell this is."""
        window, size = self._window(*divmod(cell, self.height)), BATCHES[len(words) > 4 * BATCHES[0]]
        with jax.enable_x64():
            window = jax.device_put(window) if len(words) > size else window
            parts = [possible(batch, window) for batch in np.pad(words, (0, -len(words) % size)).reshape(-1, size)]
        return np.concatenate([np.zeros(0, bool), *parts])[: len(words)]

    def _window(self, column: int, row: int) -> Window:
        columns, margin = slice(column, column + self.columns), self.margin
        age = (self.columns - 1) * self.height + row - np.arange(self.columns * self.height).reshape(self.columns, -1)
        bit = (TOP >> np.clip(age, 0, 63).astype(np.uint64)) * ((age >= 0) & (age < self.memory))
        around = self.candidate[column : columns.stop + 2 * margin].astype(np.float32)
        inside = around[margin : margin + self.columns, margin : margin + self.height]
        candidate, inside[:] = inside > 0, 0
        outside = np.array([_ring_sum(around, ring, margin) for ring in range(margin + 1)])
        return Window(bit, candidate, self.demand[columns], self.capacity[:, columns], outside)


@programs.jit(compiler_options=ONE_THREAD | WIDE_VECTORS)
def possible(words: jax.Array, window: Window) -> jax.Array:
    """Bool [word] from uint64 [word], a multiple of `LANES`. Needs 64-bit mode."""
    return lax.map(lambda lanes: _possible(lanes, window), words.reshape(-1, LANES)).ravel()


def _possible(words: jax.Array, window: Window) -> jax.Array:
    bit, end = window.bit[..., None], words & -words
    known, is_set = bit > end[None, None], bit & words[None, None] > 0
    opened = jnp.where(known, is_set, window.candidate[..., None]).astype(np.float32)
    rings = range(len(window.capacity))
    around = _padded(opened, len(rings) - 1)
    ring, tied = jnp.full(opened.shape, len(rings), np.float32), jnp.ones_like(opened)
    for each in reversed(rings):
        count = _ring_sum(around, each, len(rings) - 1) + window.outside[each][..., None]
        ring, tied = jnp.where(count > 0, each, ring), jnp.where(count > 0, count, tied)
    # The half keeps the quotient clear of whole numbers, where a rounding error would matter.
    share = jnp.floor((window.demand[..., None] + tied - 0.5) / tied)
    sent = stored(ring * MAX_DEMAND * 2 + share)  # both in one, so that the counts above are made once
    load, limit = jnp.zeros_like(opened), jnp.full(opened.shape, np.inf, np.float32)
    for each in rings:
        share = sent - each * MAX_DEMAND * 2
        share = jnp.where((share >= 0) & (share <= MAX_DEMAND), share, 0)
        arriving = _ring_sum(_padded(share, each), each, each)
        load, limit = load + arriving, jnp.where(arriving > 0, window.capacity[each][..., None], limit)
    stranded = sent > len(rings) * MAX_DEMAND * 2
    return ~stored(known & is_set & (load > limit) | stranded).any(axis=(0, 1))


def _padded(values: jax.Array, margin: int) -> jax.Array:
    return stored(jnp.pad(values, ((margin, margin), (margin, margin), (0, 0)))) if margin else values


def _ring_sum(padded: Any, ring: int, margin: int) -> Any:
    columns, rows = (size - 2 * margin for size in padded.shape[:2])
    corners = [(margin + across, margin + down) for across, down in ring_offsets(ring)]
    return sum(padded[column : column + columns, row : row + rows] for column, row in corners)
