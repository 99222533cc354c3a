"""One step in a window: two neighbouring servers are lifted out, and each lane puts up to three in their place.

A window lists its servers, so a step's work goes by their count, however far apart they stand.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import randomness
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.lists import rows
from jaxplace.models.queue.solvers.anneal.chains import Best, Climate, noise
from jaxplace.models.queue.solvers.anneal.prices import Prices

SLOTS = 24
# What a lane puts in the two servers' slots and a spare one: the same site, none, or a site near the first or second.
SAME, NONE, FIRST, SECOND = range(4)
MOVES = {
    (SAME, SAME, NONE): 1,
    (NONE, SAME, NONE): 1,
    (SAME, NONE, NONE): 1,
    (FIRST, SAME, NONE): 8,
    (SAME, SECOND, NONE): 5,
    (FIRST, SECOND, NONE): 7,
    (FIRST, NONE, NONE): 2,
    (NONE, SECOND, NONE): 2,
    (SAME, SAME, FIRST): 3,
    (FIRST, SAME, FIRST): 2,
}
PLANS = np.repeat(list(MOVES), list(MOVES.values()), axis=0).T  # [slot, lane]
LANES = PLANS.shape[1]
LIGHTEST = 0.3  # the least weight of the penalty


class Chain(NamedTuple):
    slots: Any  # int32 [slot]: the open sites, or the last site, which stands for none
    weight: Any  # float32: grows while there is overload
    best: Best


class Window(NamedTuple):
    """Levels are distances as `levels.Levels` gives them. Servers with no slot are `outside`, and take no more load."""

    level: Any  # int32 [site, client]
    nearby: Any  # int16 [site, place]: the free sites, the nearest and cheapest first
    place: Any  # int16 [site, site]: the same by distance alone, as each one's place
    choices: Any  # int32: how many sites are free
    free: Any  # bool [site]
    demands: Any  # int32 [scenario, client]
    outside_level: Any  # int32 [client], of the nearest of them
    outside_ties: Any  # int32 [client]
    outside_share: Any  # int32 [scenario, client]: what each of them takes now
    load: Any  # uint32 [scenario, site], from clients that are not in the window
    farthest: Any  # int32 [scenario, site], the level of those
    kind: Any  # int32 [site], a row of `capacity`
    capacity: Any  # uint32 [kind, mark]: ψ
    marks_per_level: Any  # float32
    prices: Prices

    @property
    def elements(self) -> int:
        return LANES * self.demands.size * SLOTS // 8

    def chain(self, sites: np.ndarray) -> Chain:
        slots = np.pad(sites, (0, SLOTS - len(sites)), constant_values=len(self.free) - 1).astype(np.int32)
        return Chain(slots, np.float32(1), Best.unscored(slots))

    def step(self, climate: Climate, chain: Chain) -> Chain:
        lifted, staying, placed = self._propose(climate.keys, chain.slots)
        levels, new = rows(self.level, staying), [rows(self.level, each) for each in placed]
        before = stored(jnp.minimum(_folded(jnp.minimum, levels), self.outside_level))
        serves = levels == before[None]
        outside = jnp.where(self.outside_level == before, self.outside_ties, 0)
        tied = stored(_folded(jnp.add, serves.astype(jnp.int32)) + outside)
        before, tied = before[None], tied[None]
        nearest = jnp.minimum(jnp.minimum(new[0], new[1]), jnp.minimum(new[2], before))
        tied = jnp.where(nearest == before, tied, 0) + sum((each == nearest).astype(jnp.int32) for each in new)
        sites = jnp.concatenate([jnp.broadcast_to(staying[:, None], (SLOTS, LANES)), placed])

        def score(scenario: Any) -> tuple[jax.Array | None, jax.Array]:
            share = stored(_share(self.demands[scenario][None], tied))
            level = stored(jnp.where(share > 0, nearest, -1))
            old = _traffic(level[None] == stored(jnp.where(serves, levels, -2))[:, None], share, level)
            own = [_traffic(level == each, share, level) for each in new]
            stray = jnp.maximum(share - self.outside_share[scenario][None], 0) * (level == self.outside_level[None])
            old, own, stray = stored((old, own, _traffic(stray > 0, stray, level)[0]))
            load, far = (jnp.concatenate([old[part], jnp.stack([each[part] for each in own])]) for part in (0, 1))
            load, far = load + rows(self.load[scenario], sites), jnp.maximum(far, rows(self.farthest[scenario], sites))
            mark = jnp.ceil(lax.bitcast_convert_type(far, jnp.float32) * self.marks_per_level).astype(jnp.int32)
            limit = self.capacity.at[rows(self.kind, sites), mark].get(mode="clip")
            overload = jnp.concatenate([jnp.maximum(load, limit) - limit, stray[None]])
            return None if self.prices.operating is None else self.prices.running(sites, load), overload

        running, overload = stored(self.prices.combined(score, len(self.demands)))
        overload, cost = overload.astype(jnp.float32), rows(self.prices.cost, sites)
        cost = _folded(jnp.add, cost if running is None else cost + running)
        cost, violation, faults = stored((cost, _folded(jnp.add, overload), _folded(jnp.add, jnp.sign(overload))))
        penalty = climate.per_client * violation + climate.per_site * faults
        drawn = (cost - cost[0] + chain.weight * (penalty - penalty[0]) + noise(climate, (LANES,))).argmin()
        best = jnp.where(violation == violation.min(), cost, jnp.inf).argmin()
        drawn, best = stored((drawn, best))

        def slots(lane: jax.Array) -> jax.Array:
            return jnp.where(lifted >= 0, placed[lifted, lane], staying)

        scores = jnp.stack([violation, cost], 1)
        change = jnp.where(violation[drawn] > 0, climate.growth, climate.decay)
        return Chain(
            slots(drawn),
            jnp.clip(chain.weight * change, LIGHTEST, 1e12),
            chain.best.updated(climate, slots(best), scores[best], scores[0]),
        )

    def _propose(self, keys: jax.Array, slots: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Which of the three each slot is, or -1; the sites that stay; and those put in, int [three, lane]."""
        none, slot = len(self.free) - 1, jnp.arange(SLOTS)
        chance, movable, empty = randomness.uniform(keys[0], (2, SLOTS)), rows(self.free, slots), slots == none
        # Failing a server that may move, an empty slot is lifted. A window starts with three, which stay movable.
        first = stored(jnp.where(movable, chance[0], 3 - 2 * empty).argmin())
        apart = (self.place[slots[first], slots] + 1.0) * (0.05 + chance[1] ** 2)
        second = stored(jnp.where(slot == first, jnp.inf, jnp.where(movable, apart, 3e9 - 2e9 * empty)).argmin())
        spare = empty & (slot != first) & (slot != second)
        third = jnp.where(spare, slot, SLOTS).min()
        lifted = stored(jnp.select([slot == first, slot == second, slot == third], [0, 1, 2], -1))
        pair, staying = stored((slots[jnp.stack([first, second])], jnp.where(lifted >= 0, none, slots)))
        # Each doubling of the neighbourhood is as likely as the last.
        place = jnp.exp(randomness.uniform(keys[1], PLANS.shape) * jnp.log(self.choices / 2 + 1)) * 2 - 2
        near = self.nearby[pair[(PLANS == SECOND).astype(int)], place.astype(jnp.int32)].astype(jnp.int32)
        placed = stored(
            jnp.where(PLANS == SAME, pair[np.array([0, 1, 1])][:, None], jnp.where(PLANS == NONE, none, near))
        )
        again = _folded(jnp.logical_or, placed[None] == staying[:, None, None])
        twice = [
            placed[0] < 0,
            placed[1] == placed[0],
            (placed[2] == placed[0]) | (placed[2] == placed[1]) | (third == SLOTS),
        ]
        return lifted, staying, stored(jnp.where(again | jnp.stack(twice), none, placed))


def _folded(operation: Any, values: jax.Array) -> jax.Array:
    """Along the first axis, in a fixed order."""
    total = values[0]
    for row in range(1, len(values)):
        total = operation(total, values[row])
    return total


def _traffic(mine: jax.Array, share: jax.Array, level: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The load and the farthest level of the marked clients, which are the last axis."""
    return lax.reduce(
        (jnp.where(mine, share, 0).astype(jnp.uint32), jnp.where(mine, level, 0)),
        (np.uint32(0), np.int32(0)),
        lambda one, other: (one[0] + other[0], jnp.maximum(one[1], other[1])),
        (mine.ndim - 1,),
    )


def _share(demand: jax.Array, tied: jax.Array) -> jax.Array:
    """ceil(demand / tied), exactly. CPUs have no vector integer division, so a float's guess is put right."""
    divisor = tied.astype(jnp.float32)
    guess = (demand.astype(jnp.float32) / divisor).astype(jnp.int32)
    return guess + jnp.floor(((demand - guess * tied).astype(jnp.float32) + divisor - 0.5) / divisor).astype(jnp.int32)
