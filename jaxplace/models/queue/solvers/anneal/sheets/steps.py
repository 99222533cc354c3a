"""One step on a sheet: every lane tries a move in every region, and each region draws one of its lanes.

A sheet is a grid laid row after row, with dead cells between. Its width is a number and no shape, so that grids of
about one size share a program.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import randomness
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.lists import rows
from jaxplace.models.queue.kernel.neighbours import ring_offsets
from jaxplace.models.queue.solvers.anneal.chains import Best, Climate, least, noise
from jaxplace.models.queue.solvers.anneal.prices import Prices
from jaxplace.models.queue.solvers.anneal.sheets.regions import COLOURS, Tilings

# Lanes by how many sites they close and open. Lane 0 scores the chain as it stands, and the next verify a colour each.
MOVES = {(0, 0): 1 + COLOURS, (1, 0): 5, (0, 1): 5, (1, 1): 23, (2, 1): 7, (1, 2): 4, (2, 2): 10}
CLOSES, OPENS = np.repeat(list(MOVES), list(MOVES.values()), axis=0).T
LANES = len(CLOSES)
VERIFYING = 16  # lanes, rounded up to a vector's length
SETTLED = 255  # in place of a lane


class Chain(NamedTuple):
    placed: Any  # uint8 [cell]
    weight: Any  # float32 [cell], 1 or more: grows while the site stays overloaded
    # The moves that the last step drew:
    tiling: Any  # int32
    pending: Any  # uint8 [cell]: the lane that is to verify its flip, or SETTLED
    allowance: Any  # float32 [region]: what its move may cost
    best: Best


class Sheet(NamedTuple):
    stride: Any  # int32, from one row to the next
    shares: Any  # [scenario, k - 1, cell]: ceil(N/k), at most half of what the type holds
    capacity: Any  # [ring, cell]: ψ, in the same type
    free: Any  # uint8 [cell]: it may be opened and closed
    judged: Any  # float32 [cell]: 1 where the sheet holds all that decides the site's load, else 0
    prices: Prices
    tilings: Any  # Tilings

    @property
    def elements(self) -> int:
        return len(self.free) * LANES

    def chain(self, placed: np.ndarray) -> Chain:
        placed = placed.astype(np.uint8)
        pending, allowance = np.full_like(placed, SETTLED), np.zeros(self.tilings.colour.shape[1], np.float32)
        weight = np.ones_like(placed, np.float32)
        return Chain(placed, weight, np.int32(0), pending, allowance, Best.unscored(placed))

    def step(self, climate: Climate, chain: Chain) -> Chain:
        number = stored(randomness.below(climate.keys[0], len(self.tilings.core)))
        now, last = (Tilings(*(rows(each, at) for each in self.tilings)) for at in (number, chain.tiling))
        lane = jnp.arange(LANES, dtype=jnp.uint8)[None, :]
        moves = stored(_propose(climate.keys[1:3], rows(chain.placed, now.core), rows(self.free, now.core)))
        flips = (rows(moves, now.region) & now.bit[:, None] > 0) | (chain.pending[:, None] == lane)
        trial = stored(chain.placed[:, None] ^ flips)
        cost, overload = self.scores(trial)

        # Each site's energy less that of lane 0, so that a great weight does not drown the costs.
        penalty = climate.per_client * overload + jnp.where(overload > 0, climate.per_site, 0)
        energy = cost - cost[:, :1] + chain.weight[:, None] * (penalty - penalty[:, :1])
        energy = stored(energy * self.judged[:, None])

        # A region could not see the clients that its move pushed over the border, so each colour now has a lane alone.
        change = stored(_total(energy[:, :VERIFYING], last.members))
        change = _total(change.ravel(), last.around * VERIFYING + last.colour[None])
        taken = rows(stored(change < chain.allowance + climate.slack), last.region) & (chain.pending != SETTLED)

        luck = stored(noise(climate, moves.shape))
        choice = least(jnp.where((lane > 0) & (lane <= COLOURS), jnp.inf, _total(energy, now.members) + luck))
        choice = stored(choice + LANES * jnp.arange(len(moves), dtype=jnp.int32))
        move, allowance = stored(rows(moves.ravel(), choice)), luck[:, 0] - rows(luck.ravel(), choice)

        own = overload[:, 0] * self.judged
        score = stored(jnp.stack([own, cost[:, 0] * self.judged]).sum(1))
        return Chain(
            placed=chain.placed ^ taken,
            weight=jnp.clip(chain.weight * jnp.where(own > 0, climate.growth, climate.decay), 1, 1e12),
            tiling=number,
            pending=jnp.where(rows(move, now.region) & now.bit > 0, rows(now.colour, now.region), SETTLED).astype(
                jnp.uint8
            ),
            allowance=allowance,
            best=chain.best.updated(climate, chain.placed, score, score),
        )

    def scores(self, opened: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Cost and overload, float32 [cell, lane]."""
        running, overload = stored(self.prices.combined(lambda each: self._score(each, opened), len(self.shares)))
        cost = opened * self.prices.cost[:, None]
        return cost if running is None else cost + running, overload.astype(jnp.float32)

    def _score(self, scenario: Any, opened: jax.Array) -> tuple[jax.Array | None, jax.Array]:
        """Operating cost and overload, [cell, lane]. A cell with no server in reach is its own overload."""
        shares, capacity = self.shares[scenario][..., None], self.capacity[..., None]
        length, reach, most = len(opened), len(capacity) - 1, np.iinfo(shares.dtype).max // 2

        def shifted(cells: jax.Array, down: int, right: int) -> jax.Array:
            # A step off either end lands on the last cell, which is dead.
            cell = jnp.arange(length, dtype=jnp.uint32) + (down * self.stride + right).astype(jnp.uint32)
            return rows(cells, jnp.minimum(cell, length - 1))

        def add(total: jax.Array, more: jax.Array) -> jax.Array:
            return jnp.minimum(total + more, most)  # far past any ψ, so a narrow type will do

        load, limit, waiting = shares[0] * opened, capacity[0], opened == 0
        for ring in range(1, reach + 1):
            tied = reduce(jnp.add, (shifted(opened, *step) for step in ring_offsets(ring))) * waiting
            given = jnp.zeros(opened.shape, shares.dtype)
            for count in range(4 * ring):
                given = jnp.where(tied == count + 1, shares[count], given)
            given = stored(given)
            waiting &= given == 0
            arriving = reduce(add, (shifted(given, *step) for step in ring_offsets(ring)))
            load, limit = add(load, arriving), jnp.where(arriving > 0, capacity[ring], limit)
        overload = jnp.where(opened > 0, jnp.maximum(load, limit) - limit, waiting * shares[0])
        if self.prices.operating is None:
            return None, overload
        return self.prices.running(jnp.arange(length)[:, None], load) * opened, overload


def _total(energy: jax.Array, members: jax.Array) -> jax.Array:
    """Sums the rows that int [member, region] lists for each region, in a fixed order."""
    return reduce(jnp.add, (rows(energy, each) for each in members))


def _propose(keys: jax.Array, placed: jax.Array, free: jax.Array) -> jax.Array:
    """Uint16 [region, lane], with a bit for each place to flip, from the cores' uint8 [place, region]."""
    moves = jnp.zeros((placed.shape[1], LANES), jnp.uint16)
    pools = jnp.stack([free & placed, free & ~placed]).astype(jnp.int32) << jnp.arange(len(placed))[None, :, None]
    for key, pool, wanted in zip(keys, stored(pools.sum(1).astype(jnp.uint16)), (CLOSES, OPENS), strict=True):
        draw, count = randomness.bits(key, moves.shape), lax.population_count(pool).astype(jnp.uint32)[:, None]
        for turn, part in enumerate((draw & 0xFFFF, draw >> 16)):
            pick, left = (part * count >> 16).astype(jnp.uint16), jnp.broadcast_to(pool[:, None], moves.shape)
            for skipped in range(len(placed) - 1):
                left = jnp.where(pick > skipped, left & (left - 1), left)
            moves |= jnp.where(wanted[None, :] > turn, left & -left, 0)
    return moves
