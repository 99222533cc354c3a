"""Sums, minima and look-ups within each lane. They index one long row, which XLA does far faster than a table."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.fusion import stored

SURE: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
MOST_COMPARED = 1024  # items; past this, sorting them costs less than comparing each with each
ENTRIES_PER_ITEM = 64  # past this, clearing a table of all groups costs more than comparing the items
BLOCK = 32
RUN = 16

Carry = TypeVar("Carry")


def picked(values: jax.Array, index: jax.Array) -> jax.Array:
    """[lane, item, ...] from each lane's own row of [lane, group, ...]."""
    found = values.reshape(-1, *values.shape[2:]).at[_flat(index, values.shape[1])].get(**SURE)
    return found.reshape(*index.shape, *values.shape[2:])


def combined(how: str, start: jax.Array, group: jax.Array, values: jax.Array) -> jax.Array:
    """[lane, group, ...]: `start`, with [lane, item, ...] values taken into their groups by an `at` method."""
    rest = start.shape[2:]
    values = jnp.broadcast_to(values, (*group.shape, *rest)).reshape(-1, *rest)
    entries = start.reshape(-1, *rest).at[_flat(group, start.shape[1])]
    return getattr(entries, how)(values, **SURE).reshape(start.shape)


def leaders(group: jax.Array, count: int, accelerator: bool) -> jax.Array:
    """Int32 [lane, item]: the first item of each one's group. Groups are numbered below `count`."""
    length, items = group.shape[1], lax.broadcasted_iota(jnp.int32, group.shape, 1)
    if count <= ENTRIES_PER_ITEM * length and not accelerator:
        return picked(combined("min", jnp.full((len(group), count), length, jnp.int32), group, items), group)
    if length > MOST_COMPARED:
        ordered, item = lax.sort((group, items), num_keys=2)
        begins = lax.cummax(jnp.where(jnp.diff(ordered, axis=1, prepend=ordered[:, :1]) != 0, items, 0), axis=1)
        return combined("add", jnp.zeros_like(group), item, picked(item, begins))

    def first_alike(first: jax.Array, others: jax.Array, places: jax.Array) -> jax.Array:
        return jnp.minimum(first, jnp.where(others[:, :, None] == group[:, None, :], places, length).min(axis=1))

    return folded(first_alike, items, group, -1, accelerator)


def running_count(flags: jax.Array) -> jax.Array:
    """Int32 [row, item]: the flags so far in each row. Counting bits is quicker than a long cumulative sum."""
    rows, length = flags.shape
    runs = jnp.pad(flags, ((0, 0), (0, -length % RUN))).reshape(rows, -1, RUN)
    bits = jnp.where(runs, 1 << jnp.arange(RUN, dtype=jnp.int32)[None, None, :], 0).sum(axis=2, dtype=jnp.int32)
    own = lax.population_count(bits)
    before, bits = stored((jnp.cumsum(own, axis=1) - own, bits))
    upto = lax.population_count(bits[:, :, None] & ((2 << jnp.arange(RUN, dtype=jnp.int32)) - 1)[None, None, :])
    return (before[:, :, None] + upto).reshape(rows, -1)[:, :length]


def listed(flags: jax.Array, width: int, filler: int) -> jax.Array:
    """Int32 [row, width]: the places of each row's flags, of which there are at most `width`, and then `filler`."""
    start = jnp.full((len(flags), width + 1), filler, jnp.int32)  # the last entry takes the places with no flag
    entry = jnp.where(flags, running_count(flags) - 1, width)
    return combined("set", start, entry, lax.broadcasted_iota(jnp.int32, flags.shape, 1))[:, :width]


def folded(step: Callable[..., Carry], start: Carry, rows: jax.Array, filler: int, accelerator: bool) -> Carry:
    """Folds `step(carry, block, its places as [1, item, 1])` over int32 [lane, item] rows.

    XLA's CPU compiler stores all that a long reduction reads, so a CPU takes short blocks, up to the last with more
    than `filler` in it.
    """
    length, places = rows.shape[1], jnp.arange(rows.shape[1], dtype=jnp.int32)[None, :]
    if accelerator or length <= BLOCK:
        return step(start, rows, places[:, :, None])
    used = jnp.where(rows == filler, 0, places).max()
    rows = jnp.pad(rows, ((0, 0), (0, -length % BLOCK)), constant_values=filler)

    def take(block: jax.Array, carry: Carry) -> Carry:
        own = lax.dynamic_slice_in_dim(rows, block * BLOCK, BLOCK, axis=1)
        return step(carry, own, block * BLOCK + places[:, :BLOCK, None])

    return lax.fori_loop(jnp.int32(0), used // BLOCK + 1, take, start)


def _flat(index: jax.Array, count: int) -> jax.Array:
    return (index + count * jnp.arange(len(index), dtype=jnp.int32)[:, None]).ravel()
