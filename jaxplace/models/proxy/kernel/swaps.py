"""Swap search: each step scores every exchange of an open site for a closed one, and makes many of them at once."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxplace.compute import programs
from jaxplace.compute.devices import ONE_THREAD
from jaxplace.models.proxy.kernel.loops import repeat
from jaxplace.models.proxy.kernel.shortlist import IN_BOUNDS, Shortlist

BINS = 32


@programs.jit(static_argnames="stride", compiler_options=ONE_THREAD)
def descend(
    shortlist: Shortlist, members: jax.Array, free: Any, steps: Any, stride: int = 1
) -> tuple[jax.Array, jax.Array]:
    """Improves int32 [slot] sites for up to `steps` steps, and says whether the last one still moved.

    An empty slot holds len(shortlist.fees). With a `free` count, slots may be filled and emptied too.
    """

    def step(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        members, _, taken = carry
        moved = _step(shortlist, members, free)
        return moved, (moved != members).any(), taken + 1

    return repeat(lambda carry: carry[1] & (carry[2] < steps), step, (members, jnp.bool_(True), jnp.int32(0)), stride)[
        :2
    ]


def _step(shortlist: Shortlist, members: jax.Array, free: Any) -> jax.Array:
    size, slots = len(shortlist.fees), len(members)
    costs, slot = shortlist.open_costs(members)
    first, first_slot = _nearest(costs, slot, shortlist.ceiling, slots)
    second, second_slot = _nearest(jnp.where(slot == first_slot[None], jnp.inf, costs), slot, shortlist.ceiling, slots)

    # The profit of a swap is gain - loss + overlap (Resende and Werneck). Slot `slots` stands for the ceiling.
    gain = shortlist.collect(jnp.maximum(first[None] - shortlist.costs, 0)) - shortlist.fees
    gain = gain.at[members].set(-jnp.inf, mode="drop")
    loss = jax.ops.segment_sum(second - first, first_slot, slots) - shortlist.fees.at[members].get(
        mode="fill", fill_value=0
    )
    rescued = jnp.maximum(second[None] - jnp.maximum(shortlist.costs, first[None]), 0)
    best, entering = _best_entrants(shortlist, gain, rescued, first_slot, slots)
    # Far apart, the cheapest slot to empty takes the best site, the next takes the next, so that they need not queue.
    movable = free | (members < size)
    scaled = (gain * (2.0**-48 / shortlist.grain)).astype(jnp.float32)
    far = jax.lax.top_k(scaled, slots)[1][_ranks(jnp.where(movable, loss, jnp.inf))]
    best, entering = jnp.maximum(best, gain[far]), jnp.where(gain[far] > best, far, entering)
    closes = free & (best <= 0)
    entering, profit = jnp.where(closes, size, entering), jnp.where(closes, 0, best) - loss
    proposed = (profit > 256 * shortlist.grain) & movable

    # Profits add up unless two new sites draw the same client, or a client loses both its sites. The better one wins.
    rank = jnp.where(proposed, _ranks(-profit), slots)
    claim = jnp.full(size, slots, jnp.int32).at[entering].min(rank, mode="drop")
    claims = jnp.where(shortlist.costs < first[None], shortlist.spread(claim), slots)
    outdrawn = shortlist.collect((claims > claims.min(axis=0)[None]) * (claims < slots).astype(jnp.int32)) > 0
    holds = jnp.where(outdrawn, -1, claim).at[entering].get(mode="clip") == rank
    ranks = rank.at[jnp.stack([first_slot, second_slot])].get(mode="fill", fill_value=slots)
    strands = jnp.zeros(slots, bool).at[ranks.max(axis=0)].set(True, mode="drop")
    wins = proposed & (holds | closes) & ~strands.at[rank].get(mode="clip")
    return jnp.where(wins, entering, members)


def _best_entrants(
    shortlist: Shortlist, gain: jax.Array, rescued: jax.Array, first_slot: jax.Array, slots: int
) -> tuple[jax.Array, jax.Array]:
    """For each slot, the largest gain + overlap of a site that it overlaps with, and that site."""
    size = len(gain)
    numbers = jnp.arange(size, dtype=jnp.int32)[None]
    if shortlist.listed is None:
        worth = jax.ops.segment_sum(rescued.T, first_slot, slots) + gain[None]
        best = worth.max(axis=1)
        return best, jnp.where(worth == best[:, None], numbers, size).min(axis=1)
    # A site overlaps with few slots, so slots share bins. Where two meet in one, only the first is scored.
    bins, slot = slots if slots <= 4 * BINS else BINS, jnp.where(rescued > 0, first_slot[None], slots)
    cell = first_slot[None] % bins * size + shortlist.listed
    holder = jnp.full(bins * size, slots, jnp.int32).at[cell].min(slot, **IN_BOUNDS)
    overlap = jnp.where(holder.at[cell].get(**IN_BOUNDS) == slot, rescued, 0) * (slot < slots)
    worth = jnp.tile(gain, bins).at[cell].add(overlap, **IN_BOUNDS)
    best = jnp.full(slots + 1, -jnp.inf).at[holder].max(worth, **IN_BOUNDS)
    entrants = jnp.where(worth == best.at[holder].get(**IN_BOUNDS), jnp.tile(numbers[0], bins), size)
    return best[:-1], jnp.full(slots + 1, size, jnp.int32).at[holder].min(entrants, **IN_BOUNDS)[:-1]


def _ranks(values: jax.Array) -> jax.Array:
    return jnp.zeros(len(values), jnp.int32).at[jnp.argsort(values)].set(jnp.arange(len(values), dtype=jnp.int32))


def _nearest(costs: jax.Array, slot: jax.Array, ceiling: jax.Array, slots: int) -> tuple[jax.Array, jax.Array]:
    least = jnp.minimum(costs.min(axis=0), ceiling)
    return least, jnp.where(costs == least[None], slot, slots).min(axis=0)
