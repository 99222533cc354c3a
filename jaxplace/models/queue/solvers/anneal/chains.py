"""One step of an annealing chain: every lane tries a move in every region, and each region takes one of its lanes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import randomness
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.lists import rows
from jaxplace.models.queue.kernel.scoring import SiteScores, Tables, site_scores, site_sum
from jaxplace.models.queue.solvers.anneal.regions import COLOURS, Tilings

# Lanes by how many sites they close and open. The first changes nothing, and so scores the chain as it stands.
MOVES = {(0, 0): 1, (1, 0): 6, (0, 1): 6, (1, 1): 27, (2, 1): 8, (1, 2): 4, (2, 2): 12}
CLOSES, OPENS = np.repeat(list(MOVES), list(MOVES.values()), axis=0).T
LANES = len(CLOSES)


class Chain(NamedTuple):
    key: Any  # uint32
    cycle: Any  # int32: how often it has been heated again
    phase: Any  # float32: 0 is hot, 1 is frozen
    placed: Any  # uint8 [site]
    weight: Any  # float32 [site], 1 or more: grows while the site stays overloaded
    best: Any  # uint8 [site]
    best_cost: Any  # float32
    best_violation: Any  # float32


class Climate(NamedTuple):
    """In units of cost."""

    temperature: jax.Array
    slack: jax.Array  # added to what a move may cost; below zero, it bars moves that gain nothing
    per_client: jax.Array  # the penalty for each client of overload
    per_site: jax.Array  # and for each overloaded site
    growth: jax.Array  # of an overloaded site's weight, per step
    decay: jax.Array  # of the others' weights, per step


def step(tables: Tables, tilings: Tilings, climate: Climate, chain: Chain, number: jax.Array) -> Chain:
    keys = randomness.bits(randomness.derive(chain.key, number), (4,))
    tiling = stored(randomness.below(keys[0], len(tilings.core)))
    members, core, slot, colour, around = (each[tiling] for each in tilings)

    def by_site(flips: jax.Array) -> jax.Array:
        return rows(stored(jnp.pad(flips.reshape(core.size, -1), ((0, 1), (0, 0)))), slot)

    def energies(flips: jax.Array) -> tuple[jax.Array, SiteScores]:
        """Each region's energy [region, lane] under flips [region, place, lane], less that of lane 0."""
        scores = site_scores(tables, stored(chain.placed[:, None] ^ by_site(flips)))
        overload = stored(scores.overload)
        penalty = climate.per_client * overload.astype(jnp.float32) + climate.per_site * (overload > 0)
        energy = stored(jnp.pad(scores.cost.astype(jnp.float32) + chain.weight[:, None] * penalty, ((0, 1), (0, 0))))
        energy = stored(site_sum(rows(energy, members.ravel()).reshape(len(members), -1)).reshape(len(core), -1))
        return energy - energy[:, :1], SiteScores(scores.cost, overload)

    # Screen: all regions move in all lanes. The least energy under Gumbel noise is a Boltzmann draw from the lanes.
    flips = stored(_propose(keys[1:3], rows(jnp.append(chain.placed, np.uint8(2)), core)))
    noise = stored(climate.temperature * jnp.log(-jnp.log(randomness.uniform(keys[3], (len(core), LANES)))))
    choice = (energies(flips)[0] + noise).argmin(1)
    move = stored(jnp.take_along_axis(flips, choice[:, None, None], 2))
    allowance = noise[:, 0] - jnp.take_along_axis(noise, choice[:, None], 1)[:, 0]

    # Verify: a region cannot see the clients that its move pushes over the border, so each colour gets a lane alone.
    change, (cost, overload) = energies(move * (colour[:, None, None] + 1 == jnp.arange(COLOURS + 1)[None, None, :]))
    change = jnp.pad(change, ((0, 1), (0, 0)))[around, colour[None, :] + 1].sum(0)
    taken = by_site(move * (change < allowance + climate.slack)[:, None, None])[:, 0]
    return _remember(chain, cost[:, 0], overload[:, 0], climate)._replace(placed=chain.placed ^ taken)


def _remember(chain: Chain, costs: jax.Array, overload: jax.Array, climate: Climate) -> Chain:
    """Keeps the chain's placement if it is its best, and weighs its overloaded sites more."""
    cost = costs.sum().astype(jnp.float32)
    violation = jnp.maximum(overload.sum(dtype=jnp.float32), ~chain.placed.any())
    better = stored(
        (violation < chain.best_violation) | ((violation == chain.best_violation) & (cost < chain.best_cost))
    )
    return chain._replace(
        weight=jnp.clip(chain.weight * jnp.where(overload > 0, climate.growth, climate.decay), 1, 1e12),
        best=jnp.where(better, chain.placed, chain.best),
        best_cost=jnp.where(better, cost, chain.best_cost),
        best_violation=jnp.where(better, violation, chain.best_violation),
    )


def _propose(keys: jax.Array, core: jax.Array) -> jax.Array:
    """Flips, uint8 [region, place, lane], for cores whose sites are closed (0), open (1) or padding (2)."""
    flips = jnp.zeros((*core.shape, LANES), bool)
    for state, wanted in ((1, CLOSES), (0, OPENS)):
        rank = jnp.cumsum(core == state, axis=1, dtype=jnp.int16)
        count, rank, key = stored((rank[:, -1:].astype(jnp.int32), jnp.where(core == state, rank, -1), keys[state]))
        draw = randomness.bits(key, (len(core), LANES))
        for turn, part in enumerate((draw & 0xFFFF, draw >> 16)):
            pick = jnp.where(wanted[None, :] > turn, (part.astype(jnp.int32) * count >> 16) + 1, 0).astype(jnp.int16)
            flips |= rank[:, :, None] == stored(pick)[:, None, :]
    return flips.astype(jnp.uint8)
